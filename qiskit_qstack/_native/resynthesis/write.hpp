// Turns the moves that the searches found into gates, with their signs and the global phase.
//
// The searches ignore signs. Here the gates are followed exactly, which also checks the searches:
// each rotation must meet its own Pauli, and the Clifford gates must end as the product's do.
#pragma once

#include <stdexcept>
#include <vector>

#include "resynthesis/phase.hpp"
#include "resynthesis/product.hpp"
#include "resynthesis/rotations.hpp"

namespace qstack::resynthesis {

struct Written {
  // A rotation has its symbol, or -1, in place of a second wire.
  std::vector<Gate> gates;
  // One for each rotation. That of a symbolic one is the sign of its axis.
  std::vector<double> angles;
  std::vector<int> ends;  // For each wire, the wire on which its output is left.
  double phase = 0;
};

class Writer {
 public:
  Writer(const Product& product, const Tree& tree)
      : product_(product), tree_(tree), frame_(tree.size()) {}

  Written write(const std::vector<Move>& moves, const std::vector<Visit>& visits) && {
    check(visits.size() == product_.rotations.size());
    std::size_t made = 0;
    for (const Visit& visit : visits) {
      while (made < static_cast<std::size_t>(visit.moves)) add_move(moves[made++]);
      add_rotation(product_.rotations[visit.rotation], tree_.wires[visit.vertex]);
    }
    while (made < moves.size()) add_move(moves[made++]);
    for (int wire = 0; wire < tree_.size(); ++wire)
      finish(product_.frame.xs[wire], product_.frame.zs[wire]);
    result_.phase = product_.phase + clifford_phase();
    return std::move(result_);
  }

  static void check(bool holds) {
    if (!holds)
      throw std::logic_error(
          "a resynthesis differs from its circuit: please report it, and set resynthesis=False");
  }

 private:
  void add(const Gate& gate) {
    frame_.apply(gate);
    result_.gates.push_back(gate);
  }

  void turn_to_z(int axis, int wire) {
    if (axis & kX) add({axis == kX ? kH : kSx, wire});
  }

  void add_move(const Move& move) {
    const int child = tree_.wires[move.edge], parent = tree_.wires[tree_.parents[move.edge]];
    turn_to_z(move.child_axis, child);
    turn_to_z(move.parent_axis, parent);
    add({kCz, child, parent});
  }

  // Returns what the gates so far have made of `pauli` on `wire`.
  int axis_on(const Pauli& pauli, int wire) const {
    return pauli.anticommutes(frame_.zs[wire]) * kX | pauli.anticommutes(frame_.xs[wire]) * kZ;
  }

  int sign_on(const Pauli& pauli, int axis, int wire) const {
    const int sign = frame_.image(axis, wire).sign_of(pauli);
    check(sign != 0);
    return sign;
  }

  void add_rotation(const Rotation& rotation, int wire) {
    const int axis = axis_on(rotation.pauli, wire), sign = sign_on(rotation.pauli, axis, wire);
    result_.gates.push_back({static_cast<Kind>(kRx + axis - kX), wire, rotation.symbol});
    result_.angles.push_back(rotation.symbol < 0 ? sign * rotation.angle : sign);
  }

  // Adds the one-qubit gates that make `x` and `z` the X and Z of the wire that holds them.
  void finish(const Pauli& x, const Pauli& z) {
    int wire = 0;
    while (wire + 1 < tree_.size() && !axis_on(z, wire)) ++wire;
    turn_to_z(axis_on(z, wire), wire);
    if (axis_on(x, wire) == kY) add({kS, wire});
    if (sign_on(x, kX, wire) < 0) add({kPauliZ, wire});
    if (sign_on(z, kZ, wire) < 0) add({kPauliX, wire});
    result_.ends.push_back(wire);
  }

  // The two Clifford circuits differ by a phase, so one and the inverse of the other show it.
  double clifford_phase() const {
    PhasedState state(tree_.size());
    for (const auto& [kind, a, b] : product_.cliffords)
      state.apply({kind, result_.ends[a], b < 0 ? b : result_.ends[b]});
    for (auto gate = result_.gates.rbegin(); gate != result_.gates.rend(); ++gate) {
      if (gate->kind < kRx) state.undo(*gate);
    }
    const auto phase = state.phase_of_zero();
    check(phase.has_value());
    return *phase;
  }

  const Product& product_;
  const Tree& tree_;
  Frame frame_;
  Written result_;
};

}  // namespace qstack::resynthesis
