// Reorders a finished plan's commuting moves so that more of them run side by side.
#pragma once

#include "routing/model/plan.hpp"

namespace qstack::routing {

// `plan` must cover the whole circuit. Its gates stay the same, and its depth never grows.
void reschedule(const Circuit& circuit, const Device& device, Plan& plan);

}  // namespace qstack::routing
