// The kernels that apply gates.
#pragma once

#include "simulator/kernels/simd.hpp"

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

// Makes the compiler load values again, and not hold them in registers that the sums need.
QSTACK_INLINE void force_reload() { asm volatile("" ::: "memory"); }

template <class V>
QSTACK_INLINE void accumulate(V& sum, V term, bool is_first) {
  sum = is_first ? term : sum + term;
#ifdef __SSE2__
  asm volatile("" : "+x"(sum));  // Keeps GCC from delaying the sum and spilling its operands.
#endif
}

// re + i im = matrix (x + iy), where `entry` reads the table of coefficients.
template <Form kForm, int kRows, int kColumns, class V, class Entry>
QSTACK_INLINE void multiply_matrix(V (&re)[kRows], V (&im)[kRows], const V (&x)[kColumns],
                                   const V (&y)[kColumns], Entry&& entry) {
  constexpr int kParts = parts_of(kForm, kRows, kColumns);
  QSTACK_UNROLL
  for (int column = 0; column < kColumns; ++column) {
    const V u = x[column], v = y[column];
    QSTACK_UNROLL
    for (int row = 0; row < kRows; ++row) {
      const int index = (row * kColumns + column) * kParts;
      const V a = entry(index);
      if constexpr (kParts == 3) {
        im[row] = re[row] = column == 0 ? a * (u + v) : re[row] + a * (u + v);
      } else if (kForm == (row == column ? kImaginaryDiagonal : kRealDiagonal)) {
        re[row] = column == 0 ? -a * v : re[row] - a * v;
        im[row] = column == 0 ? a * u : im[row] + a * u;
      } else {
        re[row] = column == 0 ? a * u : re[row] + a * u;
        im[row] = column == 0 ? a * v : im[row] + a * v;
      }
      if constexpr (kParts == 2) re[row] -= entry(index + 1) * v, im[row] += entry(index + 1) * u;
    }
  }
  if constexpr (kParts == 3) {
    QSTACK_UNROLL
    for (int column = 0; column < kColumns; ++column) {
      QSTACK_UNROLL
      for (int row = 0; row < kRows; ++row) {
        const int index = (row * kColumns + column) * kParts;
        re[row] -= entry(index + 1) * y[column], im[row] += entry(index + 2) * x[column];
      }
    }
  }
}

// The same for eight columns in sixteen registers: four rows at a time, reading each column again.
template <Form kForm, int kColumns, int kRows, class V, class Column, class Entry>
QSTACK_INLINE void multiply_by_groups(V (&re)[kRows], V (&im)[kRows], Column&& read,
                                      Entry&& entry) {
  constexpr int kParts = parts_of(kForm, kRows, kColumns), kGroup = kRows < 4 ? kRows : 4;
  QSTACK_UNROLL
  for (int first = 0; first < kRows; first += kGroup) {
    V shared[kGroup];
    QSTACK_UNROLL
    for (int column = 0; column < kColumns; ++column) {
      force_reload();
      const auto [x, y] = read(column);
      QSTACK_UNROLL
      for (int row = first; row < first + kGroup; ++row) {
        const int index = (row * kColumns + column) * kParts;
        if constexpr (kParts == 3) {
          accumulate(shared[row - first], entry(index) * (x + y), column == 0);
          accumulate(re[row], entry(index + 1) * y, column == 0);
          accumulate(im[row], entry(index + 2) * x, column == 0);
        } else {
          accumulate(re[row], entry(index) * x, column == 0);
          accumulate(im[row], entry(index) * y, column == 0);
        }
        if constexpr (kParts == 2) re[row] -= entry(index + 1) * y, im[row] += entry(index + 1) * x;
      }
    }
    QSTACK_UNROLL
    for (int row = first; kParts == 3 && row < first + kGroup; ++row) {
      re[row] = shared[row - first] - re[row], im[row] += shared[row - first];
    }
  }
}

