// A quantum state that puts work off for as long as it can.
#pragma once

#include <array>

#include "simulator/state/distributed.hpp"

namespace qstack::simulator {

// Gates wait in the workspace's queue until something is read, so that they can be fused and
// scheduled together. One-qubit gates gather on their qubit. A qubit that nothing has entangled is
// detached: it is |0> in the vector, and its gathered gates say what it really is. A SWAP only
// changes which bit of the index a qubit has.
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
  // After a gate that leaves at least this share of the squared norm, and at most all of it.
  void note_shrinkage(double share);
  void flush();

  bool is_detached(int qubit) const { return !(attached_ & bit(qubit)); }
  void attach(Mask qubits) { attached_ |= qubits; }
  double probability_of_one(int qubit);
  // Directly after `probability_of_one`.
  void collapse(int qubit, bool outcome);
  void reset_detached(int qubit);
  void detached_density_matrix(int qubit, Complex* out) const;
  // The qubits must be detached and |0>.
  void prepare(const std::vector<int>& qubits, const Complex* values);

  void probabilities(const std::vector<int>& qubits, double* out);
  void density_matrix(const std::vector<int>& qubits, Complex* out);
  std::vector<double> expectations(std::vector<Pauli> paulis);
  Complex amplitude(Mask index);
  // Applies everything, and gives qubit order[i] bit i of the index. All qubits must be listed.
  void put_in_order(const std::vector<int>& order);
  // After `put_in_order`.
  Buffer to_complex(bool in_place) { return vector_.to_complex(factor(), in_place); }

  // Replaces each uniform number by an index, in which an attached qubit is the bit `position`.
  void sample(std::vector<Mask>& draws);
  int position(int qubit) const { return positions_[qubit]; }

 private:
  using Matrix = std::array<Complex, 4>;

  Complex factor() const { return scale_ * global_phase_; }
  void gather_on(int qubit, const Matrix& matrix);
  void release(Mask qubits);
  void enqueue(Gate gate);
  void settle();
  void normalise();
  void rescale(double squared_norm);
  std::vector<int> positions_of(const std::vector<int>& qubits);

  Workspace& workspace_;
  const int qubits_;
  StateVector vector_;
  std::vector<Matrix> gathered_;
  std::array<std::uint8_t, kMaxQubits> positions_;
  Mask attached_ = 0, has_gathered_ = 0;
  bool untouched_ = true;  // Whether the vector is still |0...0>.
  Complex scale_ = 1;      // The state is the vector times this, and times the global phase.
  Complex global_phase_ = 1;
  double least_norm_ = 1;  // A bound on the state's squared norm; 1 when it is normalised.
  double halves_[2] = {};  // The vector's squared norm by outcome, from `probability_of_one`.
};

}  // namespace qstack::simulator
