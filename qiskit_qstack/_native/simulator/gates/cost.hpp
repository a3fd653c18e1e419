// The estimated time of a gate, by which fusion and tiling choose.
#pragma once

#include "simulator/gates/gate.hpp"

namespace qstack::simulator {

// `Costs` in simulator/_engines/tuning.py sets and explains these.
struct Costs {
  double call, phase, table, permutation_share;
  double dense, real_column, complex_column, gauss_column, lane_target, register_spill;
  double pair_product, pair_lane;
  double l1_sweep, l2_sweep, memory_pass, tile_copy, send;
};

struct CostModel : Costs {
  Mask lanes;  // The qubits that select a lane of a vector.

  // A gate takes at least `sweep`, the time to read and write the amplitudes where they lie.
  double of(const Gate& gate, double sweep) const {
    if (gate.kind == Gate::kIdentity) return 0;
    double share = 1.0 / bit(count_bits(gate.controls & ~lanes)), arithmetic = 0;
    if (gate.kind == Gate::kDiagonal) {
      arithmetic = gate.width == 0 ? phase : table;
    } else if (gate.kind == Gate::kPermutation && !(gate.qubits() & lanes)) {
      share *= permutation_share / gate.width;
    } else if (gate.pair_form != kNoPairForm && !(gate.controls & lanes)) {
      const int lane_width = count_bits(gate.target_mask & lanes);
      if (gate.pair_form == kExchange && lane_width == 0) sweep /= 2;
      arithmetic = dense + pair_product * kPairProducts[gate.pair_form] + pair_lane * lane_width;
    } else {
      const int lane_width = count_bits(gate.target_mask & lanes), size = 1 << gate.width;
      const int parts =
          parts_of(gate.width > kMaxUnrolled ? kComplex : gate.form, size >> lane_width, size);
      const double column = parts == 1 ? real_column : parts == 2 ? complex_column : gauss_column;
      arithmetic = dense + column * size + lane_target * lane_width;
      if (gate.width == kMaxUnrolled) arithmetic += register_spill;
    }
    return call + share * std::max(sweep, arithmetic);
  }
  double of(const Gate& gate) const { return of(gate, l1_sweep); }
};

}  // namespace qstack::simulator
