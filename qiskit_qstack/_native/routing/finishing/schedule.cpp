#include "routing/finishing/schedule.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <queue>
#include <tuple>
#include <utility>
#include <vector>

namespace qstack::routing {
namespace {

// Every member of a group is looked at again when another runs, so long groups are cut.
constexpr std::size_t kMaxMembers = 32;
// The key of a group that no other item may join.
constexpr int kAlone = -1;

// A list scheduler. Each move or fence is an item, which waits in several queues: one for each of
// its physical qubits, which keeps it between the same SWAPs, and one for each of its wires, which
// keeps it between the same fences. A queue is a chain of groups, and within a group any order will
// do.
class Scheduler {
 public:
  Scheduler(const Circuit& circuit, const Device& device, const Plan& plan)
      : circuit_(circuit), open_(device.size(), -1), free_at_(device.size()) {
    // A usual move waits in four queues, and opens a group in each.
    items_.reserve(plan.moves.size());
    memberships_.reserve(4 * plan.moves.size());
    groups_.reserve(4 * plan.moves.size());
    // Fences are not among the moves, so the wires' groups are laid out beforehand.
    std::vector<int> num_groups(circuit.num_wires);
    for (const Node& node : circuit.nodes) {
      for (const Slot& slot : node.slots) num_groups[slot.wire] = slot.group;
    }
    for (const int count : num_groups) {
      group_before_.push_back(static_cast<int>(groups_.size()) - 1);
      for (int i = 0; i < count; ++i) add_group(i ? static_cast<int>(groups_.size()) - 1 : -1);
    }
    Layout at(circuit, device.size(), plan.start);
    for (const Move& move : plan.moves) {
      if (move.action != Action::kNone) add_move(move, at);
    }
    measure_critical_paths();
    for (const Node& node : circuit.nodes) {
      if (!node.is_fence()) continue;
      add_item({Action::kNone, 0, 0});
      for (const Slot& slot : node.slots) join(group_of(slot));
    }
  }

  // Always runs the move that can start first; among equals, the one that most work waits for.
  std::vector<Move> run() {
    for (std::size_t id = 0; id < items_.size(); ++id) {
      if (!items_[id].waiting) enqueue(id);
    }
    std::vector<Move> moves;
    while (!ready_.empty()) {
      const auto [queued_for, urgency, id] = ready_.top();
      ready_.pop();
      const Item& item = items_[id];
      if (start_of(item) > queued_for) {
        enqueue(id);
        continue;
      }
      for (int i = 0; i < item.num_qubits; ++i) free_at_[item.qubits[i]] = queued_for + item.length;
      if (item.move.action != Action::kNone) moves.push_back(item.move);
      for (int member = item.first_member; member < item.last_member; ++member) {
        Group& group = groups_[memberships_[member].group];
        if (--group.left || group.next < 0) continue;
        for (int other = groups_[group.next].last_member; other >= 0;
             other = memberships_[other].before) {
          if (!--items_[memberships_[other].item].waiting) enqueue(memberships_[other].item);
        }
      }
    }
    return moves;
  }

 private:
  struct Item {
    Move move;
    int first_member, last_member;
    int length = 0, critical_path = 0, waiting = 0, num_qubits = 0;
    std::array<int, 3> qubits = {};
  };
  struct Group {
    bool is_first;
    int key = kAlone, next = -1, last_member = -1, critical_path = 0;
    std::size_t left = 0;
  };
  struct Membership {
    int item, group, before;  // `before` is the group's previous membership.
  };

  int group_of(const Slot& slot) const { return group_before_[slot.wire] + slot.group; }

  int add_group(int previous) {
    const int id = static_cast<int>(groups_.size());
    if (previous >= 0) groups_[previous].next = id;
    groups_.push_back({previous < 0});
    return id;
  }

  Item& add_item(const Move& move) {
    const int member = static_cast<int>(memberships_.size());
    return items_.emplace_back(Item{move, member, member});
  }

  void join(int id) {
    Group& group = groups_[id];
    Item& item = items_.back();
    memberships_.push_back({static_cast<int>(items_.size()) - 1, id, group.last_member});
    group.last_member = item.last_member++;
    ++group.left;
    item.waiting += !group.is_first;
  }

  // Neighbours in a qubit's queue share a group if they have the same `key`.
  void occupy(int qubit, int key) {
    Item& item = items_.back();
    const auto end = item.qubits.begin() + item.num_qubits;
    if (std::find(item.qubits.begin(), end, qubit) != end) return;
    item.qubits[item.num_qubits++] = qubit;
    int& id = open_[qubit];
    if (id < 0 || key == kAlone || groups_[id].key != key || groups_[id].left == kMaxMembers) {
      id = add_group(id);
      groups_[id].key = key;
    }
    join(id);
  }

  void add_block(const Node& block, const Layout& at, bool moves_wires) {
    items_.back().length += block.cost;
    for (const Slot& slot : block.slots) {
      join(group_of(slot));
      occupy(at.position[slot.wire], moves_wires ? kAlone : group_of(slot));
    }
  }

  void add_move(const Move& move, Layout& at) {
    Item& item = add_item(move);
    if (move.action == Action::kSwap) {
      item.length = kSwapCost;
      occupy(move.a, kAlone);
      occupy(move.b, kAlone);
      at.exchange(move.a, move.b);
      return;
    }
    const Node& block = circuit_.nodes[move.a];
    add_block(block, at, move.action == Action::kMerge);
    if (move.action == Action::kMerge) {
      item.length += block.merge_cost;
      at.exchange(item.qubits[0], item.qubits[1]);
    } else if (move.action == Action::kBridge) {
      item.length += kSwapCost;
      occupy(move.b, kAlone);
    } else if (move.action == Action::kRelay) {
      item.length += 1;
      add_block(circuit_.nodes[move.b], at, false);
    }
  }

  // An item's critical path is the longest run of work that begins with it.
  void measure_critical_paths() {
    for (auto item = items_.rbegin(); item != items_.rend(); ++item) {
      for (int member = item->first_member; member < item->last_member; ++member) {
        const int next = groups_[memberships_[member].group].next;
        if (next >= 0)
          item->critical_path = std::max(item->critical_path, groups_[next].critical_path);
      }
      item->critical_path += item->length;
      for (int member = item->first_member; member < item->last_member; ++member) {
        Group& group = groups_[memberships_[member].group];
        group.critical_path = std::max(group.critical_path + item->length, item->critical_path);
      }
    }
  }

  int start_of(const Item& item) const {
    int start = 0;
    for (int i = 0; i < item.num_qubits; ++i) start = std::max(start, free_at_[item.qubits[i]]);
    return start;
  }

  void enqueue(std::size_t id) {
    ready_.emplace(start_of(items_[id]), -items_[id].critical_path, id);
  }

  using Entry = std::tuple<int, int, std::size_t>;

  const Circuit& circuit_;
  std::vector<Item> items_;
  std::vector<Group> groups_;
  std::vector<Membership> memberships_;
  std::vector<int> group_before_, open_, free_at_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> ready_;
};

}  // namespace

void reschedule(const Circuit& circuit, const Device& device, Plan& plan) {
  Plan other{plan.start, plan.end, Scheduler(circuit, device, plan).run()};
  if (evaluate(circuit, device, other).depth < evaluate(circuit, device, plan).depth) {
    plan = std::move(other);
  }
}

}  // namespace qstack::routing
