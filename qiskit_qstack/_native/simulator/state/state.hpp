// A pure state, evaluated lazily: gates are applied only when something is read.
#pragma once

#include <array>

#include "simulator/state/distributed.hpp"

namespace qstack::simulator {

// Gates wait in the workspace's queue until something is read, so that they can be fused and
// scheduled together. One-qubit gates are multiplied into one pending matrix for each qubit. A
// qubit that no gate has entangled is factored out: it is |0> in the vector, and its state is the
// first column of its pending matrix. A SWAP only changes which bit of the index a qubit has.
class State {
 public:
  // With `ranks`, each of them holds a share of the vector, and all else in full.
  State(int qubits, Workspace& workspace, const Ranks* ranks = nullptr);
  // The queue is shared, so call `flush` before making a copy.
  State(const State&) = default;

  void restart(bool keep_global_phase);
  void shift_global_phase(Complex phase) { global_phase_ *= phase; }
  // The gate must be simplified, `phase` being what that took out, and its matrix must last.
  void apply(const Gate& gate, Complex phase);
  // Call after a Kraus operator that keeps between this share and all of the squared norm.
  void note_shrinkage(double share);
  // Applies the queue.
  void flush();

  bool is_factored_out(int qubit) const { return !(in_vector_ & bit(qubit)); }
  void add_to_vector(Mask qubits) { in_vector_ |= qubits; }
  double probability_of_one(int qubit);
  // Directly after `probability_of_one`.
  void collapse(int qubit, bool outcome);
  void reset_factored_out(int qubit);
  // For a qubit that gates have brought to exactly |0>.
  void factor_out_zero(int qubit);
  void factored_density_matrix(int qubit, Complex* out) const;
  // The qubits must be factored out and |0>.
  void prepare(const std::vector<int>& qubits, const Complex* values);

  void probabilities(const std::vector<int>& qubits, double* out);
  void density_matrix(const std::vector<int>& qubits, Complex* out);
  std::vector<double> expectations(std::vector<Pauli> paulis);
  Complex amplitude(Mask index);
  // Makes the vector ready for reading these qubits, and returns their bits of its index.
  std::vector<int> positions_of(const std::vector<int>& qubits);
  // After `positions_of` all the qubits: an amplitude, by the vector's own index.
  Complex amplitude_at(Mask position_index) const { return factor() * vector_.get(position_index); }
  // Applies everything, and gives qubit order[i] bit i of the index. All qubits must be listed.
  void put_in_order(const std::vector<int>& order);
  // After `put_in_order`.
  Buffer to_complex(bool in_place) { return vector_.to_complex(factor(), in_place); }

  // Replaces each uniform number by an index, in which a qubit of the vector is the bit `position`.
  void sample(std::vector<Mask>& draws);
  int position(int qubit) const { return positions_[qubit]; }

 private:
  using Matrix = std::array<Complex, 4>;

  Complex factor() const { return scale_ * global_phase_; }
  void multiply_pending(int qubit, const Matrix& matrix);
  void enqueue_pending(Mask qubits);
  void enqueue(Gate gate);
  void flush_all();
  void normalise();
  void rescale(double squared_norm);

  Workspace& workspace_;
  const int qubits_;
  StateVector vector_;
  std::vector<Matrix> pending_;
  std::array<std::uint8_t, kMaxQubits> positions_;
  Mask in_vector_ = 0, has_pending_ = 0;
  bool untouched_ = true;  // Whether the vector is still |0...0>.
  Complex scale_ = 1;      // The state is the vector times this, and times the global phase.
  Complex global_phase_ = 1;
  double least_norm_ = 1;  // A bound on the state's squared norm; 1 when it is normalised.
  double outcome_norms_[2] =
      {};  // The vector's squared norm by outcome, from `probability_of_one`.
};

}  // namespace qstack::simulator
