"""Resynthesises a circuit as a Pauli network on a tree of the device's couplers.

Each stretch is read as Pauli rotations followed by a Clifford circuit. Two-qubit Clifford gates on
the tree bring one rotation after another onto a single qubit, and at the end make up what is left
of the Clifford circuit. A stretch with no rotations, such as a network of CX, has only that end.
See Goubault de Brugière and Martiel, "Faster and shorter synthesis of Hamiltonian simulation
circuits".
"""

import math
from dataclasses import dataclass
from functools import cached_property

from qiskit_qstack._native import _resynthesis
from qiskit_qstack.routing._resynthesis import trees
from qiskit_qstack.routing._resynthesis.candidate import Builder, Candidate, Request
from qiskit_qstack.routing._resynthesis.gates import GateWriter, count_t_gates
from qiskit_qstack.routing._resynthesis.stretches import Reading, Stretch, Symbol

NAME = "pauli_network"

# States in the two beams at effort 1, chosen so that they take about as long as Qiskit's whole run.
_ROTATION_WIDTH, _CLIFFORD_WIDTH = 32, 8
_MAX_WIDTH = 4096
# Each round's share of that width, and the most gates that it may take, as a multiple of the limit,
# for the next to run. A full search saves up to about these ratios on RevLib and HamLib circuits.
_ROUNDS = ((0, 1.3), (1 / 8, 1.1), (1, 1.0))
# A tree that takes this many times the gates of an earlier one is dropped.
_TREE_EXCESS = 1.1
# Above this share of the limit a network can only win by little, and its last round is halved.
_NARROW_WIN = 0.9
# A stretch with fewer CX than this, for each wire or for each pair of wires, is not searched. The
# closing Clifford circuit alone may take two for each pair.
_MIN_CX_PER_WIRE, _MIN_CX_PER_PAIR = 2, 0.25
# Steps of annealing for each pair of wires, and at most for each CX of the circuit. Set by hand.
_PLACEMENT_STEPS_PER_PAIR, _PLACEMENT_STEPS_PER_CX = 10, 0.5
# In CX: how far a stretch may exceed its share of the limit before the search gives up.
_MAX_LAG = 200


@dataclass(frozen=True)
class _Solution:
    tree: trees.Tree
    placement: list[int]  # The wire that starts on each vertex, as products number them.
    networks: list[_resynthesis.Network | None]  # None for a stretch that has no gates.
    size: int


