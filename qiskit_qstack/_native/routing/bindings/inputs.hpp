// Reads and checks what Python passes in, so that the loops need no checks of their own.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "common/arrays.hpp"
#include "routing/model/plan.hpp"

namespace qstack::routing {

constexpr int kMaxQubits = 20000;

inline bool is_index(int value, std::size_t size) {
  return value >= 0 && static_cast<std::size_t>(value) < size;
}

inline std::vector<Coupler> read_couplers(const InputArray<std::int32_t, 2>& edges,
                                          const InputArray<float>& costs, int num_qubits) {
  require(edges.shape(1) == 2 && costs.size() == edges.shape(0), "each edge needs one error cost");
  require_range(edges, 0, num_qubits, "edges");
  std::vector<Coupler> couplers;
  for (std::size_t i = 0; i < costs.size(); ++i) {
    require(edges(i, 0) != edges(i, 1), "an edge must join two qubits");
    require(costs(i) > -1 && costs(i) <= 100, "the error costs of edges must lie in (-1, 100]");
    couplers.push_back({edges(i, 0), edges(i, 1), costs(i)});
  }
  return couplers;
}

inline std::vector<bool> read_locked(const std::vector<int>& qubits, const Device& device) {
  std::vector<bool> locked(device.size());
  for (const int qubit : qubits) {
    require(is_index(qubit, locked.size()), "locked must hold qubits of the device");
    locked[qubit] = true;
  }
  return locked;
}

template <class Square>
std::vector<Square> read_matrices(const InputArray<Complex, 3>& array, std::size_t side) {
  require(array.shape(1) == side && array.shape(2) == side, "matrices have the wrong shape");
  std::vector<Square> matrices(array.shape(0));
  for (std::size_t i = 0; i < matrices.size(); ++i) {
    std::copy_n(array.data() + i * side * side, side * side, matrices[i].begin());
  }
  return matrices;
}

inline void read_ops(const InputArray<std::int32_t, 2>& ops, Operations& input) {
  require(ops.shape(1) == 5, "ops must have five columns");
  for (const std::int32_t* row = ops.data(); row < ops.data() + ops.size(); row += 5) {
    const Op op{row[0], row[1], row[2], row[3], row[4]};
    require(op.kind >= kOneQubit && op.kind <= kFence, "ops has an unknown kind");
    if (op.kind == kFence) {
      require(is_index(op.a, input.fence_wires.size()) && op.a < op.b &&
                  is_index(op.b - 1, input.fence_wires.size()),
              "a fence's wires must be a stretch of fence_wires");
      require(std::adjacent_find(input.fence_wires.begin() + op.a, input.fence_wires.begin() + op.b,
                                 std::greater_equal<>()) == input.fence_wires.begin() + op.b,
              "a fence's wires must increase");
    } else {
      const bool single = op.kind == kOneQubit;
      require(is_index(op.a, input.num_qubits) &&
                  (single || (is_index(op.b, input.num_qubits) && op.a != op.b)),
              "an operation's qubits must be distinct wires of the circuit");
      require(op.matrix == -1 || is_index(op.matrix, single ? input.one_qubit_matrices.size()
                                                            : input.two_qubit_matrices.size()),
              "an operation's matrix is not in the table");
    }
    input.ops.push_back(op);
  }
}

// A circuit and the device to route it on.
struct Problem {
  Problem(Circuit own_circuit, std::shared_ptr<const Device> own_device)
      : circuit(std::move(own_circuit)), device(std::move(own_device)) {
    std::vector<int> index(circuit.num_qubits), parent(circuit.active.size());
    for (std::size_t i = 0; i < parent.size(); ++i) parent[i] = index[circuit.active[i]] = i;
    const auto root = [&](int wire) {
      while (parent[wire] != wire) wire = parent[wire] = parent[parent[wire]];
      return wire;
    };
    for (const Node& node : circuit.nodes) {
      if (node.is_fence()) continue;
      const int a = index[node.slots[0].wire], b = index[node.slots[1].wire];
      if (root(a) == root(b)) continue;
      parent[root(a)] = root(b);
      spanning_pairs.emplace_back(a, b);
    }
  }

  void check_placement(const Placement& placement) const {
    require(placement.size() == circuit.active.size(),
            "a placement must have one qubit for each active wire");
    std::vector<bool> taken(device->size());
    for (const int qubit : placement) {
      require(is_index(qubit, taken.size()) && !taken[qubit],
              "a placement must give each active wire its own qubit");
      taken[qubit] = true;
    }
    for (const auto& [a, b] : spanning_pairs) {
      require(device->hops(placement[a], placement[b]) != Device::kUnreachable,
              "a placement puts a gate across disconnected parts of the device");
    }
  }

  const Node& block(int id) const {
    require(is_index(id, circuit.nodes.size()) && !circuit.nodes[id].is_fence(),
            "the index of a block was expected");
    return circuit.nodes[id];
  }

  // Checks that each move uses couplers only. Their order is checked when a plan is emitted.
  Plan read_plan(const Placement& start, const InputArray<std::int32_t, 2>& moves) const {
    check_placement(start);
    require(moves.shape(1) == 3, "moves must have three columns");
    const auto coupled = [&](int p, int q) {
      return is_index(p, device->size()) && is_index(q, device->size()) && device->hops(p, q) == 1;
    };
    Layout at(circuit, device->size(), start);
    const auto fits = [&](const Move& move) {
      if (move.action == Action::kNone) return true;
      if (move.action == Action::kSwap) return coupled(move.a, move.b);
      const auto [p, q] = at.qubits(block(move.a));
      if (move.action == Action::kRun || move.action == Action::kMerge) return coupled(p, q);
      if (block(move.a).form == Form::kOther) return false;
      if (move.action == Action::kBridge) return coupled(p, move.b) && coupled(move.b, q);
      const auto [c, d] = at.qubits(block(move.b));
      const int middle = c == p || c == q ? d : c, shared = c + d - middle;
      return block(move.b).form != Form::kOther && (shared == p || shared == q) &&
             coupled(p, middle) && coupled(middle, q);
    };
    Plan plan{start, {}, {}};
    for (std::size_t i = 0; i < moves.shape(0); ++i) {
      require(is_index(moves(i, 0), static_cast<std::size_t>(Action::kNone) + 1),
              "moves has an unknown action");
      const Move move{static_cast<Action>(moves(i, 0)), moves(i, 1), moves(i, 2)};
      require(fits(move), "a move does not fit the couplers");
      at.apply(circuit, move);
      plan.moves.push_back(move);
    }
    plan.end = at.placement(circuit);
    return plan;
  }

  const Circuit circuit;
  const std::shared_ptr<const Device> device;
  // A spanning forest of the interactions, with the wires numbered as in a placement.
  std::vector<std::pair<int, int>> spanning_pairs;
};

}  // namespace qstack::routing
