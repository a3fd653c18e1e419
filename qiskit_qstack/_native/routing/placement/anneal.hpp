// Starting placements, by simulated annealing.
#pragma once

#include <cstdint>

#include "routing/beam/beam.hpp"
#include "routing/placement/regions.hpp"

namespace qstack::routing {

// Which pairs of wires should start near each other.
struct Weighing {
  bool chain;     // Thread the wires along one path before annealing them.
  bool journeys;  // Allow for wires that travel from partner to partner, or take all as fixed.
  float decay;    // For each earlier partner, or else for each earlier layer.
};

// Places the wires for the beginnings of `tasks`, near `region`, each in the part of the device
// where `home` has it. Spends about `work`, in the units of `Outcome::work`; with none, it places
// them greedily.
Placement anneal_placement(const std::vector<const Task*>& tasks, const Device& device,
                           const Placement& home, const Region& region, const Weighing& weighing,
                           std::uint64_t work, std::uint64_t seed, const Poll& poll);

}  // namespace qstack::routing
