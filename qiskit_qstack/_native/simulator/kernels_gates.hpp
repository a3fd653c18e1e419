// The kernels that apply gates.
#pragma once

#include "simd.hpp"

namespace qstack::simulator {
namespace {

template <class Real, bool kPerLane>
QSTACK_INLINE Vector<Real> coefficient(const void* table, std::size_t index) {
  if constexpr (kPerLane) {
    return static_cast<const Vector<Real>*>(table)[index];
  } else {
    return splat(static_cast<const Real*>(table)[index]);
  }
}

// A matrix on kCellTargets bits of the cell's number and kLaneTargets bits of the lane's. Column
// `cell * kFlips + flip` multiplies that cell with its lanes flipped, so lanes cost no extra
// arithmetic. Coefficients that differ by lane also express controls on lanes.
template <class Real, int kCellTargets, int kLaneTargets, bool kPerLane, Form kForm>
void dense(char* cells, const Op& op, Mask) {
  using V = Vector<Real>;
  constexpr int kRows = 1 << kCellTargets, kFlips = 1 << kLaneTargets, kColumns = kRows * kFlips;
  constexpr int kParts = kForm == kComplex ? 2 : 1, kCount = kRows * kColumns * kParts;
  constexpr bool kInRegisters = kCount <= kRegisters / 2;

  const void* const table = op.coefficients;
  V held[kInRegisters ? kCount : 1];
  if constexpr (kInRegisters) {
    QSTACK_UNROLL
    for (int i = 0; i < kCount; ++i) held[i] = coefficient<Real, kPerLane>(table, i);
  }
  const auto entry = [&](int index) __attribute__((always_inline)) {
    if constexpr (kInRegisters) {
      return held[index];
    } else {
      return coefficient<Real, kPerLane>(table, index);
    }
  };
  char* rows[kRows];
  QSTACK_UNROLL
  for (int row = 0; row < kRows; ++row) rows[row] = cells + op.base + op.offsets[row];
  LaneFlip<Real> flips[kFlips];
  QSTACK_UNROLL
  for (int flip = 1; flip < kFlips; ++flip) flips[flip] = LaneFlip<Real>(op.flips[flip]);

  const Mask free = op.free;
  Mask offset = 0;
  do {
    V re[kRows], im[kRows];
    QSTACK_UNROLL
    for (int column = 0; column < kColumns; ++column) {
      const Cell<Real>& source = cell_at<Real>(rows[column / kFlips] + offset);
      V x = source.re, y = source.im;
      if (column % kFlips != 0) x = flips[column % kFlips](x), y = flips[column % kFlips](y);
      QSTACK_UNROLL
      for (int row = 0; row < kRows; ++row) {
        const int index = (row * kColumns + column) * kParts;
        const V a = entry(index);
        const bool imaginary = kForm == (row == column ? kImaginaryDiagonal : kRealDiagonal);
        if (column == 0) {
          re[row] = imaginary ? -a * y : a * x;
          im[row] = imaginary ? a * x : a * y;
        } else if (imaginary) {
          re[row] -= a * y, im[row] += a * x;
        } else {
          re[row] += a * x, im[row] += a * y;
        }
        if constexpr (kForm == kComplex) {
          const V b = entry(index + 1);
          re[row] -= b * y, im[row] += b * x;
        }
      }
    }
    QSTACK_UNROLL
    for (int row = 0; row < kRows; ++row) {
      Cell<Real>& target = cell_at<Real>(rows[row] + offset);
      target.re = re[row], target.im = im[row];
    }
  } while ((offset = advance(offset, free)) != 0);
}

template <class Real>
QSTACK_INLINE void multiply(Cell<Real>& cell, Vector<Real> a, Vector<Real> b) {
  const Vector<Real> x = cell.re, y = cell.im;
  cell.re = a * x - b * y;
  cell.im = a * y + b * x;
}

template <class Real, bool kPerLane>
void diagonal(char* cells, const Op& op, Mask outer) {
  const char* const table = static_cast<const char*>(op.coefficients);
  const auto* const walk = static_cast<const TableWalk*>(op.layout);
  const Mask free = op.free;
  cells += op.base;
  Mask offset = 0, entry = 0;
  if (walk == nullptr) {
    const auto a = coefficient<Real, kPerLane>(table, 0), b = coefficient<Real, kPerLane>(table, 1);
    do {
      multiply(cell_at<Real>(cells + offset), a, b);
    } while ((offset = advance(offset, free)) != 0);
    return;
  }
  for (int i = 0; i < walk->outer_count; ++i) {
    entry |= (outer >> walk->outer_positions[i] & 1) << walk->outer_shifts[i];
  }
  while (true) {
    multiply(cell_at<Real>(cells + offset), coefficient<Real, kPerLane>(table + entry, 0),
             coefficient<Real, kPerLane>(table + entry, 1));
    if ((offset = advance(offset, free)) == 0) return;
    entry ^= walk->steps[__builtin_ctzll(offset)];
  }
}

// X, SWAP and their controlled forms, when no lane is involved.
void exchange(char* cells, const Op& op, Mask) {
  char* const first = cells + op.base + op.offsets[0];
  char* const second = cells + op.base + op.offsets[1];
  const Mask free = op.free;
  Mask offset = 0;
  do {
    Cell<float>&a = cell_at<float>(first + offset), &b = cell_at<float>(second + offset);
    const Vector<float> a_re = a.re, a_im = a.im, b_re = b.re, b_im = b.im;
    a.re = b_re, a.im = b_im, b.re = a_re, b.im = a_im;
  } while ((offset = advance(offset, free)) != 0);
}

// A matrix of any width: one matrix-vector product at a time, with its rows across the lanes.
// The coefficients are cells, column by column for each group of rows.
template <class Real>
void wide(char* cells, const Op& op, Mask) {
  constexpr int kGroup = kLanes<Real> >= 16 ? 1 : kLanes<Real> == 8 ? 2 : 4;
  const auto& layout = *static_cast<const WideLayout*>(op.layout);
  const std::size_t size = layout.size;
  Real* const input = new Real[2 * size];
  Mask offset = 0;
  do {
    Real* const reals = reinterpret_cast<Real*>(cells) + op.base + offset;
    for (std::size_t i = 0; i < size; ++i) {
      input[2 * i] = reals[layout.offsets[i]];
      input[2 * i + 1] = reals[layout.offsets[i] + kLanes<Real>];
    }
    const auto* matrix = static_cast<const Cell<Real>*>(op.coefficients);
    for (std::size_t row = 0; row < size; row += kGroup * kLanes<Real>, matrix += kGroup * size) {
      Vector<Real> sums[kGroup][4] = {};
      for (std::size_t column = 0; column < size; ++column) {
        const Vector<Real> x = splat(input[2 * column]), y = splat(input[2 * column + 1]);
        QSTACK_UNROLL
        for (int part = 0; part < kGroup; ++part) {
          const Cell<Real>& entry = matrix[part * size + column];
          sums[part][0] += entry.re * x, sums[part][1] += entry.im * y;
          sums[part][2] += entry.re * y, sums[part][3] += entry.im * x;
        }
      }
      QSTACK_UNROLL
      for (int part = 0; part < kGroup; ++part) {
        const Vector<Real> re = sums[part][0] - sums[part][1], im = sums[part][2] + sums[part][3];
        const Mask* const targets = layout.offsets + row + part * kLanes<Real>;
        for (int lane = 0; lane < kLanes<Real>; ++lane) {
          reals[targets[lane]] = re[lane];
          reals[targets[lane] + kLanes<Real>] = im[lane];
        }
      }
    }
  } while ((offset = advance(offset, op.free)) != 0);
  delete[] input;
}

}  // namespace
}  // namespace qstack::simulator
