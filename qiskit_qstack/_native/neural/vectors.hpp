// Arithmetic on a value for each of several shots, in vectors of QSTACK_VECTOR_BYTES.
#pragma once

#include "network.hpp"

namespace qstack::neural {
namespace {

using Vector = float __attribute__((vector_size(QSTACK_VECTOR_BYTES)));
using Integers = std::int32_t __attribute__((vector_size(QSTACK_VECTOR_BYTES)));
constexpr std::size_t kLanes = QSTACK_VECTOR_BYTES / sizeof(float);

// This limit equals that of edge_network.py.
constexpr float kLargestLog = 20;

inline Vector splat(float value) { return value - Vector{}; }
inline Vector larger(Vector a, Vector b) { return a > b ? a : b; }
inline Vector smaller(Vector a, Vector b) { return a < b ? a : b; }
inline Vector magnitude(Vector x) { return (Vector)((Integers)x & 0x7fffffff); }

// exp(x), with x clamped to ±kLargestLog.
inline Vector bounded_exp(Vector x) {
  x = smaller(larger(x, splat(-kLargestLog)), splat(kLargestLog));
  const Integers biased = __builtin_convertvector(x * 1.44269504f + 127.5f, Integers);
  const Vector r = x - __builtin_convertvector(biased - 127, Vector) * 0.693147181f;
  const Vector tail = 1 / 6.f + r * (1 / 24.f + r * (1 / 120.f + r * (1 / 720.f)));
  return (1 + r * (1 + r * (0.5f + r * tail))) * (Vector)(biased << 23);
}

// log(a / b) for positive a and b, by the series of atanh once their exponents are taken out.
inline Vector log_ratio(Vector a, Vector b) {
  const Integers exponent = ((Integers)a - (Integers)b + (1 << 22)) >> 23;
  a = (Vector)((Integers)a - exponent * (1 << 23));
  const Vector s = (a - b) / (a + b), z = s * s;
  return __builtin_convertvector(exponent, Vector) * 0.693147181f +
         s * (2 + z * (2 / 3.f + z * (2 / 5.f + z * (2 / 7.f))));
}

inline Vector sigmoid(Vector x) { return 1 / (1 + bounded_exp(-x)); }

// Adds a dense layer's image of `in` to `out`.
template <int Inputs, int Outputs>
inline void accumulate(const Dense<Inputs, Outputs>& dense, const Vector* in, Vector* out) {
  // As many sums as stay in registers.
  constexpr int kBlock = Outputs > 8 && kLanes < 16 ? 8 : Outputs;
  for (int first = 0; first < Outputs; first += kBlock) {
    Vector sums[kBlock];
#pragma GCC unroll 16
    for (int j = 0; j < kBlock; ++j) sums[j] = out[first + j] + dense.bias[first + j];
#pragma GCC unroll 1
    for (int i = 0; i < Inputs; ++i) {
#pragma GCC unroll 16
      for (int j = 0; j < kBlock; ++j) sums[j] += in[i] * dense.weight[i][first + j];
    }
#pragma GCC unroll 16
    for (int j = 0; j < kBlock; ++j) out[first + j] = sums[j];
  }
}

// The image of `out` under a dense layer's transposed weights, for its first `Wanted` inputs.
template <int Wanted, int Inputs, int Outputs>
inline void pull_back(const Dense<Inputs, Outputs>& dense, const Vector* out, Vector* in) {
  constexpr int kBlock = Wanted / 2;
  static_assert(2 * kBlock == Wanted && Wanted <= Inputs);
  for (int first = 0; first < Wanted; first += kBlock) {
    Vector sums[kBlock] = {};
#pragma GCC unroll 1
    for (int j = 0; j < Outputs; ++j) {
#pragma GCC unroll 16
      for (int i = 0; i < kBlock; ++i) sums[i] += out[j] * dense.weight[first + i][j];
    }
#pragma GCC unroll 16
    for (int i = 0; i < kBlock; ++i) in[first + i] = sums[i];
  }
}

// Sums the gradient of a dense layer's parameters over its uses, several uses at a time.
template <int Inputs, int Outputs>
class DenseGradient {
 public:
  // `out` is the gradient with respect to the layer's outputs.
  void add(const Vector* in, const Vector* out) {
    for (int i = 0; i < Inputs; ++i) ins_[rows_][i] = in[i];
    for (int j = 0; j < Outputs; ++j) outs_[rows_][j] = out[j], bias_[j] += out[j];
    if (++rows_ == kRows) flush();
  }

  void add_to(Dense<Inputs, Outputs>& total) {
    flush();
    for (int j = 0; j < Outputs; ++j) {
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        total.bias[j] += bias_[j][lane];
        for (int i = 0; i < Inputs; ++i) total.weight[i][j] += weight_[i][j][lane];
      }
    }
  }

 private:
  static constexpr int kRows = 12, kBlock = Outputs % 4 ? Outputs : 4;
  static_assert(Inputs % 2 == 0);

  void flush() {
    for (int i = 0; i < Inputs; i += 2) {
      for (int first = 0; first < Outputs; first += kBlock) {
        Vector upper[kBlock] = {}, lower[kBlock] = {};
        for (int row = 0; row < rows_; ++row) {
#pragma GCC unroll 4
          for (int j = 0; j < kBlock; ++j) {
            upper[j] += ins_[row][i] * outs_[row][first + j];
            lower[j] += ins_[row][i + 1] * outs_[row][first + j];
          }
        }
#pragma GCC unroll 4
        for (int j = 0; j < kBlock; ++j) {
          weight_[i][first + j] += upper[j], weight_[i + 1][first + j] += lower[j];
        }
      }
    }
    rows_ = 0;
  }

  Vector ins_[kRows][Inputs], outs_[kRows][Outputs];
  Vector weight_[Inputs][Outputs] = {}, bias_[Outputs] = {};
  int rows_ = 0;
};

}  // namespace
}  // namespace qstack::neural
