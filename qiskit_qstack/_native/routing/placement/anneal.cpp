#include "routing/placement/anneal.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "routing/placement/path.hpp"

namespace qstack::routing {
namespace {

constexpr float kLeastWeight = 0.02f;

using Partners = std::vector<std::vector<Frontier::Partner>>;

void attract(Partners& partners, int a, int b, float weight) {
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
void weigh_by_layer(const Task& task, float decay, Partners& partners) {
  std::vector<Cursor> cursors;
  std::vector<int> layer, next;
  task.start(cursors, layer);
  for (float weight = 1; !layer.empty(); weight = std::max(weight * decay, kLeastWeight)) {
    for (const int id : layer) {
      const int a = task.gates[id].seat[0].wire, b = task.gates[id].seat[1].wire;
      // A wire that starts late should still wait near its first partners.
      if (weight > kLeastWeight || std::min(partners[a].size(), partners[b].size()) < 3) {
        attract(partners, a, b, weight);
      }
      task.retire(id, cursors.data(), next);
    }
    layer.swap(next);
    next.clear();
  }
}

// A wire that has met several others has left its start, and is near its latest partner. Its next
// partner should start there. This lays a ladder of gates on one control out as a path.
void weigh_by_journey(const Task& task, float decay, Partners& partners) {
  constexpr std::size_t kPartnersAtHome = 3;
  constexpr float kRepeatWeight = 0.15f;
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
      attract(partners, whereabouts[older], whereabouts[younger],
              again ? kRepeatWeight * weight : weight);
    }
    if (again) continue;
    met[older].push_back(younger);
    met[younger].push_back(older);
    if (met[older].size() >= kPartnersAtHome && met[older].size() > met[younger].size()) {
      whereabouts[older] = whereabouts[younger];
    }
  }
}

class Annealer {
 public:
  Annealer(Partners partners, const Device& device, const Placement& home, const Region& region,
           std::uint64_t seed, const Poll& poll)
      : device_(device),
        partners_(std::move(partners)),
        home_(home),
        poll_(poll),
        random_(seed),
        position_(home.size()),
        occupant_(device.size(), -1),
        region_(region) {}

  Placement run(bool chain, std::uint64_t work) {
    float total = 0;
    std::size_t count = 0;
    for (const auto& own : partners_) {
      count += own.size();
      for (const Frontier::Partner& partner : own) total += partner.weight;
    }
    const float scale = total / position_.size();
    const auto step_work = 30 + 4 * count / position_.size();
    const auto step = [&](float temperature) { move_wire(temperature); };
    const bool in_one_part = std::all_of(home_.begin(), home_.end(), [&](int qubit) {
      return device_.hops(home_[0], qubit) != Device::kUnreachable;
    });
    chain &= in_one_part;
    for (int qubit = 0; qubit < device_.size(); ++qubit) {
      const float outside = std::max(0.0f, device_.gaps(region_.centre)[qubit] - region_.radius);
      const bool confined = in_one_part && !chain;
      rent_.push_back(device_.qubit_toll(qubit) / kSwapCost + confined * 0.1f * scale * outside);
    }
    if (chain) {
      thread_chain(work * 3 / 4);
      cool(0.06f * scale, 0.03 * scale, work / 4, step_work, step);
    } else {
      grow();
      cool(0.7f * scale, 0.13f * scale, work, step_work, step);
    }
    return position_;
  }

 private:
  template <class Step>
  void cool(float hot, float cold, std::uint64_t work, std::uint64_t step_work, Step&& step) {
    constexpr std::uint64_t kBatch = 64;
    const std::uint64_t batches = work / step_work / kBatch;
    for (std::uint64_t batch = 0; batch < batches; ++batch) {
      const float time = static_cast<float>(batch) / batches;
      // The last few batches only descend.
      const float temperature = time > 0.96f ? 0 : hot * std::pow(cold / hot, time);
      for (std::uint64_t i = 0; i < kBatch; ++i) step(temperature);
      if (batch % 32 == 31 && poll_(32 * kBatch * step_work)) return;
    }
  }

  // Lists the wires from `first`, each next one being the most bound to those before.
  std::vector<int> order_from(int first) {
    std::vector<float> bond(position_.size());
    for (float& value : bond) value = 1e-4f * random_.unit();
    std::vector<int> order;
    for (int wire = first; order.size() < bond.size();) {
      order.push_back(wire);
      bond[wire] = -1;
      for (const auto [partner, weight] : partners_[wire]) {
        if (bond[partner] >= 0) bond[partner] += weight;
      }
      wire = static_cast<int>(std::max_element(bond.begin(), bond.end()) - bond.begin());
    }
    return order;
  }

