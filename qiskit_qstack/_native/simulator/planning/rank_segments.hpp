// Looks ahead through a list of gates to choose which qubits are global, and when.
#pragma once

#include <vector>

#include "simulator/planning/tuning.hpp"

namespace qstack::simulator {

// Which qubits are global, and which local to a rank. The values of the global ones select a rank;
// lanes are never global.
struct QubitPartition {
  Mask all, lanes, live, global;

  // Another set of as many global qubits, with none of `needed`. They are taken one at a time, each
  // the best by `worth(set so far)`. Live ones come first, since the others leave ranks idle.
  template <class Worth>
  Mask choose_global(Mask needed, Worth&& worth) const {
    Mask chosen = 0;
    while (count_bits(chosen) < count_bits(global)) {
      const Mask free = all & ~lanes & ~needed & ~chosen;
      // Ties go to a qubit that is global already, and then to the highest, whose amplitudes are
      // sent in the longest contiguous runs.
      std::pair<double, bool> best_score;
      Mask best = 0;
      for_each_bit(free & live ? free & live : free, [&](int qubit) {
        const std::pair<double, bool> score(worth(chosen | bit(qubit)), global & bit(qubit));
        if (best == 0 || score >= best_score) best = bit(qubit), best_score = score;
      });
      chosen |= best;
    }
    return chosen;
  }
};

// Gates that run between two exchanges. None of them mixes a global qubit.
struct RankSegment {
  Mask global;
  std::vector<Gate> gates;
};

std::vector<RankSegment> plan_rank_segments(const std::vector<Gate>& gates,
                                            const QubitPartition& start, const Tuning& tuning);

}  // namespace qstack::simulator
