// For few qubits and many shots, following the density matrix once beats following each shot. The
// matrix is the state of twice the qubits, its row in the low bits, so the same kernels apply.
#pragma once

#include "simulator/run/channels.hpp"
#include "simulator/state/state.hpp"

namespace qstack::simulator {

// The most qubits that one noise channel acts on.
int widest_channel(const Program& program);
// Whether the program has only gates, resets, preparations, noise and saves of averages.
bool has_density_form(const Program& program);

// What a SAVE reads from the density matrix of `count` qubits: real numbers, or pairs of them.
Buffer read_mixed(const Instruction& save, State& state, int count, const Binding& binding,
                  std::size_t& bytes);

// The steps of a program, on a state of twice its qubits.
class DensityRunner {
 public:
  DensityRunner(const Program& program, Binding& binding, Workspace& workspace)
      : program_(program), binding_(binding), channels_(program, binding, workspace) {}

  // Call when the binding's table has changed.
  void rebind();
  // Applies a gate, a preparation or a channel.
  void apply(State& state, std::size_t at);
  // The chance of each basis state.
  std::vector<double> diagonal(State& state) const;
  // The weights of a qubit's two outcomes.
  std::array<double, 2> outcome_weights(State& state, int qubit) const;
  void collapse(State& state, int qubit, bool outcome, double weight);

 private:
  void prepare(State& state, const Instruction& instruction) const;
  void apply_channel(State& state, std::size_t at);

  const Program& program_;
  Binding& binding_;
  Channels channels_;
  Arena conjugate_arena_, projector_arena_;
  std::vector<const Gate*> conjugates_;  // By instruction, once it has run.
};

}  // namespace qstack::simulator
