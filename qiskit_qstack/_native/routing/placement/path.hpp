// A short open tour through some of a device's qubits, for circuits that are shaped like a chain.
// Moving one wire at a time cannot thread a long chain through a lattice; reversing stretches can.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "routing/model/device.hpp"
#include "routing/random.hpp"

namespace qstack::routing {

class Snake {
 public:
  // Starts from the tour that always steps to the nearest unvisited qubit.
  Snake(const Device& device, int first, int length, Random& random)
      : device_(device), random_(random), index_(device.size(), -1) {
    for (int qubit = first; static_cast<int>(tour_.size()) < length;) {
      index_[qubit] = static_cast<int>(tour_.size());
      tour_.push_back(qubit);
      const float* gaps = device.gaps(qubit);
      for (int other = 0; other < device.size(); ++other) {
        if (index_[other] < 0 && (index_[qubit] >= 0 || gaps[other] < gaps[qubit])) qubit = other;
      }
    }
  }

  const std::vector<int>& tour() const { return tour_; }

  // Proposes to make a nearby qubit the neighbour, in the tour, of a random member.
  void step(float temperature) {
    const int size = static_cast<int>(tour_.size());
    const auto bits = random_.next();
    const int i = bits & 0x70 ? random_.below(size) : (bits & 0x80 ? 0 : size - 1);
    int qubit = tour_[i];
    for (int hop = bits & 3 ? 1 : 2; hop > 0; --hop) {
      qubit = device_.neighbours(qubit)[random_.below(device_.neighbours(qubit).size())];
    }
    const int j = index_[qubit];
    if (j == i) return;
    const int side = bits >> 2 & 1;
    if (j < 0) {
      const int dropped = bits & 8 ? random_.below(size) : (bits & 0x100 ? 0 : size - 1);
      relocate(dropped, qubit, i + side, temperature);
    } else if (bits & 0x600) {
      reverse(std::min(i, j) + side, std::max(i, j) + side, temperature);
    } else {
      relocate(j, qubit, i + side, temperature);
    }
  }

 private:
  int at(int i) const { return i < 0 || i >= static_cast<int>(tour_.size()) ? -1 : tour_[i]; }
  float gap(int a, int b) const { return a < 0 || b < 0 ? 0 : device_.gaps(a)[b]; }

  void reverse(int begin, int end, float temperature) {
    const float change = gap(at(begin - 1), at(end - 1)) + gap(at(begin), at(end)) -
                         gap(at(begin - 1), at(begin)) - gap(at(end - 1), at(end));
    if (!random_.accepts(change, temperature)) return;
    std::reverse(tour_.begin() + begin, tour_.begin() + end);
    renumber(begin, end);
  }

  // Takes member `dropped` out, and puts `qubit` in before member `slot`.
  void relocate(int dropped, int qubit, int slot, float temperature) {
    const int old = tour_[dropped];
    const int left = at(slot - 1 == dropped ? slot - 2 : slot - 1);
    const int right = at(slot == dropped ? slot + 1 : slot);
    const float change = gap(at(dropped - 1), at(dropped + 1)) - gap(at(dropped - 1), old) -
                         gap(old, at(dropped + 1)) + gap(left, qubit) + gap(qubit, right) -
                         gap(left, right) +
                         (device_.qubit_toll(qubit) - device_.qubit_toll(old)) / 3;
    if (!random_.accepts(change, temperature)) return;
    index_[old] = -1;
    tour_.erase(tour_.begin() + dropped);
    slot -= slot > dropped;
    tour_.insert(tour_.begin() + slot, qubit);
    renumber(std::min(dropped, slot), std::max(dropped, slot) + 1);
  }

  void renumber(int begin, int end) {
    for (int i = begin; i < end; ++i) index_[tour_[i]] = i;
  }

  const Device& device_;
  Random& random_;
  std::vector<int> tour_, index_;
};

}  // namespace qstack::routing
