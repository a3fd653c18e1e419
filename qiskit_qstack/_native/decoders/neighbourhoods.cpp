#include "decoders/neighbourhoods.hpp"

#include <algorithm>
#include <functional>

namespace qstack::decoders {

Neighbourhoods::Neighbourhoods(const Graph& graph, std::size_t capacity)
    : graph_(graph),
      capacity_(capacity),
      rows_(graph.size()),
      best_(graph.size(), Neighbour{kUnreachable, 0, 0, 0}) {}

void Neighbourhoods::prepare(Index source, std::size_t length) {
  Row& row = rows_[source];
  if (row.complete || row.entries.size() >= length) return;
  search(source, length);
  if (stored_ + found_.size() > capacity_) evict();
  stored_ += found_.size() - row.entries.size();
  row = {found_, found_.size() < length};
}

// Dijkstra's search, stopped after `length` detectors.
void Neighbourhoods::search(Index source, std::size_t length) {
  const Cost radius = 2 * graph_.boundary_paths[source].cost;
  found_.clear();
  best_[source] = {0, source, 0, 0};
  touched_.assign(1, source);
  heap_.assign(1, heap_key(0, source));
  while (!heap_.empty() && found_.size() < length) {
    std::pop_heap(heap_.begin(), heap_.end(), std::greater<>());
    const std::uint64_t key = heap_.back();
    heap_.pop_back();
    const Neighbour here = best_[key_node(key)];
    if (here.cost != key_cost(key)) continue;
    if (here.node != source) found_.push_back(here);
    for (std::size_t i = graph_.first_arc[here.node]; i < graph_.first_arc[here.node + 1]; ++i) {
      const Arc& arc = graph_.arcs[i];
      const Cost cost = here.cost + arc.weight;
      Neighbour& best = best_[arc.to];
      if (cost >= best.cost || cost > radius) continue;
      if (best.cost == kUnreachable) touched_.push_back(arc.to);
      best = {cost, arc.to, static_cast<std::uint32_t>(arc.edge),
              here.flips || graph_.edges[arc.edge].flips};
      heap_.push_back(heap_key(cost, arc.to));
      std::push_heap(heap_.begin(), heap_.end(), std::greater<>());
    }
  }
  for (const Index node : touched_) best_[node].cost = kUnreachable;
}

// Frees half of the cache by cutting the longest rows: their far ends are the least used.
void Neighbourhoods::evict() {
  std::size_t keep = 0;
  for (const Row& row : rows_) keep = std::max(keep, row.entries.size());
  while (stored_ > capacity_ / 2) {
    keep /= 2;
    for (Row& row : rows_) {
      if (row.entries.size() <= keep) continue;
      stored_ -= row.entries.size() - keep;
      row = {{row.entries.begin(), row.entries.begin() + keep}, false};
    }
  }
}

}  // namespace qstack::decoders
