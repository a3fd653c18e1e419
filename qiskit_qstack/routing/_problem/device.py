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
# gate count is certain and a calibration drifts.
_ERROR_WEIGHT = 0.08
_MAX_ERROR_COST = 10.0
_DEAD_ERROR_COST = 30.0


class CouplingGraph:
    """Undirected couplers among all of a device's qubits, with the search's charge for errors."""

    def __init__(
        self, edge_error_costs: Mapping[Edge, float], qubit_error_costs: Sequence[float]
    ) -> None:
        self.size = len(qubit_error_costs)
        self.edge_error_costs = edge_error_costs
        self.qubit_error_costs = qubit_error_costs
        self.graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph(multigraph=False)
        self.graph.add_nodes_from([None] * self.size)
        self.graph.add_edges_from_no_data(list(edge_error_costs))
        parts = (sorted(part) for part in rustworkx.connected_components(self.graph))
        self.components = sorted(parts, key=lambda part: (-len(part), part[0]))
        self.component_of = [0] * self.size
        for index, part in enumerate(self.components):
            for qubit in part:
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
        graphs: The couplers that work; then, if some are dead, all of them as a last resort.
        errors: Each coupler's error, and at ``(q, q)`` each qubit's, where the target has them.
    """

    def __init__(
        self, coupling_map: CouplingMap, target: Target | None, use_error_rates: bool
    ) -> None:
        self.target = target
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

        def error_cost(key: Edge, free: float) -> float:
            if key not in self.errors or not known:
                return 0.0
            return min(_MAX_ERROR_COST, _ERROR_WEIGHT * (self.errors[key] / typical - free))

        costs = {edge: error_cost(edge, 1) for edge in live}
        qubit_error_costs = [error_cost((qubit, qubit), 0) for qubit in range(self.size)]
        self.graphs = [CouplingGraph(costs, qubit_error_costs)]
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

    def complete(self, start: Sequence[int]) -> list[int]:
        """Return ``start`` with each -1 replaced by the best qubit that is left."""
        if -1 not in start:
            return list(start)
        left = set(range(self.size)).difference(start)
        listed = self.target.qargs if self.target is not None else None
        # A backend may keep the number of a broken qubit and list no operation on it.
        broken = left - {q for qargs in listed for q in qargs or left} if listed else set()
        spare = iter(sorted(left, key=lambda q: (q in broken, self.errors.get((q, q), 0), q)))
        return [next(spare) if qubit < 0 else qubit for qubit in start]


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
