#include "routing/model/circuit.hpp"

#include <algorithm>
#include <utility>

namespace qstack::routing {
namespace {

// Gathers runs of gates on one pair into blocks. Each slot's `num_before` counts the loose
// operations before the node itself, until `form_groups` runs.
void collect_nodes(const Operations& input, Circuit& circuit) {
  std::vector<int> last(circuit.num_wires, -1);
  const auto add_slot = [&](int wire) {
    const auto num_before = wire < circuit.num_qubits ? circuit.loose[wire].size() : 0;
    circuit.nodes.back().slots.push_back({wire, 0, static_cast<int>(num_before)});
    last[wire] = static_cast<int>(circuit.nodes.size()) - 1;
  };
  for (int index = 0; index < static_cast<int>(input.ops.size()); ++index) {
    const Op& op = input.ops[index];
    if (op.kind == kOneQubit) {
      circuit.loose[op.a].push_back(index);
      continue;
    }
    if (op.kind == kFence) {
      circuit.nodes.emplace_back().form = Form::kFence;
      for (int i = op.a; i < op.b; ++i) add_slot(input.fence_wires[i]);
    } else if (last[op.a] >= 0 && last[op.a] == last[op.b] &&
               !circuit.nodes[last[op.a]].is_fence()) {
      Node& block = circuit.nodes[last[op.a]];
      for (const Slot& slot : block.slots) {
        auto& loose = circuit.loose[slot.wire];
        block.ops.insert(block.ops.end(), loose.begin() + slot.num_before, loose.end());
        loose.resize(slot.num_before);
      }
      block.ops.push_back(index);
      continue;
    } else {
      circuit.nodes.emplace_back();
      add_slot(op.a);
      add_slot(op.b);
      ++circuit.num_blocks;
    }
    circuit.nodes.back().ops.push_back(index);
  }
}

struct GateProperties {
  int cost;
  std::array<Axes, 2> axes;
};

GateProperties properties_of(const Matrix& gate) {
  return {cx_count(gate), {commuting_axes(gate, 0), commuting_axes(gate, 1)}};
}

// Sets a block's costs and ways of output, and returns what it commutes with on each wire.
std::array<Axes, 2> analyse_block(const Operations& input,
                                  const std::vector<GateProperties>& properties,
                                  const Features& features, Node& block, Circuit& circuit) {
  const Op& last = input.ops[block.ops.back()];
  const bool single = block.ops.size() == 1;
  bool known = true, verbatim = false;
  for (const int index : block.ops) {
    const Op& op = input.ops[index];
    known &= op.matrix >= 0;
    verbatim |= op.flags & kVerbatim;
    if (op.kind != kOneQubit) block.cost += op.matrix >= 0 ? properties[op.matrix].cost : kSwapCost;
  }
  if (features.merges && (last.flags & kFusible)) {
    block.merge_cost = 1;
    block.merged = Output::kFused;
  }
  if (!known) return {0, 0};
  if (single && (last.kind == kCx || (last.flags & kCz))) {
    if (features.bridges) block.form = last.kind == kCx ? Form::kCx : Form::kCz;
    return properties[last.matrix].axes;
  }

  Matrix product = widen(kIdentity2, 0);
  for (const int index : block.ops) {
    const Op& op = input.ops[index];
    const int side = op.a != block.slots[0].wire;
    if (op.kind == kOneQubit) {
      product = multiply(widen(input.one_qubit_matrices[op.matrix], side), product);
    } else {
      const Matrix& gate = input.two_qubit_matrices[op.matrix];
      product = multiply(side ? exchange_qubits(gate) : gate, product);
    }
  }
  const GateProperties whole = single ? properties[last.matrix] : properties_of(product);
  if (!verbatim && (features.resynthesis || (single && (last.flags & kUnitary)))) {
    int with_swap = block.cost + block.merge_cost;
    const int least = cx_count(multiply(kSwapMatrix, product));
    if (features.merges && least < with_swap) {
      with_swap = least;
      block.merged = Output::kMatrix;
    }
    if (whole.cost < block.cost) {
      block.cost = whole.cost;
      block.alone = Output::kMatrix;
    }
    block.merge_cost = std::min(kSwapCost, with_swap - block.cost);
    block.matrix = static_cast<int>(circuit.matrices.size());
    circuit.matrices.push_back(product);
  }
  return whole.axes;
}

Axes axes_of_run(const Operations& input, const std::vector<int>& loose, int begin, int end) {
  if (begin == end) return kAllAxes;
  Matrix2 product = kIdentity2;
  for (int i = begin; i < end; ++i) {
    const int matrix = input.ops[loose[i]].matrix;
    if (matrix < 0) return 0;
    product = multiply(input.one_qubit_matrices[matrix], product);
  }
  return commuting_axes(product);
}

// Two blocks that commute with the same Pauli on each wire they share commute with each other:
// both are block-diagonal in that Pauli's eigenbasis, and the blocks act on different qubits.
void form_groups(const Operations& input, const Features& features, Circuit& circuit) {
  struct Open {
    Axes axes = 0;
    int group = 0, num_before = 0, seen = 0;
    int first_layer = 0, last_layer = 0;
  };
  std::vector<Open> open(circuit.num_wires);
  std::vector<GateProperties> properties;
  for (const Matrix& gate : input.two_qubit_matrices) properties.push_back(properties_of(gate));
  for (Node& node : circuit.nodes) {
    std::array<Axes, 2> axes{};
    if (!node.is_fence()) axes = analyse_block(input, properties, features, node, circuit);
    for (std::size_t side = 0; side < node.slots.size(); ++side) {
      Slot& slot = node.slots[side];
      Open& wire = open[slot.wire];
      const Axes own = node.is_fence() || !features.commutation ? 0 : axes[side];
      wire.axes &= own;
      if (wire.axes) {
        wire.axes &= axes_of_run(input, circuit.loose[slot.wire], wire.seen, slot.num_before);
      }
      if (!wire.axes) wire = {own, wire.group + 1, slot.num_before, 0, wire.last_layer + 1, 0};
      wire.seen = slot.num_before;
      slot.group = wire.group;
      slot.num_before = wire.num_before;
      node.layer = std::max(node.layer, wire.first_layer);
    }
    for (const Slot& slot : node.slots) {
      open[slot.wire].last_layer = std::max(open[slot.wire].last_layer, node.layer);
    }
  }
}

// Any range of the sorted nodes is then a slice in time across all wires.
void sort_by_depth(Circuit& circuit) {
  std::vector<int> wire_depth(circuit.num_wires);
  std::vector<std::pair<int, int>> order;
  for (const Node& node : circuit.nodes) {
    int depth = 0;
    for (const Slot& slot : node.slots) depth = std::max(depth, wire_depth[slot.wire]);
    for (const Slot& slot : node.slots) wire_depth[slot.wire] = depth + 1;
    order.emplace_back(depth, static_cast<int>(order.size()));
  }
  std::sort(order.begin(), order.end());
  std::vector<Node> sorted;
  sorted.reserve(order.size());
  for (const auto& entry : order) sorted.push_back(std::move(circuit.nodes[entry.second]));
  circuit.nodes = std::move(sorted);
}

}  // namespace

Circuit::Circuit(const Operations& operations, const Features& features)
    : loose(operations.num_qubits), num_qubits(operations.num_qubits), num_wires(num_qubits) {
  for (const int wire : operations.fence_wires) num_wires = std::max(num_wires, wire + 1);
  collect_nodes(operations, *this);
  form_groups(operations, features, *this);
  sort_by_depth(*this);
  std::vector<bool> used(num_qubits);
  for (const Node& node : nodes) {
    if (!node.is_fence()) used[node.slots[0].wire] = used[node.slots[1].wire] = true;
  }
  for (int qubit = 0; qubit < num_qubits; ++qubit) {
    if (used[qubit]) active.push_back(qubit);
  }
}

int Circuit::block_depth() const {
  std::vector<int> depths(num_wires);
  int deepest = 0;
  for (const Node& node : nodes) {
    if (node.is_fence()) continue;
    int &a = depths[node.slots[0].wire], &b = depths[node.slots[1].wire];
    a = b = std::max(a, b) + 1;
    deepest = std::max(deepest, a);
  }
  return deepest;
}

Circuit Circuit::commuting_blocks(const std::vector<int>& blocks) const {
  Circuit part = *this;
  part.nodes.clear();
  for (const int id : blocks) {
    for (Slot& slot : part.nodes.emplace_back(nodes[id]).slots) slot.group = 1;
  }
  part.num_blocks = static_cast<int>(blocks.size());
  return part;
}

}  // namespace qstack::routing
