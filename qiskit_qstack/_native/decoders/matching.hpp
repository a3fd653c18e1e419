// The detection events of one connected component of the graph, and how they are matched so far.
#pragma once

#include <cstddef>
#include <vector>

#include "common/interrupt.hpp"
#include "decoders/graph.hpp"
#include "decoders/neighbourhoods.hpp"

namespace qstack::decoders {

constexpr Index kOpen = -2;

// Thrown for an event that has neither a partner nor a boundary.
struct Unmatchable {
  Index node;
};

// A shortest path from one event to another.
struct Link {
  Cost cost = kUnreachable;
  Index to = kBoundary;  // The other event; kBoundary if none was found.
  Index position = -1;   // In the row of the first event's detector.
  bool flips = false;

  explicit operator bool() const { return to != kBoundary; }
};

struct Event {
  Index node;
  Index mate;          // Another event, kBoundary or kOpen.
  Cost cost;           // Of the path to the mate.
  Cost to_boundary;    // The cost of the path to the boundary.
  Cost nearest_bound;  // No other event is nearer than this.
  Index cursor;        // Where the search of this event's row goes on.
  Index path;          // The mate's position in this event's row; -1 if the mate holds the path.
  bool flips;          // Whether the path that it holds may flip an observable.

  // What the paper charges for its match: the pair's path, or twice the way to the boundary.
  Cost match_cost() const { return mate == kBoundary ? 2 * cost : cost; }
};

class Matching {
 public:
  Matching(const Graph& graph, Neighbourhoods& neighbourhoods)
      : graph_(graph), neighbourhoods_(neighbourhoods), slots_(graph.size(), -1) {}

  // Starts afresh with these detectors, in ascending order.
  void load(const Index* nodes, std::size_t count, Interrupt& interrupt) {
    interrupt_ = &interrupt;
    for (Index i = 0; i < size_; ++i) slots_[events_[i].node] = -1;
    size_ = 0;
    if (events_.size() < count) events_.resize(count);
    for (; size_ < static_cast<Index>(count); ++size_) {
      const Index node = nodes[size_];
      slots_[node] = size_;
      events_[size_] = {node, kOpen, 0, graph_.boundary_paths[node].cost, 0, 0, -1, false};
    }
  }

  Index size() const { return size_; }
  Event& operator[](Index event) { return events_[event]; }

  // The next event within `radius` of `event`, from `cursor` on. The cursor stops on it.
  Link find(Index event, Index& cursor, Cost radius) {
    if (++searches_ % kSearchesPerPoll == 0) interrupt_->check();
    const Neighbour* found =
        neighbourhoods_.find(events_[event].node, cursor, radius, slots_.data());
    if (!found) return {};
    return {found->cost, slots_[found->node], cursor, found->flips != 0};
  }

  // As `find`, passing over the events that `wanted` declines.
  template <class Wanted>
  Link find_if(Index event, Index& cursor, Cost radius, Wanted&& wanted) {
    for (;; ++cursor) {
      const Link link = find(event, cursor, radius);
      if (!link || wanted(link)) return link;
    }
  }

  void send_to_boundary(Index index) {
    Event& event = events_[index];
    if (event.to_boundary == kUnreachable) throw Unmatchable{event.node};
    event.mate = kBoundary;
    event.cost = event.to_boundary;
    event.flips = graph_.boundary_paths[event.node].flips;
  }

  // Joins two events by the link, or sends both to the boundary if that costs no more.
  void join(Index index, const Link& link) {
    Event& holder = events_[index];
    Event& other = events_[link.to];
    if (link.cost >= holder.to_boundary + other.to_boundary) {
      send_to_boundary(index);
      send_to_boundary(link.to);
      return;
    }
    holder.mate = link.to;
    other.mate = index;
    holder.cost = other.cost = link.cost;
    holder.path = link.position;
    holder.flips = link.flips;
    other.path = -1;
    other.flips = false;
  }

  // Visits the edges of the path that an event holds.
  template <class Visit>
  void trace(const Event& event, Visit&& visit) {
    if (event.mate == kBoundary) {
      graph_.trace_to_boundary(event.node, visit);
    } else if (event.path >= 0) {
      neighbourhoods_.trace(event.node, event.path, visit);
    }
  }

 private:
  static constexpr unsigned kSearchesPerPoll = 1024;

  const Graph& graph_;
  Neighbourhoods& neighbourhoods_;
  std::vector<Index> slots_;  // For each detector, its event or -1.
  std::vector<Event> events_;
  Index size_ = 0;
  unsigned searches_ = 0;
  Interrupt* interrupt_ = nullptr;
};

}  // namespace qstack::decoders
