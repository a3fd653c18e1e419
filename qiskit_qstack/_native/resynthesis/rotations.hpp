// A beam search for the moves that bring each Pauli rotation in turn onto one qubit of a tree.
//
// Nothing is undone between rotations, as in Goubault de Brugière and Martiel, "Faster and shorter
// synthesis of Hamiltonian simulation circuits". A state sees a window of rotations that begins at
// the first one not yet done, so the time is linear in their number. One is ready when every
// earlier one that it anticommutes with is done. Each move makes a cheapest ready one cheaper.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

#include "resynthesis/product.hpp"
#include "resynthesis/tree.hpp"

namespace qstack::resynthesis {

constexpr int kWindow = 128;

// A pending rotation counts as kShare / (1 + kCostDecay cost) / (1 + blockers)^kBlockerDecay of one
// that is done, and a layer of depth as -kLayerShare. Chosen by a coordinate search on UCCSD,
// HamLib and RevLib circuits. Nearby values differ by about 2% of the gates on average.
constexpr double kShare = 0.65, kCostDecay = 0.35, kBlockerDecay = 0.6, kLayerShare = 0.02;
// Values are integers, so that equal states have equal values. Each of the two factors has this
// unit.
constexpr std::int64_t kUnit = 1024;

// A rotation is done on `vertex`, after the first `moves` moves.
struct Visit {
  int rotation, vertex, moves;
};

class RotationSearch {
 public:
  RotationSearch(const Product& product, const Tree& tree)
      : product_(product),
        tree_(tree),
        size_(static_cast<int>(product.rotations.size())),
        words_((2 * tree.size() + 63) / 64),
        by_cost_(2 * tree.size() + 2) {
    for (std::size_t cost = 0; cost < by_cost_.size(); ++cost)
      by_cost_[cost] = std::lround(kUnit / (1 + kCostDecay * cost));
    for (int blockers = 0; blockers < kWindow; ++blockers)
      by_blockers_[blockers] = std::lround(kUnit * kShare / std::pow(1 + blockers, kBlockerDecay));
  }

  // Returns the moves of the best states that have done every rotation. Before each step,
  // `width_for(moves, share done)` gives the beam's width, or 0 to give up.
  std::vector<std::vector<Move>> run(const std::function<int(int, double)>& width_for) {
    std::vector<State> beam{initial(nullptr)}, next;
    std::vector<std::vector<Move>> finished;
    History history;
    for (int moves = 0, alive = 1;; ++moves) {
      int most_done = 0;
      children_.clear();
      for (int i = 0; i < alive; ++i) {
        most_done = std::max(most_done, beam[i].done);
        if (beam[i].done == size_)
          finished.push_back(history.until(beam[i].last));
        else
          expand(beam[i], i);
      }
      if (!finished.empty()) return finished;
      const int width = width_for(moves, static_cast<double>(most_done) / size_);
      if (width == 0) return {};
      const auto end = children_.begin() + std::min<std::size_t>(children_.size(), 4 * width);
      const auto better = [](const Child& a, const Child& b) {
        return a.rank != b.rank ? a.rank > b.rank : a.order < b.order;
      };
      std::nth_element(children_.begin(), end - 1, children_.end(), better);
      std::sort(children_.begin(), end, better);
      next.resize(std::max<std::size_t>(next.size(), width));
      alive = 0;
      values_.clear();
      for (auto child = children_.begin(); child != end && alive < width; ++child) {
        // Equal values nearly always mean one state, reached by the same moves in another order.
        if (std::find(values_.begin(), values_.end(), child->value) != values_.end()) continue;
        values_.push_back(child->value);
        State& state = next[alive++] = beam[child->parent];
        advance(state, child->move, nullptr);
        state.last = history.add(state.last, child->move);
      }
      std::swap(beam, next);
    }
  }

  // Returns where and when `moves` do the rotations, in order.
  std::vector<Visit> visits(const std::vector<Move>& moves) {
    std::vector<Visit> found;
    State state = initial(&found);
    for (const Move& move : moves) advance(state, move, &found);
    return found;
  }

