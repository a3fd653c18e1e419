// Moves a finished routing to the least noisy copy of the couplers that it uses: a beam search
// over the subgraph isomorphisms from those couplers into the device. A beam misses good copies of
// a large routing, so parts of it are then placed again while the rest stays.
#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <tuple>
#include <vector>

#include "common/random.hpp"
#include "routing/model/plan.hpp"

namespace qstack::routing {

// Qubits are named by where the plan has them; `image_` tells where each has moved.
class Relocation {
 public:
  // `readouts` weighs the error cost of each wire's last qubit. What is on a `locked` qubit stays.
  Relocation(const Circuit& circuit, const Device& device, const Plan& plan,
             const std::vector<float>& readouts, const std::vector<bool>& locked)
      : device_(device),
        locked_(locked),
        uses_(device.size()),
        readouts_(device.size()),
        image_(device.size()),
        hops_(device.size()) {
    const auto count = [&](int from, int to, int gates) {
      auto& own = uses_[from];
      auto found =
          std::find_if(own.begin(), own.end(), [&](const Use& use) { return use.qubit == to; });
      if (found == own.end()) found = own.insert(found, {to, 0});
      found->gates += gates;
    };
    for_each_cx_run(circuit, device, plan,
                    [&](int p, int q, int gates) { count(p, q, gates), count(q, p, gates); });
    for (std::size_t wire = 0; wire < readouts.size(); ++wire) {
      readouts_[plan.end[wire]] = readouts[wire];
    }
    std::iota(image_.begin(), image_.end(), 0);
    for (int qubit = 0; qubit < device.size(); ++qubit) {
      if (!uses_[qubit].empty() && !locked[qubit]) movable_.push_back(qubit);
    }
  }

  void place_all(std::size_t width) { place(movable_, width); }

  // Places again some qubits that lie close together: by turns in the routing and on the device.
  void place_parts(int rounds, std::size_t width, Random& random) {
    if (movable_.size() <= kMinPart) return;
    std::vector<int> part;
    for (int round = 0; round < rounds; ++round) {
      const int centre = movable_[random.below(movable_.size())];
      const auto distance = [&](int qubit) {
        return round % 2 ? device_.hops(image_[centre], image_[qubit]) : hops_from(centre)[qubit];
      };
      part = movable_;
      std::stable_sort(part.begin(), part.end(),
                       [&](int a, int b) { return distance(a) < distance(b); });
      part.resize(kMinPart + random.below(std::min(kMaxPart, movable_.size()) - kMinPart));
      place(part, width);
    }
  }

  void apply(Plan& plan) const {
    const auto move = [&](int& qubit) { qubit = image_[qubit]; };
    std::for_each(plan.start.begin(), plan.start.end(), move);
    std::for_each(plan.end.begin(), plan.end.end(), move);
    for (Move& step : plan.moves) {
      if (step.action == Action::kSwap) move(step.a);
      if (step.action == Action::kSwap || step.action == Action::kBridge) move(step.b);
    }
  }

 private:
  struct Use {
    int qubit, gates;
  };
  struct Partial {
    double error_cost = 0;
    std::vector<int> images;  // Of the first qubits of `order_`.
  };
  // A placed qubit, and the most hops that may lie between it and the one in hand.
  struct Tether {
    int qubit, hops;
  };
  using Extension = std::tuple<double, std::size_t, int>;
  static constexpr double kImpossible = 1e18;
  // How many partial maps try every qubit for a piece that touches none placed so far.
  static constexpr std::size_t kMapsPerNewPiece = 8;
  // The qubits in a part. A beam finds the best place for few, but only many have room to move.
  static constexpr std::size_t kMinPart = 8, kMaxPart = 40;
  static constexpr std::size_t kMaxTethers = 4;
  // Lets a qubit's own gate count decide only where none is tied to those before.
  static constexpr double kTieBreak = 1e-9;

  // Maps `qubits` one by one, keeping the `width` cheapest partial maps, and takes the best whole
  // one if it is cheaper than staying.
  void place(const std::vector<int>& qubits, std::size_t width) {
    order_by_use(qubits);
    std::vector<Partial> beam(1), next;
    std::vector<Extension> extensions;
    Partial current;
    for (int step = 0; step < static_cast<int>(order_.size()) && !beam.empty(); ++step) {
      find_tethers(step);
      current.error_cost += step_cost(step, image_[order_[step]], current);
      current.images.push_back(image_[order_[step]]);
      extensions.clear();
      for (std::size_t index = 0; index < beam.size(); ++index)
        extend(step, beam[index], index, extensions);
      // The first qubit's own error says little of what lies around it, so all of those go on.
      const std::size_t kept = std::min(extensions.size(), step == 0 ? extensions.size() : width);
      std::nth_element(extensions.begin(), extensions.begin() + kept, extensions.end());
      std::sort(extensions.begin(), extensions.begin() + kept);
      next.resize(kept);
      for (std::size_t i = 0; i < kept; ++i) {
        const auto [cost, index, qubit] = extensions[i];
        next[i].error_cost = cost;
        next[i].images = beam[index].images;
        next[i].images.push_back(qubit);
      }
      beam.swap(next);
    }
    if (beam.empty() || beam[0].error_cost >= current.error_cost) return;
    for (std::size_t step = 0; step < order_.size(); ++step) {
      image_[order_[step]] = beam[0].images[step];
    }
  }

