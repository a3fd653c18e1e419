// Cartan's decomposition of two-qubit unitaries, in the magic basis, where the products of
// one-qubit gates are the real rotations. There a unitary is O' D O, with O' and O real and D
// diagonal. The next gates take O', and D O is left. If D has two pairs of equal entries, up to
// sign, the gate is a controlled phase between one-qubit gates, perhaps with a SWAP, and still less
// is left.
#include "simulator/gates/factoring.hpp"

#include <array>
#include <cmath>
#include <optional>

namespace qstack::simulator {
namespace {

// The most by which an entry of the factors' product may differ from the gate's: a few times the
// rounding of a fused matrix. A gate that misses it, as any that is not unitary does, stays whole.
constexpr double kTolerance = 4e-15;
constexpr int kMostSweeps = 8;  // Jacobi's method takes three or four.

using Matrix2 = std::array<Complex, 4>;
using Matrix4 = std::array<Complex, 16>;
using Rotation = std::array<std::array<double, 4>, 4>;

constexpr Complex kI{0, 1}, kMinusI{0, -1};
// Its columns are the magic basis, times √2.
constexpr Matrix4 kMagicBasis = {1, kI, 0, 0, 0, 0, kI, 1, 0, 0, kI, -1, 1, kMinusI, 0, 0};

template <class Entry>
Matrix4 matrix_of(Entry&& entry) {
  Matrix4 matrix;
  for (int i = 0; i < 16; ++i) matrix[i] = entry(i / 4, i % 4);
  return matrix;
}

Matrix4 operator*(const Matrix4& a, const Matrix4& b) {
  return matrix_of([&](int row, int column) {
    Complex sum = 0;
    for (int i = 0; i < 4; ++i) sum += a[4 * row + i] * b[4 * i + column];
    return sum;
  });
}

Matrix4 adjoint(const Matrix4& m) {
  return matrix_of([&](int row, int column) { return std::conj(m[4 * column + row]); });
}

Complex unit(Complex value) {
  return std::norm(value) == 0 ? 1 : value / std::sqrt(std::norm(value));
}

// The index with its two bits exchanged.
int swapped(int index) { return index >> 1 | (index & 1) << 1; }

// M diag(d) O M†, where M is the magic basis.
Matrix4 from_magic(const std::array<Complex, 4>& d, const Rotation& o) {
  return kMagicBasis * matrix_of([&](int r, int c) { return d[r] * (o[r][c] / 2); }) *
         adjoint(kMagicBasis);
}

// A one-qubit unitary on each qubit.
struct Local {
  Matrix2 low, high;

  // The factors of a matrix, if it is such a product.
  explicit Local(const Matrix4& m) {
    const auto weight = [&](int at) { return std::norm(m[at]) + std::norm(m[at + 1]); };
    const Complex* const block = &m[weight(0) >= weight(2) ? 0 : 2];
    low = nearest_unitary({block[0], block[1], block[4], block[5]});
    high = {};
    for (int i = 0; i < 16; ++i) high[high_index(i)] += m[i] * std::conj(low[low_index(i)]);
    high = nearest_unitary(high);
  }

  Matrix4 product() const {
    return matrix_of(
        [&](int r, int c) { return low[low_index(4 * r + c)] * high[high_index(4 * r + c)]; });
  }

 private:
  static int low_index(int at) { return (at >> 1 & 2) | (at & 1); }
  static int high_index(int at) { return (at >> 2 & 2) | (at >> 1 & 1); }

  // For a multiple of a unitary. It keeps rounding errors from growing along a wire.
  static Matrix2 nearest_unitary(const Matrix2& m) {
    const Complex determinant = unit(m[0] * m[3] - m[1] * m[2]);
    Complex a = m[0] + determinant * std::conj(m[3]), b = m[1] - determinant * std::conj(m[2]);
    const double length = std::sqrt(std::norm(a) + std::norm(b));
    a /= length, b /= length;
    return {a, b, -determinant * std::conj(b), determinant * std::conj(a)};
  }
};

// The rows of O, and the squares of D.
struct Spectrum {
  Rotation vectors = {{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}};
  std::array<Complex, 4> values;

  // In the magic basis UᵀU = Oᵀ D² O. Jacobi's rotations diagonalise its real and imaginary parts
  // together, so equal eigenvalues of either do no harm. The determinant of O is 1.
  explicit Spectrum(const Matrix4& unitary) {
    constexpr double kNegligible = 1e-32;  // The squared magnitude of a rounding error.
    const Matrix4 v = adjoint(kMagicBasis) * unitary * kMagicBasis;
    Matrix4 s = matrix_of([&](int r, int c) { return v[4 * c + r] / 4.0; }) * v;
    bool changed = true;
    for (int sweep = 0; changed && sweep < kMostSweeps; ++sweep) {
      changed = false;
      for (int p = 0; p < 3; ++p) {
        for (int q = p + 1; q < 4; ++q) {
          if (std::norm(s[4 * p + q]) > kNegligible) changed |= rotate(s, p, q);
        }
      }
    }
    for (int i = 0; i < 4; ++i) values[i] = unit(s[5 * i]);
  }

