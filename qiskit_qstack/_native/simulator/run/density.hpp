// For few qubits and many shots, following the density matrix once beats following each shot. The
// matrix is the state of twice the qubits, its row in the low bits, so the same kernels apply.
#pragma once

#include "simulator/run/channels.hpp"
#include "simulator/run/saves.hpp"

namespace qstack::simulator {

// The most qubits that one noise channel acts on.
int widest_channel(const Program& program);
// Whether the program has only gates, resets, preparations, noise and saves of averages.
bool has_density_form(const Program& program);

class DensityRunner {
 public:
  DensityRunner(const Program& program, Binding& binding, Workspace& workspace)
      : program_(program),
        binding_(binding),
        workspace_(workspace),
        channels_(program, binding, workspace) {}

  // Appends what is saved to `records`. Returns a pure state with the same final probabilities.
  std::vector<Complex> run(Shot shots, std::vector<Record>& records);

 private:
  void prepare(State& state, const Instruction& instruction) const;
  void apply_channel(State& state, std::size_t at);

  const Program& program_;
  Binding& binding_;
  Workspace& workspace_;
  Channels channels_;
  Arena conjugate_arena_;
};

}  // namespace qstack::simulator
