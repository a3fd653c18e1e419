// A stretch of a circuit, read forwards or backwards, in the compact form that a search walks.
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

class Task {
 public:
  // A longer run of commuting blocks is cut into several groups.
  static constexpr int kMaxGroup = 64;

  struct Seat {
    int wire, group, bit;
  };
  // A fence's seats are those from `seat[0].group` to `seat[1].group` in `fence_seats_`.
  struct Gate {
    Seat seat[2];
    int node;
    std::int16_t cost;
    std::int8_t merge_cost;
    Form form;
  };

  // Covers `nodes`, given in increasing order. Wires are numbered as in `circuit.active`.
  Task(const Circuit& circuit, const std::vector<int>& nodes, bool backward)
      : num_placed(static_cast<int>(circuit.active.size())) {
    // Classical and idle wires only order the fences. Sharing a few lanes among them keeps the
    // cursors short, at the price of some needless order.
    constexpr int kLanes = 64;
    std::vector<int> index(circuit.num_wires, -1);
    for (int wire = 0; wire < num_placed; ++wire) index[circuit.active[wire]] = wire;
    struct Open {
      int id = -1, count = 0, size = 0, last_gate = -1;
    };
    std::vector<Open> open(num_placed + kLanes);
    int others = 0;

    gates.reserve(nodes.size());
    for (int step = 0; step < static_cast<int>(nodes.size()); ++step) {
      const int id = nodes[backward ? nodes.size() - 1 - step : step];
      const Node& node = circuit.nodes[id];
      Gate gate{{},
                id,
                static_cast<std::int16_t>(std::min(node.cost, 999)),
                static_cast<std::int8_t>(std::max(node.merge_cost, -kSwapCost)),
                node.form};
      gate.seat[0].group = static_cast<int>(fence_seats_.size());
      for (std::size_t side = 0; side < node.slots.size(); ++side) {
        const Slot& slot = node.slots[side];
        if (index[slot.wire] < 0) index[slot.wire] = num_placed + others++ % kLanes;
        Open& own = open[index[slot.wire]];
        if (own.last_gate == step) continue;
        if (node.is_fence() || own.id != slot.group || own.size == kMaxGroup) {
          own = {slot.group, own.count + 1, 0, step};
        }
        own.last_gate = step;
        const Seat seat{index[slot.wire], own.count - 1, own.size++};
        (node.is_fence() ? fence_seats_.emplace_back() : gate.seat[side]) = seat;
      }
      if (node.is_fence()) gate.seat[1].group = static_cast<int>(fence_seats_.size());
      num_blocks += !node.is_fence();
      gates.push_back(gate);
    }
    int num_groups = 0;
    for (int wire = 0; wire < num_placed + std::min(others, kLanes); ++wire) {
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
    for (const Seat& seat : gates[id].seat) {
      if (!(cursors[seat.wire].pending ^= std::uint64_t{1} << seat.bit)) {
        advance(seat.wire, cursors, ready);
      }
    }
    if (!fence_seats_.empty()) pass_fences(from, cursors, ready);
  }

  // Whether a ready block would be ready too if no gates commuted.
  bool leads(int id, const Cursor* cursors) const {
    for (const Seat& seat : gates[id].seat) {
      const Cursor& cursor = cursors[seat.wire];
      if (cursor.group != seat.group || __builtin_ctzll(cursor.pending) != seat.bit) return false;
    }
    return true;
  }

  // As `retire`, for a block that leads, and appends only the blocks that then lead.
  void retire_in_order(int id, Cursor* cursors, std::vector<int>& ready) const {
    const std::size_t from = ready.size();
    retire(id, cursors, ready);
    for (const Seat& seat : gates[id].seat) {
      const Cursor& cursor = cursors[seat.wire];
      if (cursor.group != seat.group) continue;
      const int next = members_[groups_[cursor.group].begin + __builtin_ctzll(cursor.pending)];
      if (std::find(ready.begin() + from, ready.end(), next) == ready.end()) ready.push_back(next);
    }
    ready.erase(std::remove_if(ready.begin() + from, ready.end(),
                               [&](int gate) { return !leads(gate, cursors); }),
                ready.end());
  }

  // Whether a block that has run commutes with all that ran since, so that it may run now instead.
  bool can_delay(const Gate& gate, const Cursor* cursors) const {
    for (const Seat& seat : gate.seat) {
      const Cursor& cursor = cursors[seat.wire];
      if (cursor.group == seat.group) continue;
      if (cursor.group != seat.group + 1 || cursor.pending != groups_[cursor.group].all) {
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
    const auto each_seat = [&](auto&& visit) {
      for (int id = 0; id < static_cast<int>(gates.size()); ++id) {
        Seat *first = gates[id].seat, *last = first + 2;
        if (gates[id].form == Form::kFence) {
          last = fence_seats_.data() + first[1].group;
          first = fence_seats_.data() + first[0].group;
        }
        for (; first < last; ++first) visit(id, *first);
      }
    };
    groups_.resize(num_groups);
    each_seat([&](int, Seat& seat) {
      Group& group = groups_[seat.group += first_groups_[seat.wire]];
      group.all |= std::uint64_t{1} << seat.bit;
      ++group.end;
    });
    int total = 0;
    for (Group& group : groups_) group.begin = total, group.end = total += group.end;
    members_.resize(total);
    each_seat([&](int id, Seat& seat) { members_[groups_[seat.group].begin + seat.bit] = id; });
  }

  void advance(std::size_t wire, Cursor* cursors, std::vector<int>& ready) const {
    const Group& group = groups_[++cursors[wire].group];
    cursors[wire].pending = group.all;
    const auto reached = [&](const Seat& seat) { return cursors[seat.wire].group == seat.group; };
    for (int i = group.begin; i < group.end; ++i) {
      const Gate& gate = gates[members_[i]];
      if (gate.form == Form::kFence
              ? std::all_of(fence_seats_.begin() + gate.seat[0].group,
                            fence_seats_.begin() + gate.seat[1].group, reached)
              : reached(gate.seat[0]) && reached(gate.seat[1])) {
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
      for (int seat = gate.seat[0].group; seat < gate.seat[1].group; ++seat) {
        advance(fence_seats_[seat].wire, cursors, ready);
      }
    }
    ready.resize(kept);
  }

  std::vector<Seat> fence_seats_;
  std::vector<Group> groups_;  // Wire after wire, each closed by an empty group.
  std::vector<int> members_, first_groups_;
};

}  // namespace qstack::routing
