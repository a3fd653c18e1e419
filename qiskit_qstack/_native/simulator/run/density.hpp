// For few qubits and many shots, following the density matrix once beats following each shot. The
// matrix is the state of twice the qubits, its row in the low bits, so the same kernels apply.
#pragma once

#include <map>

#include "simulator/run/saves.hpp"

namespace qstack::simulator {

// Whether the program has only gates, channels on one or two qubits, and saves of averages.
bool has_density_form(const Program& program);

class DensityRunner {
 public:
  DensityRunner(const Program& program, Binding& binding, Workspace& workspace)
      : program_(program), binding_(binding), workspace_(workspace) {}

  // Appends what is saved to `records`. Returns a pure state with the same final probabilities.
  std::vector<Complex> run(Shot shots, std::vector<Record>& records);

 private:
  const SimplifiedGate& superoperator(std::size_t at);
  void apply_to(std::vector<Complex>& superoperator, int width, std::size_t at, bool is_case);

  const Program& program_;
  Binding& binding_;
  Workspace& workspace_;
  Arena superoperator_arena_, conjugate_arena_;
  // By opcode, argument and width, on qubits numbered from zero. They have no parameters.
  std::map<std::array<std::int64_t, 3>, SimplifiedGate> superoperators_;
};

}  // namespace qstack::simulator
