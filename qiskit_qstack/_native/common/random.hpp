// Random numbers and integer hashes from SplitMix64 (Steele, Lea and Flood, "Fast splittable
// pseudorandom number generators"). The distributions of <random> differ between standard
// libraries, so a seed would not give the same result everywhere.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace qstack {

// SplitMix64's output function, a bijection. It maps 0 to 0: see `hash64`.
inline std::uint64_t mix(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
  bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
  return bits ^ (bits >> 31);
}

// Draw number `index`, from 0, of `Random(seed)`, without making the draws before it.
inline std::uint64_t random_at(std::uint64_t seed, std::uint64_t index) {
  constexpr std::uint64_t kIncrement = 0x9E3779B97F4A7C15;  // 2^64 over the golden ratio.
  return mix(seed + (index + 1) * kIncrement);
}

// A hash that is not 0 for small values, so that a set can be hashed by XOR over its members.
inline std::uint64_t hash64(std::uint64_t value) { return random_at(value, 0); }

// Maps random bits to [0, 1), in steps of 2^-53.
inline double to_unit_interval(std::uint64_t bits) {
  return static_cast<double>(bits >> 11) * 0x1p-53;
}

class Random {
 public:
  explicit Random(std::uint64_t seed) : seed_(seed) {}

  std::uint64_t next() { return random_at(seed_, draws_++); }

  // An integer in [0, bound), for a bound of at most 2^31.
  int below(std::size_t bound) { return static_cast<int>(((next() >> 32) * bound) >> 32); }

  // Numbers in [0, 1).
  double uniform() { return to_unit_interval(next()); }
  float uniform_float() { return static_cast<float>(next() >> 40) * 0x1p-24f; }

  template <class T>
  void shuffle(T* values, int size) {
    for (int i = size; i > 1; --i) std::swap(values[i - 1], values[below(i)]);
  }

  // The Metropolis rule: accepts a rise in cost with probability exp(-rise / temperature). A rise
  // of `cutoff` temperatures or more is refused without the cost of a draw and an exponential.
  bool accepts(double rise, double temperature, double cutoff = 16) {
    return rise <= 0 || (rise < cutoff * temperature && uniform() < std::exp(-rise / temperature));
  }
  bool accepts(float rise, float temperature, float cutoff = 8) {
    return rise <= 0 ||
           (rise < cutoff * temperature && uniform_float() < std::exp(-rise / temperature));
  }

 private:
  std::uint64_t seed_, draws_ = 0;
};

}  // namespace qstack
