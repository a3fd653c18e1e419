// Tries many recipes cheaply, and the best few again with more work.
#pragma once

#include "routing/workshop.hpp"

namespace qstack::routing {

// The part of the budget that a contest leaves for polishing its winner.
constexpr double kPolishShare = 0.22;

// A stretch of the circuit: whole in each direction, and in halves that lead away from its middle.
struct Stretch {
  Task forward, backward, first_half, second_half;
  double share;  // Of the circuit's blocks.
};

struct Winner {
  Priced best;
  Style style;
  double work_per_width;  // Of one pass over the whole circuit.
};

// Also sets the workshop's budget, from the gates that the first trials need.
Winner hold_contest(Workshop& shop, const Stretch& stretch, const Placement& home, Random& random);

}  // namespace qstack::routing
