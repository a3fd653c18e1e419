"""Runs the layered method, which takes one connected device, on each component of a device."""

from collections.abc import Sequence

import numpy as np

from qiskit_qstack.routing._layered.options import LayeredOptions
from qiskit_qstack.routing._layered.route import route_layered
from qiskit_qstack.routing._problem.codes import CX, FENCE, ONE_QUBIT, TWO_QUBIT
from qiskit_qstack.routing._problem.device import CouplingGraph
from qiskit_qstack.routing._problem.program import Program
from qiskit_qstack.routing._problem.route import Report, Route


def route_components(
    program: Program,
    graph: CouplingGraph,
    home: Sequence[int],
    *,
    fixed: bool,
    options: LayeredOptions,
    effort: float,
    seed: int,
    threads: int,
    report: Report | None,
) -> Route:
    """Route ``program`` from ``home`` if that is ``fixed``, or else within the same components."""

    def progress(done: int, total: int) -> None:
        if report is not None:
            report(done / max(total, 1))

    ops = program.layered_ops()
    kinds = ops[:, 0]
    members: dict[int, list[int]] = {}
    for wire in sorted({wire for pair in program.pairs for wire in pair}):
        members.setdefault(graph.component_of[home[wire]], []).append(wire)

    start = list(home) if fixed else [-1] * len(home)
    unrouted = kinds == ONE_QUBIT
    added = -int(np.count_nonzero((kinds == CX) | (kinds == TWO_QUBIT)))
    streams = []
    for component, wires in members.items():
        anchors = [home[wire] for wire in wires] if fixed else []
        region = graph.components[component]
        local_wire = np.full(len(home) + 1, -1, np.int32)  # The last entry keeps -1 as it is.
        local_wire[wires] = np.arange(len(wires))
        rows = np.flatnonzero((kinds == FENCE) | (local_wire[ops[:, 1]] >= 0))
        unrouted[rows] = False
        places = [region.index(qubit) for qubit in anchors]
        places += sorted(set(range(len(region))).difference(places))
        result = route_layered(
            np.column_stack([kinds[rows], local_wire[ops[rows, 1:]]]),
            graph.edges_among(region),
            len(region),
            start=np.array(places, np.int32) if fixed else None,
            options=options,
            seed=seed,
            threads=threads,
            effort=effort,
            progress=progress,
            device_qubits=region,
        )
        for index, wire in enumerate(wires):
            start[wire] = region[result.start[index]]
        steps = np.array(result.steps)
        steps[:, 1:] = np.array(region)[steps[:, 1:]]
        is_op = steps[:, 0] >= 0
        steps[is_op, 0] = rows[steps[is_op, 0]]
        streams.append(steps.tolist())
        added += result.cost
    streams.append([[row, -1, -1] for row in np.flatnonzero(unrouted | (kinds == FENCE)).tolist()])
    return Route(start, _interleave(streams, np.flatnonzero(kinds == FENCE).tolist()), added)


def _interleave(streams: Sequence[list[list[int]]], fences: Sequence[int]) -> list[list[int]]:
    """Join the steps of the components. Each holds every fence, in the same order."""
    steps: list[list[int]] = []
    remaining = [iter(stream) for stream in streams]
    for fence in fences:
        for stream in remaining:
            for step in stream:
                if step[0] == fence:
                    break
                steps.append(step)
        steps.append([fence, -1, -1])
    for stream in remaining:
        steps.extend(stream)
    return steps
