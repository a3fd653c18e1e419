// Simulated annealing of one chunk's objective over permutations, so no penalty is needed.
#pragma once

#include <cstdint>
#include <vector>

#include "common/interrupt.hpp"

namespace qstack::layered {

struct Interaction {
  int layer, first, second;
  double weight;
};

// With p[m][i] the qubit of wire i in layer m, the energy is the sum of
//   weight * gate_costs[p[m][first]][p[m][second]]   over the interactions (equation 10),
//   move_costs[p[m][i]][p[m + 1][i]]                 over layers and wires (equation 16),
//   fields[m][i][p[m][i]]                            over layers and wires (neighbouring chunks).
struct PlacementProblem {
  int layers, size;
  std::vector<Interaction> interactions;
  const double* gate_costs;  // Symmetric.
  const double* move_costs;
  const double* fields;
};

struct Schedule {
  int sweeps;
  double hot, cold;
};

// Anneals `placements` (layers × size) in place to the best state seen, and returns its energy.
double anneal(const PlacementProblem& problem, const Schedule& schedule, std::uint64_t seed,
              int* placements, Interrupt& interrupt);

}  // namespace qstack::layered
