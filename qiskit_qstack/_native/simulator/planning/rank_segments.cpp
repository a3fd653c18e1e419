// Splits a list of gates at the points where ranks exchange amplitudes.
#include "simulator/planning/rank_segments.hpp"

#include <cmath>

#include "simulator/planning/schedule.hpp"

namespace qstack::simulator {
namespace {

// How many qubits short of its final size a rank's share may be when idle ranks are brought in.
constexpr int kSpreadingMargins[] = {1, 2, 3, 5};

// One way to run the gates, and the time that it takes the busiest rank.
class SegmentPlan {
 public:
  // While some ranks are idle, the others' share may grow to `most_before_spreading` qubits. An
  // early exchange sends less, but a later one can choose its qubits better.
  SegmentPlan(const std::vector<Gate>& gates, const QubitPartition& start, const Costs& costs,
              int most_before_spreading)
      : costs_{costs, start.lanes},
        schedule_(gates, costs_),
        now_(start),
        local_qubits_(count_bits(start.all & ~start.global)) {
    const Mask occupied = now_.global & now_.live;
    if (occupied == now_.global) {
      add_segment(occupied, local_qubits_);
    } else if (count_bits(now_.live & ~occupied) <= most_before_spreading) {
      add_segment(occupied, most_before_spreading);
    }
    while (!schedule_.done()) {
      const Mask global = now_.choose_global(schedule_.next_needs(), [&](Mask candidate) {
        const Mask local = now_.all & ~candidate;
        return schedule_.choose({local, local, count_bits(local)}).work;
      });
      const double moved = 1 - std::ldexp(1.0, -count_bits(global & ~now_.global));
      cost += costs_.send * moved * bit(count_bits(now_.live & ~now_.global));
      now_.global = global;
      add_segment(global, local_qubits_);
    }
  }

  std::vector<RankSegment> segments;
  double cost = 0;

 private:
  // Takes the gates that leave `global` alone, letting the share grow by as little as it can.
  void add_segment(Mask global, int most) {
    std::vector<Gate> gates;
    Mask share = now_.live & ~global;
    for (Mask grown = share; grown != 0; grown = next_share(share, global, most)) {
      const std::size_t first = gates.size();
      schedule_.take(share = grown, &gates);
      for (std::size_t i = first; i < gates.size(); ++i) {
        cost += costs_.of(gates[i]) * bit(count_bits(share));
      }
    }
    if (gates.empty()) return;
    cost += costs_.memory_pass * bit(count_bits(share));
    now_.live |= share;
    // A global qubit that these gates make live is still 0 before them, so it changes places with
    // another qubit that is 0 without any message.
    const Mask unused = now_.all & ~now_.live & ~now_.global;
    const int newly_live = count_bits(now_.global & share);
    now_.global = (now_.global & ~share) | last_bits(unused, newly_live);
    segments.push_back({now_.global, std::move(gates)});
  }

  // Zero if no growth lets another gate run.
  Mask next_share(Mask share, Mask global, int most) const {
    for (const int step : {1, 2, kMaxQubits}) {
      const int capacity = std::min(count_bits(share) + step, most);
      const Mask grown = schedule_.choose({share, now_.all & ~global, capacity}).qubits;
      if (grown != share) return grown;
      if (capacity == most) break;
    }
    return 0;
  }

  const CostModel costs_;
  Schedule schedule_;
  QubitPartition now_;
  const int local_qubits_;
};

}  // namespace

std::vector<RankSegment> plan_rank_segments(const std::vector<Gate>& gates,
                                            const QubitPartition& start, const Tuning& tuning) {
  const int local_qubits = count_bits(start.all & ~start.global);
  SegmentPlan best(gates, start, tuning.costs, local_qubits);
  if (!(start.global & ~start.live) || local_qubits < tuning.segment_search_from_qubits)
    return best.segments;
  for (const int margin : kSpreadingMargins) {
    SegmentPlan candidate(gates, start, tuning.costs, local_qubits - margin);
    if (candidate.cost < best.cost)
      best.segments = std::move(candidate.segments), best.cost = candidate.cost;
  }
  return best.segments;
}

}  // namespace qstack::simulator
