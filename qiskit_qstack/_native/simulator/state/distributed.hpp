// The state vector, in one process or divided among ranks. Here a qubit is a bit of its index.
#pragma once

#include <array>

#include "simulator/planning/rank_segments.hpp"
#include "simulator/state/amplitudes.hpp"
#include "simulator/state/ranks.hpp"

namespace qstack::simulator {

inline int local_qubits(int qubits, const Ranks* ranks) {
  return ranks == nullptr ? qubits : qubits - ranks->bits;
}

// It has the interface of `Amplitudes`, and without ranks it only passes the calls on.
//
// With ranks, each qubit has a slot. The low slots are the bits of an index into a rank's share,
// and the high ones are the bits of the rank's number. Exchanges move qubits between the two kinds;
// the lanes stay where they are. Every rank makes the same calls, and gets the same answers.
class StateVector {
 public:
  StateVector(int qubits, Workspace& workspace, const Ranks* ranks);

  void restart();
  Complex apply(std::vector<Gate>& gates);
  void retire(int qubit);
  void prepare(const std::vector<int>& qubits, const Complex* values);

  Complex get(Mask index) const;
  void marginals(const std::vector<int>& qubits, double* out) const;
  void density_matrix(const std::vector<int>& qubits, Complex* out);
  std::vector<double> expectations(const std::vector<Pauli>& paulis);
  void sample(std::vector<Mask>& draws) const;
  // Every rank gets the whole state.
  Buffer to_complex(Complex factor, bool in_place);

 private:
  Mask in_slots(Mask qubits) const { return spread(qubits, slots_); }
  std::vector<int> slots_of(std::vector<int> qubits) const;
  Mask own_slots() const { return ranks_->rank << local_qubits_; }
  Mask live_share() const { return in_slots(partition_.live) & low_bits(local_qubits_); }
  // A rank is idle while its number has a 1 for a qubit that is not live. Its share is then zero,
  // whatever its memory holds.
  bool is_idle(Mask rank) const { return rank << local_qubits_ & ~in_slots(partition_.live); }
  bool is_idle() const { return is_idle(ranks_->rank); }

  void make_global(Mask qubits);
  void exchange_slots(const std::vector<int>& local, const std::vector<int>& global, Mask live);
  bool localise(Gate& gate);
  Mask first_message(Mask cells) const;
  void pack(Mask start, Mask cells, char* out) const;
  void exchange_cells(Mask partner, Mask start, Mask cells, bool sends, bool receives);
  void copy_cell(char* to, const char* from, Complex factor) const;

  void add_local_expectations(const std::vector<Pauli>& paulis, std::vector<std::size_t>& waiting,
                              double* sums) const;
  void add_split_expectations(const std::vector<Pauli>& paulis, std::vector<std::size_t> waiting,
                              double* sums) const;

  Workspace& workspace_;
  const Ranks* const ranks_;
  const int local_qubits_;
  Amplitudes share_;
  Complex phase_ = 1;  // This rank's part of the vector is its share times this.
  QubitPartition partition_;
  std::array<std::uint8_t, kMaxQubits> slots_;
};

}  // namespace qstack::simulator
