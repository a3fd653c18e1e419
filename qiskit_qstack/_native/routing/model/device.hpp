// A coupling graph, possibly disconnected, with its all-pairs distances and its error costs.
// An error cost is an error rate expressed in CX, so that it can be added to a gate count.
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
  float error_cost;  // What a CX costs here beyond one on a typical coupler, in CX.
};

class Device {
 public:
  static constexpr int kUnreachable = 0xFFFF;

  Device(int num_qubits, const std::vector<Coupler>& couplers, std::vector<float> qubit_error_costs,
         Interrupt& interrupt)
      : size_(num_qubits),
        neighbours_(num_qubits),
        nearby_(num_qubits),
        qubit_error_costs_(std::move(qubit_error_costs)),
        hops_(size_ * size_, kUnreachable),
        distances_(size_ * size_, kUnreachable) {
    for (const Coupler& coupler : couplers) {
      neighbours_[coupler.a].push_back(coupler.b);
      neighbours_[coupler.b].push_back(coupler.a);
      distances_[coupler.a * size_ + coupler.b] = distances_[coupler.b * size_ + coupler.a] =
          coupler.error_cost;
      has_error_costs_ |= coupler.error_cost != 0;
    }
    for (int source = 0; source < num_qubits; ++source) {
      interrupt.check();
      count_hops(source);
      measure_distances(source);
    }
  }

  int size() const { return static_cast<int>(size_); }
  bool has_error_costs() const { return has_error_costs_; }
  int diameter() const { return diameter_; }
  const std::vector<int>& neighbours(int qubit) const { return neighbours_[qubit]; }
  // Where annealing may move a wire from `qubit`: the qubits within two hops. Neighbours are
  // listed twice, so that they are drawn twice as often.
  const std::vector<int>& nearby(int qubit) const { return nearby_[qubit]; }
  int hops(int a, int b) const { return hops_[a * size_ + b]; }
  // From `qubit` to each other: the length of the cheapest path, less one, where a coupler is as
  // long as 1 plus its error cost. Without errors that is the SWAPs that make the two adjacent.
  // Between neighbours it is their coupler's error cost.
  const float* distances(int qubit) const { return &distances_[qubit * size_]; }
  float error_cost(int a, int b) const { return distances(a)[b]; }
  float qubit_error_cost(int qubit) const { return qubit_error_costs_[qubit]; }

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
        if (row[next] < 3) nearby_[source].insert(nearby_[source].end(), 3 - row[next], next);
      }
    }
    diameter_ = std::max<int>(diameter_, row[queue.back()]);
  }

  void measure_distances(int source) {
    std::vector<float> length(&hops_[source * size_], &hops_[source * size_] + size_);
    if (has_error_costs_) {
      std::fill(length.begin(), length.end(), kUnreachable);
      using Entry = std::pair<float, int>;
      std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
      queue.emplace(length[source] = 0, source);
      while (!queue.empty()) {
        const auto [reached, qubit] = queue.top();
        queue.pop();
        if (reached > length[qubit]) continue;
        for (const int next : neighbours_[qubit]) {
          const float further = reached + 1 + error_cost(qubit, next);
          if (further < length[next]) queue.emplace(length[next] = further, next);
        }
      }
    }
    for (int qubit = 0; qubit < size(); ++qubit) {
      if (hops(source, qubit) > 1) distances_[source * size_ + qubit] = length[qubit] - 1;
    }
    distances_[source * size_ + source] = 0;
  }

  std::size_t size_;
  std::vector<std::vector<int>> neighbours_, nearby_;
  std::vector<float> qubit_error_costs_;
  std::vector<std::uint16_t> hops_;
  std::vector<float> distances_;
  int diameter_ = 0;
  bool has_error_costs_ = false;
};

}  // namespace qstack::routing
