// Moves a finished routing to the least noisy copy of the couplers that it uses: a beam search
// over the subgraph isomorphisms from those couplers into the device.
#pragma once

#include <algorithm>
#include <cstddef>
#include <tuple>
#include <vector>

#include "routing/model/plan.hpp"

namespace qstack::routing {

class Relocation {
 public:
  Relocation(const Circuit& circuit, const Device& device, const Plan& plan)
      : device_(device), uses_(device.size()), measured_(device.size()) {
    const auto count = [&](int from, int to, int gates) {
      auto& own = uses_[from];
      auto found =
          std::find_if(own.begin(), own.end(), [&](const Use& use) { return use.qubit == to; });
      if (found == own.end()) found = own.insert(found, {to, 0});
      found->gates += gates;
    };
    for_each_cx_run(circuit, device, plan,
                    [&](int p, int q, int gates) { count(p, q, gates), count(q, p, gates); });
    for (const int qubit : plan.end) measured_[qubit] = true;
    order_by_use();
  }

  // Maps the qubits one by one, keeping the `width` cheapest partial maps, and applies the best
  // whole one if it is cheaper than staying.
  void apply(Plan& plan, std::size_t width) const {
    std::vector<Partial> beam(1), next;
    std::vector<Extension> extensions;
    double current_cost = 0;
    for (std::size_t step = 0; step < order_.size() && !beam.empty(); ++step) {
      current_cost += step_cost(step, order_[step], order_);
      extensions.clear();
      for (std::size_t index = 0; index < beam.size(); ++index)
        extend(step, beam[index], index, extensions);
      // The first qubit's own error says little of what lies around it, so all of those go on.
      const std::size_t kept = std::min(extensions.size(), step == 0 ? extensions.size() : width);
      std::partial_sort(extensions.begin(), extensions.begin() + kept, extensions.end());
      next.resize(kept);
      for (std::size_t i = 0; i < kept; ++i) {
        const auto [cost, index, qubit] = extensions[i];
        next[i].error_cost = cost;
        next[i].images = beam[index].images;
        next[i].images.push_back(qubit);
      }
      beam.swap(next);
    }
    if (beam.empty() || beam[0].error_cost >= current_cost) return;
    const auto move = [&](int& qubit) { qubit = beam[0].images[step_of_[qubit]]; };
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
  using Extension = std::tuple<double, std::size_t, int>;
  static constexpr double kImpossible = 1e18;
  // How many partial maps try every qubit for a piece that touches none placed so far.
  static constexpr std::size_t kMapsPerNewPiece = 8;
  // Lets a qubit's own gate count decide only where none is tied to those before.
  static constexpr double kTieBreak = 1e-9;

  // The busiest qubit first, then always the one with the most gates to those before.
  void order_by_use() {
    std::vector<double> priority(device_.size(), -1);
    for (int qubit = 0; qubit < device_.size(); ++qubit) {
      for (const Use& use : uses_[qubit])
        priority[qubit] = std::max(priority[qubit], 0.0) + kTieBreak * use.gates;
    }
    step_of_.assign(device_.size(), device_.size());
    for (auto best = std::max_element(priority.begin(), priority.end()); *best >= 0;
         best = std::max_element(priority.begin(), priority.end())) {
      const int qubit = static_cast<int>(best - priority.begin());
      step_of_[qubit] = order_.size();
      order_.push_back(qubit);
      *best = -1;
      for (const Use& use : uses_[qubit]) {
        if (priority[use.qubit] >= 0) priority[use.qubit] += use.gates + 1;
      }
    }
  }

  // What it costs to map the qubit of `step` to `image`, given the images of those before.
  double step_cost(std::size_t step, int image, const std::vector<int>& images) const {
    const int qubit = order_[step];
    if (device_.neighbours(image).size() < uses_[qubit].size()) return kImpossible;
    double total = measured_[qubit] ? device_.qubit_error_cost(image) : 0;
    for (const Use& use : uses_[qubit]) {
      if (step_of_[use.qubit] >= step) continue;
      const int other = images[step_of_[use.qubit]];
      if (device_.hops(image, other) != 1) return kImpossible;
      total += use.gates * device_.error_cost(image, other);
    }
    return total;
  }

  void extend(std::size_t step, const Partial& partial, std::size_t index,
              std::vector<Extension>& extensions) const {
    const auto offer = [&](int image) {
      const double added = step_cost(step, image, partial.images);
      if (added < kImpossible && !std::count(partial.images.begin(), partial.images.end(), image)) {
        extensions.emplace_back(partial.error_cost + added, index, image);
      }
    };
    for (const Use& use : uses_[order_[step]]) {
      if (step_of_[use.qubit] >= step) continue;
      for (const int image : device_.neighbours(partial.images[step_of_[use.qubit]])) offer(image);
      return;
    }
    // A separate piece could go anywhere. Only the best few maps try that, to bound the work.
    if (index >= kMapsPerNewPiece) return;
    for (int image = 0; image < device_.size(); ++image) offer(image);
  }

  const Device& device_;
  std::vector<std::vector<Use>> uses_;
  std::vector<bool> measured_;
  std::vector<int> order_;
  std::vector<std::size_t> step_of_;
};

}  // namespace qstack::routing
