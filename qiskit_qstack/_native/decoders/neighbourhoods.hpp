// Each detector's surroundings in order of distance: a cache in place of an all-pairs table.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "decoders/graph.hpp"

namespace qstack::decoders {

// A detector as seen from a row's source.
struct Neighbour {
  Cost cost;
  Index node;
  std::uint32_t edge : 31;  // The last edge of the shortest path.
  std::uint32_t flips : 1;  // Whether any edge of that path flips an observable.
};

// A row lists detectors by (cost, index), out to twice its source's cost to the boundary: no
// matching needs more. Only a prefix is stored. It grows on demand and may be dropped at any time;
// positions stay valid, and no result depends on what is cached.
class Neighbourhoods {
 public:
  Neighbourhoods(const Graph& graph, std::size_t capacity);

  // Stores at least `length` entries of a row, or all of it.
  void prepare(Index source, std::size_t length);

  // Moves `position` to the next entry within `radius` whose detector has a slot (not negative).
  // Returns null if there is none. The entry lives until the next call.
  const Neighbour* find(Index source, Index& position, Cost radius, const Index* slots) {
    for (;;) {
      const Row& row = rows_[source];
      const Neighbour* entries = row.entries.data();
      const Index length = static_cast<Index>(row.entries.size());
      Index at = position;
      while (at < length && entries[at].cost <= radius && slots[entries[at].node] < 0) ++at;
      position = at;
      if (at < length) return entries[at].cost <= radius ? entries + at : nullptr;
      if (row.complete) return nullptr;
      prepare(source, 2 * static_cast<std::size_t>(at) + kShortestRow);
    }
  }

  // Visits the edges of the path to a row's entry.
  template <class Visit>
  void trace(Index source, Index position, Visit&& visit) {
    prepare(source, static_cast<std::size_t>(position) + 1);
    const std::vector<Neighbour>& entries = rows_[source].entries;
    // A path's earlier detectors stand earlier in the row.
    for (Index node = entries[position].node; node != source; --position) {
      if (entries[position].node != node) continue;
      const Index edge = entries[position].edge;
      visit(edge);
      node = graph_.edges[edge].other(node);
    }
  }

 private:
  static constexpr std::size_t kShortestRow = 16;  // Entries. A row doubles from here.

  struct Row {
    std::vector<Neighbour> entries;
    bool complete = false;
  };

  void search(Index source, std::size_t length);
  void evict();

  const Graph& graph_;
  const std::size_t capacity_;
  std::size_t stored_ = 0;
  std::vector<Row> rows_;
  // Scratch space of `search`.
  std::vector<Neighbour> best_;
  std::vector<Index> touched_;
  std::vector<std::uint64_t> heap_;
  std::vector<Neighbour> found_;
};

}  // namespace qstack::decoders
