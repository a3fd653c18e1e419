// Reads a divided vector without gathering it.
#include <numeric>

#include "simulator/state/distributed.hpp"

namespace qstack::simulator {

Complex StateVector::get(Mask index) const {
  if (ranks_ == nullptr) return share_.get(index);
  const Mask local = in_slots(index) ^ own_slots();
  Complex value = is_idle() || local >> local_qubits_ != 0 ? 0 : phase_ * share_.get(local);
  ranks_->sum(reinterpret_cast<double*>(&value), 2);
  return value;
}

void StateVector::marginals(const std::vector<int>& qubits, double* out) const {
  if (ranks_ == nullptr) return share_.marginals(qubits, out);
  const int width = qubits.size();
  if (is_idle()) {
    std::fill_n(out, bit(width), 0.0);
  } else {
    const std::vector<int> slots = slots_of(qubits);
    share_.marginals(slots, out);  // To the share, a global qubit is one that is 0.
    const Mask own = collect(own_slots(), slots, width);
    for_each_subset(collect(low_bits(local_qubits_), slots, width),
                    [&](Mask entry) { std::swap(out[entry], out[entry | own]); });
  }
  ranks_->sum(out, bit(width));
}

void StateVector::density_matrix(const std::vector<int>& qubits, Complex* out) {
  if (ranks_ == nullptr) return share_.density_matrix(qubits, out);
  const Mask needed = spread(low_bits(qubits.size()), qubits), entries = bit(2 * qubits.size());
  if (needed & partition_.global)
    make_global(partition_.choose_global(needed, [](Mask) { return 0; }));
  if (is_idle()) {
    std::fill_n(out, entries, 0);
  } else {
    share_.density_matrix(slots_of(qubits), out);
  }
  ranks_->sum(reinterpret_cast<double*>(out), 2 * entries);
}

// Takes from `waiting` the terms that flip no global qubit.
void StateVector::add_local_expectations(const std::vector<Pauli>& paulis,
                                         std::vector<std::size_t>& waiting, double* sums) const {
  const auto first = std::stable_partition(waiting.begin(), waiting.end(), [&](std::size_t term) {
    return paulis[term].x & partition_.global;
  });
  std::vector<Pauli> local;
  for (auto term = first; term != waiting.end() && !is_idle(); ++term) {
    local.push_back({in_slots(paulis[*term].x), in_slots(paulis[*term].z & ~partition_.global)});
  }
  const std::vector<double> values = share_.expectations(local);
  for (std::size_t i = 0; i < values.size(); ++i) {
    const bool negative = __builtin_parityll(in_slots(paulis[first[i]].z) & own_slots());
    sums[first[i]] += negative ? -values[i] : values[i];
  }
  waiting.erase(first, waiting.end());
}

// For terms that flip a global qubit. Such a term pairs each block of cells with one on another
// rank, and on the two blocks together it is a Pauli with one more qubit, X or Y, up to a sign.
void StateVector::add_split_expectations(const std::vector<Pauli>& paulis,
                                         std::vector<std::size_t> waiting, double* sums) const {
  if (waiting.empty() || is_idle()) return;
  const Mask cells = live_share() & ~partition_.lanes;
  const Mask inner = first_message(first_bits(cells, count_bits(cells) - 1));
  const Mask block = inner | partition_.lanes, top = bit(count_bits(block));
  const Mask halving = first_bits(cells & ~inner, 1);  // Splits the pairs between the two ranks.
  const int shift = workspace_.kernels->cell_shift;
  const std::size_t bytes = bit(count_bits(inner) + shift);
  Amplitudes pair(count_bits(block) + 1, workspace_);
  pair.declare_live(2 * top - 1);

  const auto flips = [&](std::size_t term) { return in_slots(paulis[term].x) & ~block; };
  std::stable_sort(waiting.begin(), waiting.end(),
                   [&](auto a, auto b) { return flips(a) < flips(b); });
  for (auto first = waiting.begin(), last = first; first != waiting.end(); first = last) {
    const Mask flipped = flips(*first), partner = ranks_->rank ^ flipped >> local_qubits_;
    std::vector<Pauli> reduced;
    std::vector<Mask> signs;
    std::vector<double> weights;
    for (; last != waiting.end() && flips(*last) == flipped; ++last) {
      const Mask x = in_slots(paulis[*last].x), z = in_slots(paulis[*last].z);
      const int ys = count_bits(flipped & z);
      reduced.push_back({extract(x, block) | top, extract(z, block) | (ys % 2 ? top : 0)});
      signs.push_back(z);
      weights.push_back((ys % 4 < 2 ? 1 : -1) * (halving == 0 ? 0.5 : 1));
    }
    const Complex ratio = ranks_->exchange_number(partner, phase_) / phase_;
    const Mask own_start = ranks_->rank < partner ? 0 : (flipped & cells) ^ halving;
    for_each_subset(cells & ~inner & ~halving, [&](Mask outer) {
      workspace_.poll();
      const Mask start = outer ^ own_start;
      pack(start ^ halving, inner, ranks_->outbox);
      ranks_->exchange(partner, bytes, bytes);
      pack(start, inner, pair.cell(0));
      for (std::size_t at = 0; at < bytes; at += bit(shift)) {
        copy_cell(pair.cell(top) + at, ranks_->inbox + at, ratio);
      }
      const std::vector<double> values = pair.expectations(reduced);
      for (std::size_t i = 0; i < values.size(); ++i) {
        const bool negative = __builtin_parityll((own_slots() | start) & signs[i]);
        sums[first[i]] += weights[i] * (negative ? -values[i] : values[i]);
      }
    });
  }
}

std::vector<double> StateVector::expectations(const std::vector<Pauli>& paulis) {
  if (ranks_ == nullptr) return share_.expectations(paulis);
  std::vector<double> sums(paulis.size());
  std::vector<std::size_t> waiting;
  for (std::size_t term = 0; term < paulis.size(); ++term) {
    if (!(paulis[term].x & ~partition_.live)) waiting.push_back(term);
  }
  while (true) {
    add_local_expectations(paulis, waiting, sums.data());
    std::vector<Mask> flips;
    for (const std::size_t term : waiting) flips.push_back(paulis[term].x);
    std::sort(flips.begin(), flips.end());
    flips.erase(std::unique(flips.begin(), flips.end()), flips.end());
    const auto served = [&](Mask global) {
      return std::count_if(flips.begin(), flips.end(), [&](Mask x) { return !(x & global); });
    };
    // Changing the global qubits sends about as much as one pattern of flips does, so it pays
    // only if it makes two patterns local.
    const Mask global = partition_.choose_global(0, served);
    if (served(global) < 2) break;
    make_global(global);
  }
  add_split_expectations(paulis, std::move(waiting), sums.data());
  ranks_->sum(sums.data(), sums.size());
  return sums;
}

// The search for a draw's amplitude goes through the qubits from the top, a few at a time. In each
// step the ranks add up the weights of the next qubits' values, under every prefix that some draw
// has reached. So a draw selects what it would in one process, wherever the qubits are.
void StateVector::sample(std::vector<Mask>& draws) const {
  if (ranks_ == nullptr) return share_.sample(draws);
  // Qubits decided in one step. Each step sums a table of 2^11 to 2^19 weights over the ranks.
  constexpr int kFewestLevelBits = 3, kSmallTableBits = 11, kLargestTableBits = 19;
  constexpr std::size_t kMostTasks = 256;
  const Kernels& kernels = *workspace_.kernels;
  std::vector<std::uint32_t> order(draws.size());  // Draws with one prefix are neighbours here.
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](auto a, auto b) { return draws[a] < draws[b]; });
  std::vector<double> rests(draws.size());
  for (std::size_t i = 0; i < order.size(); ++i) rests[i] = to_unit_interval(draws[order[i]]);
  std::fill(draws.begin(), draws.end(), 0);

  const Mask own = own_slots(), local = low_bits(local_qubits_);
  const bool idle = is_idle();
  const int draw_bits = bit_length(draws.size());
  std::vector<double> weights;
  std::vector<std::size_t> starts;  // Of each prefix's draws, and the end of the last.
  for (Mask below = partition_.live; below != 0;) {
    const bool is_first = below == partition_.live;
    const int wanted = is_first ? std::clamp(draw_bits + 3, kSmallTableBits, kLargestTableBits)
                                : std::max(kSmallTableBits - draw_bits, kFewestLevelBits);
    Mask level = last_bits(below, wanted);
    if (level & partition_.lanes) level = is_first ? below : level & ~partition_.lanes;
    if (level == 0) level = below;
    below &= ~level;
    const int width = count_bits(level),
              lane_bits = level & partition_.lanes ? kernels.lane_bits : 0;
    const Mask summed = in_slots(below), summed_cells = cell_offset(summed & local, kernels);

    for (std::size_t next = 0; next < order.size();) {
      starts.assign(1, next);
      while (next < order.size() && (starts.size() - 1) << width < bit(kLargestTableBits)) {
        const Mask prefix = draws[order[next]];
        while (next < order.size() && draws[order[next]] == prefix) ++next;
        starts.push_back(next);
      }
      weights.assign((starts.size() - 1) << width, 0);
      const std::size_t items = idle ? 0 : weights.size() >> lane_bits;
      const std::size_t tasks = std::min<std::size_t>(items, kMostTasks);
      const int amplitude_bits = bit_length(weights.size()) + count_bits(summed & local) - 3;
      workspace_.for_each(tasks, amplitude_bits, [&](std::size_t task, unsigned) {
        workspace_.poll();
        for (std::size_t item = task * items / tasks; item < (task + 1) * items / tasks; ++item) {
          const std::size_t at = item << lane_bits;
          const Mask prefix = draws[order[starts[at >> width]]];
          const Mask index = in_slots(prefix | deposit(at & low_bits(width), level));
          if ((index ^ own) & ~summed & ~local) continue;
          double by_lane[kMaxLanes] = {};
          kernels.norms(share_.cell(index & local), summed_cells, by_lane);
          for (Mask lane = 0; lane < bit(kernels.lane_bits); ++lane) {
            weights[at | (lane & low_bits(lane_bits))] += by_lane[lane];
          }
        }
      });
      ranks_->sum(weights.data(), weights.size());

      for (std::size_t group = 0; group + 1 < starts.size(); ++group) {
        double *const begin = &weights[group << width], *const end = begin + bit(width);
        std::partial_sum(begin, end, begin);
        if (!(end[-1] > 0)) throw std::domain_error("the state has no norm left to sample from");
        // Rounding can carry a draw past the last value that is possible.
        double* const last_possible = std::lower_bound(begin, end, end[-1]);
        for (std::size_t i = starts[group]; i < starts[group + 1]; ++i) {
          if (is_first) rests[i] *= end[-1];
          const double* const found = std::upper_bound(begin, last_possible, rests[i]);
          if (found != begin) rests[i] -= found[-1];
          draws[order[i]] |= deposit(found - begin, level);
        }
      }
    }
  }
}

}  // namespace qstack::simulator
