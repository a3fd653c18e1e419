// Collects the kernels of one instruction set.
#pragma once

#include "simulator/kernels/data.hpp"
#include "simulator/kernels/gates.hpp"
#include "simulator/kernels/pairs.hpp"
#include "simulator/kernels/paulis.hpp"

namespace qstack::simulator {
namespace {

template <class Real, int kCellTargets, int kLaneTargets, bool kPerLane>
void add_forms(Kernels& kernels) {
  Kernel* const forms = kernels.dense[kCellTargets][kLaneTargets][kPerLane];
  forms[kComplex] = dense<Real, kCellTargets, kLaneTargets, kPerLane, kComplex>;
  forms[kReal] = dense<Real, kCellTargets, kLaneTargets, kPerLane, kReal>;
  if constexpr (kCellTargets + kLaneTargets == 1) {
    forms[kRealDiagonal] = dense<Real, kCellTargets, kLaneTargets, kPerLane, kRealDiagonal>;
    forms[kImaginaryDiagonal] =
        dense<Real, kCellTargets, kLaneTargets, kPerLane, kImaginaryDiagonal>;
  }
}

template <class Real, int kWidth, int kLaneTargets = 0>
void add_dense(Kernels& kernels) {
  if constexpr (kLaneTargets == 0) add_forms<Real, kWidth, 0, false>(kernels);
  add_forms<Real, kWidth - kLaneTargets, kLaneTargets, true>(kernels);
  if constexpr (kLaneTargets < kWidth && (2 << kLaneTargets) <= kLanes<Real>) {
    add_dense<Real, kWidth, kLaneTargets + 1>(kernels);
  } else if constexpr (kWidth < kMaxUnrolled) {
    add_dense<Real, kWidth + 1>(kernels);
  }
}

// Counts through the forms, and for each through the targets' places, as `Kernels::pair` has them.
template <class Real, int kForm = 0, int kLow = 0, int kHigh = 0>
void add_pairs(Kernels& kernels) {
  constexpr int kLaneBits = __builtin_ctz(kLanes<Real>);
  kernels.pair[kForm][kLow][kHigh] = pair<Real, PairForm{kForm}, kLow - 1, kHigh - 1>;
  constexpr int kNextHigh = (kHigh == 0 ? kLow : kHigh) + 1;
  if constexpr (kLow != 0 && kNextHigh <= kLaneBits) {
    add_pairs<Real, kForm, kLow, kNextHigh>(kernels);
  } else if constexpr (kLow < kLaneBits) {
    add_pairs<Real, kForm, kLow + 1>(kernels);
  } else if constexpr (kForm + 1 < kNoPairForm) {
    add_pairs<Real, kForm + 1>(kernels);
  }
}

template <class Real>
Kernels kernels_of() {
  Kernels kernels = {};
  kernels.lane_bits = __builtin_ctz(kLanes<Real>);
  kernels.cell_shift = __builtin_ctz(kCellBytes);
  kernels.single = sizeof(Real) == sizeof(float);
  add_dense<Real, 1>(kernels);
  add_pairs<Real>(kernels);
  kernels.looped[0] = looped<Real, false>;
  kernels.looped[1] = looped<Real, true>;
  kernels.diagonal[0] = diagonal<Real, false>;
  kernels.diagonal[1] = diagonal<Real, true>;
  kernels.permutation = permutation;
  kernels.wide = wide<Real>;
  kernels.transfer = transfer;
  kernels.norms = norms<Real>;
  kernels.sum_paulis = sum_paulis<Real>;
  kernels.apply_paulis = apply_paulis<Real>;
  kernels.interleave = interleave<Real>;
  kernels.multiply_add_loop = multiply_add_loop<Real>;
  return kernels;
}

Kernels make_kernels(bool single) { return single ? kernels_of<float>() : kernels_of<double>(); }

}  // namespace
}  // namespace qstack::simulator
