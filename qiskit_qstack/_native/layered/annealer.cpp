#include "layered/annealer.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "common/random.hpp"

namespace qstack::layered {
namespace {

// Both were set by hand. A sweep tries this many exchanges for each wire.
constexpr int kMovesPerWire = 4;
// An exchange picks its second qubit among this many that are nearest to the first.
constexpr int kNearbyQubits = 6;

// exp(x) to about 4%, from the bits of a float: ample for choosing moves, and far cheaper. The
// constants are 2^23 / ln 2, and the bits of 1.0f less a shift that centres the error.
inline double rough_exp(double x) {
  const auto bits = static_cast<std::int32_t>(std::clamp(x, -60.0, 60.0) * 12102203 + 1064866805);
  float value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

class Annealer {
 public:
  Annealer(const PlacementProblem& problem, std::uint64_t seed, const int* placements)
      : problem_(problem),
        size_(problem.size),
        slots_(problem.layers * size_),
        random_(mix(seed)),
        qubit_of_(placements, placements + slots_),
        wire_on_(slots_),
        nearby_(size_),
        odds_(problem.layers),
        boundary_factor_(problem.layers) {
    for (std::size_t slot = 0; slot < slots_; ++slot) {
      wire_on_[slot - slot % size_ + qubit_of_[slot]] = static_cast<int>(slot % size_);
    }
    index_partners();
  }

  const std::vector<int>& placements() const { return qubit_of_; }

  double energy() const {
    double total = 0;
    for (const auto& gate : problem_.interactions) {
      const int* qubit = &qubit_of_[gate.layer * size_];
      total += gate.weight * problem_.gate_costs[qubit[gate.first] * size_ + qubit[gate.second]];
    }
    for (std::size_t slot = 0; slot < slots_; ++slot) {
      total += problem_.fields[slot * size_ + qubit_of_[slot]];
      if (slot >= size_) total += move_cost(qubit_of_[slot - size_], qubit_of_[slot]);
    }
    return total;
  }

  void sweep(double beta) {
    for (std::size_t move = 0; move < kMovesPerWire * size_; ++move) {
      const std::size_t layer = random_.below(problem_.layers) * size_;
      int wire = random_.below(size_);
      int anchor = wire;
      if (!problem_.interactions.empty() && move % 2) {  // Bring a wire to its partner's side.
        const auto& gate = problem_.interactions[random_.below(problem_.interactions.size())];
        wire = gate.first, anchor = gate.second;
        if (random_.below(2)) std::swap(wire, anchor);
      }
      const auto& choices = nearby(qubit_of_[layer + anchor]);
      const int other = wire_on_[layer + choices[random_.below(choices.size())]];
      if (other != wire) resample_pair(wire, other, beta);
    }
  }

 private:
  struct Partner {
    int wire;
    double weight;
  };

  double move_cost(int from, int to) const { return problem_.move_costs[from * size_ + to]; }

  void index_partners() {
    partner_start_.assign(slots_ + 1, 0);
    for (const auto& gate : problem_.interactions) {
      ++partner_start_[gate.layer * size_ + gate.first];
      ++partner_start_[gate.layer * size_ + gate.second];
    }
    std::partial_sum(partner_start_.begin(), partner_start_.end(), partner_start_.begin());
    partners_.resize(partner_start_.back());
    for (const auto& gate : problem_.interactions) {
      partners_[--partner_start_[gate.layer * size_ + gate.first]] = {gate.second, gate.weight};
      partners_[--partner_start_[gate.layer * size_ + gate.second]] = {gate.first, gate.weight};
    }
  }

  // The cheapest qubits to interact with, and all that tie with them.
  const std::vector<int>& nearby(int qubit) {
    auto& found = nearby_[qubit];
    if (!found.empty()) return found;
    const double* row = problem_.gate_costs + qubit * size_;
    std::vector<double> costs(row, row + size_);
    const auto limit = costs.begin() + std::min<std::size_t>(kNearbyQubits, size_ - 1);
    std::nth_element(costs.begin(), limit, costs.end());
    for (int other = 0; other < static_cast<int>(size_); ++other) {
      if (other != qubit && row[other] <= *limit) found.push_back(other);
    }
    return found;
  }

  // What moving `wire` to the qubit of `other` adds to one layer's energy.
  double relocation(std::size_t layer, int wire, int other) const {
    const int* qubit = &qubit_of_[layer];
    const std::size_t slot = layer + wire;
    const double* from = problem_.gate_costs + qubit[wire] * size_;
    const double* to = problem_.gate_costs + qubit[other] * size_;
    const double* field = problem_.fields + slot * size_;
    double change = field[qubit[other]] - field[qubit[wire]];
    for (int k = partner_start_[slot]; k < partner_start_[slot + 1]; ++k) {
      const auto [partner, weight] = partners_[k];
      if (partner != other) change += weight * (to[qubit[partner]] - from[qubit[partner]]);
    }
    return change;
  }

  // Whether two wires trade places is one bit a layer, and those bits form an Ising chain: a run
  // of traded layers pays only at its ends. Forward filtering and backward sampling draw all of
  // the bits at once, which tries every set of runs for the price of one.
  void resample_pair(int a, int b, double beta) {
    double odds = 1;
    for (int m = 0; m < problem_.layers; ++m) {
      const std::size_t layer = m * size_;
      if (m > 0) {
        const int a0 = qubit_of_[layer - size_ + a], a1 = qubit_of_[layer + a];
        const int b0 = qubit_of_[layer - size_ + b], b1 = qubit_of_[layer + b];
        const double crossing = move_cost(a0, b1) + move_cost(b0, a1);
        boundary_factor_[m] = rough_exp(beta * (move_cost(a0, a1) + move_cost(b0, b1) - crossing));
        odds = (odds + boundary_factor_[m]) / (odds * boundary_factor_[m] + 1);
      }
      odds *= rough_exp(-beta * (relocation(layer, a, b) + relocation(layer, b, a)));
      odds_[m] = odds;
    }
    bool traded = false;
    for (int m = problem_.layers - 1; m >= 0; --m) {
      double yes = odds_[m], no = 1;
      if (m + 1 < problem_.layers) (traded ? no : yes) *= boundary_factor_[m + 1];
      traded = random_.uniform() * (yes + no) < yes;
      if (!traded) continue;
      const std::size_t layer = m * size_;
      std::swap(qubit_of_[layer + a], qubit_of_[layer + b]);
      wire_on_[layer + qubit_of_[layer + a]] = a;
      wire_on_[layer + qubit_of_[layer + b]] = b;
    }
  }

  const PlacementProblem& problem_;
  const std::size_t size_, slots_;
  Random random_;
  std::vector<int> qubit_of_, wire_on_, partner_start_;
  std::vector<Partner> partners_;
  std::vector<std::vector<int>> nearby_;
  // For each layer: the odds that the pair is exchanged there, given the layers before it, and
  // the Boltzmann factor for starting or ending a run of exchanged layers there.
  std::vector<double> odds_, boundary_factor_;
};

}  // namespace

double anneal(const PlacementProblem& problem, const Schedule& schedule, std::uint64_t seed,
              int* placements, Interrupt& interrupt) {
  Annealer annealer(problem, seed, placements);
  double best = annealer.energy();
  if (problem.size < 2) return best;
  for (int sweep = 1; sweep <= schedule.sweeps; ++sweep) {
    interrupt.check();
    const double cooled = static_cast<double>(sweep) / schedule.sweeps;
    annealer.sweep(1 / (schedule.hot * std::pow(schedule.cold / schedule.hot, cooled)));
    if (const double energy = annealer.energy(); energy < best) {
      best = energy;
      std::copy(annealer.placements().begin(), annealer.placements().end(), placements);
    }
  }
  return best;
}

}  // namespace qstack::layered
