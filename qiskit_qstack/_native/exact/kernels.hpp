// The loops over amplitudes, compiled once for each instruction set.
#pragma once

#include <string>

#include "plan.hpp"

namespace qstack::exact {

// The bitwise ORs of some coefficients, and of their magnitudes: these tell how many factors of two
// they share, and how long the longest is.
struct BitSummary {
  Mask bits = 0, magnitudes = 0;
};

struct Kernels {
  // Applies a block's steps to its amplitudes. `base` has the other qubits' values.
  void (*apply)(const Piece& block, Amplitude* data, Mask base, const Term* terms);
  // Copy the amplitudes whose indices vary in `places` to or from consecutive ones.
  void (*gather)(Amplitude* packed, Amplitude* spread, Mask places);
  void (*scatter)(Amplitude* packed, Amplitude* spread, Mask places);
  BitSummary (*summarise)(const Amplitude* data, std::size_t count);
  // Divides signed words by two, `times` times.
  void (*halve)(std::int64_t* words, std::size_t count, int times);
};

const Kernels& select_kernels(const std::string& simd);

}  // namespace qstack::exact