class PauliNetwork:
    """The search for one circuit. A greedy run tells whether a full one is worth its time."""

    def __init__(self, request: Request, reading: Reading) -> None:
        self._request = request
        self._reading = reading
        self._products: dict[int, tuple[_resynthesis.Product, list[Symbol]]] = {}
        self._best: _Solution | None = None

    def size_below(self, limit: float) -> int | None:
        """Return the two-qubit gates of the best network, if one has fewer than ``limit``."""
        limit -= self._reading.cx_kept
        if self._best is None:
            self._best = self._search(limit)
        if self._best is None or self._best.size >= limit:
            return None
        return self._best.size + self._reading.cx_kept

    def build(self) -> Candidate:
        """Return the network that `size_below` found."""
        best, wires = self._best, self._wires
        assert best is not None
        builder = Builder(self._request)
        writer = GateWriter(builder, self._request.discrete)
        for index, (stretch, network) in enumerate(
            zip(self._stretches, best.networks, strict=True)
        ):
            if network is not None:
                gates, angles, phase = network.write()
                writer.write(gates, angles, self._product(index)[1], wires)
                builder.phase += phase
                builder.move({wires[i]: wires[end] for i, end in enumerate(network.ends)})
            builder.copy(stretch.fences)
        placed = {wires[i]: q for i, q in zip(best.placement, best.tree.qubits, strict=True)}
        return builder.finish(NAME, placed)

    @cached_property
    def _stretches(self) -> list[Stretch]:
        return self._reading.stretches()

    @cached_property
    def _fixed_tree(self) -> trees.Tree | None:
        start = self._request.start
        assert start is not None
        qubits = [start[wire] for wire in self._reading.wires]
        return trees.spanning_tree(self._request.device.graphs[0], qubits)

    @cached_property
    def _wires(self) -> list[int]:
        """The wires of the products. In a fixed layout, idle ones may have to join the others."""
        if self._request.start is None or self._fixed_tree is None:
            return self._reading.wires
        wire_on = {qubit: wire for wire, qubit in enumerate(self._request.start)}
        return [wire_on[qubit] for qubit in self._fixed_tree.qubits]

    def _product(self, index: int) -> tuple[_resynthesis.Product, list[Symbol]]:
        if index not in self._products:
            self._products[index] = self._reading.product(self._stretches[index], self._wires)
        return self._products[index]

    @cached_property
    def _starts(self) -> list[tuple[trees.Tree, list[int]]]:
        """Trees to try, each with a placement; none if the circuit does not suit the method."""
        request, cx, size = self._request, self._reading.cx_read, len(self._wires)
        least = size * max(_MIN_CX_PER_WIRE, _MIN_CX_PER_PAIR * size / 2)
        if size > _resynthesis.MAX_QUBITS or cx < least:
            return []
        sizes = [len(stretch.gates) for stretch in self._stretches]
        if cx < least * sum(count > size for count in sizes):
            return []
        if request.discrete is not None and self._adds_t_gates(request.discrete):
            return []
        in_order = list(range(size))
        if request.start is not None:
            return [(self._fixed_tree, in_order)] if self._fixed_tree else []
        graph = request.device.graphs[0]
        found = filter(None, (trees.compact_tree(graph, size), trees.path(graph, size)))
        shapes = {tuple(tree.parents): tree for tree in found}.values()
        product = self._product(sizes.index(max(sizes)))[0]
        steps = int(min(_PLACEMENT_STEPS_PER_PAIR * size**2 / 2, _PLACEMENT_STEPS_PER_CX * cx))
        return [(t, product.place(t.parents, in_order, steps, request.seed)) for t in shapes]

    def _adds_t_gates(self, basis: frozenset[str]) -> bool:
        filled = (index for index, stretch in enumerate(self._stretches) if stretch.gates)
        angles = [angle for index in filled for angle in self._product(index)[0].angles()]
        return count_t_gates(angles, basis) > self._reading.single_rotations

    def _search(self, limit: float) -> _Solution | None:
        """Return a network below ``limit``, by ever wider searches while one seems within reach."""
        starts, best, effort = self._starts, None, self._request.effort
        for share, excess in _ROUNDS:
            found: list[_Solution] = []
            for start in starts:
                bound = min([excess * limit, *(_TREE_EXCESS * each.size for each in found)])
                # Once the limit is met, a slow start is no reason to give up.
                paced = best is None or best.size >= limit
                if solution := self._solve(*start, share * effort, bound, paced):
                    found.append(solution)
            if not found:
                break
            found.sort(key=lambda solution: solution.size)
            best = found[0] if best is None or found[0].size < best.size else best
            if share and best.size > _NARROW_WIN * limit:
                effort /= 2
            # The trees are compared twice, since a greedy search tells little of a wide one.
            starts = [(each.tree, each.placement) for each in found[: 1 if share else None]]
        return best if best is not None and best.size < limit else None

    def _solve(
        self, tree: trees.Tree, placement: list[int], effort: float, limit: float, paced: bool
    ) -> _Solution | None:
        """Search every stretch. If ``paced``, give up as soon as the limit looks out of reach."""
        request, on_vertex = self._request, placement
        rotation_width, clifford_width = (
            min(_MAX_WIDTH, max(1, round(effort * width)))
            for width in (_ROTATION_WIDTH, _CLIFFORD_WIDTH)
        )
        lag = _MAX_LAG if paced else math.inf
        per_gate = limit / sum(len(stretch.gates) for stretch in self._stretches)
        networks: list[_resynthesis.Network | None] = []
        size, gates = 0, 0
        for index, stretch in enumerate(self._stretches):
            if not stretch.gates:
                networks.append(None)
                continue
            gates += len(stretch.gates)
            network = self._product(index)[0].synthesise(
                tree.parents,
                on_vertex,
                rotation_width=rotation_width,
                clifford_width=clifford_width,
                limit=min(limit, per_gate * gates + lag) - size,
                lag=lag,
                restore=request.restore,
                seconds=request.seconds_left(),
            )
            if network is None:
                return None
            networks.append(network)
            size += network.size
            arrived = {end: wire for wire, end in enumerate(network.ends)}
            on_vertex = [arrived[wire] for wire in on_vertex]
        return _Solution(tree, placement, networks, size)
