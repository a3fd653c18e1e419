// The state vector in memory. Here a qubit is a bit of an amplitude's index.
#pragma once

#include <vector>

#include "common/random.hpp"
#include "simulator/planning/plan.hpp"
#include "simulator/planning/workspace.hpp"

namespace qstack::simulator {

// The qubits with X or Y, and those with Z or Y.
struct Pauli {
  Mask x, z;
};

// A qubit becomes live when a gate first mixes it. Until then it is 0, and the memory where it
// would be 1 is neither read nor written. Lanes are always live.
class Amplitudes {
 public:
  Amplitudes(int qubits, Workspace& workspace);
  Amplitudes(const Amplitudes& other);
  Amplitudes& operator=(const Amplitudes&) = delete;
  ~Amplitudes();

  static std::size_t bytes(int qubits, const Kernels& kernels) {
    return cell_offset(bit(std::max(qubits, kernels.lane_bits)), kernels);
  }

  Complex get(Mask index) const;

  void restart();
  // Returns a global phase that was not applied. The list is used up.
  Complex apply(std::vector<Gate>& gates);
  // Forgets the half in which a qubit is 1. For a lane, that half must be zero.
  void retire(int qubit) { live_ &= ~bit(qubit) | workspace_.lanes(); }
  // Makes just these qubits live. Those that it retires must be 0.
  void fit_live(Mask qubits) { make_live(qubits), live_ = qubits; }
  // For a caller that writes the cells itself.
  char* cell(Mask index) const { return buffer_.data() + cell_offset(index, kernels_); }
  void declare_live(Mask qubits) { live_ = qubits; }
  // Puts qubits that are 0 into the given state.
  void prepare(const std::vector<int>& qubits, const Complex* values);

  // Makes live the qubit just above the live ones, which have no gap. Where it is 1 lies a weighted
  // sum of Paulis, which act on live qubits, times the state.
  void append_product(int qubit, const std::vector<Pauli>& paulis, const double* weights);

  // None of these normalises.
  void marginals(const std::vector<int>& qubits, double* out) const;
  void density_matrix(const std::vector<int>& qubits, Complex* out) const;
  // Over the amplitudes whose bits `controls` equal `values`. No control is a lane or is flipped.
  std::vector<double> expectations(const std::vector<Pauli>& paulis, Mask controls = 0,
                                   Mask values = 0) const;
  // Replaces each uniform 64-bit number by the index that it selects.
  void sample(std::vector<Mask>& draws) const;
  // The amplitudes times `factor` as ordinary complex numbers. `in_place` ends this object's use.
  Buffer to_complex(Complex factor, bool in_place);

 private:
  void set(Mask index, Complex value);
  void make_live(Mask qubits);
  void run_directly(const std::vector<Gate>& gates, Mask block);
  void run_pass(const Pass& pass);

  // Sums are split into up to 2^8 parts of at least 2^14 amplitudes. The parts do not depend on the
  // number of threads, so neither does the rounding.
  static constexpr int kPartBits = 14, kMostPartsBits = 8;
  static int parts_bits(Mask mask) {
    return std::clamp(count_bits(mask) - kPartBits, 0, kMostPartsBits);
  }
  // Calls `task(outer, inner, part)` for each value `outer` of the highest `outer_bits` bits of
  // `mask`. `inner` holds its other bits.
  template <class Task>
  void for_each_part(Mask mask, int outer_bits, Task&& task) const {
    const Mask inner = outer_bits == 0 ? mask : first_bits(mask, count_bits(mask) - outer_bits);
    workspace_.for_each(bit(outer_bits), count_bits(live_) - 2, [&](std::size_t part, unsigned) {
      if (outer_bits != 0) workspace_.poll();
      task(deposit(part, mask & ~inner), inner, part);
    });
  }

  // The qubits that select a cell of a block, a block of a tile, and a tile. The highest of the
  // last are those of the parts.
  struct PauliSplit {
    Mask block, blocks, tiles, parts;
  };
  PauliSplit pauli_split(Mask live) const;
  template <class Visit>
  void for_each_pauli_block(const PauliSplit& split, const std::vector<PauliTerm>& terms,
                            Visit&& visit) const;

  Workspace& workspace_;
  const Kernels& kernels_;
  const Mask all_;
  Mask live_;
  Buffer buffer_;
};

}  // namespace qstack::simulator
