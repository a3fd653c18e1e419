// A partial routing, and the moves that carry it on.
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
  double tolls;
  int added, depth, num_fresh;
  // Each wire's qubit, then each wire's depth, then the fresh blocks: those that ran as they are,
  // sit on a coupler, and could be delayed until now to absorb a SWAP or serve as a relay.
  int* data;

  std::uint64_t hash() const { return frontier->hash ^ placement_hash; }
};

class Walker {
 public:
  Walker(const Task& task, const Device& device, const Lookahead& lookahead, std::uint64_t seed)
      : frontiers(task, lookahead),
        task_(task),
        device_(device),
        wires_(task.num_placed),
        salt_(mix(seed)) {}

  int stride() const { return 4 * wires_; }
  const int* fresh(const State& state) const { return state.data + 2 * wires_; }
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
    std::copy_n(from.data, 2 * wires_ + from.num_fresh, data);
    to = from;
    to.data = data;
  }

  // How the placement's hash changes when wires `u` and `v` (-1 for none) trade qubits p and q.
  std::uint64_t exchange_key(int u, int v, int p, int q) const {
    return (u < 0 ? 0 : key(u, p) ^ key(u, q)) ^ (v < 0 ? 0 : key(v, p) ^ key(v, q));
  }

  // Makes a move, whose blocks are numbered as in the task.
  void apply(State& state, const Move& move) {
    if (move.action == Action::kNone) return;
    if (move.action == Action::kSwap) {
      exchange(state, wire_at(state, move.a), wire_at(state, move.b), move.a, move.b, kSwapCost);
      return;
    }
    const Task::Gate& gate = task_.gates[move.a];
    const int u = gate.seat[0].wire, v = gate.seat[1].wire, p = state.data[u], q = state.data[v];
    if (move.action == Action::kMerge) {
      spend(state, move.a);
      exchange(state, u, v, p, q, gate.merge_cost);
      return;
    }
    int middle = move.b, added = kSwapCost;
    if (move.action == Action::kRelay) {
      spend(state, move.b);
      const Task::Seat* hub = task_.gates[move.b].seat;
      middle = state.data[hub[hub[0].wire == u || hub[0].wire == v].wire];
      added = 1;
    }
    state.added += added;
    state.tolls += (added + 1) / 2 * (device_.toll(p, middle) + device_.toll(middle, q));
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
      const int cost = task_.gates[ready.gate].cost;
      state.tolls += cost * device_.toll(position[ready.a], position[ready.b]);
      occupy(state, ready.a, ready.b, cost);
    }
    if (batch_.empty()) return batch_;
    state.frontier = frontiers.after(*state.frontier, batch_);
    for (const int gate : batch_) {
      if (state.num_fresh == 2 * wires_) drop_stale(state);
      if (state.num_fresh < 2 * wires_) state.data[2 * wires_ + state.num_fresh++] = gate;
    }
    return batch_;
  }

  void drop_stale(State& state) const {
    int* const fresh = state.data + 2 * wires_;
    const int* end = std::remove_if(fresh, fresh + state.num_fresh, [&](int id) {
      const Task::Gate& gate = task_.gates[id];
      return !task_.can_delay(gate, state.frontier->cursors.data()) ||
             device_.hops(state.data[gate.seat[0].wire], state.data[gate.seat[1].wire]) != 1;
    });
    state.num_fresh = static_cast<int>(end - fresh);
  }

  Frontiers frontiers;

 private:
  std::uint64_t key(int wire, int qubit) const { return mix(salt_ + (wire * 65536ull + qubit)); }

  int wire_at(const State& state, int qubit) const {
    const int* found = std::find(state.data, state.data + wires_, qubit);
    return found == state.data + wires_ ? -1 : static_cast<int>(found - state.data);
  }

  void spend(State& state, int gate) const {
    int* const fresh = state.data + 2 * wires_;
    state.num_fresh = static_cast<int>(std::remove(fresh, fresh + state.num_fresh, gate) - fresh);
  }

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
    state.tolls += cost * device_.toll(p, q);
    occupy(state, u, v, cost);
  }

  const Task& task_;
  const Device& device_;
  const int wires_;
  const std::uint64_t salt_;
  std::vector<int> batch_;
};

}  // namespace qstack::routing
