"""Routes a circuit and its resyntheses, and keeps the best result."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, PropertySet, TransformationPass

from qiskit_qstack.routing._problem.program import Program
from qiskit_qstack.routing._resynthesis.candidate import Request
from qiskit_qstack.routing._resynthesis.propose import Resynthesis
from qiskit_qstack.routing._stages.planner import Planner
from qiskit_qstack.routing._stages.scoring import estimate

# Set in the property set: the name of the resynthesis that was kept, or None for none.
RESYNTHESIS = "isaaq_resynthesis"
# By optimization level. Set by hand; docs/benchmarks/routing.md gives what results.
_RESYNTHESIS_EFFORT = {2: 1.0, 3: 2.0}

# Routes a DAG, given its program and perhaps a layout that suits it, and records the layouts in
# the pass's property set.
Router = Callable[[DAGCircuit, Program, Sequence[int] | None], DAGCircuit]


class Routed(NamedTuple):
    """A circuit, with the property set that records its layouts."""

    dag: DAGCircuit
    properties: PropertySet


def route_best(
    owner: TransformationPass,
    route: Router,
    dag: DAGCircuit,
    program: Program,
    planner: Planner,
    start: Sequence[int] | None = None,
) -> DAGCircuit:
    """Return the best routing of ``dag`` or of a resynthesis; ``start`` is a fixed layout."""
    settings, properties = planner.settings, owner.property_set
    properties[RESYNTHESIS] = None
    if not (settings.options.resynthesis and settings.level >= 2 and settings.method == "isaaq"):
        return route(dag, program, None)
    resynthesis = Resynthesis(_request(dag, program, planner, start))
    results = []
    try:
        if (candidate := resynthesis.decisive()) is None:
            owner.property_set = copy_properties(properties)
            results.append((route(dag, program, None), owner.property_set))
            candidate = resynthesis.below(lambda: estimate(results[0][0], planner.device).gates)
        if candidate is not None:
            owner.property_set = own = copy_properties(properties)
            own[RESYNTHESIS] = candidate.name
            _record_permutation(own, candidate.dag, candidate.ends, placed=start is not None)
            source = settings.read(candidate.dag)
            routed = route(candidate.dag, Program(source, source.nodes), candidate.start)
            results.append((routed, own))
    finally:
        owner.property_set = properties
    if len(results) > 1:
        results.sort(key=lambda result: estimate(result[0], planner.device).rank())
    routed, chosen = results[0]
    properties.clear()
    properties.update(chosen)
    return routed


def copy_properties(properties: PropertySet) -> PropertySet:
    """Copy the layouts and tables too, which Qiskit's passes extend in place."""
    return PropertySet(
        {
            key: value.copy() if isinstance(value, Layout | dict) else value
            for key, value in properties.items()
        }
    )


def _request(
    dag: DAGCircuit, program: Program, planner: Planner, start: Sequence[int] | None
) -> Request:
    settings = planner.settings
    names = frozenset(getattr(planner.device.target, "operation_names", ()))
    return Request(
        dag,
        program,
        planner.device,
        start,
        discrete=names if names and not settings.block_matrices else None,
        exact=settings.exact and settings.block_matrices,
        restore=settings.options.restore_layout,
        effort=settings.options.effort * _RESYNTHESIS_EFFORT[settings.level],
        seed=(settings.seed or 0) % 2**64,
        seconds_left=planner.seconds_left,
    )


def _record_permutation(
    properties: PropertySet, dag: DAGCircuit, ends: list[int], placed: bool
) -> None:
    qubits = dag.qubits
    if ends == sorted(ends):
        return
    if placed:
        moved, earlier = Layout(dict(zip(qubits, ends, strict=True))), properties["final_layout"]
        properties["final_layout"] = moved if earlier is None else earlier.compose(moved, qubits)
        return
    # Before a layout is applied, Qiskit keeps the inverse, as `ElidePermutations` writes it.
    moved = Layout({qubits[end]: wire for wire, end in enumerate(ends)})
    earlier = properties["virtual_permutation_layout"]
    properties["virtual_permutation_layout"] = moved.compose(earlier, qubits) if earlier else moved
    if properties["original_qubit_indices"] is None:
        properties["original_qubit_indices"] = {qubit: i for i, qubit in enumerate(qubits)}
