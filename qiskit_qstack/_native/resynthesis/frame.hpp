// Signed Pauli strings, and the tableau of a Clifford circuit.
#pragma once

#include <bitset>
#include <utility>
#include <vector>

namespace qstack::resynthesis {

constexpr int kMaxQubits = 256;
constexpr double kPi = 3.14159265358979323846;

using Qubits = std::bitset<kMaxQubits>;

// A one-qubit Pauli. Bit 0 is its X part and bit 1 its Z part.
enum Axis { kI, kX, kZ, kY };

// The operator i^phase X^x Z^z.
struct Pauli {
  Qubits x, z;
  int phase = 0;

  Pauli& operator*=(const Pauli& other) {
    phase = (phase + other.phase + 2 * is_odd(z & other.x)) & 3;
    x ^= other.x;
    z ^= other.z;
    return *this;
  }
  bool anticommutes(const Pauli& other) const { return is_odd((x & other.z) ^ (z & other.x)); }
  // Returns 1 or -1 if `other` is that multiple of this one, and otherwise 0.
  int sign_of(const Pauli& other) const {
    if (x != other.x || z != other.z) return 0;
    return phase == other.phase ? 1 : -1;
  }

  static bool is_odd(const Qubits& bits) { return bits.count() & 1; }
};

// The gates that are written. routing/_resynthesis/gates.py lists them in the same order.
enum Kind { kH, kS, kSdg, kSx, kPauliX, kPauliZ, kCx, kCz, kRx, kRz, kRy };

struct Gate {
  Kind kind;
  int a, b = -1;
};

// For a Clifford circuit C, the image C† P C of each one-qubit Pauli P.
class Frame {
 public:
  explicit Frame(int width) : xs(width), zs(width) {
    for (int q = 0; q < width; ++q) xs[q].x[q] = zs[q].z[q] = true;
  }

  Pauli image(int axis, int q) const {
    Pauli result;
    if (axis & kX) result = xs[q];
    if (axis & kZ) result *= zs[q];
    if (axis == kY) turn(result, 1);
    return result;
  }

  // Appends a Clifford gate to C.
  void apply(const Gate& gate) {
    const int a = gate.a, b = gate.b;
    switch (gate.kind) {
      case kH:
        return std::swap(xs[a], zs[a]);
      case kS:
        return turn(xs[a] *= zs[a], 3);
      case kSdg:
        return turn(xs[a] *= zs[a], 1);
      case kSx:
        return turn(zs[a] *= xs[a], 3);
      case kPauliX:
        return turn(zs[a], 2);
      case kPauliZ:
        return turn(xs[a], 2);
      case kCx:
        xs[a] *= xs[b];
        zs[b] *= zs[a];
        return;
      default:
        xs[a] *= zs[b];
        xs[b] *= zs[a];
    }
  }

  std::vector<Pauli> xs, zs;

 private:
  static void turn(Pauli& pauli, int quarters) { pauli.phase = (pauli.phase + quarters) & 3; }
};

}  // namespace qstack::resynthesis
