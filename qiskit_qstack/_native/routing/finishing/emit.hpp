// Writes a plan out as operations on physical qubits.
#pragma once

#include <cstdint>
#include <vector>

#include "routing/model/circuit.hpp"
#include "routing/model/plan.hpp"

namespace qstack::routing {

// A step is a row (code, a, b). A code of zero or more is the operation with that index.
enum StepCode : std::int32_t {
  kStepSwap = -1,        // On physical qubits a and b; their wires trade places.
  kStepCx = -2,          // On physical qubits a and b.
  kStepH = -3,           // On physical qubit a.
  kStepFused = -4,       // Operation a with a SWAP; its wires trade places.
  kStepMatrix = -5,      // The next matrix, on physical qubits a and b.
  kStepMatrixSwap = -6,  // The same, but the matrix holds a SWAP: the wires trade places.
};

struct Steps {
  std::vector<std::int32_t> rows;
  std::vector<Complex> matrices;
};

Steps emit(const Circuit& circuit, int num_physical, const Plan& plan);

}  // namespace qstack::routing
