// The active-node queue of Nakamura et al., section 6.2.2. OnlineGreedyDecoder states the rules.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <utility>
#include <vector>

#include "common/interrupt.hpp"
#include "decoders/graph.hpp"

namespace qstack::decoders {

struct Site {
  Cost x;
  Cost y;
  Cost to_boundary;  // The distance to the nearest boundary.
};

class ActiveNodeQueue {
 public:
  // With `by_round`, ages count from the latest round rather than from the newest node.
  ActiveNodeQueue(std::vector<Site> sites, std::size_t capacity, bool by_round)
      : sites_(std::move(sites)), capacity_(capacity), by_round_(by_round) {}

  std::size_t num_sites() const { return sites_.size(); }
  std::int64_t rounds() const { return rounds_; }
  std::size_t peak() const { return peak_; }

  std::vector<std::int64_t> pending() const {
    std::vector<std::int64_t> ids;
    for (const Node& node : nodes_) ids.push_back(node.id);
    return ids;
  }

  // The inverse of `pending`, `rounds` and `peak`.
  void restore(const std::vector<std::int64_t>& ids, std::int64_t rounds, std::size_t peak) {
    const auto sites = static_cast<std::int64_t>(num_sites());
    nodes_.clear();
    for (const std::int64_t id : ids) nodes_.push_back({sites_[id % sites], id / sites, id});
    rounds_ = rounds;
    peak_ = peak;
  }

  // Takes one round and appends the pairs that it commits. If the round's events do not fit,
  // returns false and changes nothing.
  bool push(const bool* events, std::vector<std::int64_t>& pairs, Interrupt& interrupt) {
    const auto arriving = static_cast<std::size_t>(std::count(events, events + num_sites(), true));
    if (nodes_.size() + arriving > capacity_) return false;
    const auto first_id = rounds_ * static_cast<std::int64_t>(num_sites());
    for (std::size_t site = 0; site < num_sites(); ++site) {
      if (!events[site]) continue;
      nodes_.push_back({sites_[site], rounds_, first_id + static_cast<std::int64_t>(site)});
    }
    peak_ = std::max(peak_, nodes_.size());
    while (!nodes_.empty()) {
      const Choice choice = cheapest(interrupt);
      const std::int64_t now = by_round_ ? rounds_ : nodes_.back().round;
      if (now - nodes_[choice.second].round <= choice.cost) break;
      commit(choice, pairs);
    }
    ++rounds_;
    return true;
  }

  void flush(std::vector<std::int64_t>& pairs, Interrupt& interrupt) {
    while (!nodes_.empty()) commit(cheapest(interrupt), pairs);
  }

 private:
  static constexpr std::size_t kCostsPerPoll = 1 << 16;

  struct Node {
    Site site;
    std::int64_t round;
    std::int64_t id;
  };
  struct Choice {
    Cost cost;
    std::size_t first;
    std::size_t second;  // Equal to `first` for a node that is matched alone.
  };

  Choice cheapest(Interrupt& interrupt) {
    work_ += nodes_.size() * nodes_.size();
    if (work_ > kCostsPerPoll) {
      work_ = 0;
      interrupt.check();
    }
    Choice best{kUnreachable, 0, 0};
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      const Node& a = nodes_[i];
      for (std::size_t j = i + 1; j < nodes_.size(); ++j) {
        const Node& b = nodes_[j];
        const Cost path =
            std::abs(a.site.x - b.site.x) + std::abs(a.site.y - b.site.y) + b.round - a.round;
        const Cost cost = std::min(path, a.site.to_boundary + b.site.to_boundary);
        if (cost < best.cost) best = {cost, i, j};
      }
      if (2 * a.site.to_boundary < best.cost) best = {2 * a.site.to_boundary, i, i};
    }
    return best;
  }

  void commit(const Choice& choice, std::vector<std::int64_t>& pairs) {
    const Node a = nodes_[choice.first];
    const Node b = nodes_[choice.second];
    if (choice.first == choice.second) {
      pairs.insert(pairs.end(), {a.id, kBoundary});
    } else if (choice.cost == a.site.to_boundary + b.site.to_boundary) {
      pairs.insert(pairs.end(), {a.id, kBoundary, b.id, kBoundary});
    } else {
      pairs.insert(pairs.end(), {a.id, b.id});
    }
    nodes_.erase(nodes_.begin() + choice.second);
    if (choice.first != choice.second) nodes_.erase(nodes_.begin() + choice.first);
  }

  const std::vector<Site> sites_;
  const std::size_t capacity_;
  const bool by_round_;
  std::vector<Node> nodes_;  // Oldest first.
  std::int64_t rounds_ = 0;
  std::size_t peak_ = 0;
  std::size_t work_ = 0;
};

}  // namespace qstack::decoders
