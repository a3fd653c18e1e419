"""Hands a program and a coupling graph to the search, and returns its best plan as a route."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._native import _routing
from qiskit_qstack._native._routing import Plan, Problem
from qiskit_qstack.routing._problem.device import CouplingGraph
from qiskit_qstack.routing._problem.program import Program
from qiskit_qstack.routing._problem.route import Route
from qiskit_qstack.routing._search.context import Nodes, SearchContext, SearchSettings
from qiskit_qstack.routing._search.fitting import order_by_colour
from qiskit_qstack.routing._search.strategies import find_plan
from qiskit_qstack.routing._search.workers import Workers

# The bodies of control flow are routed one by one, on the same graph.
_DISTANCE_TABLES: WeakKeyDictionary[CouplingGraph, _routing.Device] = WeakKeyDictionary()

_Rows = NDArray[np.int32]


class Features(NamedTuple):
    """The switches of ``IsaaqOptions``, and whether a block may be written as its matrix."""

    merges: bool
    bridges: bool
    commutation: bool
    block_matrices: bool


def search_route(
    program: Program,
    graph: CouplingGraph,
    features: Features,
    settings: SearchSettings,
    threads: int,
) -> Route:
    """Route ``program``. The lists in ``settings`` have an entry for each of its wires."""
    problem = _problem(program, program.ops, graph, features)
    if not problem.active_wires:
        return _route_of(Plan(problem, [], np.empty((0, 3), np.int32)), problem, program)
    with Workers(threads) as workers:
        plan = find_plan(problem, _for_active_wires(settings, problem), workers, graph.graph)
    return _route_of(plan, problem, program)


def fit_route(
    program: Program, graph: CouplingGraph, features: Features, settings: SearchSettings
) -> Route:
    """Improve ``program``, which needs no SWAP where ``settings`` has its wires.

    It moves to the least noisy copy of its couplers, unless the start is fixed. The route has
    steps only if another order of the gates is shorter or shallower.
    """
    problem = _problem(program, program.ops, graph, features)
    if not problem.active_wires:
        return Route(settings.home, [])
    settings = _for_active_wires(settings, problem)
    context = SearchContext(problem, settings, Workers(1))
    given = _in_order(problem, settings.home, context.nodes.blocks)
    options: list[tuple[Plan, Problem, _Rows | None]] = [(given, problem, None)]
    if features.commutation and problem.block_depth() > len(set(context.nodes.layer.tolist())):
        options.append((given.rescheduled(), problem, None))
        # Without matrices every gate has a step of its own.
        plain = _problem(program, program.ops, graph, features._replace(block_matrices=False))
        for fuse in range(1 + features.block_matrices):
            blocks = order_by_colour(context.nodes, bool(fuse))
            order = _in_order(plain, settings.home, blocks).emit()[0][:, 0]
            other = _problem(program, program.ops[order], graph, features)
            plan = _in_order(other, settings.home, Nodes(other).blocks)
            options.append((plan.rescheduled(), other, order))
    depth = given.metrics().depth
    plan, problem, rows = min(
        (option for option in options if option[0].metrics().depth <= depth),
        key=lambda option: (Nodes(option[1]).cx.sum(), option[0].metrics().depth),
    )
    route = _route_of(context.relocate(plan, final=True), problem, program, rows)
    if plan is given:
        return Route(route.start, [])
    return replace(route, fused=problem.num_blocks < context.problem.num_blocks)


def _problem(program: Program, ops: _Rows, graph: CouplingGraph, features: Features) -> Problem:
    return Problem(
        ops,
        np.array(program.fence_wires, np.int32),
        program.table.matrices(1),
        program.table.matrices(2),
        program.num_wires,
        _distance_tables(graph),
        merges=features.merges,
        bridges=features.bridges,
        commutation=features.commutation,
        resynthesis=features.block_matrices,
    )


def _for_active_wires(settings: SearchSettings, problem: Problem) -> SearchSettings:
    active = problem.active_wires
    return replace(
        settings,
        home=[settings.home[wire] for wire in active],
        readouts=[settings.readouts[wire] for wire in active],
    )


def _in_order(problem: Problem, start: list[int], blocks: _Rows) -> Plan:
    moves = np.zeros((len(blocks), 3), np.int32)
    moves[:, 0], moves[:, 1] = _routing.MOVE_RUN, blocks
    return Plan(problem, start, moves)


def _route_of(plan: Plan, problem: Problem, program: Program, rows: _Rows | None = None) -> Route:
    """Return ``plan`` as a route; ``problem`` holds the program's ``rows``, or all in order."""
    qubit_of = dict(zip(problem.active_wires, plan.start, strict=True))
    start = [qubit_of.get(wire, -1) for wire in range(program.num_wires)]
    steps, matrices = plan.emit()
    if rows is not None:
        is_row = steps[:, 0] >= 0
        steps[is_row, 0] = rows[steps[is_row, 0]]
    return Route(start, steps.tolist(), plan.metrics().added, matrices)


def _distance_tables(graph: CouplingGraph) -> _routing.Device:
    if graph not in _DISTANCE_TABLES:
        _DISTANCE_TABLES[graph] = _routing.Device(
            np.array(list(graph.edge_error_costs), np.int32).reshape(-1, 2),
            np.array(list(graph.edge_error_costs.values()), np.float32),
            np.array(graph.qubit_error_costs, np.float32),
        )
    return _DISTANCE_TABLES[graph]
