// The gate-level beam search.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "routing/beam/frontier.hpp"
#include "routing/model/plan.hpp"

namespace qstack::routing {

// How states are ranked. All weights are in CX.
struct Style {
  Lookahead lookahead;
  float pull;     // For each step between the qubits of a coming block.
  float reward;   // For each block that has run.
  float depth;    // For each two-qubit layer.
  float landing;  // The guess at what a block gains by running, before the move is made.
  bool returns;   // Whether the wires will be carried back to the first start afterwards.
};

struct Outcome {
  Plan plan;                    // In the task's direction.
  std::vector<Placement> ends;  // Where the best few routings end, best first.
  std::uint64_t work = 0;       // A count that follows the running time, in about nanoseconds.
};

// Called about every millisecond with the work done since; returns whether to finish in a hurry.
using Poll = std::function<bool(std::uint64_t)>;

// Routes `task` from any of `starts`, keeping `width` states for each number of added CX.
Outcome beam_search(const Task& task, const Device& device, const std::vector<Placement>& starts,
                    const Style& style, int width, std::uint64_t seed, const Poll& poll);

}  // namespace qstack::routing
