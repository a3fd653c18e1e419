// Factors a one- or two-qubit matrix into Pauli rotations, few of which are not Clifford gates.
//
// SU(4) is the double cover of SO(6). There the 15 Pauli rotations turn the 15 coordinate planes,
// and the Clifford gates are the signed permutations. Givens elimination, sparsest column first,
// therefore finds the rotations that a consolidated block was made of.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <optional>
#include <vector>

#include "resynthesis/frame.hpp"

namespace qstack::resynthesis {

// In radians. An angle below this is the noise of floating point.
constexpr double kZeroAngle = 1e-13;
// The most by which an entry of the factors' product may differ from the matrix.
constexpr double kMaxFactorError = 2e-12;

using Complex = std::complex<double>;
using Matrix = std::array<std::array<Complex, 4>, 4>;

// exp(-i angle P / 2), where P has the axis `axes & 3` on the first qubit and `axes >> 2` on the
// second.
struct Factor {
  int axes;
  double angle;
};

struct Factors {
  std::vector<Factor> in_order;
  double phase = 0;
  int num_rotations = 0;  // Those that are not Clifford gates.
};

namespace detail {

using Orthogonal = std::array<std::array<double, 6>, 6>;

// Column c of a Pauli matrix holds one entry, in row `c ^ flips`.
struct PauliMatrix {
  int flips;
  std::array<Complex, 4> entries;

