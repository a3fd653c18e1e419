// Makes two-qubit gates cheaper by moving one-qubit factors into the gates that follow them.
#pragma once

#include <vector>

#include "simulator/gates/gate.hpp"

namespace qstack::simulator {

// Writes each dense two-qubit unitary as (A ⊗ B) G, where G has a `PairForm`, if the next gates on
// both its qubits can take A and B at no cost. Gates with weak entries are left alone.
void factor_pairs(std::vector<Gate>& gates, Arena& arena);

}  // namespace qstack::simulator
