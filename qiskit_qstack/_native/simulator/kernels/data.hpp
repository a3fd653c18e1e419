// The kernels that move amplitudes and sum over them.
#pragma once

#include "simulator/kernels/simd.hpp"

namespace qstack::simulator {
namespace {

// How far ahead to prefetch: a page when gathering a tile, and two when reading in order.
constexpr int kGatherPrefetchBytes = 4096, kStreamPrefetchBytes = 8192;
// Cells summed in the kernel's precision before the sum goes into a double.
constexpr int kCellsPerPartialSum = 64;

QSTACK_INLINE void copy_cell(char* to, const char* from) {
  cell_at<float>(to).re = cell_at<float>(from).re;
  cell_at<float>(to).im = cell_at<float>(from).im;
}

QSTACK_INLINE void clear_cell(char* cell) {
  cell_at<float>(cell).re = cell_at<float>(cell).im = Vector<float>{};
}

QSTACK_INLINE void prefetch_cell(const char* cell) {
  QSTACK_UNROLL
  for (int line = 0; line < kCellBytes; line += 64) __builtin_prefetch(cell + line, 0, 2);
}

void transfer(const Transfer& given) {
  constexpr int kPrefetchedCells = kGatherPrefetchBytes / kCellBytes;
  const Transfer t = given;
  char* cell = t.tile;
  Mask offset = 0, ahead = 0;
  for (int i = 0; i < kPrefetchedCells; ++i) ahead = advance(ahead, t.mask);
  while (true) {
    if (t.source != nullptr && !(ahead & t.zero_bits)) prefetch_cell(t.source + ahead);
    if (t.sink != nullptr && t.bypass_cache) {
      store_past_cache(t.sink + offset, (Words)cell_at<float>(cell).re);
      store_past_cache(t.sink + offset + kVectorBytes, (Words)cell_at<float>(cell).im);
    } else if (t.sink != nullptr) {
      prefetch_cell(t.sink + ahead);
      copy_cell(t.sink + offset, cell);
    }
    if (t.source != nullptr)
      offset & t.zero_bits ? clear_cell(cell) : copy_cell(cell, t.source + offset);
    if ((offset = advance(offset, t.mask)) == 0) break;
    ahead = advance(ahead, t.mask);
    cell += t.steps[__builtin_ctzll(offset)];
  }
  finish_stores_past_cache();
}

template <class Real>
void norms(const char* cells, Mask mask, double* sums) {
  Mask offset = 0;
  do {
    Vector<Real> sum = {};
    int left = kCellsPerPartialSum;
    do {
      prefetch_cell(cells + offset + kStreamPrefetchBytes);
      const Cell<Real>& cell = cell_at<Real>(cells + offset);
      Vector<Real> squares = cell.re * cell.re;
      squares += cell.im * cell.im;
      sum += squares;
    } while ((offset = advance(offset, mask)) != 0 && --left != 0);
    for (int lane = 0; lane < kLanes<Real>; ++lane) sums[lane] += sum[lane];
  } while (offset != 0);
}

template <class Real>
void interleave(char* out, const char* cells, Mask begin, Mask end, Mask dead, double real,
                double imaginary) {
  const Vector<Real> a = splat<Real>(real), b = splat<Real>(imaginary);
  for (Mask offset = begin; offset < end; offset += kCellBytes) {
    if (offset & dead) {
      clear_cell(out + offset);
      continue;
    }
    prefetch_cell(cells + offset + kStreamPrefetchBytes);
    const Cell<Real>& cell = cell_at<Real>(cells + offset);
    const Vector<Real> re = a * cell.re - b * cell.im, im = a * cell.im + b * cell.re;
    Vector<Real> low, high;
    QSTACK_UNROLL
    for (int lane = 0; lane < kLanes<Real>; ++lane) {
      low[lane] = lane % 2 ? im[lane / 2] : re[lane / 2];
      high[lane] = lane % 2 ? im[(kLanes<Real> + lane) / 2] : re[(kLanes<Real> + lane) / 2];
    }
    cell_at<Real>(out + offset).re = low;
    cell_at<Real>(out + offset).im = high;
  }
}

template <class Real>
double multiply_add_loop(std::size_t rounds, double* sink) {
  constexpr int kChains = 12;  // Enough to hide the latency of two multiply-add units.
  Vector<Real> chains[kChains];
  const Vector<Real> factor = splat<Real>(*sink), addend = splat<Real>(*sink + 1);
  QSTACK_UNROLL
  for (int i = 0; i < kChains; ++i) chains[i] = splat<Real>(i);
  for (std::size_t round = 0; round < rounds; ++round) {
    QSTACK_UNROLL
    for (int i = 0; i < kChains; ++i) chains[i] = chains[i] * factor + addend;
  }
  QSTACK_UNROLL
  for (int i = 1; i < kChains; ++i) chains[0] += chains[i];
  for (int lane = 0; lane < kLanes<Real>; ++lane) *sink += chains[0][lane];
  return 2.0 * kChains * kLanes<Real> * rounds;
}

}  // namespace
}  // namespace qstack::simulator
