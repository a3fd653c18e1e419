#include <nanobind/nanobind.h>
#include <nanobind/stl/pair.h>

#include <cmath>

#include "common/arrays.hpp"
#include "common/parallel.hpp"
#include "layered/annealer.hpp"
#include "layered/token_swapper.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace qstack::layered {
namespace {

void require_permutations(const InputArray<int, 2>& rows, const char* name) {
  const std::size_t size = rows.shape(1);
  require_range(rows, 0, size, name);
  std::vector<std::size_t> last_row(size, rows.shape(0));
  for (std::size_t row = 0; row < rows.shape(0); ++row) {
    for (std::size_t column = 0; column < size; ++column) {
      require(std::exchange(last_row[rows(row, column)], row) != row, "a row repeats a qubit");
    }
  }
}

template <class Array>
void require_finite(const Array& values) {
  require(std::all_of(values.data(), values.data() + values.size(),
                      [](double value) { return std::isfinite(value); }),
          "costs must be finite");
}

std::pair<OutputArray<int>, double> anneal_placements(
    InputArray<int, 2> interactions, InputArray<double> weights, InputArray<double, 2> gate_costs,
    InputArray<double, 2> move_costs, InputArray<double, 3> fields, InputArray<int, 2> initial,
    int sweeps, double hot, double cold, std::uint64_t seed) {
  const std::size_t layers = initial.shape(0), size = initial.shape(1);
  require(layers > 0 && size > 0, "initial must not be empty");
  require_permutations(initial, "initial");
  for (const auto& costs : {gate_costs, move_costs}) {
    require(costs.shape(0) == size && costs.shape(1) == size, "costs must be qubits × qubits");
  }
  require_finite(gate_costs);
  require(fields.shape(0) == layers && fields.shape(1) == size && fields.shape(2) == size,
          "fields must be layers × qubits × qubits");
  require(interactions.shape(1) == 3 && interactions.shape(0) == weights.size(),
          "interactions must be rows of (layer, wire, wire), one for each weight");
  require(hot >= cold && cold > 0, "temperatures must satisfy hot >= cold > 0");
  require_range(interactions, 0, std::max(layers, size), "interactions");

  PlacementProblem problem{int(layers),       int(size),         {},
                           gate_costs.data(), move_costs.data(), fields.data()};
  for (std::size_t row = 0; row < weights.size(); ++row) {
    const Interaction gate{interactions(row, 0), interactions(row, 1), interactions(row, 2),
                           weights(row)};
    require(gate.layer < problem.layers && std::max(gate.first, gate.second) < problem.size &&
                gate.first != gate.second,
            "an interaction needs a layer and two different wires");
    problem.interactions.push_back(gate);
  }
  std::vector<int> placements(initial.data(), initial.data() + initial.size());
  double energy;
  {
    Interrupt interrupt;
    nb::gil_scoped_release released;
    energy = anneal(problem, {sweeps, hot, cold}, seed, placements.data(), interrupt);
  }
  return {to_numpy(std::move(placements), {layers, size}), energy};
}

void construct_swapper(TokenSwapper* self, InputArray<int, 2> edges, InputArray<int, 2> distances,
                       std::size_t table_size) {
  const std::size_t size = distances.shape(0);
  require(size > 0 && distances.shape(1) == size, "distances must be square");
  require(edges.shape(1) == 2, "edges must be pairs");
  require_range(edges, 0, size, "edges");
  require_range(distances, 0, size, "distances");
  std::vector<Edge> pairs(edges.shape(0));
  // Connected exactly when every other vertex has a neighbour nearer to vertex 0.
  std::vector<char> descends(size);
  descends[0] = true;
  for (std::size_t row = 0; row < pairs.size(); ++row) {
    const auto [a, b] = pairs[row] = {edges(row, 0), edges(row, 1)};
    if (distances(0, a) != distances(0, b)) descends[distances(0, a) > distances(0, b) ? a : b] = 1;
  }
  require(std::count(descends.begin(), descends.end(), 0) == 0, "the graph must be connected");
  nb::gil_scoped_release released;
  new (self) TokenSwapper(int(size), std::move(pairs),
                          {distances.data(), distances.data() + distances.size()}, table_size);
}

std::pair<OutputArray<int>, OutputArray<int>> solve_all(const TokenSwapper& swapper,
                                                        InputArray<int, 2> goals, int trials,
                                                        std::uint64_t seed, unsigned threads) {
  const std::size_t size = swapper.size();
  require(goals.shape(1) == size, "goals must have a column for each qubit");
  require_permutations(goals, "goals");
  std::vector<Swaps> solutions(goals.shape(0));
  {
    Interrupt interrupt;
    nb::gil_scoped_release released;
    parallel_for(solutions.size(), threads, interrupt, [&](std::size_t row, unsigned) {
      interrupt.check();
      Random random(mix(mix(seed) + row));
      const int* first = goals.data() + row * size;
      solutions[row] = swapper.solve({first, first + size}, trials, random, interrupt);
    });
  }
  std::vector<int> ends, counts;
  for (const auto& swaps : solutions) {
    counts.push_back(static_cast<int>(swaps.size()));
    for (const auto& swap : swaps) ends.insert(ends.end(), swap.begin(), swap.end());
  }
  const std::size_t total = ends.size() / 2;
  return {to_numpy(std::move(ends), {total, 2}), to_numpy(std::move(counts))};
}

}  // namespace
}  // namespace qstack::layered

NB_MODULE(_layered, module) {
  using namespace qstack::layered;
  module.def("anneal", &anneal_placements, "interactions"_a, "weights"_a, "gate_costs"_a,
             "move_costs"_a, "fields"_a, "initial"_a, "sweeps"_a, "hot"_a, "cold"_a, "seed"_a);
  nb::class_<TokenSwapper>(module, "TokenSwapper")
      .def("__init__", &construct_swapper, "edges"_a, "distances"_a, "table_size"_a)
      .def("solve", &solve_all, "goals"_a, "trials"_a, "seed"_a, "threads"_a);
}
