// SplitMix64, for hashes and for random numbers that are the same with every standard library.
#pragma once

#include <cmath>
#include <cstdint>

namespace qstack::routing {

inline std::uint64_t mix(std::uint64_t value) {
  value += 0x9E3779B97F4A7C15;
  value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9;
  value = (value ^ (value >> 27)) * 0x94D049BB133111EB;
  return value ^ (value >> 31);
}

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(mix(seed)) {}

  std::uint64_t next() { return mix(state_++); }
  int below(std::size_t bound) { return static_cast<int>((next() >> 32) * bound >> 32); }
  float unit() { return static_cast<float>(next() >> 40) * 0x1p-24f; }

  // The Metropolis rule.
  bool accepts(float change, float temperature) {
    return change <= 0 || (change < 8 * temperature && unit() < std::exp(-change / temperature));
  }

 private:
  std::uint64_t state_;
};

}  // namespace qstack::routing
