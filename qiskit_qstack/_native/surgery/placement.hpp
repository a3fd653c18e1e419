// Anneals the patches' sites, so that qubits that often meet lie close together.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <utility>
#include <vector>

#include "common/interrupt.hpp"
#include "common/random.hpp"
#include "surgery/index.hpp"

namespace qstack::surgery {

struct Site {
  Index plane, row, column;
  double factory_distance;
};

struct PlacementProblem {
  std::vector<Site> sites;
  std::vector<std::vector<std::pair<Index, double>>> partners;  // Of each qubit, with weights.
  std::vector<double> magic_demands;                            // The weight of its T gates.
  double plane_distance;                                        // In cells.
  bool keep_planes;
};

inline void anneal_placement(const PlacementProblem& problem, std::vector<Index>& site_of,
                             std::size_t moves, double hot, double cold, Random random,
                             Interrupt& interrupt) {
  constexpr Index kEmpty = -1;
  constexpr std::size_t kStages = 64;    // Temperatures, falling geometrically.
  constexpr std::size_t kMaxDraws = 24;  // Random sites that a move chooses among.
  const std::vector<Site>& sites = problem.sites;
  std::vector<Index> qubit_at(sites.size(), kEmpty);
  for (Index qubit = 0; qubit < static_cast<Index>(site_of.size()); ++qubit) {
    qubit_at[site_of[qubit]] = qubit;
  }
  const auto distance = [&](const Site& a, const Site& b) -> double {
    if (a.plane != b.plane) return problem.plane_distance;
    return std::abs(a.row - b.row) + std::abs(a.column - b.column);
  };
  const auto rise = [&](Index qubit, Index other, const Site& from, const Site& to) {
    if (qubit == kEmpty) return 0.0;
    double total = problem.magic_demands[qubit] * (to.factory_distance - from.factory_distance);
    for (const auto& [partner, weight] : problem.partners[qubit]) {
      const Site& there = sites[site_of[partner]];
      if (partner != other) total += weight * (distance(to, there) - distance(from, there));
    }
    return total;
  };

  for (std::size_t stage = 0; stage < kStages && !site_of.empty(); ++stage) {
    const double temperature = hot * std::pow(cold / hot, stage / (kStages - 1.0));
    for (std::size_t move = 0; move < moves / kStages; ++move) {
      if (move % 4096 == 0) interrupt.check();
      const Index qubit = random.below(site_of.size()), from = site_of[qubit];
      // Of a few random sites, try the one nearest to a partner: far jumps are hardly ever
      // accepted.
      const auto& partners = problem.partners[qubit];
      const Site& anchor =
          sites[partners.empty() ? from : site_of[partners[random.below(partners.size())].first]];
      Index to = random.below(sites.size());
      for (Index draws = random.below(kMaxDraws); draws > 0; --draws) {
        const Index candidate = random.below(sites.size());
        if (distance(anchor, sites[candidate]) < distance(anchor, sites[to])) to = candidate;
      }
      if (to == from || (problem.keep_planes && sites[to].plane != sites[from].plane)) continue;
      const Index other = qubit_at[to];
      const double change =
          rise(qubit, other, sites[from], sites[to]) + rise(other, qubit, sites[to], sites[from]);
      if (!random.accepts(change, temperature)) continue;
      std::swap(qubit_at[from], qubit_at[to]);
      site_of[qubit] = to;
      if (other != kEmpty) site_of[other] = from;
    }
  }
}

}  // namespace qstack::surgery
