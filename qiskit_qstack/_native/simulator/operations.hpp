// Turns a gate into a kernel call: offsets, masks and coefficients in the kernel's order.
#pragma once

#include "gate.hpp"

namespace qstack::simulator {

// `block` holds the qubits, lanes included, that index the cells given to the kernel. Of those,
// only `live` ones can be 1 in a nonzero amplitude.
Op make_op(const Gate& gate, Mask block, Mask live, const Kernels& kernels, Arena& arena);

inline void run_op(const Op& op, char* cells, Mask outer) {
  if ((outer & op.outer_mask) == op.outer_value) op.kernel(cells, op, outer);
}

// The byte offset of the cell that holds an amplitude.
inline Mask cell_offset(Mask index, const Kernels& kernels) {
  return index >> kernels.lane_bits << kernels.cell_shift;
}

// Where an amplitude's real part is, counted in reals. Its imaginary part is one vector later.
inline Mask real_offset(Mask index, const Kernels& kernels) {
  return index + (index & ~low_bits(kernels.lane_bits));
}

}  // namespace qstack::simulator
