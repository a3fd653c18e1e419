// Exact matching on one graph whose weights change from shot to shot.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "blossom.hpp"
#include "paths.hpp"

namespace qstack::neural {

struct Graph {
  Index num_detectors, num_observables;
  std::vector<Index> ends;                            // Two for each edge.
  std::vector<Index> observable_starts, observables;  // Those that each edge flips.
  Adjacency adjacency;

  std::size_t num_edges() const { return ends.size() / 2; }
};

// The scratch space of one call. Events and flips are packed with the first bit lowest.
class Matcher {
 public:
  // Only the events of the detectors in `mask` are matched.
  Matcher(const Graph& graph, const std::uint8_t* mask, std::function<void()> poll);

  // Weights may have either sign. Returns false if no set of edges explains the events.
  bool match(const std::uint8_t* events, const double* weights);
  // The same, for weights that are known not to be negative.
  bool match_positive(const std::uint8_t* events, const double* weights);

  // The edges of the last match. One that is listed twice cancels.
  const std::vector<Index>& chosen() const { return chosen_; }
  void write_flips(std::uint8_t* flips) const;

 private:
  const Graph& graph_;
  const std::uint8_t* mask_;
  std::function<void()> poll_;
  Paths paths_;
  Blossom blossom_;
  std::vector<Index> detectors_, chosen_, negative_;
  std::vector<std::uint8_t> events_;
  std::vector<double> magnitudes_;
};

constexpr std::size_t packed_width(std::size_t bits) { return (bits + 7) / 8; }

}  // namespace qstack::neural
