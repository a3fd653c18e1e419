// Anneals the chips of qubits and of groups of terms, so that few qubits are borrowed.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "common/interrupt.hpp"
#include "common/random.hpp"
#include "surgery/index.hpp"

namespace qstack::surgery {

// Items, each on one chip, under bounds on every chip's load.
struct Assignment {
  std::vector<Index> nodes, weights;
  Index lowest, highest;
  std::vector<Index> loads = {};

  bool may_shift(Index from, Index to, Index weight) const {
    if (weight < 0) return may_shift(to, from, -weight);
    return weight == 0 || (loads[from] - weight >= lowest && loads[to] + weight <= highest);
  }
  Index move(Index item, Index to) {
    loads[nodes[item]] -= weights[item];
    loads[to] += weights[item];
    return std::exchange(nodes[item], to);
  }
};

class Partitioner {
 public:
  Partitioner(std::vector<std::vector<Index>> supports, Assignment qubits, Assignment groups,
              Index num_nodes)
      : supports_(std::move(supports)),
        qubits_(std::move(qubits)),
        groups_(std::move(groups)),
        num_nodes_(num_nodes),
        groups_of_(qubits_.nodes.size()),
        uses_(qubits_.nodes.size() * num_nodes) {
    for (Assignment* side : {&qubits_, &groups_}) {
      side->loads.resize(num_nodes);
      for (std::size_t item = 0; item < side->nodes.size(); ++item) {
        side->loads[side->nodes[item]] += side->weights[item];
      }
    }
    for (Index group = 0; group < static_cast<Index>(supports_.size()); ++group) {
      for (const Index qubit : supports_[group]) {
        groups_of_[qubit].push_back(group);
        uses(qubit, groups_.nodes[group]) += groups_.weights[group];
      }
    }
  }

  void anneal(std::size_t moves, double hot, double cold, Random random, Interrupt& interrupt) {
    constexpr std::size_t kStages = 64;  // Temperatures, falling geometrically.
    for (std::size_t stage = 0; stage < kStages; ++stage) {
      const double temperature = hot * std::pow(cold / hot, stage / (kStages - 1.0));
      for (std::size_t move = 0; move < moves / kStages; ++move) {
        if (move % 4096 == 0) interrupt.check();
        const Index group = random.below(supports_.size());
        if (supports_[group].empty()) continue;
        const Index qubit = supports_[group][random.below(supports_[group].size())];
        const Index neighbour = groups_of_[qubit][random.below(groups_of_[qubit].size())];
        // Mostly try the chip of a group that shares a qubit; one move in 32 tries any chip.
        const Index to = move % 64 < 2 ? random.below(num_nodes_) : groups_.nodes[neighbour];
        if (move % 2) {
          attempt(groups_, &Partitioner::move_group, group, to, temperature, random);
        } else {
          attempt(qubits_, &Partitioner::move_qubit, qubit, to, temperature, random);
        }
      }
    }
  }

  std::vector<Index>& qubit_nodes() { return qubits_.nodes; }
  std::vector<Index>& group_nodes() { return groups_.nodes; }

 private:
  using Move = double (Partitioner::*)(Index, Index);

  // A borrowed qubit costs one, and each gate on it a little more. That gives a slope to follow
  // where many terms share the qubit, and saves Bell pairs.
  static double borrowing(Index uses) { return uses ? 0.75 + 0.25 * std::sqrt(uses) : 0; }

  Index& uses(Index qubit, Index node) {
    return uses_[static_cast<std::size_t>(qubit) * num_nodes_ + node];
  }

  double move_qubit(Index qubit, Index to) {
    const Index from = qubits_.move(qubit, to);
    return borrowing(uses(qubit, from)) - borrowing(uses(qubit, to));
  }

  double move_group(Index group, Index to) {
    const Index from = groups_.move(group, to), weight = groups_.weights[group];
    double rise = 0;
    for (const Index qubit : supports_[group]) {
      for (const auto& [node, change] : {std::pair{from, -weight}, std::pair{to, weight}}) {
        Index& count = uses(qubit, node);
        if (node != qubits_.nodes[qubit]) rise += borrowing(count + change) - borrowing(count);
        count += change;
      }
    }
    return rise;
  }

  // Moves an item, in exchange for another if the loads demand it.
  void attempt(Assignment& side, Move move, Index item, Index to, double temperature,
               Random& random) {
    const Index from = side.nodes[item];
    if (from == to) return;
    Index other = item;
    if (!side.may_shift(from, to, side.weights[item])) {
      for (Index draws = 2 * num_nodes_; draws > 0 && side.nodes[other] != to; --draws) {
        other = random.below(side.nodes.size());
      }
      const Index net = side.weights[item] - side.weights[other];
      if (side.nodes[other] != to || !side.may_shift(from, to, net)) return;
    }
    double rise = (this->*move)(item, to);
    if (other != item) rise += (this->*move)(other, from);
    if (random.accepts(rise, temperature)) return;
    (this->*move)(item, from);
    if (other != item) (this->*move)(other, to);
  }

  std::vector<std::vector<Index>> supports_;
  Assignment qubits_, groups_;
  Index num_nodes_;
  std::vector<std::vector<Index>> groups_of_;
  std::vector<Index> uses_;  // Terms of each chip on each qubit.
};

}  // namespace qstack::surgery
