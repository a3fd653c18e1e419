// A stabilizer state with its global phase, which a tableau does not hold.
//
// It is kept as ω U H(v) |s⟩, where U is made of S, CZ and CX, and H(v) is H on the qubits in v.
// This is the CH form of Bravyi and others, "Simulation of quantum circuits by low-rank stabilizer
// decompositions".
#pragma once

#include <initializer_list>
#include <optional>

#include "resynthesis/frame.hpp"

namespace qstack::resynthesis {

class PhasedState {
 public:
  explicit PhasedState(int width) : u_(width) {}

  void apply(const Gate& gate) {
    if (gate.kind == kH) return hadamard(gate.a);
    if (gate.kind == kSx) return between_hadamards(kS, gate.a);
    if (gate.kind == kPauliX) return between_hadamards(kPauliZ, gate.a);
    u_.apply(gate);
  }

  void undo(const Gate& gate) {
    if (gate.kind == kSx) return between_hadamards(kSdg, gate.a);
    apply({gate.kind == kS ? kSdg : gate.kind == kSdg ? kS : gate.kind, gate.a, gate.b});
  }

  // Returns the argument of ω if the state is ω |0⟩.
  std::optional<double> phase_of_zero() const {
    if (v_.any() || s_.any()) return std::nullopt;
    return eighths_ * kPi / 4;
  }

 private:
  // The state i^phase H(v) |bits⟩.
  struct Term {
    Qubits bits;
    int phase;
  };

  void between_hadamards(Kind kind, int q) {
    hadamard(q);
    u_.apply({kind, q});
    hadamard(q);
  }

  Term times_state(const Pauli& pauli) const {
    const Qubits x = (pauli.x & ~v_) | (pauli.z & v_), z = (pauli.z & ~v_) | (pauli.x & v_);
    return {s_ ^ x, pauli.phase + 2 * Pauli::is_odd((pauli.x & pauli.z & v_) ^ (z & s_))};
  }

  // H is (X + Z) / √2, so it gives two terms, which are then folded into one.
  void hadamard(int qubit) {
    Term first = times_state(u_.xs[qubit]), second = times_state(u_.zs[qubit]);
    Qubits differ = first.bits ^ second.bits;
    if (differ.none()) {
      s_ = first.bits;
      return turn(2 * first.phase + (((second.phase - first.phase) & 3) == 1 ? 1 : -1));
    }
    const Qubits plain = differ & ~v_, pivots = plain.any() ? plain : differ;
    int q = 0;
    while (!pivots[q]) ++q;
    differ[q] = false;
    if (first.bits[q]) std::swap(first, second);
    const int ratio = (second.phase - first.phase) & 3;
    // Gates before U leave the terms differing on q alone, as |0⟩ + i^ratio |1⟩.
    for (auto* images : {&u_.xs, &u_.zs}) {
      for (Pauli& image : *images) {
        fan_out(image, q, differ);
        if (ratio & 1 && image.x[q]) {
          image.z.flip(q);
          image.phase = (image.phase + 3) & 3;
        }
      }
    }
    s_ = first.bits;
    turn(2 * first.phase);
    if (v_[q] && ratio & 1) {
      s_[q] = ratio == 1;
      turn(2 - ratio);
    } else {
      s_[q] = ratio >> 1;
      v_.flip(q);
    }
  }

  // Conjugates by the gates that act, inside H(v), as a CX from q to each of `targets`.
  void fan_out(Pauli& pauli, int q, const Qubits& targets) const {
    if (v_[q]) {
      if (Pauli::is_odd(pauli.x & targets)) pauli.x.flip(q);
      if (pauli.z[q]) pauli.z ^= targets;
      return;
    }
    const Qubits by_cx = targets & ~v_, by_cz = targets & v_;
    const bool crossed = Pauli::is_odd(pauli.x & by_cz);
    if (crossed != Pauli::is_odd(pauli.z & by_cx)) pauli.z.flip(q);
    if (!pauli.x[q]) return;
    pauli.x ^= by_cx;
    pauli.z ^= by_cz;
    pauli.phase = (pauli.phase + 2 * crossed) & 3;
  }

  void turn(int eighths) { eighths_ = (eighths_ + eighths) & 7; }

  Frame u_;
  Qubits v_, s_;
  int eighths_ = 0;
};

}  // namespace qstack::resynthesis
