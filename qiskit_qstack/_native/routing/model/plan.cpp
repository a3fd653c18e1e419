#include "routing/model/plan.hpp"

namespace qstack::routing {

int displacement(const Device& device, const Placement& from, const Placement& to) {
  int hops = 0;
  for (std::size_t wire = 0; wire < from.size(); ++wire) hops += device.hops(from[wire], to[wire]);
  return hops;
}

Metrics evaluate(const Circuit& circuit, const Device& device, const Plan& plan) {
  Metrics result;
  std::vector<int> depth(device.size());
  result.added = for_each_cx_run(circuit, device, plan, [&](int p, int q, int count) {
    result.error_cost += count * device.error_cost(p, q);
    depth[p] = depth[q] = std::max(depth[p], depth[q]) + count;
    result.depth = std::max(result.depth, depth[p]);
  });
  result.displacement = displacement(device, plan.start, plan.end);
  return result;
}

Plan split_off(const Circuit& circuit, const Device& device, Plan& plan, std::size_t cut) {
  Layout at(circuit, device.size(), plan.start);
  for (std::size_t i = 0; i < cut; ++i) at.apply(circuit, plan.moves[i]);
  Plan rest{at.placement(circuit), plan.end, {plan.moves.begin() + cut, plan.moves.end()}};
  plan.end = rest.start;
  plan.moves.resize(cut);
  return rest;
}

std::vector<int> nodes_of(const Circuit& circuit, const Plan& plan) {
  std::vector<char> present(circuit.nodes.size());
  for (const Move& move : plan.moves) {
    if (move.action != Action::kNone && move.action != Action::kSwap) present[move.a] = true;
    if (move.action == Action::kRelay) present[move.b] = true;
  }
  std::vector<int> nodes;
  nodes.reserve(present.size());
  for (int id = 0; id < static_cast<int>(present.size()); ++id) {
    if (present[id] || circuit.nodes[id].is_fence()) nodes.push_back(id);
  }
  return nodes;
}

void fold_leading_swaps(const Circuit& circuit, const Device& device, Plan& plan) {
  Layout now(circuit, device.size(), plan.start), start = now;
  std::vector<bool> used(device.size());
  const auto use = [&](int node) {
    const auto [p, q] = now.qubits(circuit.nodes[node]);
    used[p] = used[q] = true;
  };
  for (Move& move : plan.moves) {
    if (move.action == Action::kNone) continue;
    if (move.action != Action::kSwap && move.action != Action::kMerge) {
      use(move.a);
      if (move.action == Action::kBridge) used[move.b] = true;
      if (move.action == Action::kRelay) use(move.b);
      continue;
    }
    const bool merged = move.action == Action::kMerge;
    const auto [p, q] = merged ? now.qubits(circuit.nodes[move.a]) : std::pair{move.a, move.b};
    const int cost = merged ? circuit.nodes[move.a].merge_cost : kSwapCost;
    const bool folds = !used[p] && !used[q] && cost > 0;
    if (folds) {
      start.exchange(p, q);
      move.action = merged ? Action::kRun : Action::kNone;
    }
    if (merged || !folds) used[p] = used[q] = true;
    now.exchange(p, q);
  }
  plan.start = start.placement(circuit);
}

}  // namespace qstack::routing
