// Token swapping: few SWAPs along a graph's edges that carry out a permutation (section 3.4.2).
#pragma once

#include <array>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "common/interrupt.hpp"
#include "common/random.hpp"

namespace qstack::layered {

using Edge = std::array<int, 2>;
using Swaps = std::vector<Edge>;

class TokenSwapper {
 public:
  // The graph is connected, and `distances` are its own. The exact table holds the `table_size`
  // permutations that need the fewest SWAPs.
  TokenSwapper(int size, std::vector<Edge> edges, std::vector<int> distances,
               std::size_t table_size);

  int size() const { return size_; }

  // The token on vertex v must reach `goals[v]`.
  Swaps solve(const std::vector<int>& goals, int trials, Random& random,
              Interrupt& interrupt) const;

 private:
  struct Entry {
    std::uint64_t hash;
    int parent, edge;
  };

  int distance(int from, int to) const { return distances_[std::size_t(from) * size_ + to]; }
  void build_table(std::size_t table_size);
  bool look_up(std::vector<int> goals, Swaps& swaps) const;
  std::size_t lower_bound(const std::vector<int>& goals) const;
  std::vector<int> removal_order(Random& random) const;
  // Each gives up, returning false, once it has `limit` SWAPs.
  bool fix_one_by_one(std::vector<int> goals, std::size_t limit, Random&, Swaps& swaps) const;
  bool rotate_cycles(std::vector<int> goals, std::size_t limit, Random&, Swaps& swaps) const;

  int size_;
  std::vector<Edge> edges_;
  std::vector<int> distances_;
  std::vector<std::vector<int>> neighbours_;
  std::vector<Entry> entries_;
  std::unordered_map<std::uint64_t, int> entry_of_hash_;
};

}  // namespace qstack::layered
