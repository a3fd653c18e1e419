// A coupling graph, possibly disconnected, with its distances and the prices of its errors.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <queue>
#include <utility>
#include <vector>

#include "common/interrupt.hpp"

namespace qstack::routing {

// The physical qubit of each active wire.
using Placement = std::vector<int>;

struct Coupler {
  int a, b;
  float toll;  // What a CX costs here beyond one on a typical coupler, in CX.
};

class Device {
 public:
  static constexpr int kUnreachable = 0xFFFF;

  Device(int num_qubits, const std::vector<Coupler>& couplers, std::vector<float> qubit_tolls,
         Interrupt& interrupt)
      : size_(num_qubits),
        neighbours_(num_qubits),
        surroundings_(num_qubits),
        qubit_tolls_(std::move(qubit_tolls)),
        hops_(size_ * size_, kUnreachable),
        gaps_(size_ * size_, kUnreachable) {
    for (const Coupler& coupler : couplers) {
      neighbours_[coupler.a].push_back(coupler.b);
      neighbours_[coupler.b].push_back(coupler.a);
      gaps_[coupler.a * size_ + coupler.b] = gaps_[coupler.b * size_ + coupler.a] = coupler.toll;
      noisy_ |= coupler.toll != 0;
    }
    for (int source = 0; source < num_qubits; ++source) {
      interrupt.check();
      count_hops(source);
      measure_gaps(source);
    }
  }

  int size() const { return static_cast<int>(size_); }
  bool noisy() const { return noisy_; }
  int diameter() const { return diameter_; }
  const std::vector<int>& neighbours(int qubit) const { return neighbours_[qubit]; }
  // The neighbours twice, and the qubits two hops away once.
  const std::vector<int>& surroundings(int qubit) const { return surroundings_[qubit]; }
  int hops(int a, int b) const { return hops_[a * size_ + b]; }
  // Roughly the SWAPs that bring two qubits together, tolls included; a coupler's is its toll.
  const float* gaps(int qubit) const { return &gaps_[qubit * size_]; }
  float toll(int a, int b) const { return gaps(a)[b]; }
  float qubit_toll(int qubit) const { return qubit_tolls_[qubit]; }

 private:
  void count_hops(int source) {
    std::uint16_t* row = &hops_[source * size_];
    std::vector<int> queue{source};
    row[source] = 0;
    for (std::size_t i = 0; i < queue.size(); ++i) {
      for (const int next : neighbours_[queue[i]]) {
        if (row[next] != kUnreachable) continue;
        row[next] = row[queue[i]] + 1;
        queue.push_back(next);
        if (row[next] < 3)
          surroundings_[source].insert(surroundings_[source].end(), 3 - row[next], next);
      }
    }
    diameter_ = std::max<int>(diameter_, row[queue.back()]);
  }

  void measure_gaps(int source) {
    std::vector<float> length(&hops_[source * size_], &hops_[source * size_] + size_);
    if (noisy_) {
      std::fill(length.begin(), length.end(), kUnreachable);
      using Entry = std::pair<float, int>;
      std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
      queue.emplace(length[source] = 0, source);
      while (!queue.empty()) {
        const auto [reached, qubit] = queue.top();
        queue.pop();
        if (reached > length[qubit]) continue;
        for (const int next : neighbours_[qubit]) {
          const float further = reached + 1 + toll(qubit, next);
          if (further < length[next]) queue.emplace(length[next] = further, next);
        }
      }
    }
    for (int qubit = 0; qubit < size(); ++qubit) {
      if (hops(source, qubit) > 1) gaps_[source * size_ + qubit] = length[qubit] - 1;
    }
    gaps_[source * size_ + source] = 0;
  }

  std::size_t size_;
  std::vector<std::vector<int>> neighbours_, surroundings_;
  std::vector<float> qubit_tolls_;
  std::vector<std::uint16_t> hops_;
  std::vector<float> gaps_;
  int diameter_ = 0;
  bool noisy_ = false;
};

}  // namespace qstack::routing
