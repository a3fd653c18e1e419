// Bounds how much of a program's weakest gates single precision could round away.
#pragma once

#include "simulator/program/binding.hpp"

namespace qstack::simulator {

// A gate's strength is the largest entry of its difference from the identity, up to a factor: about
// its angle. That of an error is its probability.
class WeakGateCounter {
 public:
  // Each gate that is weaker than `weak` may lose its strength, but no more than `resolution`.
  WeakGateCounter(const Program& program, const Table& table, double weak, double resolution)
      : program_(program), table_(table), weak_(weak), resolution_(resolution) {}

  // The sum of those losses, which is infinite if a loop repeats one. Errors count only on a
  // density matrix: a trajectory draws them in double precision.
  double total(bool with_noise) const {
    double sum = 0;
    for (std::size_t at = 0; at < program_.main_length; ++at) {
      const Instruction& instruction = program_.instructions[at];
      const double lost = with_noise || instruction.is_gate() ? loss_of(instruction) : 0;
      if (lost > 0 && instruction.guarded && program_.has_loop) return INFINITY;
      sum += lost;
    }
    return sum;
  }

 private:
  double loss(double strength) const {
    constexpr double kRounding = 1e-15;
    return strength > kRounding && strength < weak_ ? std::min(strength, resolution_) : 0;
  }

  // Stops early at an entry that is not weak, as nearly every gate has one in its first row.
  double strength(const Complex* matrix, int width, bool diagonal, Complex factor) const {
    double most = 0;
    for (Mask i = 0; i < bit(diagonal ? width : 2 * width) && most < weak_ * weak_; ++i) {
      const bool on_diagonal = diagonal || i >> width == (i & low_bits(width));
      most = std::max(most, std::norm(on_diagonal ? matrix[i] - factor : matrix[i]));
    }
    return std::sqrt(most);
  }

  double loss_of(const Instruction& instruction) const {
    const int width = instruction.qubits.size();
    double sum = 0;
    if (instruction.is_gate()) {
      const Complex* const matrix = table_.at(instruction.argument);
      const int controls = instruction.control_count();
      sum = loss(strength(matrix, width - controls, instruction.opcode == Opcode::kDiagonal,
                          controls == 0 ? matrix[0] : 1));
    } else if (instruction.opcode == Opcode::kKraus) {
      const Complex* matrix = table_.at(instruction.argument);
      for (int k = 0; k < instruction.extra[0]; ++k, matrix += bit(2 * width)) {
        double weight = 0;
        for (Mask i = 0; i < bit(2 * width); ++i) weight += std::norm(matrix[i]);
        sum += loss(weight / bit(width)) + loss(strength(matrix, width, false, matrix[0]));
      }
    } else if (instruction.opcode == Opcode::kNoise) {
      for (const Case& one : program_.channels[instruction.argument]) {
        sum += loss(table_.at(one.probability)->real());
        for (auto at = one.begin; at < one.end; ++at) sum += loss_of(program_.instructions[at]);
      }
    }
    return sum;
  }

  const Program& program_;
  const Table table_;
  const double weak_, resolution_;
};

}  // namespace qstack::simulator
