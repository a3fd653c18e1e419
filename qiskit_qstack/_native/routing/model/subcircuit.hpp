// Some of a circuit's nodes, read forwards or backwards, as a dependency graph: it tells which
// blocks are ready once others have run. A bit mask for each wire holds the whole progress.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "routing/model/circuit.hpp"

namespace qstack::routing {

// How far one wire has come: its current group, and the members of it that are still to run.
struct Cursor {
  std::uint64_t pending;
  int group;
};

class Subcircuit {
 public:
  // A longer run of commuting blocks is cut into several groups.
  static constexpr int kMaxGroup = 64;
  // Keeps a block's cost within 16 bits. It only weighs depth and errors here.
  static constexpr int kMaxCost = 999;

  // A gate's place on one wire: its commuting group there, and its bit in that group's mask.
  struct Operand {
    int wire, group, bit;
  };
  // A fence's operands are those from `operands[0].group` to `operands[1].group` in
  // `fence_operands_`.
  struct Gate {
    Operand operands[2];
    int node;
    std::int16_t cost;
    std::int8_t merge_cost;
    Form form;
  };

  // Covers `nodes`, given in increasing order. Wires are numbered as in `circuit.active`.
  Subcircuit(const Circuit& circuit, const std::vector<int>& nodes, bool backward)
      : num_placed(static_cast<int>(circuit.active.size())) {
    // Classical and idle wires only order the fences. Folding them onto a few wires keeps the
    // cursors short, at the price of some needless order.
    constexpr int kSharedWires = 64;
    std::vector<int> index(circuit.num_wires, -1);
    for (int wire = 0; wire < num_placed; ++wire) index[circuit.active[wire]] = wire;
    struct Open {
      int id = -1, count = 0, size = 0, last_gate = -1;
    };
    std::vector<Open> open(num_placed + kSharedWires);
    int others = 0;

    gates.reserve(nodes.size());
    for (int step = 0; step < static_cast<int>(nodes.size()); ++step) {
      const int id = nodes[backward ? nodes.size() - 1 - step : step];
      const Node& node = circuit.nodes[id];
      Gate gate{{},
                id,
                static_cast<std::int16_t>(std::min(node.cost, kMaxCost)),
                static_cast<std::int8_t>(std::max(node.merge_cost, -kSwapCost)),
                node.form};
      gate.operands[0].group = static_cast<int>(fence_operands_.size());
      for (std::size_t side = 0; side < node.slots.size(); ++side) {
        const Slot& slot = node.slots[side];
        if (index[slot.wire] < 0) index[slot.wire] = num_placed + others++ % kSharedWires;
        Open& own = open[index[slot.wire]];
        if (own.last_gate == step) continue;
        if (node.is_fence() || own.id != slot.group || own.size == kMaxGroup) {
          own = {slot.group, own.count + 1, 0, step};
        }
        own.last_gate = step;
        const Operand operand{index[slot.wire], own.count - 1, own.size++};
        (node.is_fence() ? fence_operands_.emplace_back() : gate.operands[side]) = operand;
      }
      if (node.is_fence()) gate.operands[1].group = static_cast<int>(fence_operands_.size());
      num_blocks += !node.is_fence();
      gates.push_back(gate);
    }
    int num_groups = 0;
    for (int wire = 0; wire < num_placed + std::min(others, kSharedWires); ++wire) {
      first_groups_.push_back(num_groups);
      num_groups += open[wire].count + 1;
    }
    list_members(num_groups);
  }

  // Puts every wire at its beginning, and lists the blocks that can run.
  void start(std::vector<Cursor>& cursors, std::vector<int>& ready) const {
    cursors.clear();
    for (const int group : first_groups_) cursors.push_back({0, group - 1});
    const std::size_t from = ready.size();
    for (std::size_t wire = 0; wire < cursors.size(); ++wire) advance(wire, cursors.data(), ready);
    pass_fences(from, cursors.data(), ready);
  }

  // Marks a block as run, and appends the blocks that this frees.
  void retire(int id, Cursor* cursors, std::vector<int>& ready) const {
    const std::size_t from = ready.size();
    for (const Operand& operand : gates[id].operands) {
      if (!(cursors[operand.wire].pending ^= std::uint64_t{1} << operand.bit)) {
        advance(operand.wire, cursors, ready);
      }
    }
    if (!fence_operands_.empty()) pass_fences(from, cursors, ready);
  }

