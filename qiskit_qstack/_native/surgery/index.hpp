// The integer that numbers cells, qubits, instructions and beats.
#pragma once

#include <cstdint>

namespace qstack::surgery {

using Index = std::int32_t;

}  // namespace qstack::surgery
