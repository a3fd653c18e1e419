#include "simulator/planning/rank_segments.hpp"

#include <cmath>

#include "simulator/planning/schedule.hpp"

namespace qstack::simulator {
namespace {

// In the units of `cost`: a leg's sweep over memory, and sending an amplitude to another rank.
constexpr double kLegCost = 70, kSendCost = 400;
constexpr int kFewestQubitsForTrials = 16;

// One way to run the gates, and the time that it takes the busiest rank.
class Trial {
 public:
  // While some ranks are idle, the others' share may grow to `most_before_spreading` qubits. An
  // early exchange is small, and a late one is chosen knowing more.
  Trial(const std::vector<Gate>& gates, const Division& start, int most_before_spreading)
      : schedule_(gates, start.lanes),
        now_(start),
        local_qubits_(count_bits(start.all & ~start.global)) {
    const Mask occupied = now_.global & now_.live;
    if (occupied == now_.global) {
      add_leg(occupied, local_qubits_);
    } else if (count_bits(now_.live & ~occupied) <= most_before_spreading) {
      add_leg(occupied, most_before_spreading);
    }
    while (!schedule_.done()) {
      const Mask global = now_.choose_global(schedule_.next_needs(), [&](Mask trial) {
        const Mask local = now_.all & ~trial;
        return schedule_.choose({local, local, count_bits(local), 0}).work;
      });
      const double moved = 1 - std::ldexp(1.0, -count_bits(global & ~now_.global));
      price += kSendCost * moved * bit(count_bits(now_.live & ~now_.global));
      now_.global = global;
      add_leg(global, local_qubits_);
    }
  }

  std::vector<Leg> legs;
  double price = 0;

 private:
  // Takes the gates that leave `global` alone, letting the share grow by as little as it can.
  void add_leg(Mask global, int most) {
    std::vector<Gate> gates;
    Mask share = now_.live & ~global;
    for (Mask grown = share; grown != 0; grown = next_share(share, global, most)) {
      const std::size_t first = gates.size();
      schedule_.take(share = grown, &gates);
      for (std::size_t i = first; i < gates.size(); ++i) {
        price += cost(gates[i], now_.lanes) * bit(count_bits(share));
      }
    }
    if (gates.empty()) return;
    price += kLegCost * bit(count_bits(share));
    now_.live |= share;
    // A global qubit that has come to life changes places, for nothing, with one that has not.
    const Mask unused = now_.all & ~now_.live & ~now_.global;
    const int woken = count_bits(now_.global & share);
    now_.global = (now_.global & ~share) | last_bits(unused, woken);
    legs.push_back({now_.global, std::move(gates)});
  }

  // Zero if no growth lets another gate run.
  Mask next_share(Mask share, Mask global, int most) const {
    for (const int step : {1, 2, kMaxQubits}) {
      const int capacity = std::min(count_bits(share) + step, most);
      const Mask grown = schedule_.choose({share, now_.all & ~global, capacity, 0}).qubits;
      if (grown != share) return grown;
      if (capacity == most) break;
    }
    return 0;
  }

  Schedule schedule_;
  Division now_;
  const int local_qubits_;
};

}  // namespace

std::vector<Leg> plan_legs(const std::vector<Gate>& gates, const Division& start) {
  const int local_qubits = count_bits(start.all & ~start.global);
  Trial best(gates, start, local_qubits);
  if (!(start.global & ~start.live) || local_qubits < kFewestQubitsForTrials) return best.legs;
  for (const int short_by : {1, 2, 3, 5}) {
    Trial trial(gates, start, local_qubits - short_by);
    if (trial.price < best.price) best.legs = std::move(trial.legs), best.price = trial.price;
  }
  return best.legs;
}

}  // namespace qstack::simulator
