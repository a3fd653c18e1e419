// Finds out whether a set of edges holds a loop that flips an observable. If it holds none, all
// explanations of a shot that keep to these edges give the same prediction.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "common/random.hpp"
#include "matcher.hpp"

namespace qstack::neural {

// A union-find forest over the detectors and the boundary, with the observables along each link.
class LogicalLoops {
 public:
  explicit LogicalLoops(const Graph& graph) : graph_(graph), labels_(graph.num_observables) {
    // With random labels, a loop's observables cancel by accident once in 2^64.
    Random random(0);
    for (auto& label : labels_) label = random.next();
  }

  void clear() { nodes_.assign(graph_.num_detectors + 1, {}); }

  // Adds an edge, and tells whether it closed such a loop.
  bool closes(std::size_t edge) {
    if (graph_.ends[2 * edge] == kBoundary) return false;
    std::uint64_t label = 0;
    for (Index i = graph_.observable_starts[edge]; i < graph_.observable_starts[edge + 1]; ++i) {
      label ^= labels_[graph_.observables[i]];
    }
    Index small = root(graph_.ends[2 * edge], label),
          large = root(graph_.ends[2 * edge + 1], label);
    if (small == large) return label != 0;
    if (nodes_[small].size > nodes_[large].size) std::swap(small, large);
    nodes_[small].parent = large, nodes_[small].label = label;
    nodes_[large].size += nodes_[small].size;
    return false;
  }

 private:
  struct Node {
    Index parent = kNone, size = 1;
    std::uint64_t label = 0;
  };

  Index root(Index node, std::uint64_t& label) const {
    if (node == kBoundary) node = graph_.num_detectors;
    for (; nodes_[node].parent != kNone; node = nodes_[node].parent) label ^= nodes_[node].label;
    return node;
  }

  const Graph& graph_;
  std::vector<std::uint64_t> labels_;
  std::vector<Node> nodes_;
};

}  // namespace qstack::neural
