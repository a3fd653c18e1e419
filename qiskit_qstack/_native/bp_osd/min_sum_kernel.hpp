// The kernels of min_sum.hpp, in vectors of QSTACK_VECTOR_BYTES.
#pragma once

#include "min_sum.hpp"

namespace qstack::bp_osd {
namespace {

using Vector = std::int16_t __attribute__((vector_size(QSTACK_VECTOR_BYTES), may_alias));
constexpr int kParts = sizeof(Lanes) / sizeof(Vector);

inline Vector& part_of(Lanes& lanes, int part) { return reinterpret_cast<Vector*>(&lanes)[part]; }
inline Vector smaller(Vector a, Vector b) { return a < b ? a : b; }
inline Vector larger(Vector a, Vector b) { return a > b ? a : b; }
inline Vector magnitude(Vector x) { return x < 0 ? -x : x; }

template <bool IsFirst>
inline void update(const Sweep& sweep, Index detector, int part) {
  const Index* errors = sweep.errors + sweep.starts[detector];
  const std::int64_t count = sweep.starts[detector + 1] - sweep.starts[detector];
  Lanes *beliefs = sweep.beliefs, *messages = sweep.messages + sweep.starts[detector];
  Vector least = Vector{} + sweep.largest, second = least;
  Vector signs = Vector{} - static_cast<std::int16_t>(sweep.fired[detector]);
  // Between the two loops, a message's place holds the belief without that message.
  for (std::int64_t i = 0; i < count; ++i) {
    Vector incoming = part_of(beliefs[errors[i]], part);
    if (!IsFirst) incoming -= part_of(messages[i], part);
    part_of(messages[i], part) = incoming;
    const Vector size = magnitude(incoming);
    second = smaller(second, larger(least, size));
    least = smaller(least, size);
    signs ^= incoming;
  }
  const Vector scale = reinterpret_cast<const Vector*>(sweep.scales)[part];
  const Vector usual = least * scale >> 4, extra = (second * scale >> 4) - usual;
  for (std::int64_t i = 0; i < count; ++i) {
    const Vector incoming = part_of(messages[i], part), negative = (signs ^ incoming) >> 15;
    const Vector size = usual + (extra & (magnitude(incoming) == least));
    const Vector outgoing = (size ^ negative) - negative;
    part_of(messages[i], part) = outgoing;
    part_of(beliefs[errors[i]], part) = incoming + outgoing;
  }
}

void run_sweep(const Sweep& sweep) {
  for (std::size_t i = 0; i < sweep.num_detectors; ++i) {
    for (int part = 0; part < kParts; ++part) {
      sweep.is_first ? update<true>(sweep, sweep.order[i], part)
                     : update<false>(sweep, sweep.order[i], part);
    }
  }
}

void find_least(const Lanes* beliefs, std::size_t count, std::int16_t* result) {
  for (std::size_t i = 0; i < count; ++i) {
    std::int16_t least = INT16_MAX;
#pragma GCC unroll 1  // Unrolled, it is not vectorised.
    for (int lane = 0; lane < kLanes; ++lane) {
      least = beliefs[i].values[lane] < least ? beliefs[i].values[lane] : least;
    }
    result[i] = least;
  }
}

}  // namespace
}  // namespace qstack::bp_osd
