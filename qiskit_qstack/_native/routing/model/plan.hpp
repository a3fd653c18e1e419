// A routed circuit, as the order of its blocks and the moves between them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "routing/model/circuit.hpp"
#include "routing/model/device.hpp"

namespace qstack::routing {

// Each action is the same in both directions of time, so a plan read backwards routes the reversed
// circuit.
enum class Action : std::uint8_t {
  kRun,     // Block `a`.
  kSwap,    // Physical qubits `a` and `b`.
  kMerge,   // Block `a`, with a SWAP of its qubits.
  kBridge,  // Block `a`, a CX or CZ, across physical qubit `b`.
  kRelay,   // Block `a` across the far end of block `b`, and `b` too: three CX for both.
  kNone,    // Left where a move was taken out.
};

struct Move {
  Action action;
  int a, b;
};

struct Plan {
  Placement start, end;
  std::vector<Move> moves;

  void reverse() {
    std::swap(start, end);
    std::reverse(moves.begin(), moves.end());
  }

  void append(const Plan& next) {
    moves.insert(moves.end(), next.moves.begin(), next.moves.end());
    end = next.end;
  }
};

// Where the circuit's active wires are, as a plan is played.
struct Layout {
  Layout(const Circuit& circuit, int num_physical, const Placement& start)
      : position(circuit.num_qubits, -1), occupant(num_physical, -1) {
    for (std::size_t i = 0; i < start.size(); ++i) {
      position[circuit.active[i]] = start[i];
      occupant[start[i]] = circuit.active[i];
    }
  }

  void exchange(int p, int q) {
    std::swap(occupant[p], occupant[q]);
    if (occupant[p] >= 0) position[occupant[p]] = p;
    if (occupant[q] >= 0) position[occupant[q]] = q;
  }

  // Follows the SWAP that `move` holds, if any.
  void apply(const Circuit& circuit, const Move& move) {
    if (move.action == Action::kSwap) exchange(move.a, move.b);
    if (move.action != Action::kMerge) return;
    const auto [p, q] = qubits(circuit.nodes[move.a]);
    exchange(p, q);
  }

  std::pair<int, int> qubits(const Node& block) const {
    return {position[block.slots[0].wire], position[block.slots[1].wire]};
  }

  Placement placement(const Circuit& circuit) const {
    Placement result;
    result.reserve(circuit.active.size());
    for (const int wire : circuit.active) result.push_back(position[wire]);
    return result;
  }

  std::vector<int> position, occupant;
};

// Calls `spend(p, q, count)` for each run of CX on a coupler, and returns the CX that routing adds.
template <class Spend>
int for_each_cx_run(const Circuit& circuit, const Device& device, const Plan& plan, Spend&& spend) {
  Layout at(circuit, device.size(), plan.start);
  int added = 0;
  for (const Move& move : plan.moves) {
    if (move.action == Action::kNone) continue;
    if (move.action == Action::kSwap) {
      added += kSwapCost;
      spend(move.a, move.b, kSwapCost);
      at.exchange(move.a, move.b);
      continue;
    }
    const Node& block = circuit.nodes[move.a];
    const auto [p, q] = at.qubits(block);
    if (move.action == Action::kRun) {
      spend(p, q, block.cost);
    } else if (move.action == Action::kMerge) {
      added += block.merge_cost;
      spend(p, q, block.cost + block.merge_cost);
      at.exchange(p, q);
    } else if (move.action == Action::kBridge) {
      added += kSwapCost;
      spend(p, move.b, 2);
      spend(move.b, q, 2);
    } else {
      const auto [c, d] = at.qubits(circuit.nodes[move.b]);
      const int shared = p == c || p == d ? p : q, end = p + q - shared, middle = c + d - shared;
      added += 1;
      spend(middle, end, 1);
      spend(shared, middle, 1);
      spend(middle, end, 1);
    }
  }
  return added;
}

// The hops between each wire's qubits in two placements, summed.
int displacement(const Device& device, const Placement& from, const Placement& to);

struct Metrics {
  int added = 0;          // The CX that routing adds.
  int depth = 0;          // In CX.
  double error_cost = 0;  // Of all CX, on their couplers.
  int displacement = 0;   // The hops from each wire's start to its end, summed.
};

Metrics evaluate(const Circuit& circuit, const Device& device, const Plan& plan);

// Cuts a plan before move `cut`: it keeps the moves before, and the rest are returned.
Plan split_off(const Circuit& circuit, const Device& device, Plan& plan, std::size_t cut);

// The plan's blocks and all fences, in increasing order.
std::vector<int> nodes_of(const Circuit& circuit, const Plan& plan);

// Moves the SWAPs that precede every block on their qubits into the plan's start.
void fold_leading_swaps(const Circuit& circuit, const Device& device, Plan& plan);

}  // namespace qstack::routing
