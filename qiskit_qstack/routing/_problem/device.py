"""A device's couplers and error rates, read from a ``Target`` or a ``CouplingMap``."""

import math
import statistics
from collections.abc import Mapping, Sequence

import numpy as np
import rustworkx
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.transpiler import CouplingMap, Target, TranspilerError

from qiskit_qstack._native import _routing

Edge = tuple[int, int]

# A coupler this bad leaves next to nothing of a state. Calibrations report a failed one as 1.
_DEAD_ERROR = 0.5
# How many CX the search would spend to save the error of one typical CX. Below 1, because the
# gate count is certain and a calibration drifts. This and the next two were set by hand.
_ERROR_WEIGHT = 0.08
# In CX: the most that one gate on a working coupler is charged, and the charge on a dead one.
_MAX_ERROR_COST = 10.0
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


class Device:
    """What the router needs to know of a device.

    Attributes:
        forbidden: For some of the circuit's wires, the qubits that lack one of their operations.
        working: The couplers that are not dead.
        graphs: The graphs to route on, best first: ``working`` without the ``avoided`` and
            ``forbidden`` qubits, then ``working``, then all couplers.
        errors: Each coupler's error, and at ``(q, q)`` each qubit's, where the target has them.
    """

    def __init__(
        self,
        coupling_map: CouplingMap,
        target: Target | None,
        use_error_rates: bool,
        forbidden: Mapping[int, frozenset[int]],
        avoided: frozenset[int],
    ) -> None:
        self.target = target
        self.forbidden = forbidden
        self.size: int = max(coupling_map.size(), getattr(target, "num_qubits", 0) or 0)
        if self.size > _routing.MAX_QUBITS:
            raise TranspilerError(
                f"the device has {self.size} qubits; ISAAQ handles at most {_routing.MAX_QUBITS}"
            )
        edges = sorted({(min(edge), max(edge)) for edge in coupling_map.get_edges()})
        self.errors = _read_errors(target) if target is not None and use_error_rates else {}
        dead = {edge for edge in edges if self.errors.get(edge, 0) >= _DEAD_ERROR}
        live = [edge for edge in edges if edge not in dead]
        known = [self.errors[edge] for edge in live if self.errors.get(edge)]
        typical = statistics.median(known) if known else math.inf

        def error_cost(key: Edge, baseline: float) -> float:
            if key not in self.errors or not known:
                return 0.0
            return min(_MAX_ERROR_COST, _ERROR_WEIGHT * (self.errors[key] / typical - baseline))

        costs = {edge: error_cost(edge, 1) for edge in live}
        qubit_error_costs = [error_cost((qubit, qubit), 0) for qubit in range(self.size)]
        self.working = CouplingGraph(costs, qubit_error_costs)
        self.graphs = [self.working]
        self._avoided = avoided.union(*forbidden.values())
        clear = {edge: cost for edge, cost in costs.items() if self._avoided.isdisjoint(edge)}
        if len(clear) < len(costs):
            self.graphs.insert(0, CouplingGraph(clear, qubit_error_costs))
        if dead:
            self.graphs.append(
                CouplingGraph(
                    costs | dict.fromkeys(sorted(dead), _DEAD_ERROR_COST), qubit_error_costs
                )
            )

    def supports(self, name: str, qubits: Sequence[int] | None = None) -> bool:
        """Whether the target has an operation on ``qubits``; for ``None``, on every choice."""
        if self.target is None or name not in self.target:
            return False
        if qubits is None:
            return self.target.qargs_for_operation_name(name) is None
        return bool(self.target.instruction_supported(name, tuple(qubits)))

    def allows(self, start: Sequence[int]) -> bool:
        """Whether each wire's qubit in ``start`` has all of its operations."""
        return not any(start[wire] in qubits for wire, qubits in self.forbidden.items())

    def path_avoiding(self, source: int, unable: frozenset[int]) -> list[int]:
        """Return a shortest path to a qubit outside ``unable``, or else just ``source``."""
        for graph in self.graphs:
            paths = rustworkx.dijkstra_shortest_paths(graph.graph, source)
            if ends := sorted(set(paths) - unable):
                return min((list(paths[end]) for end in ends), key=len)
        return [source]

    def complete(self, start: Sequence[int]) -> list[int]:
        """Return ``start`` with each -1 replaced by the best qubit that is left for its wire."""
        placed = list(start)
        if -1 not in placed:
            return placed
        spare = sorted(
            set(range(self.size)).difference(start),
            key=lambda q: (q in self._avoided, self.errors.get((q, q), 0), q),
        )
        unplaced = [wire for wire, qubit in enumerate(start) if qubit < 0]
        for wire in sorted(unplaced, key=lambda wire: -len(self.forbidden.get(wire, ()))):
            forbidden = self.forbidden.get(wire, ())
            placed[wire] = spare.pop(
                next((i for i, q in enumerate(spare) if q not in forbidden), 0)
            )
        return placed


def _read_errors(target: Target) -> dict[Edge, float]:
    """Give a qubit its worst operation's error, and a coupler that of its best gate in use."""
    errors: dict[Edge, float] = {}
    rotation: dict[int, float] = {}
    for name in target.operation_names:
        is_gate = isinstance(target.operation_from_name(name), Gate)
        for qargs, properties in target[name].items():
            error = getattr(properties, "error", None)
            if error is None or not qargs or len(qargs) > 2 or not error >= 0:
                continue
            key = (min(qargs), max(qargs))
            pick = min if len(qargs) == 2 else max
            errors[key] = pick(errors.get(key, error), error)
            if is_gate and len(qargs) == 1:
                rotation[qargs[0]] = max(rotation.get(qargs[0], 0), error)
    # Translation puts about one noisy one-qubit gate on each side of a two-qubit gate.
    return {
        (a, b): min(1.0, error + (a != b) * (rotation.get(a, 0) + rotation.get(b, 0)))
        for (a, b), error in errors.items()
    }
