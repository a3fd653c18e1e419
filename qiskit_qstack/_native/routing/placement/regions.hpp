// Where on a device a circuit should sit.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "routing/model/device.hpp"

namespace qstack::routing {

// The qubits whose gap to `centre` is at most `radius`.
struct Region {
  int centre;
  float radius;
  double price;
};

// Ranks the regions of `size` qubits that `member` can reach by what `gates` CX would pay in
// them: for their couplers' errors, their readout, and their sprawl.
inline std::vector<Region> rank_regions(const Device& device, int member, int size, double gates) {
  std::vector<int> part;
  for (int qubit = 0; qubit < device.size(); ++qubit) {
    if (device.hops(member, qubit) != Device::kUnreachable) part.push_back(qubit);
  }
  size = std::min(size, static_cast<int>(part.size()));
  std::vector<Region> regions;
  std::vector<std::pair<float, int>> nearest;
  std::vector<int> region_of(device.size(), -1);
  constexpr std::size_t kMostCentres = 512;
  for (std::size_t i = 0; i < part.size(); i += 1 + part.size() / kMostCentres) {
    const int centre = part[i];
    nearest.clear();
    for (const int qubit : part) {
      nearest.emplace_back(qubit == centre ? -1 : device.gaps(centre)[qubit], qubit);
    }
    std::nth_element(nearest.begin(), nearest.begin() + size - 1, nearest.end());
    nearest.resize(size);
    for (const auto& entry : nearest) region_of[entry.second] = centre;
    double readout = 0, sprawl = 0, tolls = 0, couplers = 1e-9;
    for (const auto& [gap, qubit] : nearest) {
      readout += device.qubit_toll(qubit);
      sprawl += device.hops(centre, qubit);
      for (const int next : device.neighbours(qubit)) {
        if (region_of[next] == centre) tolls += device.toll(qubit, next), ++couplers;
      }
    }
    const double per_gate = tolls / couplers + 0.25f * sprawl / size;
    regions.push_back({centre, nearest.back().first, readout + gates * per_gate});
  }
  std::stable_sort(regions.begin(), regions.end(),
                   [](const Region& a, const Region& b) { return a.price < b.price; });
  return regions;
}

}  // namespace qstack::routing
