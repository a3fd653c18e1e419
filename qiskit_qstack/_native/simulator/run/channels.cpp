// Builds the superoperator Σ conj(K) ⊗ K of a channel, or applies its operators one at a time.
#include "simulator/run/channels.hpp"

#include <numeric>

namespace qstack::simulator {
namespace {

// In qubits. Its superoperator takes 16 MiB, and the next would take 256 MiB.
constexpr std::size_t kWidestSuperoperator = 5;
const Complex kResetOperators[8] = {1, 0, 0, 0, 0, 1, 0, 0};

// Calls `visit` with each Kraus matrix of a KRAUS or RESET instruction.
template <class Visit>
void for_each_operator(const Instruction& instruction, const Binding& binding, Visit&& visit) {
  const bool resets = instruction.opcode == Opcode::kReset;
  const Complex* const first = resets ? kResetOperators : binding.constants(instruction.argument);
  for (int k = 0; k < (resets ? 2 : instruction.extra[0]); ++k) {
    visit(first + k * bit(2 * instruction.qubits.size()));
  }
}

void add_to(std::vector<Complex>& sum, const std::vector<Complex>& term, double weight = 1) {
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += weight * term[i];
}

std::vector<int> consecutive(int first, int count) {
  std::vector<int> numbers(count);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

// Adds `weight` times the superoperator of ρ -> KρK†. Noise operators are mostly zeros.
void add_conjugation(std::vector<Complex>& sum, int width, const Complex* k, double weight) {
  std::vector<std::pair<Mask, Complex>> entries;  // With their offsets in the superoperator.
  for (Mask i = 0; i < bit(2 * width); ++i) {
    if (k[i] != 0.0) entries.emplace_back(i >> width << 2 * width | (i & low_bits(width)), k[i]);
  }
  for (const auto& [right_at, right] : entries) {
    const Complex factor = weight * std::conj(right);
    for (const auto& [left_at, left] : entries) sum[right_at << width | left_at] += factor * left;
  }
}

// The entries that move probability between basis states are sums of squares. They cannot come from
// cancellation, so even one that is as small as a rounding error is meant.
bool has_weak_transition(const std::vector<Complex>& superoperator, int width) {
  constexpr double kSquaredRounding = 1e-30;
  const Mask size = bit(width), step = size + 1;  // From one population to the next.
  for (Mask to = 0; to < size; ++to) {
    for (Mask from = 0; from < size; ++from) {
      const double chance = superoperator[to * step * size * size + from * step].real();
      if (chance > kSquaredRounding && chance < kWeakEntry) return true;
    }
  }
  return false;
}

}  // namespace

Gate conjugate(const Gate& gate, int shift, Arena& arena) {
  int higher[kMaxQubits];
  std::iota(higher, higher + kMaxQubits, shift);
  Gate result = gate.relabelled(higher);
  Complex* const matrix = arena.allocate<Complex>(gate.entries());
  for (std::size_t i = 0; i < gate.entries(); ++i) matrix[i] = std::conj(gate.matrix[i]);
  result.matrix = matrix;
  return result;
}

// Applies a gate, KRAUS, RESET or PREPARE.
void Channels::apply_step(Matrix& matrix, std::size_t at, const Placement& placement) {
  workspace_.poll();
  const Instruction& instruction = program_.instructions[at];
  const auto conjugate_by = [&, bits = lowest(matrix.size())](const Gate& gate, Matrix& target) {
    const Gate on_rows = gate.relabelled(placement.rows);
    scratch_.clear();
    apply_gate(on_rows, target.data(), bits);
    apply_gate(conjugate(on_rows, placement.shift, scratch_), target.data(), bits);
  };
  if (instruction.opcode == Opcode::kPhase) return;
  if (instruction.opcode == Opcode::kPrepare) return apply_prepare(matrix, instruction, placement);
  if (instruction.is_gate()) return conjugate_by(binding_.gate(at).gate, matrix);

  Gate gate;
  for (const int qubit : instruction.qubits) gate.add_target(qubit);
  Matrix sum(matrix.size());
  for_each_operator(instruction, binding_, [&](const Complex* k) {
    workspace_.poll();
    Matrix term = matrix;
    gate.matrix = k;
    conjugate_by(gate, term);
    add_to(sum, term);
  });
  matrix = std::move(sum);
}

// Only for a density matrix, since a channel with a PREPARE has no superoperator.
void Channels::apply_prepare(Matrix& matrix, const Instruction& prepare,
                             const Placement& placement) const {
  if (prepare.prepare_mode() != PrepareMode::kAfterReset) {
    Complex trace = 0;
    for (Mask i = 0; i < bit(placement.shift); ++i) trace += matrix[i << placement.shift | i];
    std::fill(matrix.begin(), matrix.end(), 0);
    matrix[0] = trace;
  }
  const Complex* const values = binding_.constants(prepare.argument);
  std::vector<Mask> rows(bit(prepare.qubits.size()));
  for (Mask i = 0; i < rows.size(); ++i)
    rows[i] = spread(spread(i, prepare.qubits), placement.rows);
  for_each_subset((matrix.size() - 1) & ~rows.back() & ~(rows.back() << placement.shift),
                  [&](Mask rest) {
                    const Complex old = matrix[rest];
                    for (Mask i = 0; i < rows.size(); ++i) {
                      for (Mask j = 0; j < rows.size(); ++j) {
                        matrix[rest | rows[i] | rows[j] << placement.shift] =
                            old * values[i] * std::conj(values[j]);
                      }
                    }
                  });
}

void Channels::apply(Matrix& density, std::size_t at) {
  const Instruction& instruction = program_.instructions[at];
  const int count = program_.qubit_count();
  if (instruction.opcode != Opcode::kNoise) {
    return apply_step(density, at, {consecutive(0, count), count});
  }
  const Placement placement{instruction.qubits, count};
  Matrix sum(density.size());
  for (const Case& one : program_.channels[instruction.argument]) {
    Matrix term = density;
    for (std::size_t next = one.begin; next < one.end; ++next) apply_step(term, next, placement);
    add_to(sum, term, binding_.constants(one.probability)->real());
  }
  density = std::move(sum);
}

bool Channels::has_superoperator(std::size_t at) const {
  const Instruction& instruction = program_.instructions[at];
  if (instruction.qubits.size() > kWidestSuperoperator) return false;
  if (instruction.opcode != Opcode::kNoise) return true;
  const std::vector<Case>& cases = program_.channels[instruction.argument];
  const auto first = program_.instructions.begin();
  return std::none_of(first + cases.front().begin, first + cases.back().end,
                      [](const Instruction& step) { return step.opcode == Opcode::kPrepare; });
}

// Adds the superoperator of one case, times its probability. Most cases are only gates, which are
// multiplied as matrices of side 2^width.
void Channels::add_case(Matrix& sum, int width, const Case& one) {
  const std::vector<int> rows = consecutive(width, width);
  Matrix product(bit(2 * width));
  for (Mask i = 0; i < bit(width); ++i) product[i << width | i] = 1;
  std::size_t next = one.begin;
  for (; next < one.end && program_.instructions[next].is_gate(); ++next) {
    apply_gate(binding_.gate(next).gate.relabelled(rows), product.data(), 2 * width);
  }
  const double probability = binding_.constants(one.probability)->real();
  if (next == one.end) return add_conjugation(sum, width, product.data(), probability);
  Matrix term(sum.size());
  add_conjugation(term, width, product.data(), probability);
  const Placement outputs{consecutive(2 * width, width), width};
  for (; next < one.end; ++next) apply_step(term, next, outputs);
  add_to(sum, term);
}

const SimplifiedGate& Channels::superoperator(std::size_t at) {
  const Instruction& instruction = program_.instructions[at];
  const int width = instruction.qubits.size();
  const auto [found, is_new] = superoperators_.try_emplace(
      {static_cast<std::int64_t>(instruction.opcode), instruction.argument, width});
  SimplifiedGate& result = found->second;
  if (!is_new) return result;
  Matrix matrix(bit(4 * width));
  if (instruction.opcode == Opcode::kNoise) {
    for (const Case& one : program_.channels[instruction.argument]) add_case(matrix, width, one);
  } else {
    for_each_operator(instruction, binding_, [&](const Complex* k) {
      workspace_.poll();
      add_conjugation(matrix, width, k, 1);
    });
  }
  for (int qubit = 0; qubit < 2 * width; ++qubit) result.gate.add_target(qubit);
  result.gate.matrix = superoperator_arena_.copy(matrix.data(), matrix.size());
  result.gate.has_weak_entry = has_weak_transition(matrix, width);
  result.phase = simplify(result.gate, superoperator_arena_);
  return result;
}

}  // namespace qstack::simulator
