// What the choice of an engine needs to know about a program. Reading it in Python would take
// longer than a run on twenty qubits can spare.
#pragma once

#include "simulator/gates/gate.hpp"
#include "simulator/program/program.hpp"

namespace qstack::simulator {

// Of one shot on the vector kernels, with each instruction run once.
struct Survey {
  double updates = 0;  // Over the gates on several qubits, the amplitudes in use by then.
  int entangled_qubits = 0;
  double errors = 0;  // How many channels are expected to take another case than their likeliest.
  std::size_t measurements = 0;  // With the resets. Those that wait until the end do not count.
};

Survey survey(const Program& program, const Complex* fixed_constants);

struct Part {
  std::vector<int> qubits;
  std::vector<std::int64_t> code;  // A whole program, whose jumps name their labels.
  bool is_plain = true;            // Whether it has only gates, saves and final measurements.
};

// Divides the instructions into parts that share no qubit and no bit. A jump stays with all that it
// can skip or repeat. Instructions that name nothing, such as global phases, join the first part.
std::vector<Part> independent_parts(const Program& program);

}  // namespace qstack::simulator
