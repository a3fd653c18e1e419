"""Chooses layouts and routes for the programs of one circuit."""

import math
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit.dagcircuit import DAGCircuit

from qiskit_qstack._common.limits import available_cpus
from qiskit_qstack.routing._layered.components import route_components
from qiskit_qstack.routing._layered.graph import graph_of
from qiskit_qstack.routing._layered.token_swaps import token_swaps
from qiskit_qstack.routing._problem.device import CouplingGraph, Device, Edge
from qiskit_qstack.routing._problem.program import Program, Source
from qiskit_qstack.routing._problem.route import Report, Route
from qiskit_qstack.routing._search.context import SearchSettings
from qiskit_qstack.routing._search.route import Features, fit_route, search_route
from qiskit_qstack.routing._stages.basis import has_rotation_gate
from qiskit_qstack.routing._stages.components import choose_homes, graph_for_start
from qiskit_qstack.routing._stages.options import IsaaqOptions
from qiskit_qstack.routing._stages.qubit_support import QubitSupport

# By optimization level: the share of each method's full work, which `IsaaqOptions.effort` scales.
# Set by hand; docs/benchmarks/routing.md gives the times and gate counts that result.
_SEARCH_EFFORT = (0.05, 0.15, 0.5, 1.0)
_LAYERED_EFFORT = (0.25, 0.5, 1.0, 1.0)


@dataclass(frozen=True)
class Settings:
    """What a pass was asked to do.

    Attributes:
        block_matrices: Whether a block of gates may be replaced by its matrix, for a later stage
            to synthesise.
        indivisible: The names of the gates that must be written as they came.
        exact: Whether to keep later stages from rounding small angles.
        support: Which qubits can run which operations.
    """

    method: str
    level: int
    options: IsaaqOptions
    seed: int | None
    block_matrices: bool
    indivisible: frozenset[str]
    exact: bool
    support: QubitSupport

    def read(self, dag: DAGCircuit) -> Source:
        """Return the operations of ``dag`` in the order that the method wants."""
        return Source(dag, self.method == "isaaq_layered", self.indivisible)


