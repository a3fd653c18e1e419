"""A device's couplers and error rates, read from a ``Target`` or a ``CouplingMap``."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import rustworkx
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.transpiler import CouplingMap, Target, TranspilerError

from qiskit_qstack._native import _routing

Edge = tuple[int, int]

# A coupler this bad leaves next to nothing of a state. Calibrations report a failed one as 1.
_DEAD_ERROR = 0.5
# How many CX the search would spend to save the error of one typical CX. Far below 1 at first,
# because the gate count is certain and a calibration drifts. These were all set by hand.
_ERROR_WEIGHT, _FULL_ERROR_WEIGHT = 0.08, 0.7
# Of a readout's error, what counts in a circuit that measures nothing.
_UNMEASURED_WEIGHT = 0.02
# In CX: the most that one gate on a working coupler is charged, and the charge on a dead one.
_MAX_ERROR_COST = 25.0
_DEAD_ERROR_COST = 30.0


class CouplingGraph:
    """Undirected couplers among all of a device's qubits.

    Attributes:
        edge_error_costs: For each coupler, what its error adds to the cost of a gate, in CX.
        qubit_error_costs: For each qubit, what its error adds to the cost of using it, in CX.
        components: The qubits of each connected component, largest first.
        component_of: Each qubit's index in ``components``.
    """

    def __init__(
        self, edge_error_costs: Mapping[Edge, float], qubit_error_costs: Sequence[float]
    ) -> None:
        self.size = len(qubit_error_costs)
        self.edge_error_costs = edge_error_costs
        self.qubit_error_costs = qubit_error_costs
        self.graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph(multigraph=False)
        self.graph.add_nodes_from([None] * self.size)
        self.graph.add_edges_from_no_data(list(edge_error_costs))
        components = map(sorted, rustworkx.connected_components(self.graph))
        self.components = sorted(components, key=lambda qubits: (-len(qubits), qubits[0]))
        self.component_of = [0] * self.size
        for index, qubits in enumerate(self.components):
            for qubit in qubits:
                self.component_of[qubit] = index

    def shortest_path(self, source: int, target: int) -> list[int]:
        """Return the qubits from ``source`` to ``target``, which must be connected."""
        return list(rustworkx.dijkstra_shortest_paths(self.graph, source, target)[target])

    def edges_among(self, qubits: Sequence[int]) -> NDArray[np.int32]:
        """Return the couplers among ``qubits``, each qubit named by its index in that list."""
        index = {qubit: i for i, qubit in enumerate(qubits)}
        edges = [
            (index[a], index[b]) for a, b in self.edge_error_costs if a in index and b in index
        ]
        return np.array(edges, np.int32).reshape(-1, 2)


@dataclass(frozen=True)
class Restrictions:
    """Where a circuit's wires may go.

    Attributes:
        forbidden: For some of the circuit's wires, the qubits that lack one of their operations.
        avoided: Qubits to keep clear of, if the circuit fits on the rest.
        qubits: The only qubits to use, or ``None`` for all.
        pinned: For some of the circuit's wires, the qubit to start on.
    """

    forbidden: Mapping[int, frozenset[int]] = field(default_factory=dict)
    avoided: frozenset[int] = frozenset()
    qubits: Sequence[int] | None = None
    pinned: Mapping[int, int] = field(default_factory=dict)


class Device:
    """What the router needs to know of a device.

    Attributes:
        forbidden: As in ``Restrictions``.
        pinned: Likewise.
        qubits: Those that may be used. No graph has a coupler to any other.
        restricted: Whether there are any restrictions.
        ignores_errors: Whether the target's error rates were left unread.
        working: The couplers that are not dead.
        graphs: The graphs to route on, best first: ``working`` without the ``avoided`` and
            ``forbidden`` qubits, then ``working``, then all couplers.
        errors: Each coupler's error, and at ``(q, q)`` each qubit's, where the target has them.
        has_directed_errors: Whether some of those are the mean of two directions that differ.
    """

    def __init__(
        self,
        coupling_map: CouplingMap,
        target: Target | None,
        use_error_rates: bool,
        restrictions: Restrictions,
        measured: bool = True,
        error_weight: float = _ERROR_WEIGHT,
    ) -> None:
        self._arguments = (coupling_map, target, use_error_rates, restrictions, measured)
        self.coupling_map = coupling_map
        self.target = target
        self.forbidden = forbidden = restrictions.forbidden
        self.pinned = restrictions.pinned
        self.restricted = restrictions != Restrictions()
        self.size: int = max(coupling_map.size(), getattr(target, "num_qubits", 0) or 0)
        if self.size > _routing.MAX_QUBITS:
            raise TranspilerError(
                f"the device has {self.size} qubits; ISAAQ handles at most {_routing.MAX_QUBITS}"
            )
        self.qubits = frozenset(restrictions.qubits or range(self.size))
        if (last := max(self.qubits.union(self.pinned.values()), default=-1)) >= self.size:
            raise TranspilerError(
                f"{'qubits' if last in self.qubits else 'pinned'} names qubit {last}, but the "
                f"device has only qubits 0 to {self.size - 1}"
            )
        edges = sorted({(a, b) if a < b else (b, a) for a, b in coupling_map.get_edges()})
        edges = [edge for edge in edges if self.qubits.issuperset(edge)]
        self.errors, self.has_directed_errors = (
            _read_errors(target) if target is not None and use_error_rates else ({}, False)
        )
        self.ignores_errors = target is not None and not use_error_rates
        dead = {edge for edge in edges if self.errors.get(edge, 0) >= _DEAD_ERROR}
        live = [edge for edge in edges if edge not in dead]
        known = [self.errors[edge] for edge in live if self.errors.get(edge)]
        typical = statistics.median(known) if known else math.inf

        def error_cost(key: Edge, baseline: float) -> float:
            if key not in self.errors or not known:
                return 0.0
            loss = -math.log1p(-self.errors[key]) if self.errors[key] < 1 else math.inf
            return min(_MAX_ERROR_COST, error_weight * (loss / typical - baseline))

        costs = {edge: error_cost(edge, 1) for edge in live}
        readout = 1 if measured else _UNMEASURED_WEIGHT
        qubit_error_costs = [readout * error_cost((qubit, qubit), 0) for qubit in range(self.size)]
        self.working = CouplingGraph(costs, qubit_error_costs)
        self.graphs = [self.working]
        self._avoided = restrictions.avoided.union(*forbidden.values())
        clear = {edge: cost for edge, cost in costs.items() if self._avoided.isdisjoint(edge)}
        if len(clear) < len(costs):
            self.graphs.insert(0, CouplingGraph(clear, qubit_error_costs))
        if dead:
            self.graphs.append(
                CouplingGraph(
                    costs | dict.fromkeys(sorted(dead), _DEAD_ERROR_COST), qubit_error_costs
                )
            )

    def with_full_error_weight(self) -> "Device":
        """Return the same device, for a search that spends gates to avoid errors."""
        return Device(*self._arguments, _FULL_ERROR_WEIGHT)

    def supports(self, name: str, qubits: Sequence[int] | None = None) -> bool:
        """Whether the target has an operation on ``qubits``; for ``None``, on every choice."""
        if self.target is None or name not in self.target:
            return False
        if qubits is None:
            return self.target.qargs_for_operation_name(name) is None
        return bool(self.target.instruction_supported(name, tuple(qubits)))

    def allows(self, start: Sequence[int]) -> bool:
        """Whether ``start`` keeps to the restrictions, and each qubit has its wire's operations."""
        return (
            self.qubits.issuperset(start)
            and all(start[wire] == qubit for wire, qubit in self.pinned.items())
            and self.can_run(start)
        )

    def can_run(self, start: Sequence[int]) -> bool:
        """Whether each wire's qubit in ``start`` has all of its operations."""
        return not any(start[wire] in qubits for wire, qubits in self.forbidden.items())

    def path_avoiding(self, source: int, unable: frozenset[int]) -> list[int]:
        """Return a shortest path to a qubit outside ``unable``, or else just ``source``."""
        for graph in self.graphs:
            paths = rustworkx.dijkstra_shortest_paths(graph.graph, source)
            if ends := sorted(set(paths) - unable):
                return min((list(paths[end]) for end in ends), key=len)
        return [source]

    def complete(self, start: Sequence[int], readouts: Sequence[float]) -> list[int]:
        """Return ``start`` with each -1 replaced by the best qubit that is left for its wire."""
        placed = [self.pinned.get(wire, qubit) for wire, qubit in enumerate(start)]
        if -1 not in placed:
            return placed
        spare = sorted(
            self.qubits.difference(placed),
            key=lambda q: (q in self._avoided, self.errors.get((q, q), 0), q),
        )
        unplaced = [wire for wire, qubit in enumerate(placed) if qubit < 0]
        for wire in sorted(unplaced, key=lambda w: (-len(self.forbidden.get(w, ())), -readouts[w])):
            forbidden = self.forbidden.get(wire, ())
            placed[wire] = spare.pop(
                next((i for i, q in enumerate(spare) if q not in forbidden), 0)
            )
        return placed