 private:
  using Slots = StringSet<kWindow / 64>;
  using Word = std::uint64_t;

  // Rotation i has the slot `i % kWindow` while it is in the window.
  struct State {
    std::vector<Column<Slots>> columns;
    // For each vertex, `words_` words: where the moves have taken the X and the Z of each wire.
    std::vector<Column<Word>> tableau;
    std::vector<int> layers;
    Slots pending;
    std::array<std::int16_t, kWindow> costs{};
    // The earlier pending rotations that it anticommutes with.
    std::array<std::uint8_t, kWindow> blockers{};
    int first = 0, loaded = 0, done = 0, moves = 0, depth = 0, last = -1;
  };

  struct Child {
    std::int64_t value, rank;
    int order, parent;
    Move move;
  };

  // A rotation's string, and the slots of those within a window of it that it anticommutes with.
  struct Term {
    std::vector<Word> bits;
    Slots earlier, later;
  };

  State initial(std::vector<Visit>* visits) {
    State state;
    state.columns.resize(tree_.size());
    state.tableau.resize(tree_.size() * words_);
    state.layers.resize(tree_.size());
    for (int v = 0; v < tree_.size(); ++v) {
      Column<Word>& own = state.tableau[v * words_ + v / 32];
      own.x = Word{1} << (2 * v % 64);
      own.z = own.x << 1;
    }
    settle(state, visits);
    return state;
  }

  // Terms are made on demand, because most searches give up early.
  const Term& term(int index) {
    while (static_cast<int>(terms_.size()) < std::min(size_, index + kWindow)) {
      const int i = static_cast<int>(terms_.size());
      Term own{std::vector<Word>(words_), {}, {}};
      for (int v = 0; v < tree_.size(); ++v)
        own.bits[v / 32] |= Word(axis_of(product_.rotations[i].pauli, tree_.wires[v]))
                            << (2 * v % 64);
      for (int j = std::max(0, i - kWindow + 1); j < i; ++j) {
        Word crossed = 0;
        for (int w = 0; w < words_; ++w) {
          const Word a = own.bits[w], b = terms_[j].bits[w];
          crossed ^= (a & b >> 1) ^ (a >> 1 & b);
        }
        if (!__builtin_parityll(crossed & 0x5555555555555555)) continue;
        own.earlier.set(j % kWindow);
        terms_[j].later.set(i % kWindow);
      }
      terms_.push_back(std::move(own));
    }
    return terms_[index];
  }

  void load(State& state) {
    const int slot = state.loaded % kWindow;
    const Term& own = term(state.loaded++);
    held_.assign(tree_.size(), 0);
    int weight = 0, edges = 0;
    for (int v = 0; v < tree_.size(); ++v) {
      Word x = 0, z = 0;
      for (int w = 0; w < words_; ++w) {
        x ^= state.tableau[v * words_ + w].x & own.bits[w];
        z ^= state.tableau[v * words_ + w].z & own.bits[w];
      }
      const bool has_x = __builtin_parityll(x), has_z = __builtin_parityll(z);
      state.columns[v].x.set(slot, has_x);
      state.columns[v].z.set(slot, has_z);
      weight += held_[v] = has_x || has_z;
    }
    for (int v = tree_.size() - 1; v > 0; --v) {
      edges += held_[v] > 0 && held_[v] < weight;
      held_[tree_.parents[v]] += held_[v];
    }
    state.costs[slot] = static_cast<std::int16_t>(2 * edges - weight + 1);
    state.blockers[slot] = static_cast<std::uint8_t>((own.earlier & state.pending).count());
    state.pending.set(slot);
  }

