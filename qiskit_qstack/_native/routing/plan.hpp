// A routed circuit, as the order of its blocks and the moves between them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "routing/device.hpp"

namespace qstack::routing {

// Each action is its own mirror image, so a plan read backwards routes the reversed circuit.
enum class Action : std::uint8_t {
  kRun,     // Block `a`.
  kSwap,    // Physical qubits `a` and `b`.
  kMerge,   // Block `a`, with a SWAP of its qubits.
  kBridge,  // Block `a`, a CX or CZ, across physical qubit `b`.
  kRelay,   // Block `a` across the far end of block `b`, and `b` too: three CX for both.
  kNone,
};

struct Move {
  Action action;
  int a, b;
};

// About the CX that carry one wire one step back: a SWAP can serve two wires, and often does not.
constexpr float kReturnCost = 2;

inline double return_price(const Device& device, const Placement& from, const Placement& to) {
  int hops = 0;
  for (std::size_t wire = 0; wire < from.size(); ++wire) hops += device.hops(from[wire], to[wire]);
  return kReturnCost * hops;
}

struct Plan {
  Placement start, end;
  std::vector<Move> moves;
  int added = 0;     // The CX that routing adds.
  double price = 0;  // The same with the charges for errors and depth.

  void reverse() {
    std::swap(start, end);
    std::reverse(moves.begin(), moves.end());
  }

  void append(const Plan& next) {
    moves.insert(moves.end(), next.moves.begin(), next.moves.end());
    end = next.end;
    added += next.added;
    price += next.price;
  }
};

}  // namespace qstack::routing
