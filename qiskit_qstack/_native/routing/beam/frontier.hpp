// Which blocks have run, and what comes next. Search states that differ only in their placement
// share one frontier, so its lookahead is worked out once.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <deque>
#include <vector>

#include "common/random.hpp"
#include "routing/model/subcircuit.hpp"
#include "routing/work.hpp"

namespace qstack::routing {

struct Lookahead {
  float decay;    // The weight of a layer, relative to the one before.
  int layers;     // How many layers count.
  float sharing;  // One of k commuting blocks on a wire has its weight scaled by k^-sharing.
  bool in_order;  // Layers follow the written order, though commuting blocks may still run early.
};

struct Frontier {
  struct Ready {
    int gate, a, b;
    float weight = 0;  // In the lookahead.
  };
  struct Pair {
    int a, b;
    float weight;
  };
  struct Partner {
    int wire;
    float weight;
  };

  std::uint64_t hash;
  int done;  // How many blocks have run.
  std::int64_t last_used;
  std::vector<Cursor> cursors;
  std::vector<Ready> ready;

  // The coming blocks by pair, and again by wire. `FrontierCache::look_ahead` fills them.
  bool has_lookahead;
  std::vector<Pair> pairs;
  std::vector<Partner> partners;
  std::vector<int> first_partner;
};

class FrontierCache {
 public:
  FrontierCache(const Subcircuit& subcircuit, const Lookahead& lookahead)
      : subcircuit_(subcircuit),
        lookahead_(lookahead),
        table_(kTableSlots),
        index_of_pair_(kPairSlots) {
    for (int commuting = 1; commuting <= Subcircuit::kMaxGroup; ++commuting) {
      share_[commuting] = std::pow(static_cast<float>(commuting), -lookahead.sharing);
    }
  }

  Frontier* first() {
    Frontier* frontier = allocate(0, 0);
    freed_.clear();
    subcircuit_.start(frontier->cursors, freed_);
    append_freed(*frontier);
    return frontier;
  }

  // The frontier once `gates`, which are ready in `from` and listed in its order, have run.
  Frontier* after(const Frontier& from, const std::vector<int>& gates) {
    std::uint64_t hash = from.hash;
    for (const int gate : gates) hash ^= hash64(gate);
    const int done = from.done + static_cast<int>(gates.size());
    Frontier*& cached = table_[hash % table_.size()];
    if (cached && cached->hash == hash && cached->done == done) {
      cached->last_used = now_;
      return cached;
    }
    Frontier* frontier = cached = allocate(hash, done);
    frontier->cursors = from.cursors;
    freed_.clear();
    for (const int gate : gates) subcircuit_.retire(gate, frontier->cursors.data(), freed_);
    frontier->ready.reserve(from.ready.size() + freed_.size());
    std::size_t next = 0;
    for (const Frontier::Ready& ready : from.ready) {
      if (next < gates.size() && ready.gate == gates[next]) {
        ++next;
      } else {
        frontier->ready.push_back(ready);
      }
    }
    append_freed(*frontier);
    work += kWorkPerFrontier + kWorkPerTerm * (from.cursors.size() + from.ready.size());
    return frontier;
  }

  // Weighs the pairs of wires that the next layers of blocks act on.
  void look_ahead(Frontier& frontier) {
    if (frontier.has_lookahead) return;
    frontier.has_lookahead = true;
    pairs_.clear();
    cursors_ = frontier.cursors;
    layer_.clear();
    for (Frontier::Ready& ready : frontier.ready) {
      const bool counts =
          !lookahead_.in_order || subcircuit_.is_first_in_order(ready.gate, cursors_.data());
      ready.weight = counts ? share(ready.a, ready.b) : 0;
      if (counts) layer_.push_back(ready.gate);
    }
    float weight = 1;
    for (int depth = 0; depth < lookahead_.layers && !layer_.empty(); ++depth) {
      for (const int gate : layer_) add_pair(subcircuit_.gates[gate], weight);
      work += kWorkPerBlock * layer_.size();
      if (pairs_.size() > kMaxPairsPerWire * cursors_.size() + kSparePairs) break;
      freed_.clear();
      for (const int gate : layer_) {
        lookahead_.in_order ? subcircuit_.retire_in_order(gate, cursors_.data(), freed_)
                            : subcircuit_.retire(gate, cursors_.data(), freed_);
      }
      layer_.swap(freed_);
      weight *= lookahead_.decay;
    }
    frontier.pairs = pairs_;
    index_by_wire(frontier);
  }

  // Keeps a frontier from being recycled.
  void touch(Frontier& frontier) const { frontier.last_used = now_; }

  // Moves the clock on, and recycles the frontiers that have gone unused for `lifetime` ticks.
  void tick(int lifetime) {
    if (++now_ % kTicksPerSweep) return;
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
  // The sizes of two direct-mapped caches, where a collision only costs time.
  static constexpr unsigned kTableSlots = 1024, kPairSlots = 4096;
  // The lookahead ends with the layer that takes it past this many pairs.
  static constexpr std::size_t kMaxPairsPerWire = 4, kSparePairs = 32;
  static constexpr int kTicksPerSweep = 4;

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
      const Subcircuit::Gate& gate = subcircuit_.gates[id];
      frontier.ready.push_back({id, gate.operands[0].wire, gate.operands[1].wire});
    }
  }

  float share(int a, int b) const {
    if (lookahead_.in_order) return 1;
    return share_[std::max(__builtin_popcountll(cursors_[a].pending),
                           __builtin_popcountll(cursors_[b].pending))];
  }

  void add_pair(const Subcircuit::Gate& gate, float weight) {
    const auto [a, b] = std::minmax(gate.operands[0].wire, gate.operands[1].wire);
    weight *= share(a, b);
    // A stale or colliding entry only leaves a pair listed twice.
    unsigned& index = index_of_pair_[(a * 67u + b) % kPairSlots];
    if (index < pairs_.size() && pairs_[index].a == a && pairs_[index].b == b) {
      pairs_[index].weight += weight;
    } else {
      index = static_cast<unsigned>(pairs_.size());
      pairs_.push_back({a, b, weight});
    }
  }

  void index_by_wire(Frontier& frontier) const {
    auto& first = frontier.first_partner;
    first.assign(subcircuit_.num_placed + 1, 0);
    for (const Frontier::Pair& pair : frontier.pairs) ++first[pair.a], ++first[pair.b];
    for (int wire = 0; wire < subcircuit_.num_placed; ++wire) first[wire + 1] += first[wire];
    frontier.partners.resize(2 * frontier.pairs.size());
    for (const Frontier::Pair& pair : frontier.pairs) {
      frontier.partners[--first[pair.a]] = {pair.b, pair.weight};
      frontier.partners[--first[pair.b]] = {pair.a, pair.weight};
    }
  }

  const Subcircuit& subcircuit_;
  Lookahead lookahead_;
  float share_[Subcircuit::kMaxGroup + 1];
  std::int64_t now_ = 0;
  std::deque<Frontier> storage_;
  std::vector<Frontier*> table_, live_, spare_;
  std::vector<unsigned> index_of_pair_;
  std::vector<Frontier::Pair> pairs_;
  std::vector<Cursor> cursors_;
  std::vector<int> layer_, freed_;
};

}  // namespace qstack::routing