  // Whether a ready block would be ready too if no gates commuted.
  bool is_first_in_order(int id, const Cursor* cursors) const {
    for (const Operand& operand : gates[id].operands) {
      const Cursor& cursor = cursors[operand.wire];
      if (cursor.group != operand.group || __builtin_ctzll(cursor.pending) != operand.bit)
        return false;
    }
    return true;
  }

  // As `retire`, for a block that is first in order, and appends only the blocks that then are.
  void retire_in_order(int id, Cursor* cursors, std::vector<int>& ready) const {
    const std::size_t from = ready.size();
    retire(id, cursors, ready);
    for (const Operand& operand : gates[id].operands) {
      const Cursor& cursor = cursors[operand.wire];
      if (cursor.group != operand.group) continue;
      const int next = members_[groups_[cursor.group].begin + __builtin_ctzll(cursor.pending)];
      if (std::find(ready.begin() + from, ready.end(), next) == ready.end()) ready.push_back(next);
    }
    ready.erase(std::remove_if(ready.begin() + from, ready.end(),
                               [&](int gate) { return !is_first_in_order(gate, cursors); }),
                ready.end());
  }

  // Whether a block that has run commutes with all that ran since, so that it may run now instead.
  bool can_delay(const Gate& gate, const Cursor* cursors) const {
    for (const Operand& operand : gate.operands) {
      const Cursor& cursor = cursors[operand.wire];
      if (cursor.group == operand.group) continue;
      if (cursor.group != operand.group + 1 || cursor.pending != groups_[cursor.group].all) {
        return false;
      }
    }
    return true;
  }

  std::vector<Gate> gates;
  int num_placed, num_blocks = 0;

 private:
  struct Group {
    std::uint64_t all;
    int begin, end;
  };

  // Numbers the groups across all wires, and lists each one's gates.
  void list_members(int num_groups) {
    const auto each_operand = [&](auto&& visit) {
      for (int id = 0; id < static_cast<int>(gates.size()); ++id) {
        Operand *first = gates[id].operands, *last = first + 2;
        if (gates[id].form == Form::kFence) {
          last = fence_operands_.data() + first[1].group;
          first = fence_operands_.data() + first[0].group;
        }
        for (; first < last; ++first) visit(id, *first);
      }
    };
    groups_.resize(num_groups);
    each_operand([&](int, Operand& operand) {
      Group& group = groups_[operand.group += first_groups_[operand.wire]];
      group.all |= std::uint64_t{1} << operand.bit;
      ++group.end;
    });
    int total = 0;
    for (Group& group : groups_) group.begin = total, group.end = total += group.end;
    members_.resize(total);
    each_operand([&](int id, Operand& operand) {
      members_[groups_[operand.group].begin + operand.bit] = id;
    });
  }

  void advance(std::size_t wire, Cursor* cursors, std::vector<int>& ready) const {
    const Group& group = groups_[++cursors[wire].group];
    cursors[wire].pending = group.all;
    const auto reached = [&](const Operand& operand) {
      return cursors[operand.wire].group == operand.group;
    };
    for (int i = group.begin; i < group.end; ++i) {
      const Gate& gate = gates[members_[i]];
      if (gate.form == Form::kFence
              ? std::all_of(fence_operands_.begin() + gate.operands[0].group,
                            fence_operands_.begin() + gate.operands[1].group, reached)
              : reached(gate.operands[0]) && reached(gate.operands[1])) {
        ready.push_back(members_[i]);
      }
    }
  }

  // Runs the fences among `ready[from...]`, and those that they free, and takes them off the list.
  void pass_fences(std::size_t from, Cursor* cursors, std::vector<int>& ready) const {
    std::size_t kept = from;
    for (std::size_t i = from; i < ready.size(); ++i) {
      const Gate& gate = gates[ready[i]];
      if (gate.form != Form::kFence) {
        ready[kept++] = ready[i];
        continue;
      }
      for (int operand = gate.operands[0].group; operand < gate.operands[1].group; ++operand) {
        advance(fence_operands_[operand].wire, cursors, ready);
      }
    }
    ready.resize(kept);
  }

  std::vector<Operand> fence_operands_;
  std::vector<Group> groups_;  // Wire after wire, each closed by an empty group.
  std::vector<int> members_, first_groups_;
};

}  // namespace qstack::routing
