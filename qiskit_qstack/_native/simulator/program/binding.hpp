// A program's gates and channels with one table of constants, each worked out when first used.
#pragma once

#include <cmath>
#include <vector>

#include "simulator/gates/gate.hpp"
#include "simulator/program/program.hpp"

namespace qstack::simulator {

// The constants that every binding shares, followed by those of one binding.
struct Table {
  const Complex* fixed;
  std::int64_t fixed_count;
  const Complex* bound;

  const Complex* at(std::int64_t index) const {
    return index < fixed_count ? fixed + index : bound + (index - fixed_count);
  }
};

struct SimplifiedGate {
  Gate gate;
  Complex phase;
};

// Whatever the state, an operator K is chosen with a probability between the least and the greatest
// eigenvalue of K†K. So for weak noise, most draws are decided without reading the state.
struct KrausOperator {
  SimplifiedGate scaled;  // So that it never increases the norm.
  const Complex* effect;  // K†K.
  double least, greatest;
};

struct KrausChannel {
  const KrausOperator* operators;
  int count;
  bool has_diagonal_effects;
};

// `gate` and `kraus` take an index into the program's instructions.
class Binding {
 public:
  explicit Binding(const Program& program)
      : program_(program), entries_(program.instructions.size()) {}

  void bind(const Table& table) {
    table_ = table;
    bound_arena_.clear();
    for (const std::size_t at : bound_entries_) entries_[at] = nullptr;
    bound_entries_.clear();
  }

  const Complex* constants(std::int64_t index) const { return table_.at(index); }

  const SimplifiedGate& gate(std::size_t at) {
    if (entries_[at] == nullptr) {
      const Instruction& instruction = program_.instructions[at];
      Arena& arena = arena_for(at);
      Gate gate = shape(instruction.qubits, instruction.control_count(),
                        instruction.extra.empty() ? 0 : instruction.extra[1]);
      gate.kind = instruction.opcode == Opcode::kDiagonal ? Gate::kDiagonal : Gate::kDense;
      gate.matrix = constants(instruction.argument);
      entries_[at] =
          new (arena.allocate<SimplifiedGate>(1)) SimplifiedGate(simplified(gate, arena));
    }
    return *static_cast<const SimplifiedGate*>(entries_[at]);
  }

  const KrausChannel& kraus(std::size_t at) {
    if (entries_[at] == nullptr) {
      const Instruction& instruction = program_.instructions[at];
      Arena& arena = arena_for(at);
      const int count = instruction.extra[0];
      auto* const operators = arena.allocate<KrausOperator>(count);
      Gate gate = shape(instruction.qubits, 0, 0);
      bool diagonal = true;
      for (int i = 0; i < count; ++i) {
        gate.matrix = constants(instruction.argument) + i * bit(2 * gate.width);
        new (operators + i) KrausOperator(analysed(gate, arena, diagonal));
      }
      entries_[at] = new (arena.allocate<KrausChannel>(1)) KrausChannel{operators, count, diagonal};
    }
    return *static_cast<const KrausChannel*>(entries_[at]);
  }

 private:
  Arena& arena_for(std::size_t at) {
    if (program_.instructions[at].argument < table_.fixed_count) return fixed_arena_;
    bound_entries_.push_back(at);
    return bound_arena_;
  }

  static Gate shape(const std::vector<int>& qubits, int controls, Mask values) {
    Gate gate;
    for (int i = 0; i < controls; ++i) gate.add_control(qubits[i], values >> i & 1);
    for (std::size_t i = controls; i < qubits.size(); ++i) gate.add_target(qubits[i]);
    return gate;
  }

  static SimplifiedGate simplified(Gate gate, Arena& arena) {
    const Complex phase = simplify(gate, arena);
    return {gate, phase};
  }

  // Bounds the eigenvalues by Gershgorin's circles. Clears `diagonal` if K†K is not.
  static KrausOperator analysed(Gate gate, Arena& arena, bool& diagonal) {
    constexpr double kRounding = 1e-15;  // Draws come in steps of 1e-16.
    constexpr double kLeastShare = 1e-6;
    const std::size_t size = bit(gate.width);
    Complex* const effect = arena.allocate<Complex>(size * size);
    double least = INFINITY, greatest = 0;
    for (std::size_t row = 0; row < size; ++row) {
      double radius = 0;
      for (std::size_t column = 0; column < size; ++column) {
        Complex& sum = effect[row * size + column] = 0;
        for (std::size_t i = 0; i < size; ++i) {
          sum += std::conj(gate.matrix[i * size + row]) * gate.matrix[i * size + column];
        }
        if (column != row) radius += std::abs(sum);
      }
      const double centre = effect[row * size + row].real();
      least = std::min(least, centre - radius), greatest = std::max(greatest, centre + radius);
      diagonal &= radius < kRounding;
    }
    Complex* const scaled = arena.copy(gate.matrix, size * size);
    for (std::size_t i = 0; greatest > 0 && i < size * size; ++i) scaled[i] /= std::sqrt(greatest);
    gate.matrix = scaled;
    // An operator that could leave less than kLeastShare of the norm is never chosen without
    // reading the state. That costs time, and changes no probability.
    return {simplified(gate, arena), effect, least < kLeastShare * greatest ? 0 : least, greatest};
  }

  const Program& program_;
  Table table_{};
  Arena fixed_arena_, bound_arena_;
  std::vector<const void*> entries_;  // By instruction: a SimplifiedGate or a KrausChannel.
  std::vector<std::size_t> bound_entries_;
};

}  // namespace qstack::simulator
