// A beam search for the moves that reduce a Clifford tableau, on a tree, to one-qubit gates.
//
// Each step gathers the X and Z images of one wire on a leaf, and takes that leaf off the tree.
// Every other image commutes with both, so none is left on it.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "resynthesis/frame.hpp"
#include "resynthesis/tree.hpp"

namespace qstack::resynthesis {

// What two strings hold on one qubit. Bit 0 is one string, and bit 1 the other.
using Pair = Column<std::uint8_t>;
// The same on three qubits in a row: one to clear, and the next two on the way to the leaf. Two
// strings that commute on the qubits so far cannot be held by fewer than two.
using Row = std::array<Pair, 3>;

// For each row, the moves that clear its first qubit, plus those expected for the next few.
class ClearingTable {
 public:
  static constexpr int kMaxHops = 4;
  static constexpr float kImpossible = 99;

  ClearingTable() {
    std::vector<std::array<std::uint16_t, 18>> after(kRows);
    for (int code = 0; code < kRows; ++code) {
      for (int i = 0; i < 18; ++i) {
        const auto bits = [&](int shift) { return static_cast<std::uint8_t>(code >> shift & 3); };
        Row row{{{bits(0), bits(2)}, {bits(4), bits(6)}, {bits(8), bits(10)}}};
        apply({0, 1 + i % 9 / 3, 1 + i % 3}, row[i / 9], row[i / 9 + 1]);
        after[code][i] = code_of(row);
      }
    }
    for (int hops = 1; hops <= kMaxHops; ++hops) {
      auto& costs = costs_[hops - 1];
      for (int code = 0; code < kRows; ++code)
        costs[code] = code % 16 ? kImpossible : expected(hops - 1, code / 16);
      for (bool changed = true; std::exchange(changed, false);) {
        for (int code = 0; code < kRows; ++code) {
          for (int i = 0; code % 16 && i < (hops > 1 ? 18 : 9); ++i) {
            const float cost = 1 + costs[after[code][i]];
            changed |= cost < costs[code];
            costs[code] = std::min(costs[code], cost);
          }
        }
      }
    }
  }

  // `hops` is the distance from the row's first qubit to the leaf.
  float cost(int hops, const Row& row) const {
    return costs_[std::min(hops, kMaxHops) - 1][code_of(row)];
  }

 private:
  static constexpr int kRows = 4096;

  static std::uint16_t code_of(const Row& row) {
    int code = 0;
    for (int i = 0; i < 3; ++i) code |= (row[i].x | row[i].z << 2) << 4 * i;
    return static_cast<std::uint16_t>(code);
  }

  // The mean cost of the rows that begin with two given qubits.
  float expected(int hops, int two) const {
    if (hops == 0) return 0;
    float total = 0, count = 0;
    for (int third = 0; third < 16; ++third) {
      const float cost = costs_[hops - 1][two | third << 8];
      if (cost < kImpossible) total += cost, ++count;
    }
    // A pair that cannot be gathered yet will be joined by what another branch holds.
    return count ? total / count : 3;
  }

  std::array<std::array<float, kRows>, kMaxHops> costs_;
};

struct Reduction {
  std::vector<Move> moves;
  std::vector<int> ends;  // For each wire, the wire on which its images end.
};

template <int kWords>
class CliffordSearch {
 public:
  // With `restore`, each wire ends on the vertex where it began.
  CliffordSearch(const Tree& tree, bool restore)
      : tree_(tree), restore_(restore), neighbours_(tree.size()) {
    for (int v = 1; v < tree.size(); ++v) {
      neighbours_[v].push_back(tree.parents[v]);
      neighbours_[tree.parents[v]].push_back(v);
    }
  }

  // Returns the shortest list found that begins with one of `prefixes`, which are equally long.
  // Before each step, `width_for(moves)` gives the beam's width, or 0 to give up.
  std::optional<Reduction> run(const Frame& frame, const std::vector<std::vector<Move>>& prefixes,
                               const std::function<int(int)>& width_for) {
    std::vector<State> beam, next;
    for (const auto& prefix : prefixes)
      beam.push_back(initial(frame, prefix, static_cast<int>(beam.size())));
    for (int left = tree_.size(); left > 1; --left) {
      const int width = width_for(beam[0].moves);
      if (width == 0) return std::nullopt;
      next.clear();
      for (const State& state : beam) {
        for (const Choice& choice : choices(state, width > 1 ? kChoices : 1)) {
          State& child = next.emplace_back(state);
          gather(child, choice);
          child.rank = child.moves + kLayerWeight * child.depth +
                       kStringWeight * total_cost(tree_, child.columns, changes_);
        }
      }
      std::stable_sort(next.begin(), next.end(),
                       [](const State& a, const State& b) { return a.rank < b.rank; });
      next.resize(std::min<std::size_t>(next.size(), width));
      std::swap(beam, next);
    }
    Reduction result{prefixes[beam[0].prefix], tree_.wires};
    for (const Move& move : history_.until(beam[0].last)) result.moves.push_back(move);
    for (int v = 0; v < tree_.size(); ++v) {
      beam[0].columns[v].support().for_each(
          [&](int string) { result.ends[tree_.wires[string / 2]] = tree_.wires[v]; });
    }
    return result;
  }

 private:
  // Chosen by a coordinate search on random Clifford and linear circuits of 10 to 24 qubits.
  // The pairs of a wire and a leaf that each state tries.
  static constexpr int kChoices = 6;
  // In a state's rank, in moves: a layer of depth, and a unit of the strings' total cost.
  static constexpr double kLayerWeight = 0.3, kStringWeight = 0.3;
  // In the choice of a move, in units of that cost: a move that the clearing still needs.
  static constexpr double kClearingWeight = 6;

