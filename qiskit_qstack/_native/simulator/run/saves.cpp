// Reads what a SAVE asks for, and keeps it by shot or as a sum over shots.
#include "simulator/run/saves.hpp"

#include "simulator/run/density.hpp"

namespace qstack::simulator {
namespace {

template <class T>
T* allocate(Record& record, std::size_t count) {
  record.data = Buffer(record.bytes = count * sizeof(T));
  return record.data.as<T>();
}

std::vector<double> read_paulis(const Instruction& save, State& state) {
  std::vector<Pauli> paulis;
  for (std::size_t at = Instruction::kSaveHeader; at < save.extra.size(); at += 2) {
    paulis.push_back(
        {spread(save.extra[at], save.qubits), spread(save.extra[at + 1], save.qubits)});
  }
  return state.expectations(std::move(paulis));
}

}  // namespace

std::array<double, 2> mean_and_variance(const std::vector<double>& paulis,
                                        const Complex* coefficients) {
  Complex sum = 0;
  for (const double value : paulis) sum += value * *coefficients++;
  return {sum.real(), sum.imag()};
}

bool Recorder::saves_whole_vector(const Instruction& instruction) const {
  if (instruction.opcode != Opcode::kSave) return false;
  if (!density_) return instruction.save_kind() == SaveKind::kState;
  const bool is_double = bit(kernels_.cell_shift - kernels_.lane_bits) == sizeof(Complex);
  return instruction.save_kind() == SaveKind::kDensityMatrix && is_double &&
         static_cast<int>(instruction.qubits.size()) == program_.qubit_count();
}

void Recorder::prepare_layout(const Instruction& save, State& state) const {
  if (density_) {
    if (!saves_whole_vector(save)) return;
    std::vector<int> order = save.qubits;  // The column is in the low bits of what is saved.
    for (int& qubit : order) qubit += program_.qubit_count();
    order.insert(order.end(), save.qubits.begin(), save.qubits.end());
    state.put_in_order(order);
  } else if (save.save_kind() == SaveKind::kState) {
    state.put_in_order(save.qubits);
  } else {
    state.add_to_vector(spread(low_bits(save.qubits.size()), save.qubits));
  }
}

void Recorder::read(const Instruction& save, State& state, const Binding& binding, bool in_place,
                    Record& record) const {
  const int width = save.qubits.size();
  const std::size_t listed = save.extra.size() - Instruction::kSaveHeader;
  const auto amplitude = [&](std::size_t i) {
    return state.amplitude(spread(save.extra[Instruction::kSaveHeader + i], save.qubits));
  };
  if (saves_whole_vector(save)) {
    record.data = state.to_complex(in_place);
    record.bytes = bit((density_ ? 2 : 1) * width + kernels_.cell_shift - kernels_.lane_bits);
    return;
  }
  if (density_) {
    record.data = read_mixed(save, state, program_.qubit_count(), binding, record.bytes);
    return;
  }
  switch (save.save_kind()) {
    case SaveKind::kAmplitudes: {
      Complex* const out = allocate<Complex>(record, listed);
      for (std::size_t i = 0; i < listed; ++i) out[i] = amplitude(i);
      break;
    }
    case SaveKind::kSquaredAmplitudes: {
      double* const out = allocate<double>(record, listed);
      for (std::size_t i = 0; i < listed; ++i) out[i] = std::norm(amplitude(i));
      break;
    }
    case SaveKind::kProbabilities:
      state.probabilities(save.qubits, allocate<double>(record, bit(width)));
      break;
    case SaveKind::kDensityMatrix:
      if (2 * width > kMaxQubits) throw std::bad_alloc();
      state.density_matrix(save.qubits, allocate<Complex>(record, bit(2 * width)));
      break;
    case SaveKind::kPaulis: {
      const std::vector<double> values = read_paulis(save, state);
      std::copy(values.begin(), values.end(), allocate<double>(record, values.size()));
      break;
    }
    default: {
      const auto moments =
          mean_and_variance(read_paulis(save, state), binding.constants(save.save_coefficients()));
      std::copy(moments.begin(), moments.end(), allocate<double>(record, moments.size()));
    }
  }
}

void Recorder::record(const Instruction& save, State& state, const Bits& bits, Shots shots,
                      const Binding& binding, bool in_place) {
  Record record{save.argument, {}, {}, static_cast<double>(shots.size()), {}, 0};
  if (save.save_is_conditional()) record.clbits = bits.first(program_.sizes.clbits);
  if (save.save_mode() == SaveMode::kEachShot) {
    record.shots.assign(shots.begin(), shots.end());
    read(save, state, binding, in_place, record);
    records.push_back(std::move(record));
    return;
  }

  const bool sums = save.save_mode() == SaveMode::kSum;
  const bool last_shot_comes_here = !save.guarded && !save.save_is_conditional();
  if (!sums && last_shot_comes_here && shots.highest() + 1 != shot_count_) return;
  const auto [entry, is_new] = index_.try_emplace({record.slot, record.clbits}, records.size());
  if (is_new) records.emplace_back();
  Record& held = records[entry->second];
  if (!sums) {
    if (!is_new && held.shots[0] > shots.highest()) return;
    record.shots = {shots.highest()};
    held = Record();  // Before its replacement takes memory.
    read(save, state, binding, in_place, record);
    held = std::move(record);
    return;
  }

  if (save.save_kind() == SaveKind::kState) throw std::invalid_argument("states cannot be summed");
  read(save, state, binding, in_place, record);
  if (!is_new && held.bytes != record.bytes) {
    throw std::invalid_argument("saves that share a label must have the same size");
  }
  double* const values = record.data.as<double>();
  for (std::size_t i = 0; i < record.bytes / sizeof(double); ++i) {
    values[i] = values[i] * record.weight + (is_new ? 0 : held.data.as<double>()[i]);
  }
  record.weight += held.weight;
  held = std::move(record);
}

}  // namespace qstack::simulator
