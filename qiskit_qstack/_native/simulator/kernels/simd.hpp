// Vectors of QSTACK_VECTOR_BYTES. Everything has internal linkage and calls no standard template,
// so the linker cannot hand code for one instruction set to a caller that was built for another.
#pragma once

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#include <utility>

#include "simulator/kernels/kernels.hpp"

#define QSTACK_INLINE inline __attribute__((always_inline))
#define QSTACK_UNROLL _Pragma("GCC unroll 64")

namespace qstack::simulator {
namespace {

constexpr int kVectorBytes = QSTACK_VECTOR_BYTES;
constexpr int kCellBytes = 2 * kVectorBytes;
constexpr int kRegisters = kVectorBytes == 64 ? 32 : 16;

typedef std::int32_t Words __attribute__((vector_size(kVectorBytes), may_alias));

template <class Real>
struct Simd;
template <>
struct Simd<float> {
  typedef float Vector __attribute__((vector_size(kVectorBytes)));
};
template <>
struct Simd<double> {
  typedef double Vector __attribute__((vector_size(kVectorBytes)));
};

template <class Real>
using Vector = typename Simd<Real>::Vector;

template <class Real>
constexpr int kLanes = kVectorBytes / sizeof(Real);

template <class Real>
struct __attribute__((may_alias)) Cell {
  Vector<Real> re, im;
};

template <class Real>
QSTACK_INLINE Cell<Real>& cell_at(const char* address) {
  return *reinterpret_cast<Cell<Real>*>(const_cast<char*>(address));
}

// Subtracting zero is the one way to broadcast that compiles to no arithmetic.
template <class Real>
QSTACK_INLINE Vector<Real> splat(Real value) {
  return value - Vector<Real>{};
}

// The next offset whose bits lie within `mask`; zero after the last.
QSTACK_INLINE Mask advance(Mask offset, Mask mask) { return (offset - mask) & mask; }

// Moves lane i to lane i XOR flip.
template <class Real>
class LaneFlip {
 public:
  LaneFlip() = default;
  QSTACK_INLINE explicit LaneFlip(unsigned flip) {
    const int word_flip = flip * (sizeof(Real) / 4);
#if QSTACK_VECTOR_BYTES == 64
    order_ = Words{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15} ^ word_flip;
#elif QSTACK_VECTOR_BYTES == 32
    order_ = Words{0, 1, 2, 3, 4, 5, 6, 7} ^ word_flip;
#else
    order_ = word_flip;
#endif
  }

  QSTACK_INLINE Vector<Real> operator()(Vector<Real> value) const {
#if QSTACK_VECTOR_BYTES == 64
    return (Vector<Real>)_mm512_maskz_permutexvar_epi32(0xFFFF, (__m512i)order_, (__m512i)value);
#elif QSTACK_VECTOR_BYTES == 32
    return (Vector<Real>)_mm256_permutevar8x32_epi32((__m256i)value, (__m256i)order_);
#else
    Words words = (Words)value;
    if (order_ & 1) words = Words{words[1], words[0], words[3], words[2]};
    if (order_ & 2) words = Words{words[2], words[3], words[0], words[1]};
    return (Vector<Real>)words;
#endif
  }

 private:
#if QSTACK_VECTOR_BYTES > 16
  Words order_;
#else
  int order_;
#endif
};

// Where word `at` of the results of `unzip` or `zip` comes from, counting through both vectors.
// `stride` is the lane bit's value in words.
constexpr int shuffle_source(int at, int stride, bool zips) {
  constexpr int kWords = kVectorBytes / 4;
  const int second = at / kWords, word = at % kWords;
  if (stride > 1) return (word & stride ? kWords : 0) + (word & ~stride) + second * stride;
  // No one instruction swaps single words, but these orders have one each.
  if (zips) return (word & 1) * kWords + (word & ~3) + 2 * second + (word >> 1 & 1);
  return (word >> 1 & 1) * kWords + (word & ~3) + 2 * (word & 1) + second;
}

template <int kStride, bool kZips, class V, int... kAt>
QSTACK_INLINE void shuffle_both(V& a, V& b, std::integer_sequence<int, kAt...>) {
  using Floats = Vector<float>;
  const Floats x = (Floats)a, y = (Floats)b;
#ifdef __clang__
  a = (V)__builtin_shufflevector(x, y, shuffle_source(kAt, kStride, kZips)...);
  b = (V)__builtin_shufflevector(x, y, shuffle_source(kAt + sizeof...(kAt), kStride, kZips)...);
#else
  a = (V)__builtin_shuffle(x, y, Words{shuffle_source(kAt, kStride, kZips)...});
  b = (V)__builtin_shuffle(x, y, Words{shuffle_source(kAt + sizeof...(kAt), kStride, kZips)...});
#endif
}

// Gathers in `a` the lanes of both cells whose bit kLaneBit is 0, and in `b` their partners. Lower
// lane bits keep their places. A bit of -1 does nothing.
template <int kLaneBit, bool kZips = false, class Real>
QSTACK_INLINE void unzip(Cell<Real>& a, Cell<Real>& b) {
  if constexpr (kLaneBit >= 0) {
    constexpr int kStride = sizeof(Real) / 4 << kLaneBit;
    constexpr std::make_integer_sequence<int, kVectorBytes / 4> kWords;
    shuffle_both<kStride, kZips>(a.re, b.re, kWords);
    shuffle_both<kStride, kZips>(a.im, b.im, kWords);
  }
}

// The inverse of `unzip`.
template <int kLaneBit, class Real>
QSTACK_INLINE void zip(Cell<Real>& a, Cell<Real>& b) {
  unzip<kLaneBit, true>(a, b);
}

QSTACK_INLINE void store_past_cache(char* address, Words value) {
#if QSTACK_VECTOR_BYTES == 64
  _mm512_stream_si512(reinterpret_cast<__m512i*>(address), (__m512i)value);
#elif QSTACK_VECTOR_BYTES == 32
  _mm256_stream_si256(reinterpret_cast<__m256i*>(address), (__m256i)value);
#else
  *reinterpret_cast<Words*>(address) = value;
#endif
}

QSTACK_INLINE void finish_stores_past_cache() {
#if QSTACK_VECTOR_BYTES > 16
  _mm_sfence();
#endif
}

}  // namespace
}  // namespace qstack::simulator
