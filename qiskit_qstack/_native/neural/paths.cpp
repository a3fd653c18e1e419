#include "paths.hpp"

#include <algorithm>
#include <numeric>

namespace qstack::neural {

Adjacency::Adjacency(const std::vector<Index>& ends, Index num_detectors)
    : starts(num_detectors + 2) {
  for (const Index end : ends) {
    if (end != kBoundary) ++starts[end + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  arcs.resize(starts.back());
  std::vector<Index> next = starts;
  for (std::size_t i = 0; i < ends.size(); ++i) {
    if (ends[i] == kBoundary) continue;
    // The boundary is a last node that no arc leaves.
    const Index to = ends[i ^ 1] == kBoundary ? num_detectors : ends[i ^ 1];
    arcs[next[ends[i]]++] = {to, static_cast<Index>(i / 2)};
  }
}

Paths::Paths(const Adjacency& graph)
    : graph_(graph),
      boundary_node_(static_cast<Index>(graph.starts.size()) - 2),
      event_at_(boundary_node_ + 1, kNone),
      visits_(boundary_node_ + 1) {
  event_at_[boundary_node_] = kBoundary;
}

void Paths::reset(const std::vector<Index>& detectors, const double* weights) {
  for (const Index detector : detectors_) event_at_[detector] = kNone;
  detectors_ = detectors;
  weights_ = weights;
  const std::size_t count = detectors.size();
  if (found_.size() < count) found_.resize(count);
  for (std::size_t event = 0; event < count; ++event) {
    event_at_[detectors[event]] = static_cast<Index>(event);
    found_[event].clear();
  }
  horizons_.assign(count, 0);
  wanted_.assign(count, 1);
  edges_.clear();
}

void Paths::explore(Index event) {
  const auto farther = [](const auto& a, const auto& b) { return a.first > b.first; };
  const Index source = detectors_[event];
  const double known = horizons_[event];
  double reached = known, horizon = kInfinity;
  Index count = 0;
  visits_[source] = {0, kNone, kNone};
  touched_.assign(1, source);
  heap_.assign(1, {0.0, source});
  while (!heap_.empty()) {
    const auto [distance, node] = heap_.front();
    // An event's radius never passes the boundary, so nothing beyond twice that can be matched.
    if (distance > 2 * visits_[boundary_node_].distance) break;
    if (count >= wanted_[event] && distance > reached) {
      horizon = distance;
      break;
    }
    std::pop_heap(heap_.begin(), heap_.end(), farther);
    heap_.pop_back();
    if (distance > visits_[node].distance) continue;
    reached = std::max(reached, distance);
    if (event_at_[node] != kNone && node != source) {
      ++count;
      if (distance >= known) record(event, event_at_[node], node);
    }
    for (Index arc = graph_.starts[node]; arc < graph_.starts[node + 1]; ++arc) {
      const auto [to, edge] = graph_.arcs[arc];
      const double length = distance + weights_[edge];
      if (!(length < visits_[to].distance)) continue;
      if (visits_[to].distance == kInfinity) touched_.push_back(to);
      visits_[to] = {length, node, edge};
      heap_.emplace_back(length, to);
      std::push_heap(heap_.begin(), heap_.end(), farther);
    }
  }
  for (const Index node : touched_) visits_[node].distance = kInfinity;
  horizons_[event] = horizon;
  wanted_[event] = 2 * count + 1;
}

void Paths::record(Index event, Index to, Index node) {
  const double length = visits_[node].distance;
  const std::size_t first = edges_.size();
  for (; visits_[node].previous != kNone; node = visits_[node].previous) {
    edges_.push_back(visits_[node].edge);
  }
  found_[event].push_back({length, to, first, edges_.size()});
  if (to != kBoundary) found_[to].push_back({length, event, first, edges_.size()});
}

}  // namespace qstack::neural