  // A wire at the rim of the interaction graph: the last that a breadth-first walk reaches.
  int farthest_from(int first) const {
    std::vector<bool> reached(position_.size());
    std::vector<int> queue{first};
    reached[first] = true;
    for (std::size_t i = 0; i < queue.size(); ++i) {
      for (const Frontier::Partner& partner : partners_[queue[i]]) {
        if (!reached[partner.wire]) queue.push_back(partner.wire);
        reached[partner.wire] = true;
      }
    }
    return queue.back();
  }

  void thread_chain(std::uint64_t work) {
    const int wires = static_cast<int>(position_.size());
    Snake snake(device_, region_.centre, wires, random_);
    cool(0.45f, 0.13f, work, 45, [&](float temperature) { snake.step(temperature); });
    const std::vector<int> order = order_from(farthest_from(random_.below(wires)));
    for (int i = 0; i < wires; ++i) occupant_[position_[order[i]] = snake.tour()[i]] = order[i];
  }

  // Starts at the region's centre, and puts each wire on the free qubit nearest its placed
  // partners.
  void grow() {
    std::vector<float> cost(device_.size());
    std::fill(position_.begin(), position_.end(), -1);
    for (const int wire : order_from(random_.below(position_.size()))) {
      for (int qubit = 0; qubit < device_.size(); ++qubit) {
        const bool free =
            occupant_[qubit] < 0 && device_.hops(home_[wire], qubit) != Device::kUnreachable;
        cost[qubit] =
            free ? 1e-3f * std::min(device_.hops(region_.centre, qubit), device_.size()) : 1e30f;
      }
      for (const auto [partner, weight] : partners_[wire]) {
        if (position_[partner] < 0) continue;
        const float* gaps = device_.gaps(position_[partner]);
        for (int qubit = 0; qubit < device_.size(); ++qubit) cost[qubit] += weight * gaps[qubit];
      }
      position_[wire] = static_cast<int>(std::min_element(cost.begin(), cost.end()) - cost.begin());
      occupant_[position_[wire]] = wire;
    }
  }

  float shift(int wire, int other, int from, int to) const {
    if (wire < 0) return 0;
    const float *before = device_.gaps(from), *after = device_.gaps(to);
    float change = rent_[to] - rent_[from];
    for (const auto [partner, weight] : partners_[wire]) {
      const int qubit = position_[partner];
      change += weight * (partner != other) * (after[qubit] - before[qubit]);
    }
    return change;
  }

  // Proposes to move a wire to a qubit near itself or near a partner.
  void move_wire(float temperature) {
    const std::uint64_t bits = random_.next();
    const auto draw = [&](int field, std::size_t bound) {
      return (bits >> 20 * field & 0xFFFFF) * bound >> 20;
    };
    const int wire = static_cast<int>(draw(0, position_.size())), from = position_[wire];
    const auto& own = partners_[wire];
    const std::size_t choice = draw(1, own.size() + 3);
    const auto& near =
        device_.surroundings(choice < own.size() ? position_[own[choice].wire] : from);
    const int to = near[draw(2, near.size())], other = occupant_[to];
    if (to == from) return;
    if (!random_.accepts(shift(wire, other, from, to) + shift(other, wire, to, from),
                         temperature)) {
      return;
    }
    occupant_[from] = other;
    occupant_[to] = wire;
    position_[wire] = to;
    if (other >= 0) position_[other] = from;
  }

  const Device& device_;
  const Partners partners_;
  const Placement& home_;
  const Poll& poll_;
  Random random_;
  Placement position_;
  std::vector<int> occupant_;
  const Region region_;
  std::vector<float> rent_;  // For each qubit, what any wire pays to start there.
};

}  // namespace

Placement anneal_placement(const std::vector<const Task*>& tasks, const Device& device,
                           const Placement& home, const Region& region, const Weighing& weighing,
                           std::uint64_t work, std::uint64_t seed, const Poll& poll) {
  Partners partners(home.size());
  for (const Task* task : tasks) {
    (weighing.journeys ? weigh_by_journey : weigh_by_layer)(*task, weighing.decay, partners);
  }
  return Annealer(std::move(partners), device, home, region, seed, poll).run(weighing.chain, work);
}

}  // namespace qstack::routing
