// Turns a gate into a kernel call: offsets, masks and coefficients in the kernel's order.
#pragma once

#include "simulator/gates/gate.hpp"

namespace qstack::simulator {

// Where amplitudes lie in memory: how many bytes each qubit adds to the address when it is 1.
class Layout {
 public:
  // That of the state.
  static Layout natural(const Kernels& kernels);
  // That of a tile in a worker's scratch memory. Strides of powers of two would put a block's cells
  // into few sets of the first-level cache, where they evict each other; these spread them evenly.
  static Layout padded(Mask tile, const Kernels& kernels);

  Mask offset(Mask index) const {
    Mask sum = 0;
    for_each_bit(index, [&](int qubit) { sum += strides_[qubit]; });
    return sum;
  }
  // The offset of each cell of a block.
  const Mask* cell_offsets(Mask block, const Kernels& kernels, Arena& arena) const;

 private:
  Mask strides_[kMaxQubits];
};

// The cells that one call of a kernel works on. The masks are of qubits, and include the lanes.
struct Block {
  Mask qubits;  // Those that vary among the cells.
  Mask live;    // Those that can be 1 in a nonzero amplitude.
  const Layout& layout;
  const Mask* cell_offsets;
};

KernelCall make_call(const Gate& gate, const Block& block, const Kernels& kernels, Arena& arena);

inline void run_call(const KernelCall& call, char* cells, Mask outer) {
  if ((outer & call.outer_mask) == call.outer_value) call.kernel(cells, call, outer);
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
