// SplitMix64. The standard distributions differ between libraries, and so would the routes.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

namespace qstack::layered {

inline std::uint64_t mix(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31);
}

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(mix(seed)) {}

  std::uint64_t bits() { return mix(state_ += 0x9e3779b97f4a7c15); }
  int below(std::size_t bound) { return static_cast<int>(((bits() >> 32) * bound) >> 32); }
  double unit() { return static_cast<double>(bits() >> 11) * 0x1p-53; }

  void shuffle(int* values, int size) {
    for (int i = size; i > 1; --i) std::swap(values[i - 1], values[below(i)]);
  }

 private:
  std::uint64_t state_;
};

}  // namespace qstack::layered