def _read_errors(target: Target) -> tuple[dict[Edge, float], bool]:
    """Give a qubit its worst operation's error, and a coupler that of its best gate in use.

    Also return whether some gate's error depends on its direction.
    """
    errors: dict[Edge, float] = {}
    rotation: dict[int, float] = {}
    directed = False
    for name in target.operation_names:
        is_gate = isinstance(target.operation_from_name(name), Gate)
        gates = dict(target[name])
        for qargs, properties in gates.items():
            error = getattr(properties, "error", None)
            if error is None or not qargs or len(qargs) > 2 or not error >= 0:
                continue
            key = (min(qargs), max(qargs))
            # The search does not choose a gate's direction, so it meets both.
            other = getattr(gates.get(qargs[::-1]), "error", None)
            if (
                other is not None
                and other != error
                and other >= 0
                and max(error, other) < _DEAD_ERROR
            ):
                error, directed = (error + other) / 2, True
            pick = min if len(qargs) == 2 else max
            errors[key] = pick(errors.get(key, error), error)
            if is_gate and len(qargs) == 1:
                rotation[qargs[0]] = max(rotation.get(qargs[0], 0), error)
    if not any(errors.values()):
        return {}, False
    # Translation puts about one noisy one-qubit gate on each side of a two-qubit gate.
    return {
        (a, b): min(1.0, error + (a != b) * (rotation.get(a, 0) + rotation.get(b, 0)))
        for (a, b), error in errors.items()
    }, directed
