// The greedy matchers of Nakamura et al., section 5, and a refinement by pair exchanges.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "decoders/matching.hpp"

namespace qstack::decoders {

// Iterative greedy takes the cheapest match first. Two events that are each other's cheapest
// choice would be taken sooner or later, so following nearest neighbours until two agree gives
// the same matching with no sorting. Ties go to a pair before the boundary, then to low indices.
inline void match_cheapest_first(Matching& matching, std::vector<Index>& chain) {
  chain.clear();
  for (Index start = 0; start < matching.size(); ++start) {
    if (matching[start].mate != kOpen) continue;
    chain.push_back(start);
    while (!chain.empty()) {
      const Index index = chain.back();
      Event& event = matching[index];
      const Link link =
          matching.find_if(index, event.cursor, 2 * event.to_boundary, [&](const Link& to) {
            if (event.nearest_bound == 0) event.nearest_bound = to.cost;
            return matching[to.to].mate == kOpen;
          });
      if (!link) {
        if (event.nearest_bound == 0) event.nearest_bound = 2 * event.to_boundary;
        matching.send_to_boundary(index);
        chain.pop_back();
      } else if (chain.size() > 1 && chain[chain.size() - 2] == link.to) {
        matching.join(index, link);
        chain.resize(chain.size() - 2);
      } else {
        chain.push_back(link.to);
      }
    }
  }
}

// One sweep of the paper's algorithm 2, lines 5 to 24, with an allowed cost. Algorithm 1 is a sweep
// that allows anything. Returns whether any event is left.
inline bool sweep(Matching& matching, Cost allowed) {
  bool left = false;
  for (Index index = 0; index < matching.size(); ++index) {
    Event& event = matching[index];
    if (event.mate != kOpen) continue;
    const Cost limit = std::min(allowed, 2 * event.to_boundary);
    Link best = matching.find_if(index, event.cursor, limit, [&](const Link& link) {
      return link.to > index && matching[link.to].mate == kOpen;
    });
    for (Index other = index + 1; event.to_boundary < limit && other < matching.size(); ++other) {
      const Cost cost = event.to_boundary + matching[other].to_boundary;
      if (matching[other].mate == kOpen && cost <= limit &&
          std::pair(cost, other) < std::pair(best.cost, best.to)) {
        best = {cost, other};
      }
    }
    if (best) {
      matching.join(index, best);
    } else if (2 * event.to_boundary <= allowed) {
      matching.send_to_boundary(index);
    } else {
      left = true;
    }
  }
  return left;
}

inline void match_in_order(Matching& matching) { sweep(matching, 2 * kUnreachable); }

// Algorithm 2 for unit weights, where no path is longer than the number of detectors.
inline void match_by_levels(Matching& matching, Index num_nodes) {
  for (Cost allowed = 1; allowed <= 2 * Cost{num_nodes}; ++allowed) {
    if (!sweep(matching, allowed)) return;
  }
  match_in_order(matching);  // Reports the event that nothing can match.
}

// Joins `index` to the linked event, and their former mates to each other, if that is cheaper.
inline bool try_exchange(Matching& matching, Index index, const Link& link) {
  Index first = matching[index].mate;
  Index second = matching[link.to].mate;
  const auto to_boundary = [&](Index event) {
    return event == kBoundary ? 0 : matching[event].to_boundary;
  };
  // The row of the one that is farther from the boundary is sure to hold a useful path.
  if (to_boundary(first) < to_boundary(second)) std::swap(first, second);
  const Cost budget = matching[index].cost + matching[link.to].cost - link.cost;
  const Cost apart = to_boundary(first) + to_boundary(second);
  Link rest;
  if (second != kBoundary) {
    Index cursor = 0;
    rest = matching.find_if(first, cursor, std::min(budget, apart) - 1,
                            [&](const Link& found) { return found.to == second; });
  }
  if (!rest && apart >= budget) return false;
  matching.join(index, link);
  if (rest) {
    matching.join(first, rest);
  } else {
    if (first != kBoundary) matching.send_to_boundary(first);
    if (second != kBoundary) matching.send_to_boundary(second);
  }
  return true;
}

// Exchanges partners between two matches for as long as the total cost falls. In a useful exchange,
// some event gets a partner that is nearer than its present match cost, so only those are tried.
inline void exchange_pairs(Matching& matching) {
  for (bool improved = true; improved;) {
    improved = false;
    for (Index index = 0; index < matching.size(); ++index) {
      const Event& event = matching[index];
      if (event.match_cost() <= event.nearest_bound) continue;
      Index cursor = 0;
      if (matching.find_if(index, cursor, event.match_cost() - 1,
                           [&](const Link& link) { return try_exchange(matching, index, link); })) {
        improved = true;
      }
    }
  }
}

}  // namespace qstack::decoders
