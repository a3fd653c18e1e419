// Min-sum belief propagation for an ensemble, with one member in each lane of a vector.
// It works in integers, so every instruction set gives the same result.
#pragma once

#include <cstddef>
#include <cstdint>

namespace qstack::bp_osd {

using Index = std::int32_t;
constexpr int kLanes = 16;

// A value for each member. Beliefs are log-odds against an error, in fixed point.
struct alignas(32) Lanes {
  std::int16_t values[kLanes];
};

// One pass over the detectors, each of which updates the beliefs of its errors at once.
struct Sweep {
  std::size_t num_detectors;
  const Index* order;          // Of the detectors.
  const std::int64_t* starts;  // Detector d has the errors from `starts[d]` to `starts[d + 1]`.
  const Index* errors;
  const std::uint8_t* fired;  // For each detector.
  const Lanes* scales;        // Of the messages, in sixteenths.
  std::int16_t largest;       // Of a message before scaling. It keeps beliefs from overflowing.
  bool is_first;              // The messages are taken to be zero.
  Lanes* beliefs;             // For each error.
  Lanes* messages;            // For each entry of `errors`.
};

struct Kernel {
  void (*sweep)(const Sweep&);
  // Writes the least of each error's beliefs.
  void (*least)(const Lanes* beliefs, std::size_t count, std::int16_t* result);
};

Kernel baseline_kernel();
Kernel avx2_kernel();

}  // namespace qstack::bp_osd
