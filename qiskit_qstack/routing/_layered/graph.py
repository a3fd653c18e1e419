"""A connected, undirected coupling graph, and the part of it that a circuit needs."""

from functools import cached_property, lru_cache

import numpy as np
import rustworkx as rx
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._native import _layered

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]

_EXACT_TABLE_SIZE = 41_000  # Every permutation of up to eight qubits.
_REGION_CENTRES = 24  # The most central qubits that a region is grown from. Set by hand.


class Graph:
    """Distances and CNOT costs between the qubits. Get one from ``graph_of``."""

    def __init__(self, edges: Ints, size: int) -> None:
        self.edges = edges
        self.size = size
        graph: rx.PyGraph[int, None] = rx.PyGraph()
        graph.add_nodes_from(range(size))
        graph.add_edges_from_no_data([(a, b) for a, b in edges.tolist()])
        if not rx.is_connected(graph):
            raise ValueError(
                f"the coupling graph must be connected, got {size} qubits in "
                f"{rx.number_connected_components(graph)} parts"
            )
        # Rustworkx's thread pool would not survive a fork.
        self.distances: Ints = rx.distance_matrix(graph, parallel_threshold=size + 1).astype("i4")
        self._neighbours = [sorted(graph.neighbors(qubit)) for qubit in range(size)]

    @cached_property
    def cnot_costs(self) -> Floats:
        """Adjacent CNOTs in one CNOT between each pair of qubits (equation 8)."""
        return np.where(self.distances > 1, 4.0 * (self.distances - 1), self.distances)

    @cached_property
    def swapper(self) -> _layered.TokenSwapper:
        """The token swapper, with its exact table."""
        return _layered.TokenSwapper(self.edges, self.distances, _EXACT_TABLE_SIZE)

    def path(self, source: int, target: int) -> list[int]:
        """Return the qubits of a shortest path, with both ends."""
        path = [source]
        while path[-1] != target:
            path.append(min(self._neighbours[path[-1]], key=self.distances[target].__getitem__))
        return path

    def induced(self, qubits: Ints) -> "Graph":
        """Return the graph on ``qubits``, which are numbered by their position."""
        position = np.full(self.size, -1)
        position[qubits] = np.arange(len(qubits))
        edges = position[self.edges]
        return graph_of(edges[(edges >= 0).all(axis=1)], len(qubits))

    def compact_region(self, size: int) -> Ints:
        """Return ``size`` connected qubits, between which CNOTs are cheap."""
        if size >= self.size:
            return np.arange(self.size, dtype=np.int32)
        centres = np.argsort(self.distances.sum(axis=1), kind="stable")[:_REGION_CENTRES]
        regions = [self._grow([centre], size) for centre in centres.tolist()]
        return min(regions, key=lambda region: self.cnot_costs[np.ix_(region, region)].sum())

    def region_around(self, qubits: Ints, size: int) -> Ints:
        """Return at least ``size`` connected qubits, ``qubits`` among them."""
        region = {int(qubits[0])}
        for qubit in qubits[np.argsort(self.distances[qubits[0], qubits], kind="stable")].tolist():
            members = sorted(region)
            region.update(self.path(qubit, members[self.distances[qubit, members].argmin()]))
        return self._grow(sorted(region), min(size, self.size))

    def _grow(self, members: list[int], size: int) -> Ints:
        cost = self.cnot_costs[members].sum(axis=0)
        gap = self.distances[members].min(axis=0)
        for _ in range(size - len(members)):
            nearest = int(np.where(gap == 1, cost, np.inf).argmin())
            cost += self.cnot_costs[nearest]
            gap = np.minimum(gap, self.distances[nearest])
        return np.flatnonzero(gap == 0).astype(np.int32)


def graph_of(edges: ArrayLike, size: int) -> Graph:
    """Return the graph with these edges, whatever their order and direction."""
    pairs = np.unique(np.sort(np.asarray(edges, dtype=np.int32).reshape(-1, 2), axis=1), axis=0)
    return _cached_graph(pairs.tobytes(), int(size))


@lru_cache(maxsize=32)
def _cached_graph(edges: bytes, size: int) -> Graph:
    return Graph(np.frombuffer(edges, dtype=np.int32).reshape(-1, 2), size)


def inverted(permutations: Ints) -> Ints:
    """Invert each permutation along the last axis."""
    return np.argsort(permutations, axis=-1).astype(np.int32)
