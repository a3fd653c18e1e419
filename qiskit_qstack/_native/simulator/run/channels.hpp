// Noise channels as linear maps on density matrices.
#pragma once

#include <array>
#include <map>

#include "simulator/planning/workspace.hpp"
#include "simulator/program/binding.hpp"

namespace qstack::simulator {

// What a gate on the row's qubits does to the column's, which lie `shift` higher.
Gate conjugate(const Gate& gate, int shift, Arena& arena);

// A channel is a NOISE, KRAUS or RESET instruction, given by its index in the program.
class Channels {
 public:
  using Matrix = std::vector<Complex>;

  Channels(const Program& program, Binding& binding, const Workspace& workspace)
      : program_(program), binding_(binding), workspace_(workspace) {}

  // False if the matrix would be too large, or if a case replaces the whole state.
  bool has_superoperator(std::size_t at) const;
  // A gate on the channel's row qubits and then its column qubits, numbered from zero.
  const SimplifiedGate& superoperator(std::size_t at);
  // Applies any channel to a density matrix in ordinary memory, one case at a time. This is slow.
  void apply(Matrix& density, std::size_t at);

 private:
  // Where an instruction acts on a matrix: the bit of the index for each of its qubits in a row.
  // That in a column is `shift` higher.
  struct Placement {
    std::vector<int> rows;
    int shift;
  };

  void add_case(Matrix& sum, int width, const Case& one);
  void apply_step(Matrix& matrix, std::size_t at, const Placement& placement);
  void apply_prepare(Matrix& matrix, const Instruction& prepare, const Placement& placement) const;

  const Program& program_;
  Binding& binding_;
  const Workspace& workspace_;
  Arena superoperator_arena_, scratch_;
  // By opcode, argument and width. Channels have no parameters, so these serve every binding.
  std::map<std::array<std::int64_t, 3>, SimplifiedGate> superoperators_;
};

}  // namespace qstack::simulator