  // Keeps the determinant.
  void exchange(int p, int q) {
    if (p == q) return;
    std::swap(values[p], values[q]), std::swap(vectors[p], vectors[q]);
    for (double& entry : vectors[p]) entry = -entry;
  }

 private:
  // Makes s[p][q] as small as a rotation can. False if that changes nothing but rounding errors.
  bool rotate(Matrix4& s, int p, int q) {
    constexpr double kLeastChange = 1e-30;
    const Complex gap = s[5 * p] - s[5 * q], off = s[4 * p + q] + s[4 * q + p];
    const double angle =
        std::atan2(2 * (gap * std::conj(off)).real(), std::norm(gap) - std::norm(off)) / 4;
    const double cosine = std::cos(angle), sine = std::sin(angle);
    const auto turn = [&](auto& a, auto& b) {
      const auto first = cosine * a + sine * b;
      b = cosine * b - sine * a, a = first;
    };
    for (int i = 0; i < 4; ++i)
      turn(s[4 * p + i], s[4 * q + i]), turn(vectors[p][i], vectors[q][i]);
    for (int i = 0; i < 4; ++i) turn(s[4 * i + p], s[4 * i + q]);
    return sine * sine * (std::norm(gap) + std::norm(off)) > kLeastChange;
  }
};

// The G of a unitary (A ⊗ B) G, as a matrix and as its kernel's table.
struct Core {
  PairForm form;
  Matrix4 matrix;
  std::array<double, kMostPairFactors> table = {};

