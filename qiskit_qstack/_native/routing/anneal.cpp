#include "routing/anneal.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace qstack::routing {
namespace {

constexpr float kLeastWeight = 0.02f;

using Partners = std::vector<std::vector<Frontier::Partner>>;

void bind(Partners& partners, int a, int b, float weight) {
  for (const auto& [wire, other] : {std::pair{a, b}, std::pair{b, a}}) {
    auto& own = partners[wire];
    const auto found = std::find_if(own.begin(), own.end(), [other = other](const auto& partner) {
      return partner.wire == other;
    });
    if (found == own.end()) {
      own.push_back({other, weight});
    } else {
      found->weight += weight;
    }
  }
}

// Weighs each block by its layer, as if no wire ever moved.
Partners weigh_by_layer(const Task& task, float decay) {
  Partners partners(task.num_placed);
  std::vector<Cursor> cursors;
  std::vector<int> layer, next;
  task.start(cursors, layer);
  for (float weight = 1; !layer.empty(); weight = std::max(weight * decay, kLeastWeight)) {
    for (const int id : layer) {
      const int a = task.gates[id].seat[0].wire, b = task.gates[id].seat[1].wire;
      // A wire that starts late should still wait near its first partners.
      if (weight > kLeastWeight || std::min(partners[a].size(), partners[b].size()) < 3) {
        bind(partners, a, b, weight);
      }
      task.retire(id, cursors.data(), next);
    }
    layer.swap(next);
    next.clear();
  }
  return partners;
}

// A wire that has met several others has left its start, and is near its latest partner. Its next
// partner should start there. This lays a ladder of gates on one control out as a path.
Partners weigh_by_journey(const Task& task, float decay) {
  const std::size_t settled = TUNE("TRAVEL", 3);
  Partners partners(task.num_placed);
  std::vector<int> whereabouts(task.num_placed);
  std::iota(whereabouts.begin(), whereabouts.end(), 0);
  std::vector<std::vector<int>> met(task.num_placed);
  for (const Task::Gate& gate : task.gates) {
    if (gate.form == Form::kFence) continue;
    int older = gate.seat[0].wire, younger = gate.seat[1].wire;
    if (met[older].size() < met[younger].size()) std::swap(older, younger);
    const float weight = std::pow(decay, static_cast<float>(met[younger].size()));
    if (weight < kLeastWeight) continue;
    const bool again = std::count(met[younger].begin(), met[younger].end(), older);
    if (whereabouts[older] != whereabouts[younger]) {
      bind(partners, whereabouts[older], whereabouts[younger],
           again ? TUNE("TREP", 0.3) * weight : weight);
    }
    if (again) continue;
    met[older].push_back(younger);
    met[younger].push_back(older);
    if (met[older].size() >= settled && met[older].size() > met[younger].size()) {
      whereabouts[older] = whereabouts[younger];
    }
  }
  return partners;
}

class Annealer {
 public:
  Annealer(const Task& task, const Device& device, const Placement& home, const Weighing& weighing,
           std::uint64_t seed)
      : device_(device),
        partners_((weighing.journeys ? weigh_by_journey : weigh_by_layer)(task, weighing.decay)),
        random_(seed),
        position_(home),
        occupant_(device.size(), -1) {
    grow(home);
  }

  Placement run(std::uint64_t work, const Poll& poll) {
    if (work == 0) return position_;
    float total = 0;
    std::size_t count = 0;
    for (const auto& own : partners_) {
      count += own.size();
      for (const Frontier::Partner& partner : own) total += partner.weight;
    }
    constexpr int kStages = 24;
    const std::uint64_t step_work = 40 + 3 * count / position_.size();
    const std::uint64_t steps = work / step_work / kStages + 1;
    const float hot = TUNE("HOT", 0.6) * total / position_.size(), cold = hot * TUNE("COLD", 0.05);
    for (int stage = 0; stage < kStages; ++stage) {
      const float temperature = hot * std::pow(cold / hot, stage / (kStages - 1.0f));
      for (std::uint64_t done = 0; done < steps;) {
        const std::uint64_t batch = std::min<std::uint64_t>(steps - done, 16384);
        for (std::uint64_t i = 0; i < batch; ++i) step(temperature);
        done += batch;
        if (poll(batch * step_work)) return position_;
      }
    }
    return position_;
  }

 private:
  // Starts from a random centre, adding the wire most bound to those placed on its best free qubit.
  void grow(const Placement& home) {
    const int wires = static_cast<int>(home.size());
    const int centre = random_.below(device_.size());
    std::vector<float> bond(wires), cost(device_.size());
    for (float& value : bond) value = 1e-4f * random_.unit();
    for (int placed = 0; placed < wires; ++placed) {
      const int wire = static_cast<int>(std::max_element(bond.begin(), bond.end()) - bond.begin());
      for (int qubit = 0; qubit < device_.size(); ++qubit) {
        const bool free =
            occupant_[qubit] < 0 && device_.hops(home[wire], qubit) != Device::kUnreachable;
        cost[qubit] = free ? 1e-3f * std::min(device_.hops(centre, qubit), device_.size()) : 1e30f;
      }
      for (const auto [partner, weight] : partners_[wire]) {
        if (bond[partner] >= 0) {
          bond[partner] += weight;
          continue;
        }
        const float* gaps = device_.gaps(position_[partner]);
        for (int qubit = 0; qubit < device_.size(); ++qubit) cost[qubit] += weight * gaps[qubit];
      }
      position_[wire] = static_cast<int>(std::min_element(cost.begin(), cost.end()) - cost.begin());
      occupant_[position_[wire]] = wire;
      bond[wire] = -1;
    }
  }

  float shift(int wire, int other, int from, int to) const {
    if (wire < 0) return 0;
    const float *before = device_.gaps(from), *after = device_.gaps(to);
    float change = (device_.qubit_toll(to) - device_.qubit_toll(from)) / kSwapCost;
    for (const auto [partner, weight] : partners_[wire]) {
      const int qubit = position_[partner];
      change += partner == other ? 0 : weight * (after[qubit] - before[qubit]);
    }
    return change;
  }

  // Proposes to move a wire a short walk from itself or from a partner.
  void step(float temperature) {
    std::uint64_t bits = random_.next();
    const auto draw = [&](std::size_t bound) {
      const auto value = (bits & 0xFFF) * bound >> 12;
      bits >>= 12;
      return value;
    };
    const int wire = random_.below(position_.size()), from = position_[wire];
    const auto& own = partners_[wire];
    const auto choice = draw(4);
    int to = choice == 0 || own.empty() ? from : position_[own[draw(own.size())].wire];
    for (int hop = choice == 1 ? 2 : 1; hop > 0; --hop) {
      to = device_.neighbours(to)[draw(device_.neighbours(to).size())];
    }
    if (to == from) return;
    const int other = occupant_[to];
    const float change = shift(wire, other, from, to) + shift(other, wire, to, from);
    if (change > 0 &&
        (change > 10 * temperature || random_.unit() >= std::exp(-change / temperature))) {
      return;
    }
    occupant_[from] = other;
    occupant_[to] = wire;
    position_[wire] = to;
    if (other >= 0) position_[other] = from;
  }

  const Device& device_;
  const Partners partners_;
  Random random_;
  Placement position_;
  std::vector<int> occupant_;
};

}  // namespace

Placement anneal_placement(const Task& task, const Device& device, const Placement& home,
                           const Weighing& weighing, std::uint64_t work, std::uint64_t seed,
                           const Poll& poll) {
  return Annealer(task, device, home, weighing, seed).run(work, poll);
}

}  // namespace qstack::routing
