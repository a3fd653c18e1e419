// The inner loops of the routing search, for routing/_search/ to call. _routing.pyi documents them.
//
//   model/      the circuit, the device, and a routing as a list of moves
//   placement/  annealed starting placements
//   beam/       the beam search
//   finishing/  scheduling for depth, relocation for errors, and the output
//
// No object but the monitor changes once it is made, so threads share them without locks.
#include <nanobind/nanobind.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "routing/beam/beam.hpp"
#include "routing/bindings/gil.hpp"
#include "routing/bindings/inputs.hpp"
#include "routing/bindings/monitor.hpp"
#include "routing/finishing/emit.hpp"
#include "routing/finishing/relocate.hpp"
#include "routing/finishing/schedule.hpp"
#include "routing/placement/anneal.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace qstack::routing {
namespace {

using SharedProblem = std::shared_ptr<const Problem>;

// A value with the problem that it belongs to.
template <class Value>
struct Bound {
  SharedProblem problem;
  Value value;

  const Circuit& circuit() const { return problem->circuit; }
  const Device& device() const { return *problem->device; }
};
using BoundPlan = Bound<Plan>;
using BoundSubcircuit = Bound<Subcircuit>;

void require_whole(const BoundPlan& plan) {
  require(nodes_of(plan.circuit(), plan.value).size() == plan.circuit().nodes.size(),
          "the plan must cover the whole circuit");
}

// Returns a copy of `plan` that `edit` has changed.
template <class Edit>
BoundPlan edited(BoundPlan plan, Edit&& edit) {
  ReleaseGil released(is_long(plan.value.moves.size()));
  edit(plan.circuit(), plan.device(), plan.value);
  return plan;
}

void make_device(Device* device, InputArray<std::int32_t, 2> edges, InputArray<float> edge_costs,
                 InputArray<float> qubit_costs) {
  require(qubit_costs.size() <= kMaxQubits, "the device has too many qubits");
  const int size = static_cast<int>(qubit_costs.size());
  const std::vector<Coupler> couplers = read_couplers(edges, edge_costs, size);
  for (int i = 0; i < size; ++i) {
    require(std::isfinite(qubit_costs(i)), "the error costs of qubits must be finite");
  }
  Interrupt interrupt;
  ReleaseGil released;
  new (device) Device(size, couplers, {qubit_costs.data(), qubit_costs.data() + size}, interrupt);
}

double readout_cost(const Device& device, const Placement& qubits,
                    const std::vector<float>& weights) {
  require(qubits.size() == weights.size(), "each qubit needs one weight");
  double total = 0;
  for (std::size_t i = 0; i < qubits.size(); ++i) {
    require(is_index(qubits[i], device.size()), "qubits must be the device's");
    total += weights[i] * device.qubit_error_cost(qubits[i]);
  }
  return total;
}

OutputArray<double> list_regions(const Device& device, int member, int size, int max_centres) {
  require(is_index(member, device.size()), "member must be a qubit of the device");
  require(size > 0 && max_centres > 0, "size and max_centres must be positive");
  std::vector<double> rows;
  {
    ReleaseGil released(is_long(device.size()));
    for (const RegionMetrics& each : measure_regions(device, member, size, max_centres)) {
      rows.insert(rows.end(), {static_cast<double>(each.region.centre), each.region.radius,
                               each.qubit_error_cost, each.coupler_error_cost, each.mean_hops});
    }
  }
  const std::size_t count = rows.size() / 5;
  return to_numpy(std::move(rows), {count, 5});
}

void make_problem(Problem* problem, InputArray<std::int32_t, 2> ops,
                  InputArray<std::int32_t> fence_wires, InputArray<Complex, 3> one_qubit_matrices,
                  InputArray<Complex, 3> two_qubit_matrices, int num_wires,
                  std::shared_ptr<const Device> device, bool merges, bool bridges, bool commutation,
                  bool resynthesis) {
  require(num_wires >= 0, "num_wires must not be negative");
  require_range(fence_wires, 0, num_wires + fence_wires.size(), "fence_wires");
  Operations input{{},
                   {fence_wires.data(), fence_wires.data() + fence_wires.size()},
                   read_matrices<Matrix2>(one_qubit_matrices, 2),
                   read_matrices<Matrix>(two_qubit_matrices, 4),
                   num_wires};
  read_ops(ops, input);
  ReleaseGil released(is_long(input.ops.size()));
  new (problem) Problem(Circuit(input, {merges, bridges, commutation, resynthesis}), device);
}

OutputArray<std::int32_t> list_nodes(const Problem& problem) {
  std::vector<std::int32_t> rows;
  for (const Node& node : problem.circuit.nodes) {
    const auto wire = [&](int side) { return node.is_fence() ? -1 : node.slots[side].wire; };
    rows.insert(rows.end(), {static_cast<int>(node.form), wire(0), wire(1), node.cost, node.layer});
  }
  return to_numpy(std::move(rows), {problem.circuit.nodes.size(), 5});
}

Problem commuting_blocks(const Problem& problem, InputArray<std::int32_t> blocks) {
  const std::vector<int> ids(blocks.data(), blocks.data() + blocks.size());
  std::vector<bool> used(problem.circuit.num_qubits);
  for (const int id : ids) {
    for (const Slot& slot : problem.block(id).slots) used[slot.wire] = true;
  }
  for (const int wire : problem.circuit.active) {
    require(used[wire], "blocks must act on every active wire");
  }
  return {problem.circuit.commuting_blocks(ids), problem.device};
}

void make_subcircuit(BoundSubcircuit* subcircuit, SharedProblem problem,
                     InputArray<std::int32_t> nodes, bool backward) {
  require_range(nodes, 0, problem->circuit.nodes.size(), "nodes");
  const std::vector<int> ids(nodes.data(), nodes.data() + nodes.size());
  require(std::adjacent_find(ids.begin(), ids.end(), std::greater_equal<>()) == ids.end(),
          "nodes must increase");
  ReleaseGil released(is_long(ids.size()));
  new (subcircuit) BoundSubcircuit{problem, Subcircuit(problem->circuit, ids, backward)};
}

OutputArray<std::int32_t> list_moves(const BoundPlan& plan) {
  std::vector<std::int32_t> rows;
  for (const Move& move : plan.value.moves) {
    rows.insert(rows.end(), {static_cast<int>(move.action), move.a, move.b});
  }
  return to_numpy(std::move(rows), {plan.value.moves.size(), 3});
}

BoundPlan concatenate(BoundPlan first, const BoundPlan& second) {
  require(&first.circuit() == &second.circuit() && first.value.end == second.value.start,
          "a plan must start where the one before ends, on the same problem");
  first.value.append(second.value);
  return first;
}

std::pair<BoundPlan, BoundPlan> split(BoundPlan plan, std::size_t cut) {
  require(cut <= plan.value.moves.size(), "cut must not exceed the number of moves");
  BoundPlan rest{plan.problem, split_off(plan.circuit(), plan.device(), plan.value, cut)};
  return {std::move(plan), std::move(rest)};
}

BoundPlan relocated(BoundPlan plan, const std::vector<float>& readouts,
                    const std::vector<int>& locked_qubits, std::size_t width, int rounds,
                    std::size_t part_width, std::uint64_t seed) {
  require_whole(plan);
  require(readouts.size() == plan.value.end.size(), "readouts must weigh each active wire");
  for (const float weight : readouts) require(std::isfinite(weight), "readouts must be finite");
  const std::vector<bool> locked = read_locked(locked_qubits, plan.device());
  ReleaseGil released;
  Random random(seed);
  Relocation relocation(plan.circuit(), plan.device(), plan.value, readouts, locked);
  relocation.place_all(width);
  relocation.place_parts(rounds, part_width, random);
  relocation.apply(plan.value);
  return plan;
}

nb::tuple emit_steps(const BoundPlan& plan) {
  require_whole(plan);
  Steps steps;
  {
    ReleaseGil released(is_long(plan.value.moves.size()));
    steps = emit(plan.circuit(), plan.device().size(), plan.value);
  }
  const std::size_t rows = steps.rows.size() / 3, matrices = steps.matrices.size() / 16;
  return nb::make_tuple(to_numpy(std::move(steps.rows), {rows, 3}),
                        to_numpy(std::move(steps.matrices), {matrices, 4, 4}));
}

// Makes one placement for each (centre, radius, seed).
std::vector<Placement> anneal(const std::vector<const BoundSubcircuit*>& subcircuits,
                              const Placement& components, const std::vector<int>& locked_qubits,
                              const std::vector<std::tuple<int, float, std::uint64_t>>& runs,
                              std::uint64_t work, Monitor& monitor, nb::handle report,
                              bool along_path, bool with_travel, float decay, float hot, float cold,
                              float confinement) {
  require(!subcircuits.empty(), "subcircuits must not be empty");
  std::vector<const Subcircuit*> parts;
  for (const BoundSubcircuit* each : subcircuits) {
    require(each && &each->circuit() == &subcircuits[0]->circuit(),
            "subcircuits must belong to one problem");
    parts.push_back(&each->value);
  }
  const Device& device = subcircuits[0]->device();
  subcircuits[0]->problem->check_placement(components);
  require(!components.empty(), "the circuit must have a block");
  require(decay >= 0 && decay <= 1, "decay must lie in [0, 1]");
  for (const auto& [centre, radius, seed] : runs) {
    require(is_index(centre, device.size()) &&
                device.hops(components[0], centre) != Device::kUnreachable,
            "a region's centre must be connected to the first wire's qubit");
  }
  const std::vector<bool> locked = read_locked(locked_qubits, device);
  const Annealing settings{along_path, with_travel, decay, hot, cold, confinement};
  const Poll poll = monitor.poll(report);
  ReleaseGil released;
  std::vector<Placement> placements;
  for (const auto& [centre, radius, seed] : runs) {
    placements.push_back(anneal_placement(parts, device, components, locked, {centre, radius},
                                          settings, work, seed, poll));
  }
  return placements;
}

std::tuple<BoundPlan, std::vector<Placement>, std::uint64_t> search(
    const BoundSubcircuit& subcircuit, const std::vector<Placement>& starts, int width,
    std::uint64_t seed, Monitor& monitor, nb::handle report, bool in_order, int lookahead_layers,
    float lookahead_decay, float sharing, float distance_weight, float progress_weight,
    float adjacency_bonus, float lead_weight, bool relays, float depth_weight,
    float return_weight) {
  require(!starts.empty() && width > 0, "a search needs a start and a positive width");
  for (const Placement& start : starts) subcircuit.problem->check_placement(start);
  for (const float weight : {lookahead_decay, sharing, distance_weight, progress_weight,
                             adjacency_bonus, lead_weight, depth_weight, return_weight}) {
    require(weight >= 0 && std::isfinite(weight), "weights must be finite and not negative");
  }
  require(distance_weight > 0, "distance_weight must be positive");
  const Heuristic heuristic{{lookahead_decay, lookahead_layers, sharing, in_order},
                            distance_weight,
                            progress_weight,
                            depth_weight,
                            adjacency_bonus,
                            lead_weight,
                            relays,
                            return_weight};
  const Poll poll = monitor.poll(report);
  ReleaseGil released;
  BeamResult result =
      beam_search(subcircuit.value, subcircuit.device(), starts, heuristic, width, seed, poll);
  return {BoundPlan{subcircuit.problem, std::move(result.plan)}, std::move(result.ends),
          result.work};
}

void bind_problem(nb::module_& module) {
  module.attr("MAX_QUBITS") = kMaxQubits;
  module.attr("FORM_CX") = static_cast<int>(Form::kCx);
  module.attr("FORM_FENCE") = static_cast<int>(Form::kFence);
  nb::class_<Device>(module, "Device")
      .def("__init__", &make_device, "edges"_a, "edge_costs"_a, "qubit_costs"_a)
      .def_prop_ro("size", &Device::size)
      .def_prop_ro("has_error_costs", &Device::has_error_costs)
      .def("readout_cost", &readout_cost, "qubits"_a, "weights"_a)
      .def("regions", &list_regions, "member"_a, "size"_a, "max_centres"_a);
  nb::class_<Problem>(module, "Problem")
      .def("__init__", &make_problem, "ops"_a, "fence_wires"_a, "one_qubit_matrices"_a,
           "two_qubit_matrices"_a, "num_wires"_a, "device"_a, nb::kw_only(), "merges"_a,
           "bridges"_a, "commutation"_a, "resynthesis"_a)
      .def_prop_ro("device", [](const Problem& self) { return self.device; })
      .def_prop_ro("active_wires", [](const Problem& self) { return self.circuit.active; })
      .def_prop_ro("num_blocks", [](const Problem& self) { return self.circuit.num_blocks; })
      .def("block_depth", [](const Problem& self) { return self.circuit.block_depth(); })
      .def("nodes", &list_nodes)
      .def("commuting_blocks", &commuting_blocks, "blocks"_a);
  nb::class_<BoundSubcircuit>(module, "Subcircuit")
      .def("__init__", &make_subcircuit, "problem"_a, "nodes"_a, "backward"_a)
      .def_prop_ro("num_blocks", [](const BoundSubcircuit& self) { return self.value.num_blocks; });
}

void bind_plan(nb::module_& module) {
  module.attr("MOVE_RUN") = static_cast<int>(Action::kRun);
  module.attr("MOVE_SWAP") = static_cast<int>(Action::kSwap);
  module.attr("MOVE_MERGE") = static_cast<int>(Action::kMerge);
  module.attr("MOVE_BRIDGE") = static_cast<int>(Action::kBridge);
  module.attr("MOVE_RELAY") = static_cast<int>(Action::kRelay);
  module.attr("MOVE_NONE") = static_cast<int>(Action::kNone);
  nb::class_<Metrics>(module, "Metrics")
      .def_ro("added", &Metrics::added)
      .def_ro("depth", &Metrics::depth)
      .def_ro("error_cost", &Metrics::error_cost)
      .def_ro("displacement", &Metrics::displacement);
  nb::class_<BoundPlan>(module, "Plan")
      .def(
          "__init__",
          [](BoundPlan* plan, SharedProblem problem, const Placement& start,
             InputArray<std::int32_t, 2> moves) {
            new (plan) BoundPlan{problem, problem->read_plan(start, moves)};
          },
          "problem"_a, "start"_a, "moves"_a)
      .def_prop_ro("start", [](const BoundPlan& self) { return self.value.start; })
      .def_prop_ro("end", [](const BoundPlan& self) { return self.value.end; })
      .def_prop_ro("num_moves", [](const BoundPlan& self) { return self.value.moves.size(); })
      .def("moves", &list_moves)
      .def("nodes",
           [](const BoundPlan& self) { return to_numpy(nodes_of(self.circuit(), self.value)); })
      .def("metrics",
           [](const BoundPlan& self) {
             ReleaseGil released(is_long(self.value.moves.size()));
             return evaluate(self.circuit(), self.device(), self.value);
           })
      .def("reversed",
           [](BoundPlan self) {
             self.value.reverse();
             return self;
           })
      .def("then", &concatenate, "other"_a)
      .def("split", &split, "cut"_a)
      .def("rescheduled",
           [](const BoundPlan& self) {
             require_whole(self);
             return edited(self, reschedule);
           })
      .def("without_leading_swaps",
           [](const BoundPlan& self) { return edited(self, fold_leading_swaps); })
      .def("relocated", &relocated, "readouts"_a, "locked"_a, "width"_a, "rounds"_a, "part_width"_a,
           "seed"_a)
      .def("emit", &emit_steps);
}

void bind_loops(nb::module_& module) {
  nb::exception<Cancelled>(module, "CancelledError");
  nb::class_<Monitor>(module, "Monitor")
      .def(nb::init<double>(), "seconds"_a)
      .def("seconds_left", &Monitor::seconds_left)
      .def("work_done", &Monitor::work_done)
      .def("cancel", &Monitor::cancel);
  module.def("anneal", &anneal, "subcircuits"_a, "components"_a, "locked"_a, "runs"_a, "work"_a,
             "monitor"_a, "report"_a.none(), "along_path"_a, "with_travel"_a, "decay"_a, "hot"_a,
             "cold"_a, "confinement"_a);
  module.def("beam_search", &search, "subcircuit"_a, "starts"_a, "width"_a, "seed"_a, "monitor"_a,
             "report"_a.none(), "in_order"_a, "lookahead_layers"_a, "lookahead_decay"_a,
             "sharing"_a, "distance_weight"_a, "progress_weight"_a, "adjacency_bonus"_a,
             "lead_weight"_a, "relays"_a, "depth_weight"_a, "return_weight"_a);
}

}  // namespace
}  // namespace qstack::routing

NB_MODULE(_routing, module) {
  qstack::routing::bind_problem(module);
  qstack::routing::bind_plan(module);
  qstack::routing::bind_loops(module);
}