// A complex 4x4 matrix on two sets of cells. Without broadcasts as operands, loading the
// coefficients takes longer than the arithmetic, so the two share them.
template <class Real, class Entry>
QSTACK_INLINE void multiply_twice(char* const (&rows)[4], const Mask (&offsets)[2], Entry&& entry) {
  Vector<Real> sums[3][4][2];  // In the terms of `parts_of`: t, the real and the imaginary part.
  QSTACK_UNROLL
  for (int step = 0; step < 3 * 4; ++step) {
    const int part = step / 4, column = step % 4;
    force_reload();
    Vector<Real> inputs[2];
    QSTACK_UNROLL
    for (int set = 0; set < 2; ++set) {
      const Cell<Real>& cell = cell_at<Real>(rows[column] + offsets[set]);
      inputs[set] = part == 0 ? cell.re + cell.im : part == 1 ? -cell.im : cell.re;
    }
    QSTACK_UNROLL
    for (int i = 0; i < 4 * 2; ++i) {
      const int row = i / 2, set = i % 2;
      if (column == 0 && part != 0) sums[part][row][set] = sums[0][row][set];
      accumulate(sums[part][row][set], entry((row * 4 + column) * 3 + part) * inputs[set],
                 step == 0);
    }
  }
  QSTACK_UNROLL
  for (int i = 0; i < 4 * 2; ++i) {
    Cell<Real>& target = cell_at<Real>(rows[i / 2] + offsets[i % 2]);
    target.re = sums[1][i / 2][i % 2], target.im = sums[2][i / 2][i % 2];
  }
}

// A matrix on kCellTargets bits of the cell's number and kLaneTargets bits of the lane's. Column
// `cell * kFlips + flip` multiplies that cell with its lanes flipped, so lanes cost no extra
// arithmetic. Coefficients that differ by lane also express controls on lanes.
template <class Real, int kCellTargets, int kLaneTargets, bool kPerLane, Form kForm>
void dense(char* cells, const KernelCall& call, Mask) {
  using V = Vector<Real>;
  constexpr int kRows = 1 << kCellTargets, kFlips = 1 << kLaneTargets, kColumns = kRows * kFlips;
  constexpr int kCount = kRows * kColumns * parts_of(kForm, kRows, kColumns);
  constexpr bool kInRegisters = kCount <= kRegisters / 2;

  const void* const table = call.coefficients;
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
  for (int row = 0; row < kRows; ++row) rows[row] = cells + call.base + call.offsets[row];
  LaneFlip<Real> flips[kFlips];
  QSTACK_UNROLL
  for (int flip = 1; flip < kFlips; ++flip) flips[flip] = LaneFlip<Real>(call.flips[flip]);

  const Mask free = call.free, *const cell_offsets = call.cell_offsets;
  Mask number = 0;
  if constexpr (kRegisters == 16 && kCellTargets == 2 && !kPerLane && kForm == kComplex) {
    if (const Mask partner = free & -free; partner != 0) {
      do {
        multiply_twice<Real>(rows, {cell_offsets[number], cell_offsets[number | partner]}, entry);
      } while ((number = advance(number, free ^ partner)) != 0);
      return;
    }
  }
  do {
    const Mask offset = cell_offsets[number];
    const auto read = [&](int column) __attribute__((always_inline)) {
      const Cell<Real>& source = cell_at<Real>(rows[column / kFlips] + offset);
      const LaneFlip<Real>& flipped = flips[column % kFlips];
      if (column % kFlips == 0) return Cell<Real>{source.re, source.im};
      return Cell<Real>{flipped(source.re), flipped(source.im)};
    };
    V re[kRows], im[kRows];
    if constexpr (2 * kColumns >= kRegisters) {
      multiply_by_groups<kForm, kColumns>(re, im, read, entry);
    } else {
      V x[kColumns], y[kColumns];
      QSTACK_UNROLL
      for (int column = 0; column < kColumns; ++column) {
        x[column] = read(column).re, y[column] = read(column).im;
      }
      multiply_matrix<kForm>(re, im, x, y, entry);
    }
    QSTACK_UNROLL
    for (int row = 0; row < kRows; ++row) {
      Cell<Real>& target = cell_at<Real>(rows[row] + offset);
      target.re = re[row], target.im = im[row];
    }
  } while ((number = advance(number, free)) != 0);
}

