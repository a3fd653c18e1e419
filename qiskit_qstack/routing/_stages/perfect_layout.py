"""Looks for a layout that needs no routing."""

import rustworkx
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import VF2Layout
from qiskit.transpiler.passes.layout.vf2_utils import ErrorMap

from qiskit_qstack.routing._problem.program import Program
from qiskit_qstack.routing._stages.components import interaction_graph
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
    """Return the least noisy layout found that puts every gate on a working coupler, if any."""
    device = planner.device
    for graph in device.graphs[: device.graphs.index(device.working) + 1]:
        start = _embed(dag, program, planner, graph.graph)
        if start is not None and device.allows(start):
            return start
    as_written = list(range(program.num_wires))
    if device.forbidden and runs_as_placed(dag, device, as_written) and device.allows(as_written):
        return as_written
    return None


def _embed(
    dag: DAGCircuit, program: Program, planner: Planner, couplers: "rustworkx.PyGraph[None, None]"
) -> list[int] | None:
    device = planner.device
    if not _may_embed(interaction_graph(program.all_pairs, program.num_wires), couplers):
        return None
    coupling_map = CouplingMap()
    for qubit in range(device.size):
        coupling_map.add_physical_qubit(qubit)
    coupling_map.graph.add_edges_from_no_data(list(couplers.edge_list()))
    first, further = _CALL_LIMITS[planner.settings.level]
    if len(device.graphs) > 1:
        first = min(first, _CALLS_WITH_MISSING_COUPLERS)
    first = int(min(first, 1_000 + planner.seconds_left() * _CALLS_PER_SECOND))
    search = VF2Layout(coupling_map, seed=-1, call_limit=(first, further))
    if device.errors:
        errors = device.errors | {(b, a): error for (a, b), error in device.errors.items()}
        search.property_set["vf2_avg_error_map"] = ErrorMap.from_dict(errors)
    search.run(dag)
    if (layout := search.property_set["layout"]) is not None:
        start = [layout[qubit] for qubit in dag.qubits]
    elif all(couplers.has_edge(*pair) for pair in program.all_pairs):
        # VF2 can give up on a large circuit that was written for this very device.
        start = list(range(program.num_wires))
    else:
        return None
    paired = {wire for pair in program.all_pairs for wire in pair}
    return device.complete([qubit if wire in paired else -1 for wire, qubit in enumerate(start)])


def _may_embed(
    pattern: "rustworkx.PyGraph[None, None]", host: "rustworkx.PyGraph[None, None]"
) -> bool:
    """Rule out the cases that VF2 can take seconds to give up on."""
    wanted, offered = (
        sorted(map(graph.degree, graph.node_indices()), reverse=True) for graph in (pattern, host)
    )
    if any(want > offer for want, offer in zip(wanted, offered, strict=False)):
        return False
    return rustworkx.is_bipartite(pattern) or not rustworkx.is_bipartite(host)
