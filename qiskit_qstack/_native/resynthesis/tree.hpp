// Unsigned Pauli strings on a tree of qubits, and what a two-qubit Clifford gate does to their
// cost.
//
// The cost of a string is the number of gates that bring it onto one qubit: one for each edge of
// the subtree that spans it, and one more for each qubit of that subtree on which it is I. Strings
// are stored by qubit, one bit for each, so that a few word operations serve them all.
#pragma once

#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "common/bits.hpp"
#include "resynthesis/frame.hpp"

namespace qstack::resynthesis {

// Vertex 0 is the root, and each other vertex comes after its parent. An edge is named by its
// child.
struct Tree {
  std::vector<int> parents;
  std::vector<int> wires;  // The wire that starts on each vertex.

  int size() const { return static_cast<int>(parents.size()); }
};

// A CZ on an edge, after the gates that turn the given axes into Z: H for X, and √X for Y.
struct Move {
  int edge, child_axis, parent_axis;
};

// A set of strings.
template <int kWords>
struct StringSet {
  std::array<std::uint64_t, kWords> words{};

#define QSTACK_SET_OPERATOR(op)                                      \
  StringSet& operator op## = (const StringSet& other) {              \
    for (int i = 0; i < kWords; ++i) words[i] op## = other.words[i]; \
    return *this;                                                    \
  }                                                                  \
  StringSet operator op(const StringSet& other) const { return StringSet(*this) op## = other; }
  QSTACK_SET_OPERATOR(&)
  QSTACK_SET_OPERATOR(|)
  QSTACK_SET_OPERATOR(^)
#undef QSTACK_SET_OPERATOR

  StringSet operator~() const {
    StringSet result;
    for (int i = 0; i < kWords; ++i) result.words[i] = ~words[i];
    return result;
  }
  bool operator[](int i) const { return words[i / 64] >> (i % 64) & 1; }
  void set(int i, bool value = true) {
    words[i / 64] = (words[i / 64] & ~(1ULL << (i % 64))) | std::uint64_t{value} << (i % 64);
  }
  bool any() const {
    std::uint64_t all = 0;
    for (const auto word : words) all |= word;
    return all;
  }
  int count() const {
    int total = 0;
    for (const auto word : words) total += count_bits(word);
    return total;
  }
  template <class Visit>
  void for_each(Visit&& visit) const {
    for (int i = 0; i < kWords; ++i) {
      for (auto word = words[i]; word; word &= word - 1) visit(64 * i + lowest(word));
    }
  }
};

// What the strings hold on one qubit.
template <class Bits>
struct Column {
  Bits x{}, z{};

  Bits support() const { return x | z; }
  Bits anticommuting(int axis) const { return axis == kX ? z : axis == kZ ? x : x ^ z; }
  void turn_to_z(int axis) {
    if (axis == kX) std::swap(x, z);
    if (axis == kY) x ^= z;
  }
};

template <class Bits>
void apply(const Move& move, Column<Bits>& child, Column<Bits>& parent) {
  child.turn_to_z(move.child_axis);
  parent.turn_to_z(move.parent_axis);
  child.z ^= parent.x;
  parent.z ^= child.x;
}

// Tells which strings each move makes cheaper or dearer, which is always by one.
template <class Bits>
class CostChanges {
 public:
  struct Change {
    Bits cheaper, dearer;
  };

  void measure(const Tree& tree, const std::vector<Column<Bits>>& columns) {
    const int size = tree.size();
    below_.assign(size, {});
    beyond_.assign(size, {});
    for (int v = size - 1; v > 0; --v) {
      beyond_[v] = below_[tree.parents[v]];
      below_[tree.parents[v]] |= below_[v] | columns[v].support();
    }
    // What lies above each vertex, or below those of its children that have been visited.
    seen_.assign(size, {});
    for (int v = 1; v < size; ++v) {
      const int parent = tree.parents[v];
      beyond_[v] |= seen_[parent];
      seen_[v] = beyond_[v] | columns[parent].support();
      seen_[parent] |= below_[v] | columns[v].support();
    }
  }

  // Returns the strings whose subtree holds `edge`.
  Bits spanning(int edge, const Column<Bits>& child, const Column<Bits>& parent) const {
    return (below_[edge] | child.support()) & (beyond_[edge] | parent.support());
  }

  Change of(const Move& move, const Column<Bits>& child, const Column<Bits>& parent) const {
    const Bits at_child = child.anticommuting(move.child_axis);
    const Bits at_parent = parent.anticommuting(move.parent_axis);
    // One end changes between I and its axis. That helps if it clears a leaf or fills a gap.
    const Bits child_flips = at_parent & ~at_child, parent_flips = at_child & ~at_parent;
    const Bits cheaper = (child_flips & (child.support() ^ below_[move.edge])) |
                         (parent_flips & (parent.support() ^ beyond_[move.edge]));
    return {cheaper, (child_flips | parent_flips) ^ cheaper};
  }

 private:
  // For each edge, the strings that reach past its child, and those that reach past its parent.
  std::vector<Bits> below_, beyond_, seen_;
};

// Returns the sum of the strings' costs, less their number.
template <class Bits>
int total_cost(const Tree& tree, const std::vector<Column<Bits>>& columns,
               CostChanges<Bits>& changes) {
  changes.measure(tree, columns);
  int total = -columns[0].support().count();
  for (int v = 1; v < tree.size(); ++v) {
    total += 2 * changes.spanning(v, columns[v], columns[tree.parents[v]]).count() -
             columns[v].support().count();
  }
  return total;
}

inline int axis_of(const Pauli& pauli, int wire) { return pauli.x[wire] * kX | pauli.z[wire] * kZ; }

// The moves of all states of a beam search, each with a link to the one before it.
class History {
 public:
  int add(int previous, const Move& move) {
    links_.push_back({previous, static_cast<std::uint8_t>(move.edge),
                      static_cast<std::uint8_t>(move.child_axis | move.parent_axis << 2)});
    return static_cast<int>(links_.size()) - 1;
  }

  std::vector<Move> until(int last) const {
    std::vector<Move> moves;
    for (; last >= 0; last = links_[last].previous)
      moves.push_back({links_[last].edge, links_[last].axes & 3, links_[last].axes >> 2});
    return {moves.rbegin(), moves.rend()};
  }

 private:
  struct Link {
    int previous;
    std::uint8_t edge, axes;
  };
  std::vector<Link> links_;
};

}  // namespace qstack::resynthesis
