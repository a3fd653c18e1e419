// One- and two-qubit matrices: what they commute with, and how many CX they need.
#pragma once

#include <array>
#include <cmath>
#include <complex>

namespace qstack::routing {

using Complex = std::complex<double>;
// Row-major; qubit 0 is the low bit, as in Qiskit.
using Matrix = std::array<Complex, 16>;
using Matrix2 = std::array<Complex, 4>;

// A set of the Pauli operators X, Y and Z, one bit each.
using Axes = unsigned;
constexpr Axes kAllAxes = 7;

constexpr Matrix2 kIdentity2{1, 0, 0, 1};
constexpr std::array<Matrix2, 3> kPaulis{
    Matrix2{0, 1, 1, 0}, Matrix2{0, Complex(0, -1), Complex(0, 1), 0}, Matrix2{1, 0, 0, -1}};
constexpr Matrix kSwapMatrix{1, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 0, 1};

template <std::size_t Size>
std::array<Complex, Size> multiply(const std::array<Complex, Size>& left,
                                   const std::array<Complex, Size>& right) {
  constexpr int kSide = Size == 4 ? 2 : 4;
  std::array<Complex, Size> product{};
  for (int row = 0; row < kSide; ++row) {
    for (int k = 0; k < kSide; ++k) {
      const Complex factor = left[row * kSide + k];
      if (factor == 0.0) continue;
      for (int column = 0; column < kSide; ++column) {
        product[row * kSide + column] += factor * right[k * kSide + column];
      }
    }
  }
  return product;
}

// The two-qubit matrix of `gate` on qubit `side`.
inline Matrix widen(const Matrix2& gate, int side) {
  Matrix wide{};
  for (int row = 0; row < 2; ++row) {
    for (int column = 0; column < 2; ++column) {
      for (int other = 0; other < 2; ++other) {
        const int rest = other << (1 - side);
        wide[((row << side) | rest) * 4 + ((column << side) | rest)] = gate[row * 2 + column];
      }
    }
  }
  return wide;
}

inline Matrix exchange_qubits(const Matrix& gate) {
  return multiply(kSwapMatrix, multiply(gate, kSwapMatrix));
}

template <std::size_t Size>
bool commute(const std::array<Complex, Size>& a, const std::array<Complex, Size>& b) {
  constexpr double kSquaredTolerance = 1e-26;
  const auto ab = multiply(a, b), ba = multiply(b, a);
  for (std::size_t i = 0; i < Size; ++i) {
    if (!(std::norm(ab[i] - ba[i]) < kSquaredTolerance)) return false;
  }
  return true;
}

inline Axes commuting_axes(const Matrix2& gate) {
  Axes axes = 0;
  for (int axis = 0; axis < 3; ++axis) axes |= Axes{commute(gate, kPaulis[axis])} << axis;
  return axes;
}

inline Axes commuting_axes(const Matrix& gate, int side) {
  Axes axes = 0;
  for (int axis = 0; axis < 3; ++axis) {
    axes |= Axes{commute(gate, widen(kPaulis[axis], side))} << axis;
  }
  return axes;
}

inline Complex determinant(const Matrix& m) {
  const auto minor = [&](int row, int a, int b) {
    return m[row * 4 + a] * m[row * 4 + 4 + b] - m[row * 4 + b] * m[row * 4 + 4 + a];
  };
  return minor(0, 0, 1) * minor(2, 2, 3) - minor(0, 0, 2) * minor(2, 1, 3) +
         minor(0, 0, 3) * minor(2, 1, 2) + minor(0, 1, 2) * minor(2, 0, 3) -
         minor(0, 1, 3) * minor(2, 0, 2) + minor(0, 2, 3) * minor(2, 0, 1);
}

// The fewest CX that make `gate`, from the spectrum of U (Y⊗Y) Uᵀ (Y⊗Y): Shende, Bullock and
// Markov, "Recognizing small-circuit structure in two-qubit operators".
inline int cx_count(const Matrix& gate) {
  constexpr double kTolerance = 1e-10;
  constexpr std::array<double, 4> kSigns{-1, 1, 1, -1};
  const Complex scale = 1.0 / std::sqrt(determinant(gate));
  Matrix flipped;
  for (int row = 0; row < 4; ++row) {
    for (int column = 0; column < 4; ++column) {
      flipped[row * 4 + column] =
          scale * kSigns[row] * kSigns[column] * gate[(3 - column) * 4 + 3 - row];
    }
  }
  const Matrix gamma = multiply(gate, flipped);
  const auto is_scalar = [](const Matrix& m, double value) {
    for (int i = 0; i < 16; ++i) {
      if (!(std::norm(m[i] - (i % 5 ? 0.0 : value)) < kTolerance * kTolerance)) return false;
    }
    return true;
  };
  if (is_scalar(gamma, 1) || is_scalar(gamma, -1)) return 0;
  const Complex trace = gamma[0] + gamma[5] + gamma[10] + gamma[15];
  if (std::abs(trace) < kTolerance && is_scalar(multiply(gamma, gamma), -1)) return 1;
  return std::abs(trace.imag()) < kTolerance ? 2 : 3;
}

}  // namespace qstack::routing
