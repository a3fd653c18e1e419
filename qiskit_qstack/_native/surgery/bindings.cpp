// The extension module: checks arrays, then runs the loops without the GIL.
#include <nanobind/nanobind.h>

#include <algorithm>
#include <chrono>
#include <utility>
#include <vector>

#include "common/arrays.hpp"
#include "common/interrupt.hpp"
#include "surgery/partition.hpp"
#include "surgery/pipeline.hpp"
#include "surgery/placement.hpp"

namespace nb = nanobind;

namespace qstack::surgery {
namespace {

using Column = InputArray<Index>;
using Table = InputArray<Index, 2>;
using Reals = InputArray<double>;

constexpr Index kLimit = 1 << 28;  // Sums of a few beats or counts stay inside an Index.
// With these, so does the cost of a path through every cell.
constexpr Index kMaxCost = 64, kMaxSidePenalty = 8;

template <class Array>
auto copy(const Array& array) {
  return std::vector(array.data(), array.data() + array.size());
}

template <class Action>
auto without_gil(Action&& action) {
  Interrupt interrupt;
  const nb::gil_scoped_release release;
  return action(interrupt);
}

void require_edges(const Table& edges, std::size_t num_values, std::size_t size) {
  require(edges.shape(1) == 2 && edges.shape(0) == num_values, "each edge needs ends and a value");
  require(size < kLimit && num_values < kLimit, "the graph is too large");
  require_range(edges, 0, static_cast<Index>(size), "edges");
  for (std::size_t i = 0; i < num_values; ++i) {
    require(edges(i, 0) < edges(i, 1), "edges must lead forwards");
  }
}

auto longest_paths(Table edges, Column lengths, std::size_t size, bool backwards) {
  require_edges(edges, lengths.size(), size);
  for (std::size_t i = 1; i < lengths.size(); ++i) {
    require(edges(i - 1, 1) <= edges(i, 1), "edges must be sorted by their heads");
  }
  return to_numpy(without_gil([&](Interrupt&) {
    std::vector<std::int64_t> longest(size);
    for (std::size_t step = 0; step < lengths.size(); ++step) {
      const std::size_t i = backwards ? lengths.size() - 1 - step : step;
      std::int64_t& head = longest[edges(i, !backwards)];
      head = std::max(head, longest[edges(i, backwards)] + lengths(i));
    }
    return longest;
  }));
}

// Whether a cell has four neighbours on its own plane.
bool is_inside(const Grid& grid, Index cell) {
  const Index offset = cell % grid.plane_size, column = cell % grid.width;
  return cell >= 0 && cell < static_cast<Index>(grid.costs.size()) && offset >= grid.width &&
         offset < grid.plane_size - grid.width && column > 0 && column < grid.width - 1;
}

Grid read_grid(const InputArray<Index, 3>& costs, const Table& hops) {
  require(costs.size() > 0 && costs.size() < kLimit, "costs must hold 1 to 2**28 cells");
  require(hops.shape(0) == costs.shape(0) + 1 && hops.shape(1) == costs.shape(0),
          "hops must have a row for each plane and one for factories");
  require_range(costs, 0, kMaxCost, "costs");
  require(std::count_if(costs.data(), costs.data() + costs.size(),
                        [](Index cost) { return cost > 0; }) <= 1 << 23,
          "at most 2**23 cells may be open");
  const Grid grid{static_cast<Index>(costs.shape(2)),
                  static_cast<Index>(costs.shape(1) * costs.shape(2)),
                  static_cast<Index>(costs.shape(0)), copy(costs), copy(hops)};
  for (Index cell = 0; cell < static_cast<Index>(costs.size()); ++cell) {
    require(grid.costs[cell] == 0 || is_inside(grid, cell), "each plane needs a closed frame");
  }
  return grid;
}

std::vector<Supply> read_supplies(const Grid& grid, const Table& table, const Reals& failures,
                                  std::uint64_t seed) {
  require(table.shape(1) == 4 && table.shape(0) == failures.size(), "supplies have five fields");
  Random seeds(seed);
  std::vector<Supply> supplies;
  for (std::size_t i = 0; i < failures.size(); ++i) {
    require(is_inside(grid, table(i, 0)) && (table(i, 1) == kNone || is_inside(grid, table(i, 1))),
            "ports must lie inside the frame");
    require(table(i, 2) > 0 && table(i, 3) > 0, "periods and buffers must be positive");
    supplies.push_back(
        {table(i, 0), table(i, 1), table(i, 2), table(i, 3), failures(i), Random(seeds.next())});
  }
  return supplies;
}

std::vector<Terminal> read_terminals(const Grid& grid, const Table& table) {
  require(table.shape(1) == 2 && table.shape(0) < kLimit, "terminals must have a cell and a side");
  std::vector<Terminal> terminals;
  for (std::size_t i = 0; i < table.shape(0); ++i) {
    require(is_inside(grid, table(i, 0)), "terminals must lie inside the frame");
    terminals.push_back({table(i, 0), table(i, 1) != 0});
  }
  return terminals;
}

std::vector<Request> read_requests(const Grid& grid, const Table& table, Index num_terminals) {
  require(table.shape(1) == 3, "requests must have a shape and two cells");
  std::vector<Request> requests;
  requests.reserve(table.shape(0));
  for (std::size_t i = 0; i < table.shape(0); ++i) {
    const Request request{static_cast<Shape>(table(i, 0)), table(i, 1), table(i, 2)};
    if (request.shape == Shape::kTree) {
      require(request.first >= 0 && request.first < request.second &&
                  request.second - request.first >= 2 && request.second <= num_terminals,
              "a tree needs two or more of the terminals");
    } else {
      require(request.shape >= Shape::kNeighbour && request.shape <= Shape::kZToFactory &&
                  is_inside(grid, request.first) && is_inside(grid, request.second),
              "requests must have a known shape and lie inside the frame");
    }
    requests.push_back(request);
  }
  return requests;
}

nb::object run(Table requests, Table terminals, Column durations, Column beats_to_end, Table edges,
               Column delays, Index window, InputArray<Index, 3> costs, Table hops, Table supplies,
               Reals failures, std::uint64_t seed, Index side_penalty, Index heuristic_weight,
               Index max_beats, nb::callable progress) {
  require(durations.size() == requests.shape(0) && beats_to_end.size() == durations.size(),
          "each request needs a duration and its beats to the end");
  require(window > 0 && side_penalty >= 0 && side_penalty < kMaxSidePenalty && max_beats < kLimit,
          "window, side_penalty or max_beats is out of range");
  require(heuristic_weight > 0 && heuristic_weight < kMaxCost, "heuristic_weight is out of range");
  require_edges(edges, delays.size(), durations.size());
  require_range(durations, 0, kLimit, "durations");
  require_range(delays, 0, kLimit, "delays");
  const Grid grid = read_grid(costs, hops);
  Trace trace = without_gil([&](Interrupt& interrupt) {
    std::vector<Dependence> dependences(delays.size());
    for (std::size_t i = 0; i < delays.size(); ++i) {
      dependences[i] = {edges(i, 0), edges(i, 1), delays(i)};
    }
    using Clock = std::chrono::steady_clock;
    auto reported = Clock::now();
    const auto num_terminals = static_cast<Index>(terminals.shape(0));
    return Pipeline(read_requests(grid, requests, num_terminals), copy(durations), dependences,
                    window,
                    Machine(grid, read_supplies(grid, supplies, failures, seed),
                            read_terminals(grid, terminals), side_penalty, heuristic_weight))
        .run(max_beats, beats_to_end.data(), [&](Index done) {
          interrupt.check();
          if (Clock::now() - reported < std::chrono::milliseconds(100)) return;
          reported = Clock::now();
          const nb::gil_scoped_acquire gil;
          progress(done);
        });
  });
  if (trace.beats == kNone) return nb::none();
  const auto table = [](std::vector<Index>& values, std::size_t width) {
    const std::size_t rows = values.size() / width;
    return to_numpy(std::move(values), {rows, width});
  };
  return nb::make_tuple(to_numpy(std::move(trace.starts)), to_numpy(std::move(trace.arrivals)),
                        to_numpy(std::move(trace.path_begins)),
                        to_numpy(std::move(trace.path_ends)), table(trace.waits, kNumHazards),
                        to_numpy(std::move(trace.path_cells)), table(trace.stalls, kNumHazards),
                        table(trace.deliveries, 2));
}

auto place(Table sites, Reals factory_distances, Column start, Table pairs, Reals weights,
           Reals magic_demands, double plane_distance, bool keep_planes, std::size_t moves,
           double hot, double cold, std::uint64_t seed) {
  require(sites.shape(1) == 3 && sites.shape(0) == factory_distances.size() &&
              magic_demands.size() == start.size(),
          "sites and qubits each need one value");
  require_range(sites, 0, kLimit, "sites");
  require_range(start, 0, static_cast<std::int64_t>(sites.shape(0)), "start");
  require_edges(pairs, weights.size(), start.size());
  PlacementProblem problem{{}, {}, copy(magic_demands), plane_distance, keep_planes};
  for (std::size_t i = 0; i < sites.shape(0); ++i) {
    problem.sites.push_back({sites(i, 0), sites(i, 1), sites(i, 2), factory_distances(i)});
  }
  problem.partners.resize(start.size());
  for (std::size_t i = 0; i < weights.size(); ++i) {
    problem.partners[pairs(i, 0)].emplace_back(pairs(i, 1), weights(i));
    problem.partners[pairs(i, 1)].emplace_back(pairs(i, 0), weights(i));
  }
  std::vector<Index> site_of = copy(start);
  without_gil([&](Interrupt& interrupt) {
    anneal_placement(problem, site_of, moves, hot, cold, Random(seed), interrupt);
  });
  return to_numpy(std::move(site_of));
}

nb::tuple refine_partition(Column boundaries, Column members, Column weights, Column qubit_nodes,
                           Column group_nodes, Index num_nodes, Table bounds, std::size_t moves,
                           double hot, double cold, std::uint64_t seed) {
  require(weights.size() > 0 && boundaries.size() == weights.size() + 1 &&
              group_nodes.size() == weights.size(),
          "each group needs a support, a weight and a node");
  require(bounds.shape(0) == 2 && bounds.shape(1) == 2, "bounds must be 2 by 2");
  require_range(boundaries, 0, static_cast<std::int64_t>(members.size()) + 1, "boundaries");
  require(std::is_sorted(boundaries.data(), boundaries.data() + boundaries.size()),
          "boundaries must be sorted");
  require_range(members, 0, static_cast<std::int64_t>(qubit_nodes.size()), "members");
  require_range(weights, 1, kLimit, "weights");
  require_range(qubit_nodes, 0, num_nodes, "qubit_nodes");
  require_range(group_nodes, 0, num_nodes, "group_nodes");
  std::vector<std::vector<Index>> supports;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    supports.emplace_back(members.data() + boundaries(i), members.data() + boundaries(i + 1));
  }
  Partitioner partitioner(
      std::move(supports),
      {copy(qubit_nodes), std::vector<Index>(qubit_nodes.size(), 1), bounds(0, 0), bounds(0, 1)},
      {copy(group_nodes), copy(weights), bounds(1, 0), bounds(1, 1)}, num_nodes);
  without_gil(
      [&](Interrupt& interrupt) { partitioner.anneal(moves, hot, cold, Random(seed), interrupt); });
  return nb::make_tuple(to_numpy(std::move(partitioner.qubit_nodes())),
                        to_numpy(std::move(partitioner.group_nodes())));
}

}  // namespace
}  // namespace qstack::surgery

NB_MODULE(_surgery, module) {
  using namespace qstack::surgery;
  module.def("longest_paths", &longest_paths);
  module.def("run", &run);
  module.def("place", &place);
  module.def("refine_partition", &refine_partition);
}
