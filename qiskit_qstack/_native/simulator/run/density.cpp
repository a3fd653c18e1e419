// Evolves a density matrix: a gate U acts as U ⊗ conj(U), and a channel as its superoperator.
#include "simulator/run/density.hpp"

#include <numeric>

namespace qstack::simulator {
namespace {

constexpr std::size_t kInstructionsPerPoll = 256;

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

// What a SAVE records for one shot.
std::vector<double> read(const Instruction& save, int count, const Binding& binding,
                         const Entries& entry) {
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
    values.reserve(bit(2 * width + 1));
    for (Mask i = 0; i < bit(2 * width); ++i) {
      const Complex value = traced(i >> width, i & low_bits(width));
      values.insert(values.end(), {value.real(), value.imag()});
    }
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
  if (save.save_kind() != SaveKind::kExpectation) return values;
  const auto moments = mean_and_variance(values, binding.constants(save.save_coefficients()));
  return {moments.begin(), moments.end()};
}

}  // namespace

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

// Puts the qubits into a pure state ψ: the row's into ψ, and the column's into its conjugate.
void DensityRunner::prepare(State& state, const Instruction& instruction) const {
  std::vector<int> columns = instruction.qubits;
  for (int& qubit : columns) qubit += program_.qubit_count();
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

std::vector<Complex> DensityRunner::run(Shot shots, std::vector<Record>& records) {
  const int count = program_.qubit_count();
  conjugate_arena_.clear();
  State state(2 * count, workspace_);
  for (std::size_t at = 0; at < program_.main_length; ++at) {
    if (at % kInstructionsPerPoll == 0) workspace_.poll();
    const Instruction& instruction = program_.instructions[at];
    if (instruction.is_gate()) {
      const Gate& gate = binding_.gate(at).gate;
      state.apply(gate, 1);
      state.apply(conjugate(gate, count, conjugate_arena_), 1);
    } else if (instruction.opcode == Opcode::kSave) {
      const std::vector<double> values = read(instruction, count, binding_, Entries(state, count));
      const std::size_t bytes = values.size() * sizeof(double);
      records.push_back({instruction.argument, {}, {}, 1.0 * shots, Buffer(bytes), bytes});
      std::transform(values.begin(), values.end(), records.back().data.as<double>(),
                     [&](double value) { return value * shots; });
    } else if (instruction.opcode == Opcode::kPrepare) {
      prepare(state, instruction);
    } else if (!instruction.qubits.empty()) {
      apply_channel(state, at);
    }
  }
  const Entries entry(state, count);
  std::vector<Complex> amplitudes(bit(count));
  for (Mask i = 0; i < bit(count); ++i)
    amplitudes[i] = std::sqrt(std::max(0.0, entry(i, i).real()));
  return amplitudes;
}

}  // namespace qstack::simulator
