// Shares a budget of work among annealed starts and beam searches, and keeps the best routing.
#pragma once

#include <cstdint>
#include <functional>

#include "common/interrupt.hpp"
#include "routing/model/circuit.hpp"
#include "routing/model/plan.hpp"

namespace qstack::routing {

struct Settings {
  bool fixed_start;
  bool returns;  // Whether the caller will carry every wire back to its start afterwards.
  bool anneal;
  double effort;
  double seconds;  // After this long, finish as fast as possible.
  std::uint64_t seed;
  unsigned threads;
  std::function<void(double)> progress;  // Gets the fraction done, on the calling thread.
};

// `home` is the start if that is fixed; otherwise it only picks each wire's part of the device.
Plan find_plan(const Circuit& circuit, const Device& device, const Placement& home,
               const Settings& settings, Interrupt& interrupt);

}  // namespace qstack::routing
