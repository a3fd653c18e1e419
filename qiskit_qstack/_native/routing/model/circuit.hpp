// A circuit as the search sees it: two-qubit blocks and fences, in commuting groups on each wire.
//
// A wire is a qubit or a classical bit of the circuit; "qubit" alone is the device's. A block is a
// run of gates on one pair of wires. A fence is an operation that needs no coupler but that
// nothing on its wires may cross, such as a barrier or a measurement. Costs are counted in CX.
#pragma once

#include <cstdint>
#include <vector>

#include "routing/model/algebra.hpp"

namespace qstack::routing {

constexpr int kSwapCost = 3;

enum OpKind : std::int32_t { kOneQubit, kCx, kTwoQubit, kFence };
enum OpFlag : std::int32_t {
  kVerbatim = 1,  // Symbolic or labelled: its matrix tells what it commutes with, and no more.
  kFusible = 2,   // The caller can write it and a SWAP with one more CX.
  kCz = 4,
  kUnitary = 8,  // Given as a matrix, so another matrix may replace it.
};

// For a fence, `a` and `b` delimit its wires in `Operations::fence_wires`.
struct Op {
  std::int32_t kind, a, b, matrix, flags;
};

struct Operations {
  std::vector<Op> ops;
  std::vector<std::int32_t> fence_wires;  // Those from `num_qubits` on are classical.
  std::vector<Matrix2> one_qubit_matrices;
  std::vector<Matrix> two_qubit_matrices;
  int num_qubits = 0;
};

// The optional parts of the method. `resynthesis` lets a block be replaced by its matrix.
struct Features {
  bool merges, bridges, commutation, resynthesis;
};

// A node's place on one wire. Nodes of one group commute on that wire.
struct Slot {
  int wire;
  int group;
  int num_before;  // How many of the wire's loose one-qubit operations precede the group.
};

// How a block is written: as it came, with its last gate and a SWAP fused, or as one matrix.
enum class Output : std::uint8_t { kAsGiven, kFused, kMatrix };
// Only a block that is one CX or CZ can run as a bridge or a relay.
enum class Form : std::uint8_t { kOther, kCx, kCz, kFence };

struct Node {
  std::vector<int> ops;
  std::vector<Slot> slots;  // A block has two, in the order of its first gate.
  Form form = Form::kOther;
  int cost = 0;                // The CX that it needs.
  int merge_cost = kSwapCost;  // What a SWAP adds to `cost`; it can be negative.
  Output alone = Output::kAsGiven, merged = Output::kAsGiven;
  int layer = 0;    // Its depth, when blocks that commute count as one layer.
  int matrix = -1;  // In `Circuit::matrices`, if it may be written as one.

  bool is_fence() const { return form == Form::kFence; }
};

struct Circuit {
  Circuit(const Operations& operations, const Features& features);

  std::vector<Node> nodes;              // In a topological order, by depth.
  std::vector<std::vector<int>> loose;  // For each wire, the one-qubit operations outside blocks.
  std::vector<Matrix> matrices;
  std::vector<int> active;  // The wires that blocks act on.
  int num_qubits, num_wires, num_blocks = 0;

  // The longest chain of blocks, in their written order.
  int block_depth() const;
  // Some blocks as a circuit in which they all commute. It can be searched but not emitted.
  Circuit commuting_blocks(const std::vector<int>& blocks) const;
};

}  // namespace qstack::routing
