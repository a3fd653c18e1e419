// The steps from which simulator/_engines/exact/decomposition.py builds every gate.
#pragma once

#include <cstdint>

#include "common/bits.hpp"

namespace qstack::exact {

// The coefficients of 1, ω, ω² and ω³, where ω = exp(iπ/4). They are signed, and held unsigned so
// that a partial sum may pass out of range and come back.
typedef std::uint64_t Amplitude __attribute__((vector_size(32)));

// Each acts where `index & mask == value`. Its partner is `index ^ flip`.
enum class Kind : std::int64_t {
  kRotate,    // Multiplies by ω to the power `argument`.
  kExchange,  // Swaps with the partner.
  // Becomes the sum with the partner, which becomes the difference. The octal digits of `argument`,
  // lowest first, are powers of ω for the partner: before, after, and between this butterfly and
  // a second one. The last is odd, or zero for no second one.
  kButterfly,
  kScale,  // Multiplies by √2.
  kErase,  // Becomes zero.
  kDense,  // Applies the terms that start at `argument` to the qubits of `flip`.
  kCount,
};

struct Operation {
  Kind kind;
  Mask mask, value, flip;
  std::int64_t argument;
  // On a gate's first step: how many factors of √2 the gate adds to the denominator, and how many
  // bits it can add to a coefficient.
  std::int64_t exponent, growth;
};

// Adds `factor` times ω to the `power` times one amplitude to another. Row -1 ends a matrix.
struct Term {
  std::int64_t row, column, power, factor;
};

}  // namespace qstack::exact