class Planner:
    """Runs a method on a circuit and on the bodies of its control flow, under one deadline."""

    def __init__(
        self, device: Device, settings: Settings, report: Report | None, shallow: bool = False
    ) -> None:
        self._shallow = shallow
        self.device = device
        self.settings = settings
        self.report = report
        self._options = options = settings.options
        self._random = np.random.default_rng(settings.seed)
        budget = math.inf if options.time_budget is None else options.time_budget
        self._deadline = time.monotonic() + budget
        # Qiskit sets this in its worker processes, which already fill the cores.
        in_worker = os.environ.get("QISKIT_IN_PARALLEL") == "TRUE"
        self._threads = options.threads or (1 if in_worker else available_cpus())

    def wary(self) -> "Planner":
        """Return one that gives more weight to errors if the device has any, or else to depth."""
        if self.device.errors:
            return Planner(self.device.with_full_error_weight(), self.settings, None)
        return Planner(self.device, self.settings, None, shallow=True)

    def seconds_left(self) -> float:
        """Return what remains of the time budget."""
        return max(0.0, self._deadline - time.monotonic())

    def place(self, program: Program) -> tuple[CouplingGraph, Route]:
        """Route ``program`` from a placement of the method's choice."""
        graph, home = choose_homes(self.device, program.pairs, program.num_wires)
        route = self._run(program, graph, home, False, self._options.restore_layout)
        return graph, replace(route, start=self.device.complete(route.start, program.readouts))

    def fit(self, program: Program, start: Sequence[int], fixed: bool) -> Route:
        """Improve on ``start``, from which ``program`` needs no SWAP, and on the order of gates.

        The route has no steps if the gates are best left as they are.
        """
        features = self._features()
        if self.settings.level == 0 or self.settings.method != "isaaq":
            features = features._replace(commutation=False)
        if has_rotation_gate(self.device.target):
            # Two such gates take no fewer when fused.
            features = features._replace(block_matrices=False)
        graph = next(graph for graph in self.device.graphs if _fits(program, graph, start))
        settings = self._search_settings(program, start, fixed, False)
        route = fit_route(program, graph, features, settings)
        moved = list(start) if fixed else self.device.complete(route.start, program.readouts)
        return replace(route, start=moved if self.device.can_run(moved) else list(start))

    def route(
        self, program: Program, start: Sequence[int], returns: bool
    ) -> tuple[CouplingGraph, Route]:
        """Route ``program`` from ``start``; ``returns`` tells that the wires will be put back."""
        graph = graph_for_start(self.device, program.pairs, start)
        if _fits(program, graph, start):
            return graph, Route(list(start), [[row, -1, -1] for row in range(len(program.ops))])
        return graph, replace(self._run(program, graph, start, True, returns), start=list(start))

    def swaps_to(self, graph: CouplingGraph, destinations: dict[int, int]) -> list[Edge]:
        """Return SWAPs that carry each qubit's state to its destination; the others end unmoved."""
        swaps = []
        for index in sorted({graph.component_of[qubit] for qubit in destinations}):
            qubits = graph.components[index]
            local = {qubit: i for i, qubit in enumerate(qubits)}
            goal = np.array([local[destinations.get(qubit, qubit)] for qubit in qubits], np.int32)
            found = token_swaps(graph.edges_among(qubits), len(qubits), goal, self._seed())
            swaps += [(qubits[a], qubits[b]) for a, b in found.tolist()]
        return swaps

    def swaps_off(self, forbidden: dict[int, frozenset[int]]) -> list[Edge]:
        """Return SWAPs that leave each given qubit's state off its forbidden qubits, if any do."""
        from scipy.optimize import linear_sum_assignment

        graph, swaps = self.device.working, []
        for index in sorted({graph.component_of[q] for q, bad in forbidden.items() if q in bad}):
            qubits = graph.components[index]
            if len(qubits) == 1:
                continue
            edges = graph.edges_among(qubits)
            movers = [i for i, qubit in enumerate(qubits) if qubit in forbidden]
            barred = np.array([[q in forbidden[qubits[i]] for q in qubits] for i in movers])
            distances = graph_of(edges, len(qubits)).distances[movers].astype(np.int64)
            # A forbidden qubit costs more than all distances together.
            goals = linear_sum_assignment(distances + barred * (1 + distances.sum()))[1]
            goal = np.full(len(qubits), -1, np.int32)
            goal[movers] = goals
            found = token_swaps(edges, len(qubits), goal, self._seed())
            swaps += [(qubits[a], qubits[b]) for a, b in found.tolist()]
        return swaps

    def _seed(self) -> int:
        return int(self._random.integers(2**31))

    def _run(
        self,
        program: Program,
        graph: CouplingGraph,
        home: Sequence[int],
        fixed: bool,
        returns: bool,
    ) -> Route:
        if self.device.pinned and not fixed and self.settings.method == "isaaq_layered":
            # The layered method places all wires or none, so the search places them for it.
            placed = self._search(program, graph, home, fixed, returns).start
            home, fixed = self.device.complete(placed, program.readouts), True
        if self.settings.method == "isaaq_layered":
            return self._run_layered(program, graph, home, fixed)
        routes = [self._search(program, graph, home, fixed, returns)]
        options = self._options
        wanted = (options.sampler, options.swap_cost_model)
        if any(value is not None for value in wanted) and self.seconds_left():
            if self.device.pinned and not fixed:
                home, fixed = self.device.complete(routes[0].start, program.readouts), True
            routes.append(self._run_layered(program, graph, home, fixed))
            if not fixed:
                routes.append(self._search(program, graph, routes[-1].start, True, returns))
        return min(routes, key=lambda route: route.added)

    def _run_layered(
        self, program: Program, graph: CouplingGraph, home: Sequence[int], fixed: bool
    ) -> Route:
        return route_components(
            program,
            graph,
            home,
            fixed=fixed,
            options=self._options,
            effort=self._options.effort * _LAYERED_EFFORT[self.settings.level],
            seed=self._seed(),
            threads=self._threads,
            report=self.report,
        )

    def _search(
        self,
        program: Program,
        graph: CouplingGraph,
        home: Sequence[int],
        fixed: bool,
        returns: bool,
    ) -> Route:
        settings = self._search_settings(program, home, fixed, returns)
        return search_route(program, graph, self._features(), settings, self._threads)

    def _features(self) -> Features:
        options, target = self._options, self.device.target
        # Where a SWAP is one native gate, writing it in CX gains nothing.
        in_cx = target is None or "swap" not in target
        return Features(
            merges=options.merges and in_cx,
            bridges=options.bridges and in_cx,
            commutation=options.commutation,
            block_matrices=self.settings.block_matrices,
        )

    def _search_settings(
        self, program: Program, home: Sequence[int], fixed: bool, returns: bool
    ) -> SearchSettings:
        return SearchSettings(
            home=list(home),
            fixed=fixed,
            locked=[] if fixed else list(self.device.pinned.values()),
            readouts=program.readouts,
            returns=returns,
            shallow=self._shallow,
            annealing=self._options.annealing,
            effort=self._options.effort * _SEARCH_EFFORT[self.settings.level],
            seconds=self.seconds_left(),
            seed=self._seed(),
            report=self.report,
        )


def _fits(program: Program, graph: CouplingGraph, start: Sequence[int]) -> bool:
    return all(graph.graph.has_edge(start[a], start[b]) for a, b in program.pairs)
