"""Hands a program and a coupling graph to the search, and returns its best plan as a route."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from qiskit_qstack._native import _routing
from qiskit_qstack.routing._problem.device import CouplingGraph
from qiskit_qstack.routing._problem.program import Program
from qiskit_qstack.routing._problem.route import Report, Route
from qiskit_qstack.routing._search.context import SearchSettings
from qiskit_qstack.routing._search.strategies import find_plan
from qiskit_qstack.routing._search.workers import Workers

# The bodies of control flow are routed one by one, on the same graph.
_DISTANCE_TABLES: WeakKeyDictionary[CouplingGraph, _routing.Device] = WeakKeyDictionary()


def search_route(
    program: Program,
    graph: CouplingGraph,
    home: Sequence[int],
    *,
    fixed: bool,
    returns: bool,
    annealing: bool,
    merges: bool,
    bridges: bool,
    commutation: bool,
    block_matrices: bool,
    effort: float,
    seconds: float,
    seed: int,
    threads: int,
    report: Report | None,
) -> Route:
    """Route ``program`` from ``home`` if that is ``fixed``, or else within the same components.

    ``returns`` tells that the wires will be put back afterwards, and ``block_matrices`` that a
    block of gates may be written as its matrix. ``IsaaqOptions`` describes the other switches.
    """
    problem = _routing.Problem(
        program.ops,
        np.array(program.fence_wires, np.int32),
        program.table.matrices(1),
        program.table.matrices(2),
        len(home),
        _distance_tables(graph),
        merges=merges,
        bridges=bridges,
        commutation=commutation,
        resynthesis=block_matrices,
    )
    active = problem.active_wires
    if active:
        placement = [home[wire] for wire in active]
        settings = SearchSettings(
            placement, fixed, returns, annealing, effort, seconds, seed, report
        )
        with Workers(threads) as workers:
            plan = find_plan(problem, settings, workers)
    else:
        plan = _routing.Plan(problem, [], np.empty((0, 3), np.int32))
    qubit_of = dict(zip(active, plan.start, strict=True))
    start = [qubit_of.get(wire, -1) for wire in range(len(home))]
    steps, matrices = plan.emit()
    return Route(start, steps.tolist(), plan.metrics().added, matrices)


def _distance_tables(graph: CouplingGraph) -> _routing.Device:
    if graph not in _DISTANCE_TABLES:
        _DISTANCE_TABLES[graph] = _routing.Device(
            np.array(list(graph.edge_error_costs), np.int32).reshape(-1, 2),
            np.array(list(graph.edge_error_costs.values()), np.float32),
            np.array(graph.qubit_error_costs, np.float32),
        )
    return _DISTANCE_TABLES[graph]
