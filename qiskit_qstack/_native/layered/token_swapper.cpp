#include "layered/token_swapper.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

namespace qstack::layered {
namespace {

// A permutation's hash is the XOR of these, so the identity's is zero.
std::uint64_t token_hash(int vertex, int goal) {
  return vertex == goal ? 0 : mix((std::uint64_t(vertex) << 32) | std::uint64_t(goal));
}

void apply(std::vector<int>& goals, int a, int b, Swaps& swaps) {
  std::swap(goals[a], goals[b]);
  swaps.push_back({a, b});
}

}  // namespace

TokenSwapper::TokenSwapper(int size, std::vector<Edge> edges, std::vector<int> distances,
                           std::size_t table_size)
    : size_(size), edges_(std::move(edges)), distances_(std::move(distances)), neighbours_(size) {
  for (const auto [a, b] : edges_) {
    neighbours_[a].push_back(b);
    neighbours_[b].push_back(a);
  }
  build_table(table_size);
}

// Breadth-first from the identity. An entry keeps only its last SWAP, whatever the graph's size.
void TokenSwapper::build_table(std::size_t table_size) {
  entries_.push_back({0, -1, -1});
  entry_of_hash_.emplace(0, 0);
  std::vector<int> goals(size_), path;
  for (std::size_t at = 0; at < entries_.size() && entries_.size() < table_size; ++at) {
    path.clear();
    for (auto i = at; i != 0; i = entries_[i].parent) path.push_back(entries_[i].edge);
    std::iota(goals.begin(), goals.end(), 0);
    for (auto edge = path.rbegin(); edge != path.rend(); ++edge) {
      std::swap(goals[edges_[*edge][0]], goals[edges_[*edge][1]]);
    }
    for (std::size_t edge = 0; edge < edges_.size(); ++edge) {
      const auto [a, b] = edges_[edge];
      const auto hash = entries_[at].hash ^ token_hash(a, goals[a]) ^ token_hash(b, goals[b]) ^
                        token_hash(a, goals[b]) ^ token_hash(b, goals[a]);
      if (entry_of_hash_.try_emplace(hash, static_cast<int>(entries_.size())).second) {
        entries_.push_back({hash, static_cast<int>(at), static_cast<int>(edge)});
      }
    }
  }
}

bool TokenSwapper::look_up(std::vector<int> goals, Swaps& swaps) const {
  std::uint64_t hash = 0;
  for (int vertex = 0; vertex < size_; ++vertex) hash ^= token_hash(vertex, goals[vertex]);
  const auto found = entry_of_hash_.find(hash);
  if (found == entry_of_hash_.end()) return false;
  for (int i = found->second; i != 0; i = entries_[i].parent) {
    apply(goals, edges_[entries_[i].edge][0], edges_[entries_[i].edge][1], swaps);
  }
  return std::is_sorted(goals.begin(), goals.end());  // False after a hash collision.
}

// A SWAP moves two tokens by one step, and flips the permutation's parity.
std::size_t TokenSwapper::lower_bound(const std::vector<int>& goals) const {
  std::size_t steps = 0, transpositions = 0;
  std::vector<char> seen(size_);
  for (int vertex = 0; vertex < size_; ++vertex) {
    steps += distance(vertex, goals[vertex]);
    if (seen[vertex]) continue;
    for (int v = goals[vertex]; v != vertex; v = goals[v]) seen[v] = true, ++transpositions;
  }
  const std::size_t bound = std::max((steps + 1) / 2, transpositions);
  return bound + (bound + transpositions) % 2;
}

// A random order in which removing the vertices never disconnects the rest.
std::vector<int> TokenSwapper::removal_order(Random& random) const {
  std::vector<int> order{random.below(size_)};
  std::vector<char> reached(size_);
  reached[order[0]] = true;
  for (std::size_t grown = 0; grown < order.size(); ++grown) {
    std::swap(order[grown], order[grown + random.below(order.size() - grown)]);
    for (const int next : neighbours_[order[grown]]) {
      if (!reached[next]) reached[next] = true, order.push_back(next);
    }
  }
  std::reverse(order.begin(), order.end());
  return order;
}

// The paper's heuristic: bring each vertex its token and freeze it. Of the shortest paths, take
// the one that moves the displaced tokens nearest to their own goals.
bool TokenSwapper::fix_one_by_one(std::vector<int> goals, std::size_t limit, Random& random,
                                  Swaps& swaps) const {
  std::vector<char> frozen(size_);
  std::vector<int> depth(size_, -1), gain(size_), toward(size_), queue;
  for (const int goal : removal_order(random)) {
    queue.assign(1, goal);
    depth[goal] = gain[goal] = 0;
    std::size_t head = 0;
    for (; goals[queue[head]] != goal; ++head) {
      const int vertex = queue[head];
      for (const int next : neighbours_[vertex]) {
        if (frozen[next]) continue;
        const int total =
            gain[vertex] + distance(vertex, goals[vertex]) - distance(next, goals[vertex]);
        if (depth[next] < 0) {
          depth[next] = depth[vertex] + 1;
          queue.push_back(next);
        } else if (depth[next] <= depth[vertex] || total <= gain[next]) {
          continue;
        }
        gain[next] = total, toward[next] = vertex;
      }
    }
    for (int v = queue[head]; v != goal; v = toward[v]) apply(goals, v, toward[v], swaps);
    if (swaps.size() >= limit) return false;
    for (const int vertex : queue) depth[vertex] = -1;
    frozen[goal] = true;
  }
  return true;
}

// After Miltzow and others, "Approximation and Hardness of Token Swapping": walk along edges
// that bring each token nearer to its goal. A cycle of them is rotated; a token already at its
// goal is swapped aside. It needs no detours around frozen vertices, so it suits sparse graphs.
bool TokenSwapper::rotate_cycles(std::vector<int> goals, std::size_t limit, Random& random,
                                 Swaps& swaps) const {
  std::vector<int> walk, place(size_, -1);
  while (swaps.size() < limit) {
    int vertex = random.below(size_), skipped = 0;
    for (; skipped < size_ && goals[vertex] == vertex; ++skipped) vertex = (vertex + 1) % size_;
    if (skipped == size_) return true;
    walk.clear();
    while (place[vertex] < 0 && goals[vertex] != vertex) {
      place[vertex] = static_cast<int>(walk.size());
      walk.push_back(vertex);
      int best_score = -1, best = vertex;
      for (const int next : neighbours_[vertex]) {
        if (distance(next, goals[vertex]) >= distance(vertex, goals[vertex])) continue;
        const bool mutual = distance(vertex, goals[next]) < distance(next, goals[next]);
        const int rank = 4 * mutual + 2 * (place[next] >= 0) + (goals[next] != next);
        if (const int score = rank * 256 + random.below(256); score > best_score) {
          best_score = score, best = next;
        }
      }
      vertex = best;
    }
    if (place[vertex] < 0) {
      apply(goals, walk.back(), vertex, swaps);
    } else {
      for (int k = static_cast<int>(walk.size()) - 1; k > place[vertex]; --k) {
        apply(goals, walk[k], walk[k - 1], swaps);
      }
    }
    for (const int visited : walk) place[visited] = -1;
  }
  return false;
}

Swaps TokenSwapper::solve(const std::vector<int>& goals, int trials, Random& random,
                          Interrupt& interrupt) const {
  Swaps best, swaps;
  if (look_up(goals, best)) return best;
  best.clear();
  fix_one_by_one(goals, std::numeric_limits<std::size_t>::max(), random, best);
  const std::size_t bound = lower_bound(goals);
  for (int trial = 1; trial < 2 * trials && best.size() > bound; ++trial) {
    interrupt.check();
    swaps.clear();
    const auto attempt = trial % 2 ? &TokenSwapper::rotate_cycles : &TokenSwapper::fix_one_by_one;
    if ((this->*attempt)(goals, best.size(), random, swaps)) best.swap(swaps);
  }
  return best;
}

}  // namespace qstack::layered
