// The kernels for two-qubit gates that have a cheaper form than a full 4x4 matrix.
#pragma once

#include "simulator/kernels/gates.hpp"

namespace qstack::simulator {
namespace {

// A complex 2x2 matrix.
template <class Real>
QSTACK_INLINE void mix(Cell<Real>& first, Cell<Real>& second, const Real* matrix) {
  const Vector<Real> x[2] = {first.re, second.re}, y[2] = {first.im, second.im};
  Vector<Real> re[2], im[2];
  multiply_matrix<kComplex>(re, im, x, y, [&](int index) { return splat(matrix[index]); });
  first = {re[0], im[0]}, second = {re[1], im[1]};
}

template <class Real>
QSTACK_INLINE void multiply(Cell<Real>& cell, const Real* factor) {
  multiply(cell, splat(factor[0]), splat(factor[1]));
}

template <class Real>
QSTACK_INLINE void scale(Cell<Real>& cell, Real factor) {
  cell.re *= splat(factor), cell.im *= splat(factor);
}

// (a, b) becomes (a + b, a - b).
template <class Real>
QSTACK_INLINE void butterfly(Cell<Real>& a, Cell<Real>& b) {
  const Cell<Real> sum = {a.re + b.re, a.im + b.im};
  b = {a.re - b.re, a.im - b.im}, a = sum;
}

// (a, b) becomes (a + tb, b - ta): a rotation, divided by its cosine.
template <class Real>
QSTACK_INLINE void rotate(Cell<Real>& a, Cell<Real>& b, Vector<Real> t) {
  const Cell<Real> first = {a.re + t * b.re, a.im + t * b.im};
  b = {b.re - t * a.re, b.im - t * a.im}, a = first;
}

template <class Real>
QSTACK_INLINE void apply_magic(Cell<Real> (&x)[4], const Real* factors) {
  const Cell<Real> in[4] = {{x[0].re + x[3].re, x[0].im + x[3].im},
                            {x[0].im - x[3].im, x[3].re - x[0].re},
                            {x[1].im + x[2].im, -(x[1].re + x[2].re)},
                            {x[1].re - x[2].re, x[1].im - x[2].im}};
  Cell<Real> out[4] = {in[0], in[1], in[2], in[3]};
  QSTACK_UNROLL
  for (int i = 0; i < 12; ++i) {
    const int row = i / 3, column = row ^ (i % 3 + 1);
    const Vector<Real> entry = splat(factors[8 + i]);
    out[row].re += entry * in[column].re, out[row].im += entry * in[column].im;
  }
  scale(out[0], factors[0]);
  QSTACK_UNROLL
  for (int row = 1; row < 4; ++row) multiply(out[row], factors + 2 * row);
  butterfly(out[0], out[1]), butterfly(out[2], out[3]);
  x[0] = out[0], x[3] = out[1], x[1] = out[2], x[2] = out[3];
}

template <class Real>
QSTACK_INLINE void apply_rotations(Cell<Real> (&x)[4], const Real* factors) {
  scale(x[0], factors[0]);
  QSTACK_UNROLL
  for (int row = 1; row < 4; ++row) multiply(x[row], factors + 2 * row);
  const Vector<Real> low = splat(factors[8]), high = splat(factors[9]);
  rotate(x[0], x[1], low), rotate(x[2], x[3], low);
  rotate(x[0], x[2], high), rotate(x[1], x[3], high);
}

// Maps the cells of 00, 01, 10 and 11 in place.
template <PairForm kForm, class Real>
QSTACK_INLINE void apply_form(Cell<Real> (&x)[4], const Real* factors) {
  if constexpr (kForm == kMagic) {
    apply_magic(x, factors);
  } else if constexpr (kForm >= kRotationsCz) {
    apply_rotations(x, factors);
    if constexpr (kForm == kRotationsCz) x[3] = {-x[3].re, -x[3].im};
    if constexpr (kForm != kRotationsCz) multiply(x[3], factors + 10);
    if constexpr (kForm == kRotationsSwap) {
      const Cell<Real> first = x[1];
      x[1] = x[2], x[2] = first;
    }
  } else {
    mix(x[1], x[2], factors);
    if constexpr (kForm == kExchangePhase) multiply(x[3], factors + 8);
    if constexpr (kForm == kParityBlocks) mix(x[0], x[3], factors + 8);
  }
}

// kLow and kHigh are the targets' bits of the lane's number, or -1 for bits of the cell's. For a
// lane, the call names cells that differ in a spare qubit, and the two trade places in registers.
template <class Real, PairForm kForm, int kLow, int kHigh>
void pair(char* cells, const KernelCall& call, Mask) {
  char* rows[4];
  QSTACK_UNROLL
  for (int row = 0; row < 4; ++row) rows[row] = cells + call.base + call.offsets[row];
  const Real* const factors = static_cast<const Real*>(call.coefficients);
  const Mask free = call.free, *const cell_offsets = call.cell_offsets;
  Mask number = 0;
  do {
    const Mask offset = cell_offsets[number];
    Cell<Real> x[4];
    QSTACK_UNROLL
    for (int row = 0; row < 4; ++row) {
      x[row].re = cell_at<Real>(rows[row] + offset).re;
      x[row].im = cell_at<Real>(rows[row] + offset).im;
    }
    unzip<kHigh>(x[0], x[2]), unzip<kHigh>(x[1], x[3]);
    unzip<kLow>(x[0], x[1]), unzip<kLow>(x[2], x[3]);
    apply_form<kForm>(x, factors);
    zip<kLow>(x[0], x[1]), zip<kLow>(x[2], x[3]);
    zip<kHigh>(x[0], x[2]), zip<kHigh>(x[1], x[3]);
    QSTACK_UNROLL
    for (int row = 0; row < 4; ++row) {
      const bool is_idle = row == 0 ? kForm <= kExchangePhase : row == 3 && kForm == kExchange;
      if (is_idle && kLow < 0) continue;
      cell_at<Real>(rows[row] + offset).re = x[row].re;
      cell_at<Real>(rows[row] + offset).im = x[row].im;
    }
  } while ((number = advance(number, free)) != 0);
}

}  // namespace
}  // namespace qstack::simulator
