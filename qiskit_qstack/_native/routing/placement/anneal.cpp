#include "routing/placement/anneal.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "routing/placement/path.hpp"

namespace qstack::routing {
namespace {

// The weights, shares and temperatures in this file were set by trying values on the circuits of
// benchmarks/routing.py.

// Interactions are weighed relative to one in the first layer. Lighter ones than this are left
// out, except that a wire keeps its first few partners.
constexpr float kLeastWeight = 0.02f;
constexpr std::size_t kFirstPartners = 3;

struct Cooling {
  float hot, cold;
};
// For the qubits of a path, in SWAPs.
constexpr Cooling kPathCooling{0.45f, 0.13f};
// For wires that lie along a path already, in a wire's mean total weight: too cold to undo it.
constexpr Cooling kAfterPathCooling{0.06f, 0.03f};
// The part of the work that goes to the wires, after the path.
constexpr double kAfterPathShare = 0.25;
// The last part of every cooling runs at temperature zero.
constexpr float kQuenchFrom = 0.96f;

struct Partner {
  int wire;
  float weight;
};
// The weighted interaction graph: the partners of each wire.
using Partners = std::vector<std::vector<Partner>>;

void add_interaction(Partners& partners, int a, int b, float weight) {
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
void weigh_by_layer(const Subcircuit& subcircuit, float decay, Partners& partners) {
  std::vector<Cursor> cursors;
  std::vector<int> layer, next;
  subcircuit.start(cursors, layer);
  for (float weight = 1; !layer.empty(); weight = std::max(weight * decay, kLeastWeight)) {
    for (const int id : layer) {
      const int a = subcircuit.gates[id].operands[0].wire,
                b = subcircuit.gates[id].operands[1].wire;
      // A wire that starts late should still wait near its first partners.
      if (weight > kLeastWeight ||
          std::min(partners[a].size(), partners[b].size()) < kFirstPartners) {
        add_interaction(partners, a, b, weight);
      }
      subcircuit.retire(id, cursors.data(), next);
    }
    layer.swap(next);
    next.clear();
  }
}

// A wire that has met several others has left its start, and is near its latest partner. Its next
// partner should start there. This lays a ladder of gates on one control out as a path.
void weigh_with_travel(const Subcircuit& subcircuit, float decay, Partners& partners) {
  constexpr float kRepeatWeight = 0.15f;  // Of a pair that has met before.
                                          // The wire near whose start each wire is by now.
  std::vector<int> stand_in(subcircuit.num_placed);
  std::iota(stand_in.begin(), stand_in.end(), 0);
  std::vector<std::vector<int>> met(subcircuit.num_placed);
  for (const Subcircuit::Gate& gate : subcircuit.gates) {
    if (gate.form == Form::kFence) continue;
    int busier = gate.operands[0].wire, quieter = gate.operands[1].wire;
    if (met[busier].size() < met[quieter].size()) std::swap(busier, quieter);
    const float weight = std::pow(decay, static_cast<float>(met[quieter].size()));
    if (weight < kLeastWeight) continue;
    const bool again = std::count(met[quieter].begin(), met[quieter].end(), busier);
    if (stand_in[busier] != stand_in[quieter]) {
      add_interaction(partners, stand_in[busier], stand_in[quieter],
                      again ? kRepeatWeight * weight : weight);
    }
    if (again) continue;
    met[busier].push_back(quieter);
    met[quieter].push_back(busier);
    if (met[busier].size() >= kFirstPartners && met[busier].size() > met[quieter].size()) {
      stand_in[busier] = stand_in[quieter];
    }
  }
}

class Annealer {
 public:
  Annealer(Partners partners, const Device& device, const Placement& components,
           const std::vector<bool>& locked, const Region& region, std::uint64_t seed,
           const Poll& poll)
      : device_(device),
        partners_(std::move(partners)),
        components_(components),
        locked_(locked),
        poll_(poll),
        random_(seed),
        position_(components.size()),
        occupant_(device.size(), -1),
        region_(region) {}

  Placement run(const Annealing& settings, std::uint64_t work) {
    float total = 0;
    std::size_t count = 0;
    for (const auto& own : partners_) {
      count += own.size();
      for (const Partner& partner : own) total += partner.weight;
    }
    const float scale = total / position_.size();
    const auto step_work = kWorkPerWireMove + kWorkPerPartner * count / position_.size();
    const auto step = [&](float temperature) { move_wire(temperature); };
    const bool connected = std::all_of(components_.begin(), components_.end(), [&](int qubit) {
      return device_.hops(components_[0], qubit) != Device::kUnreachable;
    });
    const bool any_locked = std::count(locked_.begin(), locked_.end(), true);
    const bool along_path = settings.along_path && connected && !any_locked;
    for (int qubit = 0; qubit < device_.size(); ++qubit) {
      const float outside =
          std::max(0.0f, device_.distances(region_.centre)[qubit] - region_.radius);
      const bool confined = connected && !along_path;
      site_costs_.push_back(device_.qubit_error_cost(qubit) / kSwapCost +
                            confined * settings.confinement * scale * outside);
    }
    if (along_path) {
      place_along_path(static_cast<std::uint64_t>(work * (1 - kAfterPathShare)));
      cool(kAfterPathCooling, scale, static_cast<std::uint64_t>(work * kAfterPathShare), step_work,
           step);
    } else {
      place_greedily();
      cool({settings.hot, settings.cold}, scale, work, step_work, step);
    }
    return position_;
  }

 private:
  // Calls `step` at temperatures that fall geometrically, until `work` is spent.
  template <class Step>
  void cool(Cooling cooling, float scale, std::uint64_t work, std::uint64_t step_work,
            Step&& step) {
    constexpr std::uint64_t kBatch = 64, kBatchesPerPoll = 32;
    const float hot = cooling.hot * scale, cold = cooling.cold * scale;
    const std::uint64_t batches = work / step_work / kBatch;
    for (std::uint64_t batch = 0; batch < batches; ++batch) {
      const float time = static_cast<float>(batch) / batches;
      const float temperature = time > kQuenchFrom ? 0 : hot * std::pow(cold / hot, time);
      for (std::uint64_t i = 0; i < kBatch; ++i) step(temperature);
      if ((batch + 1) % kBatchesPerPoll == 0 && poll_(kBatchesPerPoll * kBatch * step_work)) return;
    }
  }

  bool is_pinned(int wire) const { return locked_[components_[wire]]; }

  // Lists the pinned wires or else `first`, and then always the one most bound to those before.
  std::vector<int> order_from(int first) {
    std::vector<float> attachment(position_.size());
    constexpr float kTieBreak = 1e-4f;
    for (float& value : attachment) value = kTieBreak * random_.uniform_float();
    constexpr float kPinned = 1e30f;
    for (int wire = 0; wire < static_cast<int>(attachment.size()); ++wire) {
      if (is_pinned(wire)) attachment[first = wire] = kPinned;
    }
    std::vector<int> order;
    for (int wire = first; order.size() < attachment.size();) {
      order.push_back(wire);
      attachment[wire] = -1;
      for (const auto [partner, weight] : partners_[wire]) {
        if (attachment[partner] >= 0) attachment[partner] += weight;
      }
      wire = static_cast<int>(std::max_element(attachment.begin(), attachment.end()) -
                              attachment.begin());
    }
    return order;
  }

  // A wire at the rim of the interaction graph: the last that a breadth-first walk reaches.
  int farthest_from(int first) const {
    std::vector<bool> reached(position_.size());
    std::vector<int> queue{first};
    reached[first] = true;
    for (std::size_t i = 0; i < queue.size(); ++i) {
      for (const Partner& partner : partners_[queue[i]]) {
        if (!reached[partner.wire]) queue.push_back(partner.wire);
        reached[partner.wire] = true;
      }
    }
    return queue.back();
  }

  void place_along_path(std::uint64_t work) {
    const int wires = static_cast<int>(position_.size());
    PathAnnealer path(device_, region_.centre, wires, random_);
    cool(kPathCooling, 1, work, kWorkPerPathMove,
         [&](float temperature) { path.step(temperature); });
    const std::vector<int> order = order_from(farthest_from(random_.below(wires)));
    for (int i = 0; i < wires; ++i) occupant_[position_[order[i]] = path.qubits()[i]] = order[i];
  }

  // Starts at a pinned wire or the region's centre, and puts each wire on the free qubit nearest
  // its placed partners.
  void place_greedily() {
    // Among equally good qubits, the one nearest the centre wins.
    constexpr float kTieBreak = 1e-3f, kTaken = 1e30f;
    std::vector<float> cost(device_.size());
    for (int wire = 0; wire < static_cast<int>(position_.size()); ++wire) {
      position_[wire] = is_pinned(wire) ? components_[wire] : -1;
    }
    for (const int wire : order_from(random_.below(position_.size()))) {
      if (is_pinned(wire)) continue;
      for (int qubit = 0; qubit < device_.size(); ++qubit) {
        const bool free = occupant_[qubit] < 0 && !locked_[qubit] &&
                          device_.hops(components_[wire], qubit) != Device::kUnreachable;
        cost[qubit] =
            free ? kTieBreak * std::min(device_.hops(region_.centre, qubit), device_.size())
                 : kTaken;
      }
      for (const auto [partner, weight] : partners_[wire]) {
        if (position_[partner] < 0) continue;
        const float* distances = device_.distances(position_[partner]);
        for (int qubit = 0; qubit < device_.size(); ++qubit)
          cost[qubit] += weight * distances[qubit];
      }
      position_[wire] = static_cast<int>(std::min_element(cost.begin(), cost.end()) - cost.begin());
      occupant_[position_[wire]] = wire;
    }
  }

  // What it costs to move `wire`, while `other` moves the opposite way.
  float cost_change(int wire, int other, int from, int to) const {
    if (wire < 0) return 0;
    const float *before = device_.distances(from), *after = device_.distances(to);
    float change = site_costs_[to] - site_costs_[from];
    for (const auto [partner, weight] : partners_[wire]) {
      const int qubit = position_[partner];
      change += weight * (partner != other) * (after[qubit] - before[qubit]);
    }
    return change;
  }

  // Proposes to move a wire to a qubit near itself or near a partner.
  void move_wire(float temperature) {
    // Staying near itself is as likely as going to any three partners.
    constexpr std::size_t kOwnChoices = 3;
    // One draw serves for three choices, of 20 bits each.
    const std::uint64_t bits = random_.next();
    const auto draw = [&](int field, std::size_t bound) {
      return (bits >> 20 * field & 0xFFFFF) * bound >> 20;
    };
    const int wire = static_cast<int>(draw(0, position_.size())), from = position_[wire];
    const auto& own = partners_[wire];
    const std::size_t choice = draw(1, own.size() + kOwnChoices);
    const auto& near = device_.nearby(choice < own.size() ? position_[own[choice].wire] : from);
    const int to = near[draw(2, near.size())], other = occupant_[to];
    if (to == from || locked_[from] || locked_[to]) return;
    if (!random_.accepts(cost_change(wire, other, from, to) + cost_change(other, wire, to, from),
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
  const Placement& components_;
  const std::vector<bool>& locked_;
  const Poll& poll_;
  Random random_;
  Placement position_;
  std::vector<int> occupant_;
  const Region region_;
  std::vector<float> site_costs_;  // For each qubit, what any wire pays to start there.
};

}  // namespace

Placement anneal_placement(const std::vector<const Subcircuit*>& subcircuits, const Device& device,
                           const Placement& components, const std::vector<bool>& locked,
                           const Region& region, const Annealing& settings, std::uint64_t work,
                           std::uint64_t seed, const Poll& poll) {
  Partners partners(components.size());
  for (const Subcircuit* subcircuit : subcircuits) {
    (settings.with_travel ? weigh_with_travel : weigh_by_layer)(*subcircuit, settings.decay,
                                                                partners);
  }
  return Annealer(std::move(partners), device, components, locked, region, seed, poll)
      .run(settings, work);
}

}  // namespace qstack::routing
