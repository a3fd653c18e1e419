// The moves that led to a search's states, as a tree, and the plan that one branch spells out.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "routing/beam/state.hpp"

namespace qstack::routing {

constexpr int kAllRounds = std::numeric_limits<int>::max();

class History {
 public:
  // Records a move made after `rounds` rounds of blocks had followed the move `parent`.
  // A root has the parent -1, and names its start in `move.a`.
  int extend(int parent, int rounds, const Move& move) {
    entries_.push_back({parent, rounds, move});
    return static_cast<int>(entries_.size()) - 1;
  }

  const Move& move(int entry) const { return entries_[entry].move; }

  // Now and then drops the moves that no live state descends from, so that memory follows the
  // circuit's length and not the beam's width. `each_leaf` passes on each reference to an entry.
  template <class EachLeaf>
  void prune(EachLeaf&& each_leaf) {
    if (entries_.size() < limit_) return;
    std::vector<int> renamed(entries_.size(), -1);
    each_leaf([&](int entry) {
      for (; entry >= 0 && renamed[entry] < 0; entry = entries_[entry].parent) renamed[entry] = 0;
    });
    int kept = 0;
    for (std::size_t i = 0; i < entries_.size(); ++i) {
      if (renamed[i] < 0) continue;
      Entry& entry = entries_[renamed[i] = kept++] = entries_[i];
      if (entry.parent >= 0) entry.parent = renamed[entry.parent];
    }
    entries_.resize(kept);
    each_leaf([&](int& entry) { entry = renamed[entry]; });
    limit_ = std::max(limit_, 3 * entries_.size());
  }

  // Walks the branch that ends in `leaf` again, output down each block where it finally runs.
  Plan replay(int leaf, const Subcircuit& subcircuit, const std::vector<Placement>& starts,
              Stepper& stepper) const {
    std::vector<Entry> path;
    for (int entry = leaf; entry >= 0; entry = entries_[entry].parent)
      path.push_back(entries_[entry]);
    Plan plan;
    plan.start = starts[path.back().move.a];
    std::vector<int> storage(stepper.stride());
    State state{};
    state.data = storage.data();
    stepper.begin(state, stepper.frontiers.first(), plan.start);
    std::vector<std::size_t> written(subcircuit.gates.size());
    const auto run_rounds = [&](int rounds) {
      for (int round = 0; round < rounds; ++round) {
        const std::vector<int>& ran = stepper.run_round(state);
        if (ran.empty()) break;
        for (const int gate : ran) {
          written[gate] = plan.moves.size();
          plan.moves.push_back({Action::kRun, subcircuit.gates[gate].node, 0});
        }
        stepper.frontiers.tick(1);
      }
    };
    for (auto entry = path.rbegin(); entry != path.rend(); ++entry) {
      Move move = entry->move;
      if (move.action == Action::kNone) continue;
      run_rounds(entry->rounds);
      stepper.apply(state, move);
      if (move.action == Action::kMerge) plan.moves[written[move.a]].action = Action::kNone;
      if (move.action == Action::kRelay) {
        plan.moves[written[move.b]].action = Action::kNone;
        move.b = subcircuit.gates[move.b].node;
      }
      if (move.action != Action::kSwap) move.a = subcircuit.gates[move.a].node;
      plan.moves.push_back(move);
    }
    run_rounds(kAllRounds);
    plan.end.assign(state.data, state.data + subcircuit.num_placed);
    return plan;
  }

 private:
  struct Entry {
    int parent, rounds;
    Move move;
  };

  std::vector<Entry> entries_;
  std::size_t limit_ = 1 << 16;
};

}  // namespace qstack::routing
