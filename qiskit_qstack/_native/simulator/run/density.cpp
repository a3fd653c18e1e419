// Evolves a density matrix: a gate U acts as U ⊗ conj(U), and a channel as its superoperator.
#include "simulator/run/density.hpp"

#include <numeric>

#include "simulator/run/saves.hpp"

namespace qstack::simulator {
namespace {

std::vector<int> all_qubits(int count) {
  std::vector<int> qubits(count);
  std::iota(qubits.begin(), qubits.end(), 0);
  return qubits;
}

// Reads entries of the density matrix, until the state next changes.
class Entries {
 public:
  Entries(State& state, int count) : state_(state), rows_(bit(count)), columns_(bit(count)) {
    const std::vector<int> positions = state.positions_of(all_qubits(2 * count));
    for (Mask i = 0; i < bit(count); ++i) {
      rows_[i] = spread(i, positions), columns_[i] = spread(i << count, positions);
    }
  }

  Complex operator()(Mask row, Mask column) const {
    return state_.amplitude_at(rows_[row] | columns_[column]);
  }

 private:
  const State& state_;
  std::vector<Mask> rows_, columns_;
};

}  // namespace

Buffer read_mixed(const Instruction& save, State& state, int count, const Binding& binding,
                  std::size_t& bytes) {
  const Entries entry(state, count);
  const int width = save.qubits.size();
  std::vector<Mask> index(bit(width));
  for (Mask i = 0; i < bit(width); ++i) index[i] = spread(i, save.qubits);
  const auto traced = [&](Mask row, Mask column) {
    Complex sum = 0;
    for_each_subset(low_bits(count) & ~index.back(),
                    [&](Mask rest) { sum += entry(index[row] | rest, index[column] | rest); });
    return sum;
  };
  const std::vector<Mask> listed(save.extra.begin() + Instruction::kSaveHeader, save.extra.end());
  std::vector<double> values;
  if (save.save_kind() == SaveKind::kProbabilities) {
    for (Mask i = 0; i < bit(width); ++i) values.push_back(std::max(0.0, traced(i, i).real()));
  } else if (save.save_kind() == SaveKind::kSquaredAmplitudes) {
    for (const Mask i : listed) values.push_back(std::max(0.0, traced(i, i).real()));
  } else if (save.save_kind() == SaveKind::kDensityMatrix) {
    Buffer matrix(bytes = bit(2 * width) * sizeof(Complex));
    for (Mask i = 0; i < bit(2 * width); ++i) {
      matrix.as<Complex>()[i] = traced(i >> width, i & low_bits(width));
    }
    return matrix;
  } else {
    const Complex powers_of_i[4] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
    for (std::size_t at = 0; at < listed.size(); at += 2) {
      const Mask x = index[listed[at]], z = index[listed[at + 1]];
      Complex sum = 0;
      for (Mask i = 0; i < bit(count); ++i)
        sum += entry(i, i ^ x) * (count_bits(i & z) % 2 ? -1. : 1.);
      values.push_back((sum * powers_of_i[count_bits(x & z) % 4]).real());
    }
  }
  if (save.save_kind() == SaveKind::kExpectation) {
    const auto moments = mean_and_variance(values, binding.constants(save.save_coefficients()));
    values.assign(moments.begin(), moments.end());
  }
  Buffer numbers(bytes = values.size() * sizeof(double));
  std::copy(values.begin(), values.end(), numbers.as<double>());
  return numbers;
}

int widest_channel(const Program& program) {
  std::size_t widest = 0;
  for (const Instruction& instruction : program.instructions) {
    if (instruction.opcode == Opcode::kKraus || instruction.opcode == Opcode::kNoise) {
      widest = std::max(widest, instruction.qubits.size());
    }
  }
  return widest;
}

bool has_density_form(const Program& program) {
  const auto fits = [](const Instruction& instruction) {
    if (instruction.opcode != Opcode::kSave) {
      return instruction.opcode <= Opcode::kNoise || instruction.opcode == Opcode::kLabel;
    }
    return instruction.save_mode() == SaveMode::kSum && !instruction.save_is_conditional() &&
           instruction.save_kind() >= SaveKind::kSquaredAmplitudes;
  };
  return 2 * program.qubit_count() < kMaxQubits &&
         std::all_of(program.instructions.begin(), program.instructions.end(), fits);
}

// For a pure state ψ, the row's qubits take ψ, and the column's its conjugate.
void DensityRunner::prepare(State& state, const Instruction& instruction) const {
  std::vector<int> columns = instruction.qubits;
  for (int& qubit : columns) qubit += program_.qubit_count();
  if (instruction.prepare_mode() == PrepareMode::kReplaceMixed) {
    columns.insert(columns.end(), instruction.qubits.begin(), instruction.qubits.end());
    state.restart(false);
    return state.prepare(columns, binding_.constants(instruction.argument));
  }
  if (instruction.prepare_mode() != PrepareMode::kAfterReset) {
    state.restart(false);
  } else {
    for (const int qubit : instruction.qubits) state.factor_out_zero(qubit);
    for (const int qubit : columns) state.factor_out_zero(qubit);
  }
  const Complex* const values = binding_.constants(instruction.argument);
  std::vector<Complex> conjugates(values, values + bit(columns.size()));
  for (Complex& value : conjugates) value = std::conj(value);
  state.prepare(instruction.qubits, values);
  state.prepare(columns, conjugates.data());
}

void DensityRunner::apply_channel(State& state, std::size_t at) {
  const int count = program_.qubit_count();
  if (channels_.has_superoperator(at)) {
    std::vector<int> qubits = program_.instructions[at].qubits;
    for (const int qubit : program_.instructions[at].qubits) qubits.push_back(qubit + count);
    const SimplifiedGate& channel = channels_.superoperator(at);
    // A channel can shrink a factored-out qubit's amplitudes until they pass for zero.
    state.add_to_vector(spread(low_bits(qubits.size()), qubits));
    state.apply(channel.gate.relabelled(qubits), channel.phase);
    return;
  }
  const Entries entry(state, count);
  std::vector<Complex> density(bit(2 * count));
  for (Mask i = 0; i < density.size(); ++i) density[i] = entry(i & low_bits(count), i >> count);
  channels_.apply(density, at);
  state.restart(false);
  state.prepare(all_qubits(2 * count), density.data());
}

void DensityRunner::rebind() {
  conjugate_arena_.clear();
  conjugates_.assign(program_.main_length, nullptr);
}

void DensityRunner::apply(State& state, std::size_t at) {
  const Instruction& instruction = program_.instructions[at];
  if (instruction.is_gate()) {
    const Gate& gate = binding_.gate(at).gate;
    if (conjugates_[at] == nullptr) {
      conjugates_[at] = new (conjugate_arena_.allocate<Gate>(1))
          Gate(conjugate(gate, program_.qubit_count(), conjugate_arena_));
    }
    state.apply(gate, 1);
    state.apply(*conjugates_[at], 1);
  } else if (instruction.opcode == Opcode::kPrepare) {
    prepare(state, instruction);
  } else if (!instruction.qubits.empty()) {
    apply_channel(state, at);
  }
}

std::vector<double> DensityRunner::diagonal(State& state) const {
  const Entries entry(state, program_.qubit_count());
  std::vector<double> chances(bit(program_.qubit_count()));
  for (Mask i = 0; i < chances.size(); ++i) chances[i] = std::max(0.0, entry(i, i).real());
  return chances;
}

std::array<double, 2> DensityRunner::outcome_weights(State& state, int qubit) const {
  const std::vector<double> chances = diagonal(state);
  std::array<double, 2> weights{};
  for (Mask i = 0; i < chances.size(); ++i) weights[i >> qubit & 1] += chances[i];
  return weights;
}

void DensityRunner::collapse(State& state, int qubit, bool outcome, double weight) {
  Complex projector[4] = {};
  projector[outcome ? 3 : 0] = 1 / weight;
  Gate gate;
  gate.add_target(qubit), gate.add_target(qubit + program_.qubit_count());
  gate.kind = Gate::kDiagonal, gate.matrix = projector;
  state.add_to_vector(gate.qubits());
  const Complex phase = simplify(gate, projector_arena_);
  state.apply(gate, phase);
  state.flush();
  projector_arena_.clear();
}

}  // namespace qstack::simulator
