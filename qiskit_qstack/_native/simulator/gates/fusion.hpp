// Replaces runs of gates by fewer, where the cost model says that this is cheaper.
#pragma once

#include <vector>

#include "simulator/gates/cost.hpp"

namespace qstack::simulator {

// Fuses neighbours into matrices of at most `max_width` (2 or 3) qubits. With `factors`, it ends
// with `factor_pairs`. Returns a global phase.
Complex fuse_blocks(std::vector<Gate>& gates, int max_width, bool factors, const CostModel& costs,
                    Arena& arena);

// Merges diagonal gates, past whatever they commute with, into tables of at most `max_width`
// qubits.
void merge_diagonals(std::vector<Gate>& gates, int max_width, const CostModel& costs, Arena& arena);

}  // namespace qstack::simulator