// The same for up to kMaxLooped targets, two rows at a time, with loops in place of unrolling.
template <class Real, bool kPerLane>
void looped(char* cells, const KernelCall& call, Mask) {
  using V = Vector<Real>;
  constexpr int kGroup = 2, kChunk = 8;
  const auto& layout = *static_cast<const WideLayout*>(call.layout);
  const std::size_t rows = layout.size, flips = layout.flip_count, columns = rows * flips;
  Mask number = 0;
  do {
    char* const start = cells + call.base + call.cell_offsets[number];
    V x[1 << kMaxLooped], y[1 << kMaxLooped];
    for (std::size_t flip = 0; flip < flips; ++flip) {
      const LaneFlip<Real> flipped(call.flips[flip]);
      for (std::size_t row = 0; row < rows; ++row) {
        const Cell<Real>& source = cell_at<Real>(start + layout.offsets[row]);
        x[row * flips + flip] = kPerLane ? flipped(source.re) : source.re;
        y[row * flips + flip] = kPerLane ? flipped(source.im) : source.im;
      }
    }
    for (std::size_t row = 0; row < rows; row += kGroup) {
      V sums[kGroup][4] = {};
      for (std::size_t chunk = 0; chunk < columns; chunk += kChunk) {
        QSTACK_UNROLL
        for (int step = 0; step < kChunk * kGroup; ++step) {
          const std::size_t column = chunk + step / kGroup, part = step % kGroup;
          const std::size_t index = 2 * ((row + part) * columns + column);
          const V a = coefficient<Real, kPerLane>(call.coefficients, index);
          const V b = coefficient<Real, kPerLane>(call.coefficients, index + 1);
          sums[part][0] += a * x[column], sums[part][1] += b * y[column];
          sums[part][2] += a * y[column], sums[part][3] += b * x[column];
        }
      }
      QSTACK_UNROLL
      for (int part = 0; part < kGroup; ++part) {
        Cell<Real>& target = cell_at<Real>(start + layout.offsets[row + part]);
        target.re = sums[part][0] - sums[part][1], target.im = sums[part][2] + sums[part][3];
      }
    }
  } while ((number = advance(number, call.free)) != 0);
}

template <class Real>
QSTACK_INLINE void multiply(Cell<Real>& cell, Vector<Real> a, Vector<Real> b) {
  const Vector<Real> x = cell.re, y = cell.im;
  cell.re = a * x - b * y;
  cell.im = a * y + b * x;
}

template <class Real, bool kPerLane>
void diagonal(char* cells, const KernelCall& call, Mask outer) {
  const char* const table = static_cast<const char*>(call.coefficients);
  const auto* const walk = static_cast<const TableWalk*>(call.layout);
  const Mask free = call.free, *const cell_offsets = call.cell_offsets;
  cells += call.base;
  Mask number = 0, entry = 0;
  if (walk == nullptr) {
    const auto a = coefficient<Real, kPerLane>(table, 0), b = coefficient<Real, kPerLane>(table, 1);
    do {
      multiply(cell_at<Real>(cells + cell_offsets[number]), a, b);
    } while ((number = advance(number, free)) != 0);
    return;
  }
  for (int i = 0; i < walk->outer_count; ++i) {
    entry |= (outer >> walk->outer_positions[i] & 1) << walk->outer_shifts[i];
  }
  while (true) {
    multiply(cell_at<Real>(cells + cell_offsets[number]),
             coefficient<Real, kPerLane>(table + entry, 0),
             coefficient<Real, kPerLane>(table + entry, 1));
    if ((number = advance(number, free)) == 0) return;
    entry ^= walk->steps[__builtin_ctzll(number)];
  }
}

// X, SWAP and their controlled forms, when no lane is involved.
void permutation(char* cells, const KernelCall& call, Mask) {
  char* const first = cells + call.base + call.offsets[0];
  char* const second = cells + call.base + call.offsets[1];
  const Mask free = call.free, *const cell_offsets = call.cell_offsets;
  Mask number = 0;
  do {
    const Mask offset = cell_offsets[number];
    Cell<float>&a = cell_at<float>(first + offset), &b = cell_at<float>(second + offset);
    const Vector<float> a_re = a.re, a_im = a.im, b_re = b.re, b_im = b.im;
    a.re = b_re, a.im = b_im, b.re = a_re, b.im = a_im;
  } while ((number = advance(number, free)) != 0);
}

// A matrix of any width: one matrix-vector product at a time, with its rows across the lanes.
// The coefficients are cells, column by column for each group of rows.
template <class Real>
void wide(char* cells, const KernelCall& call, Mask) {
  constexpr int kGroup = kLanes<Real> >= 16 ? 1 : kLanes<Real> == 8 ? 2 : 4;
  const auto& layout = *static_cast<const WideLayout*>(call.layout);
  const std::size_t size = layout.size;
  Real* const input = new Real[2 * size];
  Mask number = 0;
  do {
    Real* const reals =
        reinterpret_cast<Real*>(cells + call.base + call.cell_offsets[number / kLanes<Real>]) +
        number % kLanes<Real>;
    for (std::size_t i = 0; i < size; ++i) {
      input[2 * i] = reals[layout.offsets[i]];
      input[2 * i + 1] = reals[layout.offsets[i] + kLanes<Real>];
    }
    const auto* matrix = static_cast<const Cell<Real>*>(call.coefficients);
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
  } while ((number = advance(number, call.free)) != 0);
  delete[] input;
}

}  // namespace
}  // namespace qstack::simulator
