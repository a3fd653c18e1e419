// Decodes and checks a program, drops unused qubits, and defers final measurements.
#include "simulator/program/program.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <unordered_map>

#include "simulator/kernels/kernels.hpp"

namespace qstack::simulator {
namespace {

using Instructions = std::vector<Instruction>;

// The words of a mask over so many qubits.
std::size_t mask_words(std::size_t qubits) {
  constexpr std::size_t kMaskBits = 62;
  return std::max<std::size_t>(1, (qubits + kMaskBits - 1) / kMaskBits);
}

void check(bool condition, const char* what) {
  if (!condition) throw std::invalid_argument(std::string("malformed program: ") + what);
}

// Checks that the table holds `count` arrays of 2^size_bits from `start`. The limits on those two
// keep their product within 63 bits.
void check_constants(std::int64_t start, std::size_t size_bits, std::int64_t count, Sizes sizes) {
  check(size_bits < 40 && count >= 0 && count < 1 << 23, "an operand is too wide");
  const std::int64_t end = start < sizes.fixed_constants ? sizes.fixed_constants : sizes.constants;
  check(start >= 0 && start <= end - (count << size_bits), "a constant is out of range");
}

void check_save(const Instruction& save, Sizes sizes) {
  check(save.extra.size() >= Instruction::kSaveHeader, "SAVE is too short");
  check(save.extra[0] >= 0 && save.save_kind() < SaveKind::kCount, "unknown kind of SAVE");
  check(save.extra[1] >= 0 && save.save_mode() < SaveMode::kCount, "unknown mode of SAVE");
  const std::size_t words = mask_words(save.qubits.size());
  const std::size_t listed = (save.extra.size() - Instruction::kSaveHeader) / words;
  for (std::size_t i = 0; i < listed && words == 1; ++i) {
    check(Mask(save.extra[Instruction::kSaveHeader + i]) < bit(save.qubits.size()),
          "SAVE lists a mask beyond its qubits");
  }
  if (save.save_kind() >= SaveKind::kPaulis) check(listed % 2 == 0, "a Pauli needs two masks");
  if (save.save_kind() == SaveKind::kExpectation) {
    check_constants(save.save_coefficients(), 0, listed / 2, sizes);
  }
}

void check_operands(Instruction& instruction, Sizes sizes) {
  const std::size_t width = instruction.qubits.size();
  const std::vector<std::int64_t>& extra = instruction.extra;
  const Opcode opcode = instruction.opcode;
  const auto check_clbit = [&](std::int64_t clbit) {
    check(clbit >= 0 && clbit < sizes.clbits, "a clbit is out of range");
  };
  if (instruction.is_gate()) {
    check(extra.empty() || (Mask(extra[0]) <= width && extra.size() == 1 + mask_words(extra[0])),
          "bad controls");
    const std::size_t targets = width - instruction.control_count();
    check(opcode == Opcode::kDiagonal ||
              targets == (opcode == Opcode::kQ1   ? 1
                          : opcode == Opcode::kQ2 ? 2
                                                  : std::max<std::size_t>(targets, 1)),
          "a gate has the wrong number of targets");
    check_constants(instruction.argument, opcode == Opcode::kDiagonal ? targets : 2 * targets, 1,
                    sizes);
  } else if (opcode == Opcode::kPhase || opcode == Opcode::kPrepare) {
    check(opcode == Opcode::kPhase || extra.size() == 1, "PREPARE needs a mode");
    const bool is_matrix =
        opcode == Opcode::kPrepare && instruction.prepare_mode() == PrepareMode::kReplaceMixed;
    check_constants(instruction.argument, is_matrix ? 2 * width : width, 1, sizes);
  } else if (opcode == Opcode::kKraus) {
    check(extra.size() == 1 && extra[0] > 0 && width > 0, "KRAUS needs operators");
    check_constants(instruction.argument, 2 * width, extra[0], sizes);
  } else if (opcode == Opcode::kCase) {
    check(extra.size() == 1, "CASE needs a probability");
    check_constants(extra[0], 0, 1, sizes);
  } else if (opcode == Opcode::kMeasure || opcode == Opcode::kReset) {
    check(width == 1, "MEASURE and RESET take one qubit");
    if (opcode == Opcode::kMeasure) check_clbit(instruction.argument);
  } else if (opcode == Opcode::kReadout) {
    std::for_each(extra.begin(), extra.end(), check_clbit);
    check_constants(instruction.argument, 2 * extra.size(), 1, sizes);
  } else if (opcode == Opcode::kSave) {
    check_save(instruction, sizes);
  } else if (opcode == Opcode::kJumpUnless || opcode == Opcode::kStore) {
    instruction.expression =
        Expression(instruction.extra, sizes.bits, opcode == Opcode::kJumpUnless);
  }
}

Instructions decode(const std::int64_t* code, std::size_t length, Sizes sizes) {
  Instructions instructions;
  instructions.reserve(length / 5);
  std::vector<std::size_t> last_use(sizes.qubits);
  for (std::size_t at = 0; at < length;) {
    check(length - at >= 4, "an instruction is cut short");
    const std::size_t width = code[at + 2], extra = code[at + 3];
    check(width <= length - at - 4 && extra <= length - at - 4 - width, "operands are cut short");
    check(code[at] >= 0 && Opcode{code[at]} < Opcode::kCount, "unknown opcode");
    Instruction& instruction = instructions.emplace_back();
    instruction.opcode = Opcode{code[at]}, instruction.argument = code[at + 1];
    const std::int64_t* const qubits = code + at + 4;
    for (const std::int64_t* qubit = qubits; qubit < qubits + width; ++qubit) {
      check(*qubit >= 0 && *qubit < sizes.qubits, "a qubit is out of range");
      check(last_use[*qubit] != instructions.size(), "a qubit is repeated");
      last_use[*qubit] = instructions.size();
    }
    instruction.qubits.assign(qubits, qubits + width);
    instruction.extra.assign(qubits + width, qubits + width + extra);
    check_operands(instruction, sizes);
    at += 4 + width + extra;
  }
  return instructions;
}

std::unordered_map<std::int64_t, std::size_t> find_labels(const Instructions& instructions) {
  std::unordered_map<std::int64_t, std::size_t> labels;
  for (std::size_t at = 0; at < instructions.size(); ++at) {
    if (instructions[at].opcode != Opcode::kLabel) continue;
    check(labels.emplace(instructions[at].argument, at).second, "a label is repeated");
  }
  return labels;
}

// Marks the instructions that a jump can skip or repeat. Returns whether there is a loop.
bool mark_guarded(Instructions& instructions) {
  const auto labels = find_labels(instructions);
  std::vector<int> opened(instructions.size() + 1);
  bool loops = false;
  for (std::size_t at = 0; at < instructions.size(); ++at) {
    if (!instructions[at].is_jump()) continue;
    const auto label = labels.find(instructions[at].argument);
    check(label != labels.end(), "a jump has no label");
    loops |= label->second < at;
    ++opened[std::min(at, label->second)], --opened[std::max(at, label->second) + 1];
  }
  int depth = 0;
  for (std::size_t at = 0; at < instructions.size(); ++at) {
    instructions[at].guarded = (depth += opened[at]) > 0;
  }
  return loops;
}

void keep_only(Instructions& instructions, const std::vector<bool>& kept) {
  std::size_t count = 0;
  for (std::size_t at = 0; at < instructions.size(); ++at) {
    if (kept[at] && count++ != at) instructions[count - 1] = std::move(instructions[at]);
  }
  instructions.resize(count);
}

// Drops whatever cannot influence a measurement or a save, and returns the qubits that remain.
std::vector<bool> prune(Instructions& instructions, std::size_t qubit_count, bool loops) {
  std::vector<bool> needed(qubit_count), kept(instructions.size());
  for (bool grew = true; grew;) {
    grew = false;
    for (std::size_t at = instructions.size(); at-- > 0;) {
      const std::vector<int>& qubits = instructions[at].qubits;
      if (qubits.empty() || instructions[at].opcode >= Opcode::kMeasure ||
          std::any_of(qubits.begin(), qubits.end(), [&](int qubit) { return needed[qubit]; })) {
        kept[at] = true;
        for (const int qubit : qubits) grew |= loops && !needed[qubit], needed[qubit] = true;
      }
    }
  }
  keep_only(instructions, kept);
  return needed;
}

// Removes and returns the measurements and readout errors that can wait until the end.
Instructions take_deferred(Instructions& instructions, Sizes sizes) {
  std::vector<bool> busy_qubits(sizes.qubits), busy_bits(sizes.bits);
  std::vector<bool> kept(instructions.size(), true);
  Instructions deferred;
  for (std::size_t at = instructions.size(); at-- > 0;) {
    Instruction& instruction = instructions[at];
    if (instruction.opcode == Opcode::kSave) break;
    const bool measures = instruction.opcode == Opcode::kMeasure;
    const bool reads_out = instruction.opcode == Opcode::kReadout;
    const std::vector<std::int64_t> bits = measures    ? std::vector{instruction.argument}
                                           : reads_out ? instruction.extra
                                                       : instruction.expression.used_bits();
    if ((reads_out || (measures && !busy_qubits[instruction.qubits[0]])) && !instruction.guarded &&
        std::none_of(bits.begin(), bits.end(), [&](auto index) { return busy_bits[index]; })) {
      deferred.push_back(std::move(instruction));
      kept[at] = false;
      continue;
    }
    for (const int qubit : instruction.qubits) busy_qubits[qubit] = true;
    for (const auto index : bits) busy_bits[index] = true;
  }
  keep_only(instructions, kept);
  std::reverse(deferred.begin(), deferred.end());
  return deferred;
}

// Whether all shots take the same steps. A reset of a qubit that cannot be entangled yet is the
// same for all. Aer counts on that only for the resets of an `initialize` on unused qubits.
bool has_one_history(const Instructions& instructions, std::size_t qubit_count, bool as_in_aer) {
  std::vector<bool> involved(qubit_count);
  for (const Instruction& instruction : instructions) {
    const Opcode opcode = instruction.opcode;
    if (opcode == Opcode::kReset) {
      if (involved[instruction.qubits[0]] || (as_in_aer && instruction.argument == 0)) return false;
    } else if (opcode > Opcode::kPrepare && opcode != Opcode::kSave && opcode != Opcode::kStore &&
               opcode != Opcode::kLabel && opcode != Opcode::kSet) {
      return false;
    }
    if (as_in_aer || instruction.qubits.size() > 1) {
      for (const int qubit : instruction.qubits) involved[qubit] = true;
    }
  }
  return true;
}

// Appends the cases' instructions to the program's.
void add_channels(Program& program, Instructions noise) {
  std::vector<std::size_t> widths;
  for (Instruction& instruction : noise) {
    const std::size_t next = program.instructions.size();
    if (instruction.opcode == Opcode::kCase) {
      if (Mask(instruction.argument) == widths.size()) {
        program.channels.emplace_back(), widths.push_back(0);
      }
      check(!widths.empty() && Mask(instruction.argument) == widths.size() - 1,
            "CASE out of order");
      program.channels.back().push_back({instruction.extra[0], next, next});
      continue;
    }
    check(!widths.empty() && instruction.opcode < Opcode::kNoise, "not allowed in a channel");
    for (const std::size_t qubit : instruction.qubits) {
      widths.back() = std::max(widths.back(), qubit + 1);
    }
    program.instructions.push_back(std::move(instruction));
    program.channels.back().back().end = next + 1;
  }
  for (std::size_t at = 0; at < program.main_length; ++at) {
    const Instruction& instruction = program.instructions[at];
    check(instruction.opcode != Opcode::kCase, "CASE outside a channel");
    if (instruction.opcode != Opcode::kNoise) continue;
    check(Mask(instruction.argument) < widths.size() &&
              widths[instruction.argument] <= instruction.qubits.size(),
          "NOISE does not fit its channel");
  }
}

}  // namespace

void Instruction::append_to(std::vector<std::int64_t>& words) const {
  words.insert(words.end(),
               {static_cast<std::int64_t>(opcode), argument,
                static_cast<std::int64_t>(qubits.size()), static_cast<std::int64_t>(extra.size())});
  words.insert(words.end(), qubits.begin(), qubits.end());
  words.insert(words.end(), extra.begin(), extra.end());
}

Program::Program(const std::int64_t* code, std::size_t length, const std::int64_t* noise_code,
                 std::size_t noise_length, Sizes sizes, bool truncate)
    : sizes(sizes) {
  check(sizes.qubits >= 0 && sizes.clbits >= 0 && sizes.bits >= sizes.clbits, "bad sizes");
  instructions = decode(code, length, sizes);
  has_loop = mark_guarded(instructions);
  const std::vector<bool> needed = truncate ? prune(instructions, sizes.qubits, has_loop)
                                            : std::vector<bool>(sizes.qubits, true);
  std::vector<int> renumbered(sizes.qubits);
  for (int qubit = 0; qubit < sizes.qubits; ++qubit) {
    renumbered[qubit] = active_qubits.size();
    if (needed[qubit]) active_qubits.push_back(qubit);
  }
  std::vector<bool> used(sizes.qubits);
  for (Instruction& instruction : instructions) {
    for (int& qubit : instruction.qubits) used[qubit] = true, qubit = renumbered[qubit];
    if (instruction.opcode == Opcode::kSave && instruction.save_kind() < SaveKind::kProbabilities &&
        instruction.qubits.size() != active_qubits.size()) {
      throw std::invalid_argument("a saved state or amplitude must cover all " +
                                  std::to_string(active_qubits.size()) + " qubits in use, got " +
                                  std::to_string(instruction.qubits.size()));
    }
  }
  for (int qubit = 0; qubit < sizes.qubits; ++qubit) {
    if (used[qubit]) used_qubits.push_back(qubit);
  }

  deferred = take_deferred(instructions, sizes);
  is_static = has_one_history(instructions, sizes.qubits, false);
  is_static_in_aer = has_one_history(instructions, sizes.qubits, true);
  if (!instructions.empty() && instructions.back().opcode == Opcode::kSave) {
    const Instruction& save = instructions.back();
    ends_with_state = save.save_kind() == SaveKind::kState;
    ends_with_density_matrix =
        save.save_kind() == SaveKind::kDensityMatrix && save.qubits.size() == active_qubits.size();
  }
  const auto labels = find_labels(instructions);
  for (Instruction& instruction : instructions) {
    if (instruction.is_jump()) instruction.argument = labels.at(instruction.argument);
  }
  main_length = instructions.size();
  add_channels(*this, decode(noise_code, noise_length, sizes));
}

}  // namespace qstack::simulator
