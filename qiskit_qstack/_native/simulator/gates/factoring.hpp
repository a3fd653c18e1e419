// Makes two-qubit gates cheaper by moving one-qubit factors into the gates that follow them.
#pragma once

#include <vector>

#include "simulator/gates/gate.hpp"

namespace qstack::simulator {

// For each gate, whether it is a dense matrix on two qubits whose next gates can take one-qubit
// factors at no cost. No gate with a weak entry gives or takes one.
std::vector<bool> find_factorable(const std::vector<Gate>& gates);

// Writes each of those that is a complex unitary as (A ⊗ B) G, where G has a `PairForm`, and moves
// A and B on.
void factor_pairs(std::vector<Gate>& gates, Arena& arena);

}  // namespace qstack::simulator
