// SplitMix64: the same numbers on every platform, which <random>'s distributions do not promise.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

namespace qstack::surgery {

using Index = std::int32_t;

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
  }
  Index below(std::size_t limit) { return static_cast<Index>((next() >> 32) * limit >> 32); }
  double uniform() { return static_cast<double>(next() >> 11) * 0x1p-53; }

  // The Metropolis rule.
  bool accepts(double rise, double temperature) {
    return rise <= 0 || (rise < 16 * temperature && uniform() < std::exp(-rise / temperature));
  }

 private:
  std::uint64_t state_;
};

}  // namespace qstack::surgery
