// Proves that a matching has minimum weight, by linear-programming duality.
//
// Give each event a ball. If no ball crosses another or the boundary, every matching costs at least
// the sum of the radii. If also each ball touches its mate, this matching costs just that sum.
// A matching whose proof needs blossoms is reported as unproven.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "decoders/matching.hpp"

namespace qstack::decoders {

class Certificate {
 public:
  bool proves(Matching& matching) {
    // Balls start by sharing each path equally. If all are clear of other events, that is a proof.
    bool clear = true;
    for (Index i = 0; i < matching.size(); ++i) {
      clear &= matching[i].match_cost() <=
               std::min(matching[i].nearest_bound, 2 * matching[i].to_boundary);
    }
    return clear || adjust_radii(matching);
  }

 private:
  // Bounds that still move after this many passes are taken to have no solution. Any limit is
  // safe: an unproven matching goes to the exact decoder.
  static constexpr int kMaxPasses = 12;

  // An event's radius lies between `upper` and what its mate's `upper` leaves of their path. Once
  // each upper bound fits beside its neighbours' lower bounds, the midpoints fit beside each other.
  struct Ball {
    Cost upper;
    Index cursor;
    bool adjusted;  // Otherwise the radius is still half the match cost.
  };
  struct Contact {
    Index first;
    Index second;
    Cost distance;
  };

  Cost lower(Matching& matching, Index index) const {
    const Event& event = matching[index];
    return event.mate == kBoundary ? event.cost : event.cost - balls_[event.mate].upper;
  }

  Cost diameter(Matching& matching, Index index) const {
    const Ball& ball = balls_[index];
    return ball.adjusted ? ball.upper + lower(matching, index) : matching[index].match_cost();
  }

  void adjust(Matching& matching, Index index) {
    balls_[index].adjusted = true;
    if (matching[index].mate != kBoundary) balls_[matching[index].mate].adjusted = true;
  }

  bool adjust_radii(Matching& matching) {
    balls_.resize(matching.size());
    contacts_.clear();
    for (Index i = 0; i < matching.size(); ++i) {
      balls_[i] = {std::min(matching[i].cost, matching[i].to_boundary), 0, false};
    }
    for (Index i = 0; i < matching.size(); ++i) {
      if (matching[i].match_cost() > 2 * matching[i].to_boundary) adjust(matching, i);
    }
    while (find_contacts(matching)) {
      if (!tighten(matching)) return false;
    }
    for (Index i = 0; i < matching.size(); ++i) {
      if (diameter(matching, i) > 2 * matching[i].to_boundary) return false;
    }
    return true;
  }

  // Two balls can overlap only if the centres are nearer than the larger one's diameter.
  bool find_contacts(Matching& matching) {
    const std::size_t known = contacts_.size();
    for (Index i = 0; i < matching.size(); ++i) {
      const Cost reach = diameter(matching, i);
      if (reach <= matching[i].nearest_bound) continue;
      matching.find_if(i, balls_[i].cursor, reach - 1, [&](const Link& link) {
        if (link.to != matching[i].mate) contacts_.push_back({i, link.to, link.cost});
        return false;
      });
    }
    for (std::size_t i = known; i < contacts_.size(); ++i) {
      adjust(matching, contacts_[i].first);
      adjust(matching, contacts_[i].second);
    }
    return contacts_.size() > known;
  }

  // Bellman-Ford on the upper bounds. Returns whether they settle.
  bool tighten(Matching& matching) {
    for (int pass = 0; pass < kMaxPasses; ++pass) {
      bool moved = false;
      const auto fits = [&](Index index, Cost room) {
        if (room >= balls_[index].upper) return true;
        balls_[index].upper = room;
        moved = true;
        return matching[index].mate != kBoundary && room >= 0;
      };
      for (const auto& [first, second, distance] : contacts_) {
        if (!fits(first, distance - lower(matching, second))) return false;
        if (!fits(second, distance - lower(matching, first))) return false;
      }
      if (!moved) return true;
    }
    return false;
  }

  std::vector<Ball> balls_;
  std::vector<Contact> contacts_;
};

}  // namespace qstack::decoders
