// Sets of qubits, and indices of amplitudes, as 64-bit masks.
#pragma once

#include <cstdint>

namespace qstack {

using Mask = std::uint64_t;

constexpr Mask bit(int position) { return Mask{1} << position; }
constexpr Mask low_bits(int count) { return bit(count) - 1; }
constexpr Mask lowest_bit(Mask mask) { return mask & -mask; }
// The position of the lowest bit of a mask that is not 0.
inline int lowest(Mask mask) { return __builtin_ctzll(mask); }
inline int bit_length(Mask value) { return value == 0 ? 0 : 64 - __builtin_clzll(value); }

// Written out, since the builtin is a library call on the x86-64 baseline.
constexpr int count_bits(Mask mask) {
  mask -= mask >> 1 & 0x5555555555555555;
  mask = (mask & 0x3333333333333333) + (mask >> 2 & 0x3333333333333333);
  return ((mask + (mask >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56;
}

template <class Visit>
void for_each_bit(Mask mask, Visit&& visit) {
  for (; mask != 0; mask &= mask - 1) visit(lowest(mask));
}

// Visits every value whose bits lie within `mask`, in rising order.
template <class Visit>
void for_each_subset(Mask mask, Visit&& visit) {
  Mask subset = 0;
  do {
    visit(subset);
  } while ((subset = (subset - mask) & mask) != 0);
}

// The bits of `value` that `mask` selects, packed together.
inline Mask extract(Mask value, Mask mask) {
  if ((mask & (mask + 1)) == 0) return value & mask;
  Mask packed = 0;
  for_each_bit(value & mask, [&](int at) { packed |= bit(count_bits(mask & low_bits(at))); });
  return packed;
}

// The inverse of `extract`.
inline Mask deposit(Mask packed, Mask mask) {
  const Mask first = lowest_bit(mask);
  if (((mask + first) & mask) == 0) return packed * first & mask;  // One run of bits.
  Mask value = 0;
  for (; packed != 0 && mask != 0; packed >>= 1, mask &= mask - 1) {
    if (packed & 1) value |= lowest_bit(mask);
  }
  return value;
}

// The lowest `count` bits of `mask`, or all of them.
inline Mask first_bits(Mask mask, int count) {
  return count <= 0 ? 0 : deposit(low_bits(count), mask);
}

// The highest `count` bits of `mask`, or all of them.
inline Mask last_bits(Mask mask, int count) {
  return mask & ~first_bits(mask, count_bits(mask) - count);
}

// Moves bit i of `packed` to `positions[i]`.
template <class Positions>
Mask spread(Mask packed, const Positions& positions) {
  Mask value = 0;
  for_each_bit(packed, [&](int at) { value |= bit(positions[at]); });
  return value;
}

// The inverse of `spread`.
template <class Positions>
Mask collect(Mask value, const Positions& positions, int count) {
  Mask packed = 0;
  for (int i = 0; i < count; ++i) packed |= (value >> positions[i] & 1) << i;
  return packed;
}

}  // namespace qstack
