// What can be read from the amplitudes: probabilities, density matrices and samples.
#include <numeric>

#include "simulator/state/amplitudes.hpp"

namespace qstack::simulator {
namespace {

// These bound the scratch memory of a read-out, as log2 of its entries.
constexpr int kWidestCopiedMarginal = 12;  // Each part sums into a copy of its own.
constexpr int kDensityCopiesBits = 20;     // Likewise, for all the copies together.
constexpr int kRunningTotalsBits = 22;
// Sampling scans blocks of up to 2^6 cells: smaller ones if the draws are many.
constexpr int kScannedCellsBits = 6;

}  // namespace

void Amplitudes::marginals(const std::vector<int>& qubits, double* out) const {
  const int width = qubits.size(), lanes = bit(kernels_.lane_bits);
  std::fill_n(out, bit(width), 0.0);
  const Mask kept = spread(low_bits(width), qubits) & live_ & ~workspace_.lanes();
  Mask lane_entries[kMaxLanes];
  for (int lane = 0; lane < lanes; ++lane) lane_entries[lane] = collect(lane, qubits, width);
  const auto add = [&](Mask fixed, Mask summed, double* sums) {
    double by_lane[kMaxLanes] = {};
    kernels_.norms(cell(fixed), cell_offset(summed, kernels_), by_lane);
    const Mask entry = collect(fixed, qubits, width);
    for (int lane = 0; lane < lanes; ++lane) sums[entry | lane_entries[lane]] += by_lane[lane];
  };

  const int outer_bits = parts_bits(live_);
  if (width > kWidestCopiedMarginal || outer_bits == 0) {  // Each part writes entries of its own.
    for_each_part(kept, std::min(count_bits(kept), outer_bits), [&](Mask outer, Mask inner, auto) {
      for_each_subset(inner, [&](Mask index) { add(outer | index, live_ & ~kept, out); });
    });
    return;
  }
  std::vector<double> parts(bit(outer_bits + width));
  for_each_part(live_, outer_bits, [&](Mask outer, Mask inner, std::size_t part) {
    for_each_subset(inner & kept,
                    [&](Mask index) { add(outer | index, inner & ~kept, &parts[part << width]); });
  });
  for (std::size_t i = 0; i < parts.size(); ++i) out[i & low_bits(width)] += parts[i];
}

void Amplitudes::density_matrix(const std::vector<int>& qubits, Complex* out) const {
  const int width = qubits.size();
  const std::size_t size = bit(width), entries = size * size;
  const Mask traced = live_ & ~spread(size - 1, qubits);
  std::vector<Mask> offsets(size);
  for (Mask row = 0; row < size; ++row) offsets[row] = spread(row, qubits);
  const int outer_bits = std::clamp(kDensityCopiesBits - 2 * width, 0, parts_bits(traced));
  std::vector<Complex> parts(entries * low_bits(outer_bits));  // Part 0 sums into `out`.
  std::fill_n(out, entries, 0);
  for_each_part(traced, outer_bits, [&](Mask outer, Mask inner, std::size_t part) {
    Complex* const sums = part == 0 ? out : &parts[(part - 1) * entries];
    std::vector<Complex> values(size);
    for_each_subset(inner, [&](Mask index) {
      if (width > 5) workspace_.poll();
      for (Mask row = 0; row < size; ++row) values[row] = get(outer | index | offsets[row]);
      for (Mask row = 0; row < size; ++row) {
        const Complex value = values[row];
        for (Mask column = 0; column < size; ++column) {
          sums[row * size + column] += value * std::conj(values[column]);
        }
      }
    });
  });
  for (std::size_t i = 0; i < parts.size(); ++i) out[i & (entries - 1)] += parts[i];
}

void Amplitudes::sample(std::vector<Mask>& draws) const {
  // Running totals over blocks of cells find a draw's block, and a scan finds the place in it.
  const Mask cells = live_ & ~workspace_.lanes();
  const int lanes = bit(kernels_.lane_bits), draw_bits = bit_length(draws.size());
  const int cell_bits = count_bits(cells);
  const int block_bits = std::max(std::clamp(cell_bits - draw_bits - 2, 0, kScannedCellsBits),
                                  cell_bits - kRunningTotalsBits);
  const Mask block = first_bits(cells, block_bits), blocks = cells & ~block;
  std::vector<double> totals(bit(cell_bits - block_bits));
  const int outer_bits = std::min(parts_bits(live_), count_bits(blocks));
  for_each_part(blocks, outer_bits, [&](Mask outer, Mask inner, std::size_t part) {
    double* total = &totals[part << count_bits(inner)];
    for_each_subset(inner, [&](Mask index) {
      double by_lane[kMaxLanes] = {};
      kernels_.norms(cell(outer | index), cell_offset(block, kernels_), by_lane);
      *total++ = std::accumulate(by_lane, by_lane + lanes, 0.0);
    });
  });
  std::partial_sum(totals.begin(), totals.end(), totals.begin());
  if (!(totals.back() > 0)) throw std::domain_error("the state has no norm left to sample from");

  const auto locate = [&](const auto* reals, Mask draw) {
    double rest = to_unit_interval(draw) * totals.back();
    std::size_t found = 0;
    for (std::size_t step = totals.size() / 2; step != 0; step /= 2) {
      found += step * (totals[found + step - 1] <= rest);
    }
    if (found != 0) rest -= totals[found - 1];
    const Mask start = deposit(found, blocks);
    Mask index = 0, last_possible = start;  // Rounding can carry `rest` past the block's end.
    do {
      const auto* const re = reals + real_offset(start | index, kernels_);
      for (int lane = 0; lane < lanes; ++lane) {
        const double weight = std::norm(Complex(re[lane], re[lanes + lane]));
        if (weight > 0) last_possible = start | index | lane;
        if ((rest -= weight) < 0) return last_possible;
      }
    } while ((index = (index - block) & block) != 0);
    return last_possible;
  };
  constexpr std::size_t kDrawsPerTask = 1 << 13;
  const std::size_t tasks = (draws.size() + kDrawsPerTask - 1) / kDrawsPerTask;
  workspace_.for_each(tasks, kMaxQubits, [&](std::size_t task, unsigned) {
    if (task != 0) workspace_.poll();
    const std::size_t end = std::min(draws.size(), (task + 1) * kDrawsPerTask);
    for (std::size_t i = task * kDrawsPerTask; i < end; ++i) {
      draws[i] = kernels_.single ? locate(buffer_.as<float>(), draws[i])
                                 : locate(buffer_.as<double>(), draws[i]);
    }
  });
}

}  // namespace qstack::simulator
