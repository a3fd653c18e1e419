// Which blocks have run, and what comes next. Search states that differ only in their placement
// share one frontier, so its lookahead is worked out once.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <deque>
#include <vector>

#include "routing/model/subcircuit.hpp"
#include "routing/random.hpp"

namespace qstack::routing {

struct Lookahead {
  float decay;    // The weight of a layer, relative to the one before.
  int layers;     // How many layers count.
  float sharing;  // A block with k rivals on a wire has its weight scaled by (k + 1)^-sharing.
  bool in_order;  // Layers follow the written order, though commuting blocks may still run early.
};

struct Frontier {
  struct Ready {
    int gate, a, b;
    float weight = 0;  // In the lookahead.
  };
  struct Pull {
    int a, b;
    float weight;
  };
  struct Partner {
    int wire;
    float weight;
  };

  std::uint64_t hash;
  int done;
  std::int64_t last_used;
  std::vector<Cursor> cursors;
  std::vector<Ready> ready;

  // The coming blocks by pair, and again by wire. `Frontiers::look_ahead` fills them.
  bool has_lookahead;
  std::vector<Pull> pulls;
  std::vector<Partner> partners;
  std::vector<int> first_partner;
};

class Frontiers {
 public:
  Frontiers(const Task& task, const Lookahead& lookahead)
      : task_(task), lookahead_(lookahead), table_(1024), pull_of_pair_(kPairSlots) {
    for (int rivals = 1; rivals <= Task::kMaxGroup; ++rivals) {
      share_[rivals] = std::pow(static_cast<float>(rivals), -lookahead.sharing);
    }
  }

  Frontier* first() {
    Frontier* frontier = allocate(0, 0);
    freed_.clear();
    task_.start(frontier->cursors, freed_);
    append_freed(*frontier);
    return frontier;
  }

  // The frontier once `gates`, which are ready in `from` and listed in its order, have run.
  Frontier* after(const Frontier& from, const std::vector<int>& gates) {
    std::uint64_t hash = from.hash;
    for (const int gate : gates) hash ^= mix(gate);
    const int done = from.done + static_cast<int>(gates.size());
    Frontier*& cached = table_[hash % table_.size()];
    if (cached && cached->hash == hash && cached->done == done) {
      cached->last_used = now_;
      return cached;
    }
    Frontier* frontier = cached = allocate(hash, done);
    frontier->cursors = from.cursors;
    std::size_t next = 0;
    for (const Frontier::Ready& ready : from.ready) {
      if (next < gates.size() && ready.gate == gates[next]) {
        ++next;
      } else {
        frontier->ready.push_back(ready);
      }
    }
    freed_.clear();
    for (const int gate : gates) task_.retire(gate, frontier->cursors.data(), freed_);
    append_freed(*frontier);
    work += 60 + 2 * (from.cursors.size() + from.ready.size());
    return frontier;
  }

  void look_ahead(Frontier& frontier) {
    if (frontier.has_lookahead) return;
    frontier.has_lookahead = true;
    frontier.pulls.clear();
    cursors_ = frontier.cursors;
    layer_.clear();
    for (Frontier::Ready& ready : frontier.ready) {
      const bool counts = !lookahead_.in_order || task_.leads(ready.gate, cursors_.data());
      ready.weight = counts ? share(ready.a, ready.b) : 0;
      if (counts) layer_.push_back(ready.gate);
    }
    float weight = 1;
    for (int depth = 0; depth < lookahead_.layers && !layer_.empty(); ++depth) {
      for (const int gate : layer_) add_pull(frontier, task_.gates[gate], weight);
      work += 25 * layer_.size();
      if (frontier.pulls.size() > 4 * cursors_.size() + 32) break;
      freed_.clear();
      for (const int gate : layer_) {
        lookahead_.in_order ? task_.retire_in_order(gate, cursors_.data(), freed_)
                            : task_.retire(gate, cursors_.data(), freed_);
      }
      layer_.swap(freed_);
      weight *= lookahead_.decay;
    }
    index_by_wire(frontier);
  }

  void touch(Frontier& frontier) const { frontier.last_used = now_; }

  // Moves the clock on, and recycles the frontiers that have gone unused for `lifetime` ticks.
  void tick(int lifetime) {
    if (++now_ % 4) return;
    std::size_t kept = 0;
    for (Frontier* frontier : live_) {
      if (frontier->last_used + lifetime >= now_) {
        live_[kept++] = frontier;
      } else {
        frontier->done = -1;
        spare_.push_back(frontier);
      }
    }
    live_.resize(kept);
  }

  std::uint64_t work = 0;

 private:
  static constexpr unsigned kPairSlots = 4096;

  Frontier* allocate(std::uint64_t hash, int done) {
    if (spare_.empty()) spare_.push_back(&storage_.emplace_back());
    Frontier* frontier = live_.emplace_back(spare_.back());
    spare_.pop_back();
    frontier->hash = hash;
    frontier->done = done;
    frontier->last_used = now_;
    frontier->has_lookahead = false;
    frontier->ready.clear();
    return frontier;
  }

  void append_freed(Frontier& frontier) const {
    for (const int id : freed_) {
      const Task::Gate& gate = task_.gates[id];
      frontier.ready.push_back({id, gate.seat[0].wire, gate.seat[1].wire});
    }
  }

  float share(int a, int b) const {
    if (lookahead_.in_order) return 1;
    return share_[std::max(__builtin_popcountll(cursors_[a].pending),
                           __builtin_popcountll(cursors_[b].pending))];
  }

  void add_pull(Frontier& frontier, const Task::Gate& gate, float weight) {
    const auto [a, b] = std::minmax(gate.seat[0].wire, gate.seat[1].wire);
    weight *= share(a, b);
    // A stale or colliding entry only leaves a pair listed twice.
    unsigned& index = pull_of_pair_[(a * 67u + b) % kPairSlots];
    auto& pulls = frontier.pulls;
    if (index < pulls.size() && pulls[index].a == a && pulls[index].b == b) {
      pulls[index].weight += weight;
    } else {
      index = static_cast<unsigned>(pulls.size());
      pulls.push_back({a, b, weight});
    }
  }

  void index_by_wire(Frontier& frontier) const {
    auto& first = frontier.first_partner;
    first.assign(task_.num_placed + 1, 0);
    for (const Frontier::Pull& pull : frontier.pulls) ++first[pull.a], ++first[pull.b];
    for (int wire = 0; wire < task_.num_placed; ++wire) first[wire + 1] += first[wire];
    frontier.partners.resize(2 * frontier.pulls.size());
    for (const Frontier::Pull& pull : frontier.pulls) {
      frontier.partners[--first[pull.a]] = {pull.b, pull.weight};
      frontier.partners[--first[pull.b]] = {pull.a, pull.weight};
    }
  }

  const Task& task_;
  Lookahead lookahead_;
  float share_[Task::kMaxGroup + 1];
  std::int64_t now_ = 0;
  std::deque<Frontier> storage_;
  std::vector<Frontier*> table_, live_, spare_;
  std::vector<unsigned> pull_of_pair_;
  std::vector<Cursor> cursors_;
  std::vector<int> layer_, freed_;
};

}  // namespace qstack::routing
