// A state of the beam search, which is a partial routing, and how a move changes it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "routing/beam/frontier.hpp"
#include "routing/model/plan.hpp"

namespace qstack::routing {

struct State {
  Frontier* frontier;
  std::uint64_t placement_hash;
  double error_cost;
  int added, depth, num_delayable;
  // Each wire's qubit, then each wire's depth, then the delayable blocks: those that ran as they
  // are, sit on a coupler, and could be delayed until now to absorb a SWAP or serve as a relay.
  int* data;

  std::uint64_t hash() const { return frontier->hash ^ placement_hash; }
};

// Applies moves to states. A move is followed by rounds, in each of which every ready block that
// sits on a coupler runs.
class Stepper {
 public:
  Stepper(const Subcircuit& subcircuit, const Device& device, const Lookahead& lookahead,
          std::uint64_t seed)
      : frontiers(subcircuit, lookahead),
        subcircuit_(subcircuit),
        device_(device),
        wires_(subcircuit.num_placed),
        salt_(hash64(seed)) {}

  // The length of `State::data`.
  int stride() const { return 4 * wires_; }
  const int* delayable(const State& state) const { return state.data + 2 * wires_; }
  int wire_depth(const State& state, int wire) const {
    return wire < 0 ? 0 : state.data[wires_ + wire];
  }

  void begin(State& state, Frontier* first, const Placement& placement) const {
    state = {first, 0, 0, 0, 0, 0, state.data};
    std::copy(placement.begin(), placement.end(), state.data);
    std::fill_n(state.data + wires_, wires_, 0);
    for (int wire = 0; wire < wires_; ++wire) state.placement_hash ^= key(wire, placement[wire]);
  }

  void copy(const State& from, State& to) const {
    int* const data = to.data;
    std::copy_n(from.data, 2 * wires_ + from.num_delayable, data);
    to = from;
    to.data = data;
  }

  // How the placement's hash changes when wires `u` and `v` (-1 for none) trade qubits p and q.
  std::uint64_t exchange_key(int u, int v, int p, int q) const {
    return (u < 0 ? 0 : key(u, p) ^ key(u, q)) ^ (v < 0 ? 0 : key(v, p) ^ key(v, q));
  }

  // Makes a move, whose blocks are numbered as in the subcircuit.
  void apply(State& state, const Move& move) {
    if (move.action == Action::kNone) return;
    if (move.action == Action::kSwap) {
      exchange(state, wire_at(state, move.a), wire_at(state, move.b), move.a, move.b, kSwapCost);
      return;
    }
    const Subcircuit::Gate& gate = subcircuit_.gates[move.a];
    const int u = gate.operands[0].wire, v = gate.operands[1].wire, p = state.data[u],
              q = state.data[v];
    if (move.action == Action::kMerge) {
      remove_delayable(state, move.a);
      exchange(state, u, v, p, q, gate.merge_cost);
      return;
    }
    int middle = move.b, added = kSwapCost;
    if (move.action == Action::kRelay) {
      remove_delayable(state, move.b);
      const Subcircuit::Operand* near = subcircuit_.gates[move.b].operands;
      middle = state.data[near[near[0].wire == u || near[0].wire == v].wire];
      added = 1;
    }
    state.added += added;
    state.error_cost +=
        (added + 1) / 2 * (device_.error_cost(p, middle) + device_.error_cost(middle, q));
    occupy(state, u, wire_at(state, middle), 0);
    occupy(state, u, v, added + 1);
    batch_.assign(1, move.a);
    state.frontier = frontiers.after(*state.frontier, batch_);
  }

  // Runs every ready block that sits on a coupler, and returns those.
  const std::vector<int>& run_round(State& state) {
    batch_.clear();
    const int* position = state.data;
    for (const Frontier::Ready& ready : state.frontier->ready) {
      if (device_.hops(position[ready.a], position[ready.b]) != 1) continue;
      batch_.push_back(ready.gate);
      const int cost = subcircuit_.gates[ready.gate].cost;
      state.error_cost += cost * device_.error_cost(position[ready.a], position[ready.b]);
      occupy(state, ready.a, ready.b, cost);
    }
    if (batch_.empty()) return batch_;
    state.frontier = frontiers.after(*state.frontier, batch_);
    for (const int gate : batch_) {
      if (state.num_delayable == 2 * wires_) prune_delayable(state);
      if (state.num_delayable < 2 * wires_) state.data[2 * wires_ + state.num_delayable++] = gate;
    }
    return batch_;
  }

  // Drops the blocks that can be delayed no further.
  void prune_delayable(State& state) const {
    int* const delayable = state.data + 2 * wires_;
    const int* end = std::remove_if(delayable, delayable + state.num_delayable, [&](int id) {
      const Subcircuit::Gate& gate = subcircuit_.gates[id];
      return !subcircuit_.can_delay(gate, state.frontier->cursors.data()) ||
             device_.hops(state.data[gate.operands[0].wire], state.data[gate.operands[1].wire]) !=
                 1;
    });
    state.num_delayable = static_cast<int>(end - delayable);
  }

  FrontierCache frontiers;

 private:
  // A placement is hashed by XOR over these keys (Zobrist hashing).
  std::uint64_t key(int wire, int qubit) const { return hash64(salt_ + (wire * 65536ull + qubit)); }

  int wire_at(const State& state, int qubit) const {
    const int* found = std::find(state.data, state.data + wires_, qubit);
    return found == state.data + wires_ ? -1 : static_cast<int>(found - state.data);
  }

  void remove_delayable(State& state, int gate) const {
    int* const delayable = state.data + 2 * wires_;
    state.num_delayable =
        static_cast<int>(std::remove(delayable, delayable + state.num_delayable, gate) - delayable);
  }

  // Adds `duration` layers to the depth of two wires.
  void occupy(State& state, int u, int v, int duration) const {
    const int end = std::max(wire_depth(state, u), wire_depth(state, v)) + duration;
    if (u >= 0) state.data[wires_ + u] = end;
    if (v >= 0) state.data[wires_ + v] = end;
    state.depth = std::max(state.depth, end);
  }

  void exchange(State& state, int u, int v, int p, int q, int cost) const {
    if (u >= 0) state.data[u] = q;
    if (v >= 0) state.data[v] = p;
    state.placement_hash ^= exchange_key(u, v, p, q);
    state.added += cost;
    state.error_cost += cost * device_.error_cost(p, q);
    occupy(state, u, v, cost);
  }

  const Subcircuit& subcircuit_;
  const Device& device_;
  const int wires_;
  const std::uint64_t salt_;
  std::vector<int> batch_;
};

}  // namespace qstack::routing