  // Always the qubit with the most gates to those before, or else the busiest.
  void order_by_use(const std::vector<int>& qubits) {
    step_of_.assign(device_.size(), -1);
    for (const int qubit : qubits) step_of_[qubit] = device_.size();
    std::vector<double> priority(device_.size(), -1);
    for (const int qubit : qubits) {
      priority[qubit] = 0;
      for (const Use& use : uses_[qubit]) {
        priority[qubit] += step_of_[use.qubit] < 0 ? use.gates + 1 : kTieBreak * use.gates;
      }
    }
    taken_ = locked_;
    for (const int qubit : movable_) taken_[image_[qubit]] = step_of_[qubit] < 0;
    order_.clear();
    while (order_.size() < qubits.size()) {
      const int qubit = *std::max_element(qubits.begin(), qubits.end(),
                                          [&](int a, int b) { return priority[a] < priority[b]; });
      step_of_[qubit] = static_cast<int>(order_.size());
      order_.push_back(qubit);
      priority[qubit] = -1;
      for (const Use& use : uses_[qubit]) {
        if (priority[use.qubit] >= 0) priority[use.qubit] += use.gates + 1;
      }
    }
  }

  // The hops from `source` to each qubit, along the couplers that the routing uses.
  const std::vector<int>& hops_from(int source) {
    std::vector<int>& hops = hops_[source];
    if (!hops.empty()) return hops;
    hops.assign(device_.size(), Device::kUnreachable);
    hops[source] = 0;
    std::vector<int> queue{source};
    for (std::size_t i = 0; i < queue.size(); ++i) {
      for (const Use& use : uses_[queue[i]]) {
        if (hops[use.qubit] != Device::kUnreachable) continue;
        hops[use.qubit] = hops[queue[i]] + 1;
        queue.push_back(use.qubit);
      }
    }
    return hops;
  }

  // A chain that must close a cycle may not stray from the placed qubit that it leads to.
  void find_tethers(int step) {
    tethers_.clear();
    const std::vector<int>& hops = hops_from(order_[step]);
    for (std::size_t later = step + 1; later < order_.size(); ++later) {
      for (const Use& use : uses_[order_[later]]) {
        if (step_of_[use.qubit] < step) tethers_.push_back({use.qubit, hops[use.qubit]});
      }
    }
    std::stable_sort(tethers_.begin(), tethers_.end(),
                     [](const Tether& a, const Tether& b) { return a.hops < b.hops; });
    tethers_.resize(std::min(tethers_.size(), kMaxTethers));
  }

  int image_of(int qubit, const Partial& partial) const {
    return step_of_[qubit] < 0 ? image_[qubit] : partial.images[step_of_[qubit]];
  }

  // What it costs to map the qubit of `step` to `image`, given the images of those before.
  double step_cost(int step, int image, const Partial& partial) const {
    const int qubit = order_[step];
    if (taken_[image] || device_.neighbours(image).size() < uses_[qubit].size()) return kImpossible;
    double total = readouts_[qubit] * device_.qubit_error_cost(image);
    for (const Use& use : uses_[qubit]) {
      if (step_of_[use.qubit] >= step) continue;
      const int other = image_of(use.qubit, partial);
      if (device_.hops(image, other) != 1) return kImpossible;
      total += use.gates * device_.error_cost(image, other);
    }
    for (const Tether& tether : tethers_) {
      if (device_.hops(image, image_of(tether.qubit, partial)) > tether.hops) return kImpossible;
    }
    return total;
  }

  void extend(int step, const Partial& partial, std::size_t index,
              std::vector<Extension>& extensions) const {
    const auto offer = [&](int image) {
      const double added = step_cost(step, image, partial);
      if (added < kImpossible && !std::count(partial.images.begin(), partial.images.end(), image)) {
        extensions.emplace_back(partial.error_cost + added, index, image);
      }
    };
    for (const Use& use : uses_[order_[step]]) {
      if (step_of_[use.qubit] >= step) continue;
      for (const int image : device_.neighbours(image_of(use.qubit, partial))) offer(image);
      return;
    }
    // A separate piece could go anywhere. Only the best few maps try that, to bound the work.
    if (index >= kMapsPerNewPiece) return;
    for (int image = 0; image < device_.size(); ++image) offer(image);
  }

  const Device& device_;
  const std::vector<bool>& locked_;
  std::vector<std::vector<Use>> uses_;
  std::vector<float> readouts_;
  std::vector<int> image_, movable_;
  std::vector<std::vector<int>> hops_;

  // For the qubits being placed. `step_of_` is -1 for one that stays.
  std::vector<int> order_, step_of_;
  std::vector<bool> taken_;
  std::vector<Tether> tethers_;
};

}  // namespace qstack::routing
