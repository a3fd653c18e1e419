// Circuits that repeat one layer of commuting blocks, as QAOA does. A routing of that layer, read
// backwards, routes the next one, so the wires never drift from a placement that suits them.
#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "routing/model/plan.hpp"

namespace qstack::routing {

class Mirror {
 public:
  // Returns nothing unless there are several layers, and all of them have the same blocks.
  static std::optional<Mirror> of(const Circuit& circuit) {
    std::map<int, std::vector<int>> by_layer;
    for (int id = 0; id < static_cast<int>(circuit.nodes.size()); ++id) {
      if (!circuit.nodes[id].is_fence()) by_layer[circuit.nodes[id].layer].push_back(id);
    }
    if (by_layer.size() < 2) return std::nullopt;
    const auto shape = [&](int id) {
      const Node& block = circuit.nodes[id];
      int a = block.slots[0].wire, b = block.slots[1].wire;
      if (block.form != Form::kCx && a > b) std::swap(a, b);
      return std::tuple(a, b, block.form);
    };
    Mirror mirror;
    for (auto& [depth, layer] : by_layer) {
      std::stable_sort(layer.begin(), layer.end(),
                       [&](int a, int b) { return shape(a) < shape(b); });
      const std::vector<int>& first = mirror.layers_.empty() ? layer : mirror.layers_[0];
      if (!std::equal(layer.begin(), layer.end(), first.begin(), first.end(),
                      [&](int a, int b) { return shape(a) == shape(b); })) {
        return std::nullopt;
      }
      mirror.layers_.push_back(std::move(layer));
    }
    const std::vector<int>& first = mirror.layers_[0];
    for (std::size_t i = 0; i < first.size(); ++i) mirror.ranks_.push_back(i);
    std::sort(mirror.ranks_.begin(), mirror.ranks_.end(),
              [&](std::size_t a, std::size_t b) { return first[a] < first[b]; });
    return mirror;
  }

  std::size_t repeats() const { return layers_.size(); }

  // The first layer as a circuit of its own, good for searching only.
  Circuit first_layer(const Circuit& circuit) const {
    Circuit layer = circuit;
    layer.nodes.clear();
    for (const std::size_t rank : ranks_) {
      Node& block = layer.nodes.emplace_back(circuit.nodes[layers_[0][rank]]);
      for (Slot& slot : block.slots) slot.group = 1;
    }
    layer.num_blocks = static_cast<int>(ranks_.size());
    return layer;
  }

  // Runs a plan of `first_layer` to and fro through all the layers.
  Plan unfold(Plan plan) const {
    Plan whole{plan.start, plan.start, {}};
    for (const std::vector<int>& layer : layers_) {
      for (Move move : plan.moves) {
        if (move.action == Action::kNone) continue;
        if (move.action != Action::kSwap) move.a = layer[ranks_[move.a]];
        if (move.action == Action::kRelay) move.b = layer[ranks_[move.b]];
        whole.moves.push_back(move);
      }
      whole.end = plan.end;
      plan.reverse();
    }
    return whole;
  }

 private:
  std::vector<std::vector<int>> layers_;  // Blocks at the same index match.
  std::vector<std::size_t> ranks_;        // That index, for each node of `first_layer`.
};

}  // namespace qstack::routing
