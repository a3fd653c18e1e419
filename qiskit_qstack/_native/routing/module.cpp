// The Python entry of the routing search.
#include <nanobind/nanobind.h>
#include <nanobind/stl/complex.h>

#include <algorithm>
#include <cmath>

#include "common/arrays.hpp"
#include "routing/finishing/emit.hpp"
#include "routing/portfolio.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace qstack::routing {
namespace {

constexpr int kMaxQubits = 20000;

template <class Square>
std::vector<Square> read_matrices(const InputArray<Complex, 3>& array, std::size_t side) {
  require(array.shape(1) == side && array.shape(2) == side, "matrices have the wrong shape");
  std::vector<Square> matrices(array.shape(0));
  for (std::size_t i = 0; i < matrices.size(); ++i) {
    std::copy_n(array.data() + i * side * side, side * side, matrices[i].begin());
  }
  return matrices;
}

void read_ops(const InputArray<std::int32_t, 2>& ops, Operations& input) {
  require(ops.shape(1) == 5, "ops must have five columns");
  const auto below = [](int value, std::size_t bound) {
    return value >= 0 && static_cast<std::size_t>(value) < bound;
  };
  for (const std::int32_t* row = ops.data(); row < ops.data() + ops.size(); row += 5) {
    const Op op{row[0], row[1], row[2], row[3], row[4]};
    require(op.kind >= kOneQubit && op.kind <= kFence, "ops has an unknown kind");
    if (op.kind == kFence) {
      require(below(op.a, input.fence_wires.size()) && op.a < op.b &&
                  below(op.b - 1, input.fence_wires.size()),
              "a fence's wires must be a stretch of fence_wires");
      require(std::adjacent_find(input.fence_wires.begin() + op.a, input.fence_wires.begin() + op.b,
                                 std::greater_equal<>()) == input.fence_wires.begin() + op.b,
              "a fence's wires must increase");
    } else {
      const bool single = op.kind == kOneQubit;
      require(below(op.a, input.num_qubits) &&
                  (single || (below(op.b, input.num_qubits) && op.a != op.b)),
              "an operation's qubits must be distinct wires of the circuit");
      require(op.matrix == -1 || below(op.matrix, single ? input.one_qubit_matrices.size()
                                                         : input.two_qubit_matrices.size()),
              "an operation's matrix is not in the table");
    }
    input.ops.push_back(op);
  }
}

void make_device(Device* device, InputArray<std::int32_t, 2> edges, InputArray<float> edge_tolls,
                 InputArray<float> qubit_tolls) {
  require(qubit_tolls.size() <= kMaxQubits, "the device has too many qubits");
  require(edges.shape(1) == 2 && edge_tolls.size() == edges.shape(0), "each edge needs one toll");
  const int size = static_cast<int>(qubit_tolls.size());
  require_range(edges, 0, size, "edges");
  std::vector<Coupler> couplers;
  for (std::size_t i = 0; i < edge_tolls.size(); ++i) {
    require(edges(i, 0) != edges(i, 1), "an edge must join two qubits");
    require(edge_tolls(i) > -1 && edge_tolls(i) <= 100, "edge tolls must lie in (-1, 100]");
    couplers.push_back({edges(i, 0), edges(i, 1), edge_tolls(i)});
  }
  for (int i = 0; i < size; ++i) require(std::isfinite(qubit_tolls(i)), "tolls must be finite");
  Interrupt interrupt;
  nb::gil_scoped_release released;
  new (device) Device(size, couplers, {qubit_tolls.data(), qubit_tolls.data() + size}, interrupt);
}

Placement read_home(const InputArray<std::int32_t>& home, const Circuit& circuit,
                    const Device& device) {
  Placement placement;
  std::vector<bool> taken(device.size());
  for (const int wire : circuit.active) {
    const int qubit = home(wire);
    require(qubit >= 0 && qubit < device.size() && !taken[qubit],
            "home must give each wire of a two-qubit gate its own qubit");
    taken[qubit] = true;
    placement.push_back(qubit);
  }
  for (const Node& node : circuit.nodes) {
    require(node.is_fence() || device.hops(home(node.slots[0].wire), home(node.slots[1].wire)) !=
                                   Device::kUnreachable,
            "home puts a gate across disconnected parts of the device");
  }
  return placement;
}

nb::tuple route(InputArray<std::int32_t, 2> ops, InputArray<std::int32_t> fence_wires,
                InputArray<Complex, 3> one_qubit_matrices,
                InputArray<Complex, 3> two_qubit_matrices, const Device& device,
                InputArray<std::int32_t> home, bool fixed_start, bool returns, bool anneal,
                bool merges, bool bridges, bool commutation, bool resynthesis, double effort,
                double seconds, std::uint64_t seed, unsigned threads, nb::object progress) {
  require(effort >= 0 && std::isfinite(effort), "effort must be finite and not negative");
  require_range(fence_wires, 0, home.size() + fence_wires.size(), "fence_wires");
  Operations input{{},
                   {fence_wires.data(), fence_wires.data() + fence_wires.size()},
                   read_matrices<Matrix2>(one_qubit_matrices, 2),
                   read_matrices<Matrix>(two_qubit_matrices, 4),
                   static_cast<int>(home.size())};
  read_ops(ops, input);
  Settings settings{fixed_start,           returns, anneal, effort, seconds, seed,
                    std::max(threads, 1u), nullptr};
  if (!progress.is_none()) {
    settings.progress = [&](double fraction) {
      nb::gil_scoped_acquire gil;
      progress(fraction);
    };
  }

  Interrupt interrupt;
  std::vector<std::int32_t> start(home.size(), -1);
  Steps steps;
  Plan plan;
  std::int64_t own_cost = 0, added = 0;
  {
    nb::gil_scoped_release released;
    const Circuit circuit(input, {merges, bridges, commutation, resynthesis});
    if (circuit.num_blocks) {
      plan = find_plan(circuit, device, read_home(home, circuit, device), settings, interrupt);
    }
    added = appraise(circuit, device, plan).added;
    steps = emit(circuit, device.size(), plan);
    for (std::size_t i = 0; i < plan.start.size(); ++i) start[circuit.active[i]] = plan.start[i];
    for (const Node& node : circuit.nodes) own_cost += node.cost;
  }
  const std::size_t rows = steps.rows.size() / 3, matrices = steps.matrices.size() / 16;
  return nb::make_tuple(to_numpy(std::move(start)), to_numpy(std::move(steps.rows), {rows, 3}),
                        to_numpy(std::move(steps.matrices), {matrices, 4, 4}), own_cost, added);
}

}  // namespace
}  // namespace qstack::routing

NB_MODULE(_routing, module) {
  module.attr("MAX_QUBITS") = qstack::routing::kMaxQubits;
  nb::class_<qstack::routing::Device>(module, "Device")
      .def("__init__", &qstack::routing::make_device, "edges"_a, "edge_tolls"_a, "qubit_tolls"_a);
  module.def("route", &qstack::routing::route, "ops"_a, "fence_wires"_a, "one_qubit_matrices"_a,
             "two_qubit_matrices"_a, "device"_a, "home"_a, nb::kw_only(), "fixed_start"_a,
             "returns"_a, "anneal"_a, "merges"_a, "bridges"_a, "commutation"_a, "resynthesis"_a,
             "effort"_a, "seconds"_a, "seed"_a, "threads"_a, "progress"_a.none());
}
