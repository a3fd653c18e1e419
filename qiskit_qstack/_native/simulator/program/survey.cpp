// Counts a program's work, and finds its independent parts by union-find.
#include "simulator/program/survey.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace qstack::simulator {
namespace {

constexpr int kMostCountedQubits = 200;  // Far beyond any memory, and far from a double's range.

// On the maximally mixed state, the chance of any operator but the likeliest.
double kraus_error(const Instruction& kraus, const Complex* constants) {
  const std::size_t side = bit(kraus.qubits.size());
  double likeliest = 0;
  for (std::int64_t k = 0; k < kraus.extra[0]; ++k) {
    const Complex* const matrix = constants + kraus.argument + k * side * side;
    double sum = 0;
    for (std::size_t i = 0; i < side * side; ++i) sum += std::norm(matrix[i]);
    likeliest = std::max(likeliest, sum / side);
  }
  return 1 - likeliest;
}

double channel_error(const Program& program, const std::vector<Case>& cases,
                     const Complex* constants) {
  double error = 1 - constants[cases[0].probability].real();
  for (std::size_t at = cases[0].begin; at < cases[0].end; ++at) {
    const Instruction& step = program.instructions[at];
    if (step.opcode == Opcode::kKraus) error += kraus_error(step, constants);
  }
  return error;
}

class Sets {
 public:
  explicit Sets(std::size_t count) : parents_(count) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  int find(int member) {
    while (parents_[member] != member) member = parents_[member] = parents_[parents_[member]];
    return member;
  }
  // `set` may be -1, for none yet. Returns a member of the union.
  int join(int set, int member) { return set < 0 ? member : parents_[find(member)] = find(set); }

 private:
  std::vector<int> parents_;
};

// Joins an instruction's qubits and bits to a set. The bits are numbered after the qubits.
int join_operands(Sets& sets, int set, const Instruction& item, int first_bit) {
  for (const int qubit : item.qubits) set = sets.join(set, qubit);
  for (const auto index : item.expression.used_bits()) set = sets.join(set, first_bit + index);
  if (item.opcode == Opcode::kMeasure) set = sets.join(set, first_bit + item.argument);
  if (item.opcode == Opcode::kReadout) {
    for (const auto index : item.extra) set = sets.join(set, first_bit + index);
  }
  return set;
}

// For each place in the main code, the last place that a jump from or to there ties it to.
std::vector<std::size_t> reach_of_jumps(const Program& program) {
  std::vector<std::size_t> reach(program.main_length);
  std::iota(reach.begin(), reach.end(), 0);
  for (std::size_t at = 0; at < reach.size(); ++at) {
    if (!program.instructions[at].is_jump()) continue;
    const std::size_t label = program.instructions[at].argument, first = std::min(at, label);
    reach[first] = std::max({reach[first], at, label});
  }
  return reach;
}

}  // namespace

Survey survey(const Program& program, const Complex* constants) {
  std::vector<double> channel_errors;
  for (const auto& cases : program.channels) {
    channel_errors.push_back(channel_error(program, cases, constants));
  }
  Survey found;
  std::vector<bool> entangled(program.qubit_count());
  for (std::size_t at = 0; at < program.main_length; ++at) {
    const Instruction& item = program.instructions[at];
    if (item.opcode == Opcode::kNoise) {
      found.errors += channel_errors[item.argument];
    } else if (item.opcode == Opcode::kKraus) {
      found.errors += kraus_error(item, constants);
    } else if (item.opcode == Opcode::kMeasure || item.opcode == Opcode::kReset) {
      ++found.measurements;
    } else if (item.qubits.size() > 1) {
      for (const int qubit : item.qubits) {
        found.entangled_qubits += !entangled[qubit];
        entangled[qubit] = true;
      }
      found.updates += std::ldexp(1, std::min(found.entangled_qubits, kMostCountedQubits));
    }
  }
  return found;
}

std::vector<Part> independent_parts(const Program& program) {
  const int qubits = program.qubit_count();
  Sets sets(qubits + program.sizes.bits + 1);
  const std::vector<std::size_t> reach = reach_of_jumps(program);
  std::vector<int> set_of;  // By instruction, with the deferred ones last.
  for (std::size_t first = 0; first < reach.size(); first = set_of.size()) {
    int set = -1;
    std::size_t last = first;
    for (std::size_t at = first; at <= last; ++at) {
      last = std::max(last, reach[at]);
      set = join_operands(sets, set, program.instructions[at], qubits);
    }
    set_of.resize(last + 1, set);
  }
  for (const Instruction& item : program.deferred) {
    set_of.push_back(join_operands(sets, -1, item, qubits));
  }

  std::vector<Part> parts;
  std::vector<int> numbers(qubits + program.sizes.bits + 1, -1);
  const auto part_of = [&](int member) -> Part& {
    int& number = numbers[sets.find(std::max(member, 0))];
    if (number < 0) number = parts.size(), parts.emplace_back();
    return parts[number];
  };
  for (int qubit = 0; qubit < qubits; ++qubit) part_of(qubit).qubits.push_back(qubit);
  for (std::size_t at = 0; at < set_of.size(); ++at) {
    const bool is_main = at < program.main_length;
    const Instruction& item =
        is_main ? program.instructions[at] : program.deferred[at - program.main_length];
    Part& part = part_of(set_of[at]);
    const std::size_t start = part.code.size();
    item.append_to(part.code);
    if (item.is_jump()) part.code[start + 1] = program.instructions[item.argument].argument;
    part.is_plain &= !is_main || item.opcode <= Opcode::kPhase || item.opcode == Opcode::kSave;
  }
  return parts;
}

}  // namespace qstack::simulator
