#include "simulator/gates/gate.hpp"

#include <cmath>

namespace qstack::simulator {
namespace {

constexpr double kRounding = 8e-16;
constexpr int kWidestSimplifiedMatrix = 4, kWidestSimplifiedDiagonal = 10;

double snap(double value) { return std::abs(value) < kRounding ? 0 : value; }
bool near(Complex a, Complex b) { return std::norm(a - b) < kRounding * kRounding; }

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
        identity[value] &= near(entries[value], diagonal || row == column ? 1 : 0);
      }
      idle &= near(entries[0], entries[1]);
      if (!idle && !identity[0] && !identity[1]) return;
    }
  }
  if (!idle) gate.add_control(gate.targets[at], identity[0]);
  restrict_target(gate, matrix, at, identity[0]);
}

void classify_dense(Gate& gate) {
  const std::size_t size = bit(gate.width);
  const Complex* const m = gate.matrix;
  bool real = true, exchange = gate.width <= 2;
  for (std::size_t row = 0; row < size && real; ++row) {
    const std::size_t partner = gate.width == 1 || row == 1 || row == 2 ? size - 1 - row : row;
    for (std::size_t column = 0; column < size; ++column) {
      real &= m[row * size + column].imag() == 0;
      exchange &= near(m[row * size + column], column == partner ? 1 : 0);
    }
  }
  gate.kind = real && exchange ? Gate::kExchange : Gate::kDense;
  gate.form = real ? kReal : kComplex;
  if (real || gate.width != 1) return;
  if (m[0].imag() == 0 && m[3].imag() == 0 && m[1].real() == 0 && m[2].real() == 0) {
    gate.form = kRealDiagonal;
  } else if (m[0].real() == 0 && m[3].real() == 0 && m[1].imag() == 0 && m[2].imag() == 0) {
    gate.form = kImaginaryDiagonal;
  }
}

// The phase of the first entry that is large enough to have an accurate one.
Complex leading_phase(const Complex* entries, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) {
    const double weight = std::norm(entries[i]);
    if (weight < 0.05) continue;
    if (entries[i].imag() == 0) return entries[i].real() < 0 ? -1 : 1;
    return entries[i] / std::sqrt(weight);
  }
  return 1;
}

template <int kWidth>
void apply_of_width(const Gate& gate, Complex* values, int bits) {
  constexpr int kSize = 1 << kWidth;
  Mask offsets[kSize];
  for (int row = 0; row < kSize; ++row) offsets[row] = spread(row, gate.targets) | gate.values;
  for_each_subset(low_bits(bits) & ~gate.qubits(), [&](Mask rest) {
    Complex old[kSize];
    for (int row = 0; row < kSize; ++row) old[row] = values[rest | offsets[row]];
    for (int row = 0; row < kSize; ++row) {
      Complex sum = 0;
      if (gate.kind <= Gate::kDiagonal) {
        sum = gate.matrix[row] * old[row];
      } else {
        for (int i = 0; i < kSize; ++i) sum += gate.matrix[row * kSize + i] * old[i];
      }
      values[rest | offsets[row]] = sum;
    }
  });
}

}  // namespace

void apply_gate(const Gate& gate, Complex* values, int bits) {
  constexpr void (*kByWidth[])(const Gate&, Complex*, int) = {apply_of_width<0>, apply_of_width<1>,
                                                              apply_of_width<2>, apply_of_width<3>};
  kByWidth[gate.width](gate, values, bits);
}

Complex simplify(Gate& gate, Arena& arena) {
  const bool given_diagonal = gate.kind == Gate::kDiagonal;
  if (gate.width > (given_diagonal ? kWidestSimplifiedDiagonal : kWidestSimplifiedMatrix)) return 1;
  const std::size_t size = bit(gate.width), count = given_diagonal ? size : size * size;
  const Complex phase = gate.controls == 0 ? leading_phase(gate.matrix, size) : 1;
  Complex* const matrix = arena.allocate<Complex>(count);
  for (std::size_t i = 0; i < count; ++i) {
    const Complex entry = gate.matrix[i] * std::conj(phase);
    matrix[i] = {snap(entry.real()), snap(entry.imag())};
  }
  gate.matrix = matrix;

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
  } else if (gate.width == 0 && near(matrix[0], 1)) {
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

double cost(const Gate& gate, Mask lanes, double sweep) {
  constexpr double kCall = 0.5, kLaneFlips = 2, kSpills = 4;
  if (gate.kind == Gate::kIdentity) return 0;
  double share = 1.0 / bit(count_bits(gate.controls & ~lanes)), arithmetic = 0;
  if (gate.kind == Gate::kDiagonal) {
    arithmetic = gate.width == 0 ? 4 : 8;
  } else if (gate.kind == Gate::kExchange && !(gate.qubits() & lanes)) {
    share *= 0.8 / gate.width;
  } else {
    const int lane_width = count_bits(gate.target_mask & lanes), size = 1 << gate.width;
    const int parts =
        parts_of(gate.width > kMaxUnrolled ? kComplex : gate.form, size >> lane_width, size);
    arithmetic = 1 + (parts == 1 ? 2.2 : parts == 2 ? 4.2 : 3.3) * size + kLaneFlips * lane_width;
    if (gate.width == kMaxUnrolled) arithmetic += kSpills;
  }
  return kCall + share * std::max(sweep, arithmetic);
}

}  // namespace qstack::simulator
