// Classifies a matrix by its zeros and ones, and applies small ones without vectors.
#include "simulator/gates/gate.hpp"

#include <cmath>
#include <type_traits>

namespace qstack::simulator {
namespace {

constexpr double kRounding = 8e-16;  // Under four units in the last place of 1.
// In targets. A wider gate is applied as it is given.
constexpr int kWidestSimplifiedMatrix = 4, kWidestSimplifiedDiagonal = 10;

double tolerance(const Gate& gate) { return gate.has_weak_entry ? 0 : kRounding; }

bool near(const Gate& gate, Complex a, Complex b) {
  return std::max(std::abs(a.real() - b.real()), std::abs(a.imag() - b.imag())) <= tolerance(gate);
}

// The index with `value` inserted as its bit `at`.
std::size_t insert_bit(std::size_t index, int at, bool value) {
  return (index >> at << (at + 1)) | (std::size_t{value} << at) | (index & low_bits(at));
}

// Keeps the entries in which target `at` has `value`, and drops that target. `out` may be the
// gate's own matrix.
void restrict_target(Gate& gate, Complex* out, int at, bool value) {
  const std::size_t half = bit(gate.width - 1), rows = gate.kind == Gate::kDiagonal ? 1 : half;
  for (std::size_t row = 0; row < rows; ++row) {
    const std::size_t from = gate.kind == Gate::kDiagonal ? 0 : insert_bit(row, at, value);
    for (std::size_t column = 0; column < half; ++column) {
      out[row * half + column] = gate.matrix[from * 2 * half + insert_bit(column, at, value)];
    }
  }
  gate.matrix = out;
  gate.target_mask &= ~bit(gate.targets[at]);
  std::copy(gate.targets + at + 1, gate.targets + gate.width, gate.targets + at);
  --gate.width;
}

// The bits of the matrix's index that some nonzero entry flips.
Mask flipped_bits(const Gate& gate) {
  Mask flipped = 0;
  const std::size_t size = bit(gate.width);
  for (std::size_t row = 0; row < size; ++row) {
    for (std::size_t column = 0; column < size; ++column) {
      if (gate.matrix[row * size + column] != 0.0) flipped |= row ^ column;
    }
  }
  return flipped;
}

// Drops target `at`, which the gate never flips, if it is idle or a control.
void reduce_target(Gate& gate, Complex* matrix, int at) {
  const bool diagonal = gate.kind == Gate::kDiagonal;
  const std::size_t half = bit(gate.width - 1);
  bool idle = true, identity[2] = {true, true};
  for (std::size_t row = 0; row < (diagonal ? 1 : half); ++row) {
    for (std::size_t column = 0; column < half; ++column) {
      Complex entries[2];
      for (const bool value : {false, true}) {
        const std::size_t start = diagonal ? 0 : insert_bit(row, at, value) * 2 * half;
        entries[value] = matrix[start + insert_bit(column, at, value)];
        identity[value] &= near(gate, entries[value], diagonal || row == column ? 1 : 0);
      }
      idle &= near(gate, entries[0], entries[1]);
      if (!idle && !identity[0] && !identity[1]) return;
    }
  }
  if (!idle) gate.add_control(gate.targets[at], identity[0]);
  restrict_target(gate, matrix, at, identity[0]);
}

// The cheapest form of a 4x4 matrix, if it keeps the parity of its qubits.
PairForm parity_form(const Gate& gate) {
  const Complex* const m = gate.matrix;
  for (const int at : {1, 2, 4, 7, 8, 11, 13, 14}) {
    if (m[at] != 0.0) return kNoPairForm;
  }
  if (m[3] == 0.0 && m[12] == 0.0 && near(gate, m[0], 1)) {
    return near(gate, m[15], 1) ? kExchange : kExchangePhase;
  }
  return gate.form == kReal ? kNoPairForm : kParityBlocks;  // A real matrix is as fast.
}

void classify_dense(Gate& gate) {
  const std::size_t size = bit(gate.width);
  const Complex* const m = gate.matrix;
  bool real = true, exchange = gate.width <= 2;
  for (std::size_t row = 0; row < size && real; ++row) {
    const std::size_t partner = gate.width == 1 || row == 1 || row == 2 ? size - 1 - row : row;
    for (std::size_t column = 0; column < size; ++column) {
      real &= m[row * size + column].imag() == 0;
      exchange &= near(gate, m[row * size + column], column == partner ? 1 : 0);
    }
  }
  gate.kind = real && exchange ? Gate::kPermutation : Gate::kDense;
  gate.form = real ? kReal : kComplex;
  if (gate.kind == Gate::kDense && gate.width == 2) gate.pair_form = parity_form(gate);
  if (real || gate.width != 1) return;
  if (m[0].imag() == 0 && m[3].imag() == 0 && m[1].real() == 0 && m[2].real() == 0) {
    gate.form = kRealDiagonal;
  } else if (m[0].real() == 0 && m[3].real() == 0 && m[1].imag() == 0 && m[2].imag() == 0) {
    gate.form = kImaginaryDiagonal;
  }
}

// The phase of the first entry that is large enough to have an accurate one.
Complex leading_phase(const Complex* entries, std::size_t count) {
  constexpr double kLeastWeight = 0.05;  // A unitary row of 16 entries has one of at least 1/16.
  for (std::size_t i = 0; i < count; ++i) {
    const double weight = std::norm(entries[i]);
    if (weight < kLeastWeight) continue;
    if (entries[i].imag() == 0) return entries[i].real() < 0 ? -1 : 1;
    return entries[i] / std::sqrt(weight);
  }
  return 1;
}

// A `kWidth` of -1 stands for the gate's own; the others let the loops unroll.
template <int kWidth>
void apply_of_width(const Gate& gate, Complex* values, int bits) {
  constexpr int kSize = 1 << std::max(kWidth, 0);
  const int size = kWidth < 0 ? bit(gate.width) : kSize;
  std::conditional_t<(kWidth < 0), std::vector<Mask>, Mask[kSize]> offsets;
  std::conditional_t<(kWidth < 0), std::vector<Complex>, Complex[kSize]> old;
  if constexpr (kWidth < 0) offsets.resize(size), old.resize(size);
  for (int row = 0; row < size; ++row) offsets[row] = spread(row, gate.targets) | gate.values;
  for_each_subset(low_bits(bits) & ~gate.qubits(), [&](Mask rest) {
    for (int row = 0; row < size; ++row) old[row] = values[rest | offsets[row]];
    for (int row = 0; row < size; ++row) {
      Complex sum = 0;
      if (gate.kind <= Gate::kDiagonal) {
        sum = gate.matrix[row] * old[row];
      } else {
        for (int i = 0; i < size; ++i) sum += gate.matrix[Mask(row) * size + i] * old[i];
      }
      values[rest | offsets[row]] = sum;
    }
  });
}

}  // namespace

void apply_gate(const Gate& gate, Complex* values, int bits) {
  constexpr void (*kByWidth[])(const Gate&, Complex*, int) = {apply_of_width<0>, apply_of_width<1>,
                                                              apply_of_width<2>, apply_of_width<3>};
  (gate.width <= 3 ? kByWidth[gate.width] : apply_of_width<-1>)(gate, values, bits);
}

Complex simplify(Gate& gate, Arena& arena) {
  const bool given_diagonal = gate.kind == Gate::kDiagonal;
  if (gate.width > (given_diagonal ? kWidestSimplifiedDiagonal : kWidestSimplifiedMatrix)) return 1;
  const std::size_t size = bit(gate.width), count = given_diagonal ? size : size * size;
  const Complex phase = gate.controls == 0 ? leading_phase(gate.matrix, size) : 1;
  Complex* const matrix = arena.allocate<Complex>(count);
  for (std::size_t i = 0; i < count; ++i) {
    const double weight = std::norm(gate.matrix[i]);
    gate.has_weak_entry |= weight < kWeakEntry * kWeakEntry && weight > 2 * kRounding * kRounding;
  }
  const auto snap = [limit = tolerance(gate)](double x) { return std::abs(x) <= limit ? 0 : x; };
  for (std::size_t i = 0; i < count; ++i) {
    const Complex entry = gate.matrix[i] * std::conj(phase);
    matrix[i] = {snap(entry.real()), snap(entry.imag())};
  }
  gate.matrix = matrix;
  gate.pair_form = kNoPairForm;

  const Mask flipped = given_diagonal ? 0 : flipped_bits(gate);
  if (flipped == 0 && !given_diagonal) {
    for (std::size_t i = 0; i < size; ++i) matrix[i] = matrix[i * size + i];
  }
  gate.kind = flipped == 0 ? Gate::kDiagonal : Gate::kDense;
  for (int at = gate.width - 1; at >= 0; --at) {
    if (!(flipped & bit(at))) reduce_target(gate, matrix, at);
  }
  if (flipped != 0) {
    classify_dense(gate);
  } else if (gate.width == 0 && near(gate, matrix[0], 1)) {
    gate.kind = Gate::kIdentity;
  }
  return phase;
}

bool split_by_control(const Gate& gate, Arena& arena, Gate (&halves)[2]) {
  if (gate.kind != Gate::kDense || gate.width != 2) return false;
  const Mask flipped = flipped_bits(gate);
  if (flipped == 3) return false;
  const int at = flipped == 1 ? 1 : 0;
  for (const bool value : {false, true}) {
    Gate& half = halves[value] = gate;
    half.add_control(gate.targets[at], value);
    restrict_target(half, arena.allocate<Complex>(4), at, value);
    simplify(half, arena);
  }
  return true;
}

}  // namespace qstack::simulator
