// Shortest paths between a shot's events, found only as far out as the matching needs them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

namespace qstack::neural {

using Index = std::int32_t;
constexpr Index kBoundary = -1;
constexpr Index kNone = -2;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The edges around each detector.
struct Adjacency {
  struct Arc {
    Index to, edge;
  };
  Adjacency(const std::vector<Index>& ends, Index num_detectors);

  std::vector<Index> starts;
  std::vector<Arc> arcs;
};

// A shortest path from an event to another, or to the boundary.
struct Path {
  double length;
  Index to;
  std::size_t first_edge, last_edge;  // A range of `Paths::edges`.
};

class Paths {
 public:
  explicit Paths(const Adjacency& graph);

  // Starts a shot. Events are numbered by their place in `detectors`; weights are not negative.
  void reset(const std::vector<Index>& detectors, const double* weights);
  // Moves an event's horizon outwards.
  void explore(Index event);

  // Every path from the event that is shorter than this, and could be matched, is in `from`.
  double horizon(Index event) const { return horizons_[event]; }
  const std::vector<Path>& from(Index event) const { return found_[event]; }
  const std::vector<Index>& edges() const { return edges_; }

 private:
  struct Visit {
    double distance = kInfinity;
    Index previous, edge;
  };
  void record(Index event, Index to, Index node);

  const Adjacency& graph_;
  const Index boundary_node_;
  const double* weights_ = nullptr;
  std::vector<Index> detectors_, event_at_, edges_, touched_, wanted_;
  std::vector<double> horizons_;
  std::vector<std::vector<Path>> found_;
  std::vector<Visit> visits_;
  std::vector<std::pair<double, Index>> heap_;
};

}  // namespace qstack::neural
