// A matching graph with integer weights, and each detector's shortest way to the boundary.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace qstack::decoders {

using Cost = std::int64_t;
using Index = std::int32_t;

constexpr Index kBoundary = -1;
// Beyond every path, yet small enough that sums of a few never overflow.
constexpr Cost kUnreachable = Cost{1} << 56;
// A path's cost and its end share one 64-bit key in Dijkstra's heap.
constexpr int kNodeBits = 22;
constexpr Cost kMaxWeight = Cost{1} << 20;

inline std::uint64_t heap_key(Cost cost, Index node) {
  return static_cast<std::uint64_t>(cost) << kNodeBits | static_cast<std::uint64_t>(node);
}
inline Cost key_cost(std::uint64_t key) { return static_cast<Cost>(key >> kNodeBits); }
inline Index key_node(std::uint64_t key) {
  return static_cast<Index>(key & ((std::uint64_t{1} << kNodeBits) - 1));
}

struct Edge {
  Index first;
  Index second;  // A detector, or kBoundary.
  std::int32_t weight;
  bool flips;  // Whether it flips any observable.

  Index other(Index node) const { return first ^ second ^ node; }
};

struct Arc {
  Index to;
  Index edge;
  std::int32_t weight;
};

// The first step of a shortest path to the boundary.
struct BoundaryPath {
  Cost cost = kUnreachable;
  Index edge = -1;
  bool flips = false;  // Whether any edge of the path flips an observable.
};

struct Graph {
  Graph(Index num_nodes, std::vector<Edge> edge_list);

  Index size() const { return static_cast<Index>(boundary_paths.size()); }

  template <class Visit>
  void trace_to_boundary(Index node, Visit&& visit) const {
    while (node != kBoundary) {
      const Index edge = boundary_paths[node].edge;
      visit(edge);
      node = edges[edge].other(node);
    }
  }

  std::vector<Edge> edges;
  std::vector<std::size_t> first_arc;  // Node n's arcs run from first_arc[n] to first_arc[n + 1].
  std::vector<Arc> arcs;
  std::vector<BoundaryPath> boundary_paths;
};

}  // namespace qstack::decoders
