// A gate, and its classification (identity, diagonal, permutation, real), which selects its kernel.
#pragma once

#include <complex>

#include "common/bits.hpp"
#include "simulator/gates/memory.hpp"
#include "simulator/kernels/kernels.hpp"

namespace qstack::simulator {

using Complex = std::complex<double>;

// A matrix on `targets`, applied where the bits of `controls` equal `values`. It need not be
// unitary. The matrix is row-major, with targets[0] as its lowest bit; someone else owns it.
struct Gate {
  enum Kind : std::uint8_t {
    kIdentity,
    kDiagonal,     // `matrix` holds the diagonal alone.
    kPermutation,  // X or SWAP.
    kDense,
  };

  const Complex* matrix = nullptr;
  const double* pair_table = nullptr;  // Of a form that `factor_pairs` gave it.
  Mask controls = 0, values = 0;
  Mask target_mask = 0;
  Kind kind = kDense;
  Form form = kComplex;
  PairForm pair_form = kNoPairForm;  // Its kernel is used where it can be, and else that of `form`.
  // Whether it has an entry so small that its products with others are as small as rounding errors.
  // Such a gate, and whatever it is fused into, is never rounded.
  bool has_weak_entry = false;
  std::uint8_t width = 0;
  std::uint8_t targets[kMaxQubits];

  void add_target(int qubit) { targets[width++] = qubit, target_mask |= bit(qubit); }
  void add_control(int qubit, bool value) {
    controls |= bit(qubit), values |= Mask{value} << qubit;
  }
  std::size_t entries() const { return bit(kind <= kDiagonal ? width : 2 * width); }
  Mask qubits() const { return controls | target_mask; }
  // The qubits whose 0 and 1 it mixes. Only these must be inside a tile.
  Mask mixed() const { return kind == kDiagonal ? 0 : target_mask; }

  // The same gate with each qubit q replaced by `to[q]`.
  template <class Map>
  Gate relabelled(const Map& to) const {
    Gate gate = *this;
    gate.controls = spread(controls, to), gate.values = spread(values, to);
    gate.width = 0, gate.target_mask = 0;
    for (int i = 0; i < width; ++i) gate.add_target(to[targets[i]]);
    return gate;
  }
};

// Applies a gate to 2^bits ordinary complex numbers, without vectors: for multiplying matrices.
void apply_gate(const Gate& gate, Complex* values, int bits);

// The magnitude below which an entry is weak: a product of three would pass for a rounding error.
constexpr double kWeakEntry = 1e-5;

// Finds the cheapest form of a gate: diagonal, real, with hidden controls or idle targets, and so
// on. Rounding errors, such as cos(π/2) = 6e-17, become zero. Returns the global phase that it took
// out. A gate that is too wide to examine keeps its matrix; others get a copy in the arena.
Complex simplify(Gate& gate, Arena& arena);

// If a dense two-qubit gate never flips one of its qubits, writes it as two controlled gates.
bool split_by_control(const Gate& gate, Arena& arena, Gate (&halves)[2]);

}  // namespace qstack::simulator
