// Anneals the places of the wires on a tree, so that a product's strings begin cheap.
#pragma once

#include <algorithm>
#include <vector>

#include "common/random.hpp"
#include "resynthesis/product.hpp"
#include "resynthesis/tree.hpp"

namespace qstack::resynthesis {

// Returns the wire for each vertex, starting from those of `tree`.
inline std::vector<int> place(const Product& product, Tree tree, int steps, std::uint64_t seed) {
  // Set by hand: the strings that stand for all, and the first temperature as a share of the cost
  // for each wire.
  constexpr int kSample = 256;
  constexpr float kHeat = 0.2f;
  using Strings = StringSet<kSample / 64>;
  const int size = tree.size(), rotations = static_cast<int>(product.rotations.size());
  const int total = rotations + 2 * size, sample = std::min(total, kSample);
  std::vector<Column<Strings>> columns(size);
  for (int slot = 0; slot < sample; ++slot) {
    const int i = static_cast<int>(std::int64_t{slot} * total / sample), image = i - rotations;
    const Pauli& pauli = image < 0 ? product.rotations[i].pauli
                                   : (image % 2 ? product.frame.zs : product.frame.xs)[image / 2];
    for (int v = 0; v < size; ++v) columns[v].x.set(slot, axis_of(pauli, tree.wires[v]));
  }
  Random random(seed);
  CostChanges<Strings> changes;
  int cost = total_cost(tree, columns, changes), least = cost;
  std::vector<int> best = tree.wires;
  for (int step = 0; step < steps; ++step) {
    const int a = random.below(size), b = random.below(size);
    std::swap(columns[a], columns[b]);
    const int after = total_cost(tree, columns, changes);
    const float temperature = kHeat * least / size * (steps - step) / steps;
    if (!random.accepts(static_cast<float>(after - cost), temperature)) {
      std::swap(columns[a], columns[b]);
      continue;
    }
    std::swap(tree.wires[a], tree.wires[b]);
    cost = after;
    if (cost < least) {
      least = cost;
      best = tree.wires;
    }
  }
  return best;
}

}  // namespace qstack::resynthesis
