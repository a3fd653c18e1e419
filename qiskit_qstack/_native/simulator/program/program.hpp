// A program, decoded and checked. simulator/_compiler/isa.py describes each instruction's words.
#pragma once

#include <cstdint>
#include <vector>

#include "simulator/program/classical.hpp"

namespace qstack::simulator {

enum class Opcode : std::int64_t {
  kQ1,
  kQ2,
  kQn,
  kDiagonal,
  kPhase,
  kReset,
  kPrepare,
  kKraus,
  kNoise,
  kCase,
  kMeasure,
  kReadout,
  kSave,
  kLabel,
  kJump,
  kJumpUnless,
  kStore,
  kSet,
  kCount,
};

enum class SaveKind : std::int64_t {
  kState,
  kAmplitudes,
  kSquaredAmplitudes,
  kProbabilities,
  kDensityMatrix,
  kPaulis,
  kExpectation,
  kOwnState,
  kCount,
};

enum class SaveMode : std::int64_t { kLastShot, kEachShot, kSum, kCount };

enum class PrepareMode : std::int64_t { kAfterReset, kReplace, kReplaceWithPhase, kReplaceMixed };

struct Instruction {
  Opcode opcode;
  std::int64_t argument;
  std::vector<int> qubits;
  std::vector<std::int64_t> extra;
  Expression expression;
  bool guarded = false;  // Whether a jump can skip or repeat it.

  void append_to(std::vector<std::int64_t>& words) const;

  bool is_jump() const { return opcode == Opcode::kJump || opcode == Opcode::kJumpUnless; }
  bool is_gate() const { return opcode <= Opcode::kDiagonal; }
  int control_count() const { return extra.empty() ? 0 : extra[0]; }

  PrepareMode prepare_mode() const { return PrepareMode{extra[0]}; }

  static constexpr std::size_t kSaveHeader = 4;
  SaveKind save_kind() const { return SaveKind{extra[0]}; }
  SaveMode save_mode() const { return SaveMode{extra[1]}; }
  bool save_is_conditional() const { return extra[2] != 0; }
  std::int64_t save_coefficients() const { return extra[3]; }
};

// One way in which a noise channel can act. Its qubits index those of the NOISE instruction.
struct Case {
  std::int64_t probability;  // Its place in the table.
  std::size_t begin, end;    // Its instructions.
};

struct Sizes {
  std::int64_t qubits, clbits, bits;        // Variables take the bits above the clbits.
  std::int64_t constants, fixed_constants;  // The others differ from binding to binding.
};

struct Program {
  Program(const std::int64_t* code, std::size_t length, const std::int64_t* noise_code,
          std::size_t noise_length, Sizes sizes, bool truncate);

  int qubit_count() const { return active_qubits.size(); }

  Sizes sizes;
  std::vector<int> active_qubits;  // The instructions number these from zero.
  std::vector<int> used_qubits;    // Those of them that some instruction names.
  // The main part, and then the cases. A jump's argument is an index here.
  std::vector<Instruction> instructions;
  std::size_t main_length = 0;
  std::vector<std::vector<Case>> channels;
  // Measurements and readout errors on which nothing depends. They are sampled at the end.
  std::vector<Instruction> deferred;
  bool has_loop = false;
  bool is_static = true;         // Whether every shot has the same history until then.
  bool is_static_in_aer = true;  // Whether Aer would know that; its saves then count one shot.
  // Whether the main part ends by saving the state, which then needs no copy.
  bool ends_with_state = false;
  bool ends_with_density_matrix = false;  // Likewise, of all the qubits.
};

}  // namespace qstack::simulator