  // Strings 2v and 2v + 1 are the images of the wire that began on vertex v.
  using Strings = StringSet<kWords>;

  struct State {
    std::vector<Column<Strings>> columns;
    std::vector<int> layers;
    Qubits gathered, removed;  // Wires, by their first vertices, and vertices.
    int prefix = 0, moves = 0, depth = 0, last = -1;
    double rank = 0;
  };

  struct Choice {
    int estimate, wire, leaf;
  };

  State initial(const Frame& frame, const std::vector<Move>& prefix, int index) const {
    State state;
    state.prefix = index;
    state.columns.resize(tree_.size());
    state.layers.resize(tree_.size());
    for (int string = 0; string < 2 * tree_.size(); ++string) {
      const Pauli& image = (string % 2 ? frame.zs : frame.xs)[tree_.wires[string / 2]];
      for (int v = 0; v < tree_.size(); ++v) {
        state.columns[v].x.set(string, image.x[tree_.wires[v]]);
        state.columns[v].z.set(string, image.z[tree_.wires[v]]);
      }
    }
    for (const Move& move : prefix) advance(state, move);
    return state;
  }

  void advance(State& state, const Move& move) const {
    const int child = move.edge, parent = tree_.parents[child];
    apply(move, state.columns[child], state.columns[parent]);
    const int layer = std::max(state.layers[child], state.layers[parent]) + 1;
    state.layers[child] = state.layers[parent] = layer;
    state.depth = std::max(state.depth, layer);
    ++state.moves;
  }

  static Pair pair_at(const State& state, int wire, int vertex) {
    const auto bits = [&](const Strings& strings) {
      return static_cast<std::uint8_t>(strings.words[wire / 32] >> (2 * wire % 64) & 3);
    };
    return {bits(state.columns[vertex].x), bits(state.columns[vertex].z)};
  }

  // Returns the wires and leaves that look cheapest to bring together.
  std::vector<Choice> choices(const State& state, std::size_t count) {
    const int size = tree_.size();
    std::vector<int> leaves, held(size), hops(size);
    for (int v = 0; v < size; ++v) {
      const auto remains = [&](int other) { return !state.removed[other]; };
      if (remains(v) && std::count_if(neighbours_[v].begin(), neighbours_[v].end(), remains) == 1)
        leaves.push_back(v);
    }
    std::vector<Choice> found;
    for (int wire = 0; wire < size; ++wire) {
      if (state.gathered[wire]) continue;
      int weight = 0;
      for (int v = 0; v < size; ++v) {
        weight += held[v] = pair_at(state, wire, v).support() != 0;
      }
      // The edges of the subtree that spans the pair and the root; then the same for each vertex.
      hops[0] = 0;
      for (int v = size - 1; v > 0; --v) {
        hops[0] += held[v] > 0;
        held[tree_.parents[v]] += held[v];
      }
      for (int v = 1; v < size; ++v)
        hops[v] = hops[tree_.parents[v]] + (held[v] == 0) - (held[v] == weight);
      for (const int leaf : leaves) {
        if (!restore_ || leaf == wire) found.push_back({2 * hops[leaf] - weight, wire, leaf});
      }
    }
    const auto end = found.begin() + std::min(count, found.size());
    std::partial_sort(found.begin(), end, found.end(), [](const Choice& a, const Choice& b) {
      return std::tie(a.estimate, a.leaf, a.wire) < std::tie(b.estimate, b.leaf, b.wire);
    });
    found.erase(end, found.end());
    return found;
  }

  void gather(State& state, const Choice& choice) {
    sweep(state, choice.wire, {choice.leaf, -1, -1}, 0);
    state.gathered[choice.wire] = state.removed[choice.leaf] = true;
  }

  // Clears the wire's images from `path[0]` and all that lies behind it. The rest of `path` is the
  // way to the leaf, which is `hops` away.
  void sweep(State& state, int wire, const std::array<int, 3>& path, int hops) {
    for (const int other : neighbours_[path[0]]) {
      if (other != path[1] && !state.removed[other])
        sweep(state, wire, {other, path[0], path[1]}, hops + 1);
    }
    while (hops && pair_at(state, wire, path[0]).support()) {
      const Move move = best_move(state, wire, path, hops);
      advance(state, move);
      state.last = history_.add(state.last, move);
    }
  }

  // Of the moves that bring the clearing nearer, returns the best for it and the other strings.
  Move best_move(const State& state, int wire, const std::array<int, 3>& path, int hops) {
    static const ClearingTable table;
    Row row;
    for (int i = 0; i <= std::min(hops, 2); ++i) row[i] = pair_at(state, wire, path[i]);
    const float before = table.cost(hops, row);
    changes_.measure(tree_, state.columns);
    std::optional<Move> best;
    double least = 0;
    for (int i = 0; i < std::min(hops, 2); ++i) {
      const bool upwards = path[i] > path[i + 1];
      const int edge = path[i + !upwards];
      for (int axes = 0; axes < 9; ++axes) {
        const Move move{edge, 1 + axes / 3, 1 + axes % 3};
        Row moved = row;
        apply(move, moved[i + !upwards], moved[i + upwards]);
        const float after = table.cost(hops, moved);
        if (after > before - 0.25f) continue;
        const auto [cheaper, dearer] =
            changes_.of(move, state.columns[edge], state.columns[tree_.parents[edge]]);
        const double cost = kClearingWeight * after + dearer.count() - cheaper.count();
        if (best && cost >= least) continue;
        least = cost;
        best = move;
      }
    }
    return best.value();
  }

  const Tree& tree_;
  const bool restore_;
  std::vector<std::vector<int>> neighbours_;
  History history_;
  CostChanges<Strings> changes_;
};

}  // namespace qstack::resynthesis
