"""Looks for a layout that needs no routing."""

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import VF2Layout
from qiskit.transpiler.passes.layout.vf2_utils import ErrorMap

from qiskit_qstack.routing._problem.device import Device
from qiskit_qstack.routing._problem.embedding import Graph, embed, interaction_graph, may_embed
from qiskit_qstack.routing._problem.program import Program
from qiskit_qstack.routing._stages.planner import Planner
from qiskit_qstack.routing._stages.wide_gates import runs_as_placed

# By optimization level: VF2's steps to find a first layout, and to improve on it. From level 1
# on they are those of Qiskit's own stage.
_CALL_LIMITS = ((50_000, 1_000), (50_000, 1_000), (5_000_000, 10_000), (30_000_000, 100_000))
# A round figure for VF2's speed, which turns a time budget into steps.
_CALLS_PER_SECOND = 1_000_000
# Missing couplers leave many near misses, each of which VF2 explores to the end.
_CALLS_WITH_MISSING_COUPLERS = _CALLS_PER_SECOND


def find_perfect_layout(dag: DAGCircuit, program: Program, planner: Planner) -> list[int] | None:
    """Return a layout that puts every gate on a working coupler, if one is found."""
    device = planner.device
    as_written = list(range(program.num_wires))
    paired = {wire for pair in program.all_pairs for wire in pair}
    for graph in device.graphs[: device.graphs.index(device.working) + 1]:
        if not _may_fit(program, graph.graph):
            continue
        found = _search(dag, program, planner, graph.graph)
        # VF2 can give up on a large circuit that was written for this very device.
        if found is None and all(graph.graph.has_edge(*pair) for pair in program.all_pairs):
            found = dict(enumerate(as_written))
        if found is None:
            continue
        partial = [found[wire] if wire in paired else -1 for wire in as_written]
        start = device.complete(partial, program.readouts)
        is_intact = len(set(start)) == len(start) and all(start[w] == found[w] for w in paired)
        if is_intact and device.allows(start):
            return start
    if device.forbidden and runs_as_placed(dag, device, as_written) and device.allows(as_written):
        return as_written
    return None


def may_have_missed(program: Program, device: Device) -> bool:
    """Whether Qiskit's own search could find a perfect layout where ours found none."""
    return not _is_as_qiskit_sees_it(device) and _may_fit(program, device.working.graph)


def _may_fit(program: Program, couplers: Graph) -> bool:
    return may_embed(interaction_graph(program.all_pairs, program.num_wires), couplers)


def _is_as_qiskit_sees_it(device: Device) -> bool:
    return len(device.graphs) == 1 and not device.restricted and not device.ignores_errors


def _search(
    dag: DAGCircuit, program: Program, planner: Planner, couplers: Graph
) -> dict[int, int] | None:
    device = planner.device
    first, further = _CALL_LIMITS[planner.settings.level]
    if len(device.graphs) > 1 or device.restricted:
        first = min(first, _CALLS_WITH_MISSING_COUPLERS)
    first = int(min(first, 1_000 + planner.seconds_left() * _CALLS_PER_SECOND))
    if device.pinned:
        return embed(program.all_pairs, couplers, device.pinned, first)
    if _is_as_qiskit_sees_it(device):
        search = VF2Layout(
            device.coupling_map, seed=-1, call_limit=(first, further), target=device.target
        )
    else:
        coupling_map = CouplingMap()
        for qubit in range(device.size):
            coupling_map.add_physical_qubit(qubit)
        coupling_map.graph.add_edges_from_no_data(list(couplers.edge_list()))
        search = VF2Layout(coupling_map, seed=-1, call_limit=(first, further))
        # VF2 would charge a qubit's readout error for each of its gates, so it gets none.
        if errors := {edge: error for edge, error in device.errors.items() if edge[0] != edge[1]}:
            errors |= {(b, a): error for (a, b), error in errors.items()}
            search.property_set["vf2_avg_error_map"] = ErrorMap.from_dict(errors)
    search.run(dag)
    if (layout := search.property_set["layout"]) is None:
        return None
    return {wire: layout[qubit] for wire, qubit in enumerate(dag.qubits)}