  void set(int at, Complex value) { table[at] = value.real(), table[at + 1] = value.imag(); }
};

// For a spectrum whose values are (a, a, b, b). O is then a local gate, followed by exp(i c ZZ).
Core rotations_core(const Spectrum& spectrum, bool swaps) {
  const auto& values = spectrum.values;
  Complex phase = unit((values[0] + values[1]) * std::conj(values[2] + values[3]));
  const Local first(from_magic({1, 1, 1, 1}, spectrum.vectors));
  // Each factor is RZ RY RZ, or X times that where RY would turn too far for a small tangent.
  double tangents[2], scale = 1;
  Complex turns[2];
  for (const int qubit : {0, 1}) {
    const Complex* row = (qubit == 0 ? first.low : first.high).data();
    if (std::norm(row[0]) < std::norm(row[1])) row += 2, phase = std::conj(phase);
    tangents[qubit] = std::sqrt(std::norm(row[1]) / std::norm(row[0]));
    turns[qubit] = unit(row[1] * std::conj(row[0]));
    scale /= std::sqrt(1 + tangents[qubit] * tangents[qubit]);
  }
  const bool is_cz = !swaps && std::norm(phase + 1.0) < kTolerance * kTolerance;
  if (is_cz) phase = -1;
  const Complex inputs[4] = {scale, scale * turns[0], scale * turns[1],
                             scale * turns[0] * turns[1]};
  const auto turned = [&](int qubit, int row, int column) {
    return !((row ^ column) >> qubit & 1) ? 1 : tangents[qubit] * (row >> qubit & 1 ? -1 : 1);
  };
  Core core{swaps   ? kRotationsSwap
            : is_cz ? kRotationsCz
                    : kRotationsPhase,
            matrix_of([&](int row, int column) {
              if (swaps) row = swapped(row);
              return (row == 3 ? phase : 1) * turned(0, row, column) * turned(1, row, column) *
                     inputs[column];
            })};
  for (int i = 0; i < 4; ++i) core.set(2 * i, inputs[i]);
  core.set(8, {tangents[0], tangents[1]}), core.set(10, phase);
  return core;
}

// D is known from its square up to signs, of which only the product matters: `negates` picks it.
Core magic_core(const Spectrum& spectrum, bool negates) {
  // The kernel divides each row by its diagonal entry, so take the order that makes those largest.
  std::array<int, 4> order = {0, 1, 2, 3}, best = order;
  double largest = 0;
  do {
    double product = 1;
    for (int i = 0; i < 4; ++i) product *= std::abs(spectrum.vectors[order[i]][i]);
    if (product > largest) largest = product, best = order;
  } while (std::next_permutation(order.begin(), order.end()));

  Rotation o;
  std::array<Complex, 4> d;
  for (int i = 0; i < 4; ++i) {
    o[i] = spectrum.vectors[best[i]];
    d[i] = i == 0 ? 1 : std::sqrt(spectrum.values[best[i]] * std::conj(spectrum.values[best[0]]));
  }
  if (negates) d[3] = -d[3];
  Core core{kMagic, from_magic(d, o)};
  for (int row = 0; row < 4; ++row) {
    core.set(2 * row, d[row] * (o[row][row] / 2) * (row == 1 || row == 2 ? kI : 1));
    for (int i = 1; i < 4; ++i) core.table[7 + 3 * row + i] = o[row][row ^ i] / o[row][row];
  }
  return core;
}

struct Factors {
  Core core;
  Local rest;
};

std::optional<Factors> divide(const Matrix4& unitary, const Core& core) {
  const Local rest(unitary * adjoint(core.matrix));
  const Matrix4 product = rest.product() * core.matrix;
  for (int i = 0; i < 16; ++i) {
    if (!(std::norm(product[i] - unitary[i]) < kTolerance * kTolerance)) return std::nullopt;
  }
  return Factors{core, rest};
}

std::optional<Factors> factor(const Matrix4& unitary) {
  constexpr double kEqual = 1e-26;  // A squared distance. It only decides which forms to try.
  Spectrum spectrum(unitary);
  const auto equal = [&](int p, int q) {
    return std::norm(spectrum.values[p] - spectrum.values[q]) < kEqual;
  };
  spectrum.exchange(1, equal(0, 2) ? 2 : equal(0, 3) ? 3 : 1);
  if (equal(0, 1) && equal(2, 3)) {
    for (const bool swaps : {false, true}) {
      if (auto found = divide(unitary, rotations_core(spectrum, swaps))) return found;
    }
  }
  for (const bool negates : {false, true}) {
    if (auto found = divide(unitary, magic_core(spectrum, negates))) return found;
  }
  return std::nullopt;
}

// Makes the gate apply `first` to its target `at` beforehand.
void prepend(Gate& gate, int at, const Matrix2& first, Arena& arena) {
  Complex* const matrix = arena.copy(gate.matrix, gate.entries());
  for_each_subset(low_bits(2 * gate.width) & ~bit(at), [&](Mask index) {
    const Complex a = matrix[index], b = matrix[index | bit(at)];
    matrix[index] = a * first[0] + b * first[2];
    matrix[index | bit(at)] = a * first[1] + b * first[3];
  });
  gate.matrix = matrix, gate.form = kComplex;
}

bool is_plain_matrix(const Gate& gate) {
  return gate.kind == Gate::kDense && gate.controls == 0 && gate.width <= kMaxUnrolled &&
         gate.pair_form == kNoPairForm && !gate.has_weak_entry;
}

}  // namespace

std::vector<bool> find_factorable(const std::vector<Gate>& gates) {
  std::vector<bool> factorable(gates.size());
  Mask taking = 0;
  for (std::size_t index = gates.size(); index-- > 0;) {
    const Gate& gate = gates[index];
    const bool plain = is_plain_matrix(gate);
    factorable[index] = plain && gate.width == 2 && !(gate.target_mask & ~taking);
    taking &= ~gate.qubits();
    // A real matrix would become complex and twice as slow, unless it passes a factor on.
    if (factorable[index] || (plain && gate.form == kComplex)) taking |= gate.target_mask;
  }
  return factorable;
}

void factor_pairs(std::vector<Gate>& gates, Arena& arena) {
  const std::vector<bool> factorable = find_factorable(gates);
  std::array<Matrix2, kMaxQubits> carried;
  Mask carrying = 0;
  for (std::size_t index = 0; index < gates.size(); ++index) {
    Gate& gate = gates[index];
    for (int at = 0; at < gate.width; ++at) {
      if (carrying & bit(gate.targets[at])) prepend(gate, at, carried[gate.targets[at]], arena);
    }
    carrying &= ~gate.target_mask;
    if (!factorable[index] || gate.form != kComplex) continue;

    const bool descends = gate.targets[0] > gate.targets[1];
    const auto found = factor(matrix_of([&](int row, int column) {
      return gate.matrix[descends ? 4 * swapped(row) + swapped(column) : 4 * row + column];
    }));
    if (!found) continue;
    if (descends) std::swap(gate.targets[0], gate.targets[1]);
    gate.pair_form = found->core.form;
    gate.matrix = arena.copy(found->core.matrix.data(), 16);
    gate.pair_table = arena.copy(found->core.table.data(), kMostPairFactors);
    carried[gate.targets[0]] = found->rest.low, carried[gate.targets[1]] = found->rest.high;
    carrying |= gate.target_mask;
  }
}

}  // namespace qstack::simulator
