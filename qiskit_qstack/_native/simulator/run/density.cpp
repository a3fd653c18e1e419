#include "simulator/run/density.hpp"

#include <numeric>

namespace qstack::simulator {
namespace {

const Complex kResetOperators[8] = {1, 0, 0, 0, 0, 1, 0, 0};

// What a gate on the row's qubits does to the column's, which lie `shift` higher.
Gate conjugate(const Gate& gate, int shift, Arena& arena) {
  int higher[kMaxQubits];
  std::iota(higher, higher + kMaxQubits, shift);
  Gate result = gate.relabelled(higher);
  Complex* const matrix = arena.allocate<Complex>(gate.entries());
  for (std::size_t i = 0; i < gate.entries(); ++i) matrix[i] = std::conj(gate.matrix[i]);
  result.matrix = matrix;
  return result;
}

// `entry(row, column)` reads the density matrix of all `count` qubits.
template <class Entry>
std::vector<double> read(const Instruction& save, int count, const Binding& binding,
                         Entry&& entry) {
  const int width = save.qubits.size();
  const auto index = [&](Mask packed) { return spread(packed, save.qubits); };
  const auto traced = [&](Mask row, Mask column) {
    Complex sum = 0;
    for_each_subset(low_bits(count) & ~index(low_bits(width)),
                    [&](Mask rest) { sum += entry(index(row) | rest, index(column) | rest); });
    return sum;
  };
  const std::vector<Mask> listed(save.extra.begin() + Instruction::kSaveHeader, save.extra.end());
  std::vector<double> values;
  if (save.save_kind() == SaveKind::kProbabilities) {
    for (Mask i = 0; i < bit(width); ++i) values.push_back(std::max(0.0, traced(i, i).real()));
  } else if (save.save_kind() == SaveKind::kSquaredAmplitudes) {
    for (const Mask i : listed) values.push_back(std::max(0.0, traced(i, i).real()));
  } else if (save.save_kind() == SaveKind::kDensityMatrix) {
    for (Mask i = 0; i < bit(2 * width); ++i) {
      const Complex value = traced(i >> width, i & low_bits(width));
      values.insert(values.end(), {value.real(), value.imag()});
    }
  } else {
    const Complex powers_of_i[4] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
    for (std::size_t at = 0; at < listed.size(); at += 2) {
      const Mask x = index(listed[at]), z = index(listed[at + 1]);
      Complex sum = 0;
      for (Mask i = 0; i < bit(count); ++i)
        sum += entry(i, i ^ x) * (count_bits(i & z) % 2 ? -1. : 1.);
      values.push_back((sum * powers_of_i[count_bits(x & z) % 4]).real());
    }
  }
  if (save.save_kind() != SaveKind::kExpectation) return values;
  const auto moments = mean_and_variance(values, binding.constants(save.save_coefficients()));
  return {moments.begin(), moments.end()};
}

}  // namespace

bool has_density_form(const Program& program) {
  const auto fits = [&](const Instruction& instruction) {
    switch (instruction.opcode) {
      case Opcode::kKraus:
      case Opcode::kNoise:
        return instruction.qubits.size() <= 2;
      case Opcode::kSave:
        return instruction.save_mode() == SaveMode::kSum && !instruction.save_is_conditional() &&
               instruction.save_kind() >= SaveKind::kSquaredAmplitudes;
      default:
        return instruction.opcode <= Opcode::kReset || instruction.opcode == Opcode::kLabel;
    }
  };
  return 2 * program.qubit_count() < kMaxQubits &&
         std::all_of(program.instructions.begin(), program.instructions.end(), fits);
}

// Multiplies a superoperator on `width` qubits, as a row-major matrix, by an instruction's.
void DensityRunner::apply_to(std::vector<Complex>& superoperator, int width, std::size_t at,
                             bool is_case) {
  const Instruction& instruction = program_.instructions[at];
  int outputs[kMaxQubits];
  std::iota(outputs, outputs + kMaxQubits, 2 * width);
  const auto sandwich = [&](const Gate& gate, std::vector<Complex>& matrix) {
    const Gate on_rows = gate.relabelled(outputs);
    apply_gate(on_rows, matrix.data(), 4 * width);
    apply_gate(conjugate(on_rows, width, conjugate_arena_), matrix.data(), 4 * width);
  };
  std::vector<Complex> sum(superoperator.size());
  const auto add = [&](const std::vector<Complex>& term, double weight) {
    for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += weight * term[i];
  };

  if (instruction.opcode == Opcode::kPhase) return;
  if (instruction.is_gate()) return sandwich(binding_.gate(at).gate, superoperator);
  if (instruction.opcode == Opcode::kNoise) {
    for (const Case& one : program_.channels[instruction.argument]) {
      std::vector<Complex> term = superoperator;
      for (std::size_t next = one.begin; next < one.end; ++next) apply_to(term, width, next, true);
      add(term, binding_.constants(one.probability)->real());
    }
  } else {
    const bool resets = instruction.opcode == Opcode::kReset;
    Gate gate;
    for (const int qubit : instruction.qubits) gate.add_target(is_case ? qubit : gate.width);
    gate.matrix = resets ? kResetOperators : binding_.constants(instruction.argument);
    for (int k = 0; k < (resets ? 2 : instruction.extra[0]); ++k, gate.matrix += gate.entries()) {
      std::vector<Complex> term = superoperator;
      sandwich(gate, term);
      add(term, 1);
    }
  }
  superoperator = std::move(sum);
}

const SimplifiedGate& DensityRunner::superoperator(std::size_t at) {
  const Instruction& instruction = program_.instructions[at];
  const int width = instruction.qubits.size();
  const auto [found, is_new] = superoperators_.try_emplace(
      {static_cast<std::int64_t>(instruction.opcode), instruction.argument, width});
  SimplifiedGate& result = found->second;
  if (!is_new) return result;
  const std::size_t size = bit(2 * width);
  std::vector<Complex> matrix(size * size);
  for (std::size_t i = 0; i < size; ++i) matrix[i * size + i] = 1;
  apply_to(matrix, width, at, false);
  for (int qubit = 0; qubit < 2 * width; ++qubit) result.gate.add_target(qubit);
  result.gate.matrix = matrix.data();
  result.phase = simplify(result.gate, superoperator_arena_);
  return result;
}

std::vector<Complex> DensityRunner::run(Shot shots, std::vector<Record>& records) {
  const int count = program_.qubit_count();
  conjugate_arena_.clear();
  State state(2 * count, workspace_);
  const auto entry = [&](Mask row, Mask column) { return state.amplitude(row | column << count); };
  for (std::size_t at = 0; at < program_.main_length; ++at) {
    if (at % 256 == 0) workspace_.poll();
    const Instruction& instruction = program_.instructions[at];
    if (instruction.is_gate()) {
      const Gate& gate = binding_.gate(at).gate;
      state.apply(gate, 1);
      state.apply(conjugate(gate, count, conjugate_arena_), 1);
    } else if (instruction.opcode == Opcode::kSave) {
      const std::vector<double> values = read(instruction, count, binding_, entry);
      const std::size_t bytes = values.size() * sizeof(double);
      records.push_back({instruction.argument, {}, {}, 1.0 * shots, Buffer(bytes), bytes});
      std::transform(values.begin(), values.end(), records.back().data.as<double>(),
                     [&](double value) { return value * shots; });
    } else if (!instruction.qubits.empty()) {
      std::vector<int> qubits = instruction.qubits;
      for (const int qubit : instruction.qubits) qubits.push_back(qubit + count);
      const SimplifiedGate& channel = superoperator(at);
      // A channel can shrink a detached qubit's amplitudes until they pass for zero.
      state.attach(spread(low_bits(qubits.size()), qubits));
      state.apply(channel.gate.relabelled(qubits), channel.phase);
    }
  }
  std::vector<Complex> amplitudes(bit(count));
  for (Mask i = 0; i < bit(count); ++i)
    amplitudes[i] = std::sqrt(std::max(0.0, entry(i, i).real()));
  return amplitudes;
}

}  // namespace qstack::simulator
