// Anneals a short path through some of a device's qubits, for circuits whose wires interact as a
// chain. Moving one wire at a time cannot lay a long chain through a lattice; the 2-opt moves of
// the travelling salesman problem, which reverse a part of the path, can.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/random.hpp"
#include "routing/model/circuit.hpp"
#include "routing/model/device.hpp"

namespace qstack::routing {

class PathAnnealer {
 public:
  // Starts from the path that always steps to the nearest unvisited qubit.
  PathAnnealer(const Device& device, int first, int length, Random& random)
      : device_(device), random_(random), index_(device.size(), -1) {
    for (int qubit = first; static_cast<int>(path_.size()) < length;) {
      index_[qubit] = static_cast<int>(path_.size());
      path_.push_back(qubit);
      const float* distances = device.distances(qubit);
      for (int other = 0; other < device.size(); ++other) {
        if (index_[other] < 0 && (index_[qubit] >= 0 || distances[other] < distances[qubit]))
          qubit = other;
      }
    }
  }

  const std::vector<int>& qubits() const { return path_; }

  // Proposes to make a nearby qubit the neighbour, in the path, of a random member.
  void step(float temperature) {
    const int size = static_cast<int>(path_.size());
    // One draw serves for all the small choices. `one_in(n)` takes a power of two.
    auto bits = random_.next();
    const auto one_in = [&](unsigned n) {
      const bool chosen = bits % n == 0;
      bits /= n;
      return chosen;
    };
    const int hops = one_in(4) ? 2 : 1, side = !one_in(2);
    const bool drop_an_end = one_in(2), from_an_end = one_in(8);
    const int chosen_end = one_in(2) ? size - 1 : 0, dropped_end = one_in(2) ? size - 1 : 0;
    const int i = from_an_end ? chosen_end : random_.below(size);
    int qubit = path_[i];
    for (int hop = 0; hop < hops; ++hop) {
      qubit = device_.neighbours(qubit)[random_.below(device_.neighbours(qubit).size())];
    }
    const int j = index_[qubit];
    if (j == i) return;
    if (j < 0) {
      relocate(drop_an_end ? dropped_end : random_.below(size), qubit, i + side, temperature);
    } else if (one_in(4)) {
      relocate(j, qubit, i + side, temperature);
    } else {
      reverse(std::min(i, j) + side, std::max(i, j) + side, temperature);
    }
  }

 private:
  int at(int i) const { return i < 0 || i >= static_cast<int>(path_.size()) ? -1 : path_[i]; }
  float distance(int a, int b) const { return a < 0 || b < 0 ? 0 : device_.distances(a)[b]; }

  void reverse(int begin, int end, float temperature) {
    const float change = distance(at(begin - 1), at(end - 1)) + distance(at(begin), at(end)) -
                         distance(at(begin - 1), at(begin)) - distance(at(end - 1), at(end));
    if (!random_.accepts(change, temperature)) return;
    std::reverse(path_.begin() + begin, path_.begin() + end);
    renumber(begin, end);
  }

  // Takes member `dropped` out, and puts `qubit` in before member `slot`.
  void relocate(int dropped, int qubit, int slot, float temperature) {
    const int old = path_[dropped];
    const int left = at(slot - 1 == dropped ? slot - 2 : slot - 1);
    const int right = at(slot == dropped ? slot + 1 : slot);
    const float change =
        distance(at(dropped - 1), at(dropped + 1)) - distance(at(dropped - 1), old) -
        distance(old, at(dropped + 1)) + distance(left, qubit) + distance(qubit, right) -
        distance(left, right) +
        (device_.qubit_error_cost(qubit) - device_.qubit_error_cost(old)) / kSwapCost;
    if (!random_.accepts(change, temperature)) return;
    index_[old] = -1;
    path_.erase(path_.begin() + dropped);
    slot -= slot > dropped;
    path_.insert(path_.begin() + slot, qubit);
    renumber(std::min(dropped, slot), std::max(dropped, slot) + 1);
  }

  void renumber(int begin, int end) {
    for (int i = begin; i < end; ++i) index_[path_[i]] = i;
  }

  const Device& device_;
  Random& random_;
  std::vector<int> path_, index_;
};

}  // namespace qstack::routing
