// Measures the regions of a device where a circuit could sit: the qubits nearest to some centre.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "routing/model/device.hpp"

namespace qstack::routing {

// The qubits whose distance from `centre` is at most `radius`.
struct Region {
  int centre;
  float radius;
};

struct RegionMetrics {
  Region region;
  double qubit_error_cost;    // The sum over its qubits.
  double coupler_error_cost;  // The mean over its couplers.
  double mean_hops;           // From the centre.
};

// The regions of `size` qubits in the connected component of `member`, around at most
// `max_centres` evenly spread centres.
inline std::vector<RegionMetrics> measure_regions(const Device& device, int member, int size,
                                                  std::size_t max_centres) {
  std::vector<int> component;
  for (int qubit = 0; qubit < device.size(); ++qubit) {
    if (device.hops(member, qubit) != Device::kUnreachable) component.push_back(qubit);
  }
  size = std::min(size, static_cast<int>(component.size()));
  std::vector<RegionMetrics> regions;
  std::vector<std::pair<float, int>> nearest;
  std::vector<int> region_of(device.size(), -1);
  for (std::size_t i = 0; i < component.size(); i += 1 + component.size() / max_centres) {
    const int centre = component[i];
    nearest.clear();
    for (const int qubit : component) {
      // A good coupler's distance is negative, and the centre must come before it.
      nearest.emplace_back(qubit == centre ? -1 : device.distances(centre)[qubit], qubit);
    }
    std::nth_element(nearest.begin(), nearest.begin() + size - 1, nearest.end());
    nearest.resize(size);
    for (const auto& entry : nearest) region_of[entry.second] = centre;
    double qubit_cost = 0, coupler_cost = 0, hops = 0;
    int couplers = 0;
    for (const auto& [distance, qubit] : nearest) {
      qubit_cost += device.qubit_error_cost(qubit);
      hops += device.hops(centre, qubit);
      for (const int next : device.neighbours(qubit)) {
        if (region_of[next] == centre) coupler_cost += device.error_cost(qubit, next), ++couplers;
      }
    }
    regions.push_back({{centre, nearest.back().first},
                       qubit_cost,
                       coupler_cost / std::max(couplers, 1),
                       hops / size});
  }
  return regions;
}

}  // namespace qstack::routing