  // Does every rotation that is ready and on one qubit, and moves the window on.
  void settle(State& state, std::vector<Visit>* visits) {
    for (int i = state.first; i < std::min(size_, state.first + kWindow); ++i) {
      if (i == state.loaded) load(state);
      const int slot = i % kWindow;
      if (state.costs[slot] == 0 && state.blockers[slot] == 0 && state.pending[slot]) {
        state.pending.set(slot, false);
        ++state.done;
        const Slots later = terms_[i].later & state.pending;
        later.for_each([&](int other) {
          // A slot that `later` names may still hold an earlier rotation.
          if (i + (other - slot + kWindow) % kWindow < state.loaded) --state.blockers[other];
        });
        for (int v = 0; visits && v < tree_.size(); ++v) {
          if (state.columns[v].support()[slot]) visits->push_back({i, v, state.moves});
        }
      }
      if (i == state.first && !state.pending[slot]) ++state.first;
    }
  }

  void advance(State& state, const Move& move, std::vector<Visit>* visits) {
    const int child = move.edge, parent = tree_.parents[child];
    changes_.measure(tree_, state.columns);
    const auto [cheaper, dearer] = changes_.of(move, state.columns[child], state.columns[parent]);
    bool ready = false;
    (cheaper & state.pending).for_each([&](int slot) {
      ready |= --state.costs[slot] == 0 && state.blockers[slot] == 0;
    });
    (dearer & state.pending).for_each([&](int slot) { ++state.costs[slot]; });
    apply(move, state.columns[child], state.columns[parent]);
    for (int w = 0; w < words_; ++w)
      apply(move, state.tableau[child * words_ + w], state.tableau[parent * words_ + w]);
    const int layer = std::max(state.layers[child], state.layers[parent]) + 1;
    state.layers[child] = state.layers[parent] = layer;
    state.depth = std::max(state.depth, layer);
    ++state.moves;
    if (ready) settle(state, visits);
  }

  // Lists the moves from a state, each with the value of the state that it leads to.
  void expand(const State& state, int index) {
    std::array<int, kWindow> gain, loss;
    std::int64_t value = state.done * kUnit * kUnit;
    int least = 2 * kMaxQubits;
    Slots ready, targets;
    state.pending.for_each([&](int slot) {
      const int cost = state.costs[slot], weight = by_blockers_[state.blockers[slot]];
      const int share = weight * by_cost_[cost];
      value += share;
      gain[slot] = cost ? weight * by_cost_[cost - 1] - share : 0;
      loss[slot] = share - weight * by_cost_[cost + 1];
      if (state.blockers[slot]) return;
      if (cost == 1) gain[slot] = kUnit * kUnit - share;
      ready.set(slot);
      least = std::min(least, cost);
    });
    ready.for_each([&](int slot) { targets.set(slot, state.costs[slot] == least); });
    changes_.measure(tree_, state.columns);
    for (int edge = 1; edge < tree_.size(); ++edge) {
      const auto &child = state.columns[edge], &parent = state.columns[tree_.parents[edge]];
      if (!(changes_.spanning(edge, child, parent) & targets).any()) continue;
      const int layer = std::max(state.layers[edge], state.layers[tree_.parents[edge]]) + 1;
      const auto late =
          static_cast<std::int64_t>(kLayerShare * kUnit * kUnit) * std::max(layer, state.depth);
      for (int axes = 0; axes < 9; ++axes) {
        const Move move{edge, 1 + axes / 3, 1 + axes % 3};
        const auto [cheaper, dearer] = changes_.of(move, child, parent);
        if (!(cheaper & targets).any()) continue;
        std::int64_t after = value;
        (cheaper & state.pending).for_each([&](int slot) { after += gain[slot]; });
        (dearer & state.pending).for_each([&](int slot) { after -= loss[slot]; });
        children_.push_back({after, after - late, static_cast<int>(children_.size()), index, move});
      }
    }
  }

  const Product& product_;
  const Tree& tree_;
  const int size_, words_;
  std::vector<int> by_cost_;
  std::array<int, kWindow> by_blockers_;
  std::vector<Term> terms_;
  // Working space.
  CostChanges<Slots> changes_;
  std::vector<Child> children_;
  std::vector<std::int64_t> values_;
  std::vector<int> held_;
};

}  // namespace qstack::resynthesis