  explicit PauliMatrix(int axes) : flips((axes & 1) | (axes >> 1 & 2)) {
    const auto entry = [](int axis, int bit) {
      return (axis == kY ? Complex(0, 1) : Complex(1)) * (axis & kZ && bit ? -1.0 : 1.0);
    };
    for (int c = 0; c < 4; ++c) entries[c] = entry(axes & 3, c & 1) * entry(axes >> 2, c >> 1);
  }
};

inline Matrix product_of(const std::vector<Factor>& factors) {
  Matrix product{};
  for (int i = 0; i < 4; ++i) product[i][i] = 1;
  for (const auto& [axes, angle] : factors) {
    const PauliMatrix pauli(axes);
    const Matrix old = product;
    const double cosine = std::cos(angle / 2);
    const Complex sine(0, -std::sin(angle / 2));
    for (int r = 0; r < 4; ++r) {
      const int other = r ^ pauli.flips;
      for (int c = 0; c < 4; ++c)
        product[r][c] = cosine * old[r][c] + sine * pauli.entries[other] * old[other][c];
    }
  }
  return product;
}

// Returns the action E → U E Uᵀ on the six antisymmetric Pauli matrices, with its phase removed.
inline Orthogonal orthogonal_of(const Matrix& u) {
  static const std::array<PauliMatrix, 6> basis{
      PauliMatrix(kY),      PauliMatrix(kX | kY << 2), PauliMatrix(kZ | kY << 2),
      PauliMatrix(kY << 2), PauliMatrix(kY | kX << 2), PauliMatrix(kY | kZ << 2)};
  std::array<std::array<Complex, 6>, 6> action{};
  Complex largest = 0;
  for (int b = 0; b < 6; ++b) {
    Matrix image{};
    for (int r = 0; r < 4; ++r) {
      for (int c = 0; c < r; ++c) {
        for (int k = 0; k < 4; ++k)
          image[r][c] += u[r][k ^ basis[b].flips] * basis[b].entries[k] * u[c][k];
      }
    }
    for (int a = 0; a < 6; ++a) {
      Complex& entry = action[a][b];
      for (int c = 0; c < 4; ++c)
        entry += std::conj(basis[a].entries[c]) * image[c ^ basis[a].flips][c];
      // A factor of i on the last three makes the action real.
      entry *= a / 3 == b / 3 ? Complex(0.5) : Complex(0, a < b ? 0.5 : -0.5);
      if (std::norm(entry) > std::norm(largest)) largest = entry;
    }
  }
  const Complex unit = std::conj(largest) / std::abs(largest);
  double trace = 0;
  for (int a = 0; a < 6; ++a) trace += (action[a][a] * unit).real();
  // Either sign is the same gate. This one leaves a one-qubit gate in its own three planes.
  Orthogonal result;
  for (int a = 0; a < 6; ++a) {
    for (int b = 0; b < 6; ++b) result[a][b] = (action[a][b] * unit).real() * (trace < 0 ? -1 : 1);
  }
  return result;
}

// Returns the Pauli rotation that turns coordinate `from` towards `to` by `angle`.
inline Factor plane_rotation(int from, int to, double angle) {
  static const auto planes = [] {
    std::array<std::array<Factor, 6>, 6> found{};
    for (int axes = 1; axes < 16; ++axes) {
      const Orthogonal turn = orthogonal_of(product_of({{axes, kPi / 2}}));
      for (int a = 0; a < 6; ++a) {
        for (int b = 0; b < 6; ++b) {
          if (a != b && std::abs(turn[b][a]) > 0.5) found[a][b] = {axes, std::round(turn[b][a])};
        }
      }
    }
    return found;
  }();
  return {planes[from][to].axes, planes[from][to].angle * angle};
}

inline bool is_nonzero(double entry) { return std::abs(entry) > kZeroAngle; }

// Undoes a turn of coordinate `from` towards `to`, and returns the change in the nonzero entries.
inline int turn_back(Orthogonal& o, int from, int to, double cosine, double sine) {
  int change = 0;
  for (int c = 0; c < 6; ++c) {
    const double a = o[from][c], b = o[to][c];
    o[from][c] = cosine * a + sine * b;
    o[to][c] = cosine * b - sine * a;
    change += is_nonzero(o[from][c]) + is_nonzero(o[to][c]) - is_nonzero(a) - is_nonzero(b);
  }
  return change;
}

struct Givens {
  int from, to;
  double angle;
};

// Returns the turn that clears an entry of a sparsest column and leaves the fewest entries.
inline std::optional<Givens> best_givens(const Orthogonal& o) {
  std::array<int, 6> counts{};
  int sparsest = 7, least_change = 99;
  for (int c = 0; c < 6; ++c) {
    for (int r = 0; r < 6; ++r) counts[c] += is_nonzero(o[r][c]);
    if (counts[c] > 1) sparsest = std::min(sparsest, counts[c]);
  }
  std::optional<Givens> best;
  for (int c = 0; c < 6; ++c) {
    for (int a = 0; a < 6 && counts[c] == sparsest; ++a) {
      for (int b = 0; b < a; ++b) {
        if (!is_nonzero(o[a][c]) || !is_nonzero(o[b][c])) continue;
        const int from = std::abs(o[a][c]) > std::abs(o[b][c]) ? a : b, to = a + b - from;
        const double slope = o[to][c] / o[from][c], cosine = 1 / std::sqrt(1 + slope * slope);
        Orthogonal trial = o;
        const int change = turn_back(trial, from, to, cosine, slope * cosine);
        if (change >= least_change) continue;
        least_change = change;
        best = {from, to, std::atan(slope)};
      }
    }
  }
  return best;
}

}  // namespace detail

// Returns nothing if the factors would not give back `matrix`, as when it is not quite unitary.
inline std::optional<Factors> factor(const Matrix& matrix) {
  using namespace detail;
  Orthogonal o = orthogonal_of(matrix);
  Factors result;
  const auto peel = [&](int from, int to, double angle) {
    turn_back(o, from, to, std::cos(angle), std::sin(angle));
    result.in_order.push_back(plane_rotation(from, to, angle));
  };
  while (const auto givens = best_givens(o)) {
    if (++result.num_rotations > 15) return std::nullopt;
    peel(givens->from, givens->to, givens->angle);
  }
  for (int c = 0, negative = -1; c < 6; ++c) {
    for (int r = c + 1; r < 6; ++r) {
      if (std::abs(o[r][c]) > 0.5) peel(c, r, std::copysign(kPi / 2, o[r][c]));
    }
    if (o[c][c] > 0) continue;
    if (negative >= 0) peel(negative, c, kPi);
    negative = negative >= 0 ? -1 : c;
  }
  std::reverse(result.in_order.begin(), result.in_order.end());

  const Matrix product = product_of(result.in_order);
  Complex overlap = 0;
  for (int i = 0; i < 16; ++i) overlap += std::conj(product[i / 4][i % 4]) * matrix[i / 4][i % 4];
  result.phase = std::arg(overlap);
  const Complex unit = std::polar(1.0, result.phase);
  for (int i = 0; i < 16; ++i) {
    const double error = std::norm(unit * product[i / 4][i % 4] - matrix[i / 4][i % 4]);
    if (!(error < kMaxFactorError * kMaxFactorError)) return std::nullopt;
  }
  return result;
}

}  // namespace qstack::resynthesis
