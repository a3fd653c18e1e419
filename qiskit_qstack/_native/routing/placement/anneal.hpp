// Starting placements, by simulated annealing. It minimises, over the pairs of wires that interact
// early, the sum of weight * distance, plus a cost for each qubit that is occupied.
#pragma once

#include <cstdint>
#include <vector>

#include "routing/model/subcircuit.hpp"
#include "routing/placement/regions.hpp"
#include "routing/work.hpp"

namespace qstack::routing {

// routing/_search/heuristics.py explains and chooses these.
struct Annealing {
  bool along_path, with_travel;
  float decay, hot, cold, confinement;
};

// Places the wires for the beginnings of `subcircuits`, near `region`, each in the connected
// component of the device where `components` has it. With no `work` it places them greedily.
// A wire that `components` has on a `locked` qubit stays there, and no other wire goes to one.
Placement anneal_placement(const std::vector<const Subcircuit*>& subcircuits, const Device& device,
                           const Placement& components, const std::vector<bool>& locked,
                           const Region& region, const Annealing& settings, std::uint64_t work,
                           std::uint64_t seed, const Poll& poll);

}  // namespace qstack::routing
