// A circuit as Pauli rotations, followed by one Clifford circuit and a global phase.
#pragma once

#include <cmath>
#include <vector>

#include "resynthesis/factor.hpp"
#include "resynthesis/frame.hpp"

namespace qstack::resynthesis {

// How many earlier rotations are looked through for one about the same Pauli. It bounds the time.
constexpr int kMergeReach = 256;

// exp(-i angle pauli / 2). One with a `symbol` stands for a gate whose angle is not known.
struct Rotation {
  Pauli pauli;
  double angle;
  int symbol;
};

class Product {
 public:
  explicit Product(int width) : frame(width) {}

  int width() const { return static_cast<int>(frame.xs.size()); }

  void add_clifford(const Gate& gate) {
    frame.apply(gate);
    cliffords.push_back(gate);
  }

  void add_symbolic(int axes, int a, int b) {
    rotations.push_back({image(axes, a, b), 0, num_symbols_++});
  }

  void add(const Factors& factors, int a, int b) {
    add_phase(factors.phase);
    for (const Factor& factor : factors.in_order) add_rotation(factor.axes, a, b, factor.angle);
  }

  std::vector<Rotation> rotations;
  std::vector<Gate> cliffords;
  Frame frame;  // Of `cliffords`.
  double phase = 0;

 private:
  static bool is_clifford(double angle) {
    return std::abs(std::remainder(angle, kPi / 2)) < kZeroAngle;
  }

  void add_phase(double angle) { phase = std::remainder(phase + angle, 2 * kPi); }

  Pauli image(int axes, int a, int b) const {
    Pauli pauli = frame.image(axes & 3, a);
    return pauli *= frame.image(axes >> 2, b);
  }

  void add_rotation(int axes, int a, int b, double angle) {
    if (is_clifford(angle)) return add_quarter_turns(axes, a, b, angle);
    const Pauli pauli = image(axes, a, b);
    const int size = static_cast<int>(rotations.size());
    for (int i = size - 1; i >= std::max(0, size - kMergeReach); --i) {
      Rotation& earlier = rotations[i];
      if (const int sign = earlier.symbol < 0 ? earlier.pauli.sign_of(pauli) : 0) {
        earlier.angle += sign * angle;
        if (!is_clifford(earlier.angle)) return;
        add_quarter_turns(axes, a, b, sign * earlier.angle);
        rotations.erase(rotations.begin() + i);
        return;
      }
      if (earlier.pauli.anticommutes(pauli)) break;
    }
    rotations.push_back({pauli, angle, -1});
  }

  // Adds a rotation by a multiple of π/2, as a power of S between changes of basis.
  void add_quarter_turns(int axes, int a, int b, double angle) {
    const int turns = static_cast<int>(std::lround(angle / (kPi / 2)) & 7);
    add_phase(-turns * kPi / 4);
    if (turns % 4 == 0) return;
    const int first = axes & 3, second = axes >> 2;
    for (const auto& [axis, q] : {std::pair{first, a}, std::pair{second, b}}) {
      if (axis == kY) add_clifford({kSdg, q});
      if (axis & kX) add_clifford({kH, q});
    }
    if (first && second) add_clifford({kCx, b, a});
    add_clifford({turns % 4 == 1 ? kS : turns % 4 == 2 ? kPauliZ : kSdg, first ? a : b});
    if (first && second) add_clifford({kCx, b, a});
    for (const auto& [axis, q] : {std::pair{first, a}, std::pair{second, b}}) {
      if (axis & kX) add_clifford({kH, q});
      if (axis == kY) add_clifford({kS, q});
    }
  }

  int num_symbols_ = 0;
};

}  // namespace qstack::resynthesis
