// The gate-level beam search.
//
// States are kept in buckets by the CX that they have added, and the buckets are expanded in turn,
// so only states of about equal cost compete. Each keeps the `width` states of the lowest score:
//
//   added CX + error cost + depth_weight * depth
//     + distance_weight * (weighted distances of the coming blocks) - progress_weight * blocks run
//
// `BeamSearch::score` computes it, and the `offer_` functions estimate it for a move not yet made.
#pragma once

#include <cstdint>
#include <vector>

#include "routing/beam/frontier.hpp"
#include "routing/model/plan.hpp"

namespace qstack::routing {

// The weights of the score. routing/_search/heuristics.py explains and chooses them.
struct Heuristic {
  Lookahead lookahead;
  float distance_weight, progress_weight, depth_weight, adjacency_bonus;
  float lead_weight;
  bool relays;
  float return_weight;  // For each hop of a wire from the first start, at the end; or 0.
};

struct BeamResult {
  Plan plan;                    // In the subcircuit's direction.
  std::vector<Placement> ends;  // Where the best few routings end, best first.
  std::uint64_t work = 0;
};

// Routes `subcircuit` from any of `starts`, keeping `width` states for each number of added CX.
BeamResult beam_search(const Subcircuit& subcircuit, const Device& device,
                       const std::vector<Placement>& starts, const Heuristic& heuristic, int width,
                       std::uint64_t seed, const Poll& poll);

}  // namespace qstack::routing
