"""Finds trees of couplers for a network of gates to be written on."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qiskit_qstack.routing._problem.device import CouplingGraph

# Bounds on the time, set by hand: the qubits tried as the centre of a tree, and the steps of the
# search for a path.
_MAX_CENTRES = 6
_MAX_PATH_STEPS = 5_000


class Tree(NamedTuple):
    """Physical qubits in depth-first order, and the index in that order of each one's parent."""

    qubits: list[int]
    parents: list[int]


def compact_tree(graph: CouplingGraph, size: int) -> Tree | None:
    """Return the breadth-first tree of ``size`` qubits that are nearest to each other."""
    qubits = graph.components[0]
    if len(qubits) < size:
        return None
    middle = len(qubits) // 2
    centres = sorted(qubits, key=lambda q: (-graph.graph.degree(q), abs(q - qubits[middle])))
    trees = (_depth_first(_grown(graph, centre, size)) for centre in centres[:_MAX_CENTRES])
    return min(trees, key=_total_distance)


def path(graph: CouplingGraph, size: int) -> Tree | None:
    """Return a path of ``size`` qubits, if a short search finds one."""
    if len(graph.components[0]) < size:
        return None
    neighbours = {q: sorted(graph.graph.neighbors(q)) for q in graph.components[0]}
    chosen: dict[int, None] = {}

    def onward(options: Sequence[int]) -> Iterator[int]:
        # Warnsdorff's rule: take the qubit with the fewest ways on, unless it has none.
        def ways(qubit: int) -> int:
            return sum(other not in chosen for other in neighbours[qubit]) or len(neighbours)

        return iter(sorted((q for q in options if q not in chosen), key=ways))

    untried = [onward(graph.components[0])]
    for _ in range(_MAX_PATH_STEPS):
        if (qubit := next(untried[-1], None)) is not None:
            chosen[qubit] = None
            if len(chosen) == size:
                return Tree(list(chosen), list(range(-1, size - 1)))
            untried.append(onward(neighbours[qubit]))
        elif chosen:
            chosen.popitem()
            untried.pop()
    return None


def spanning_tree(graph: CouplingGraph, qubits: Sequence[int]) -> Tree | None:
    """Return a tree that holds ``qubits``, and as few others as a heuristic finds."""
    if len({graph.component_of[qubit] for qubit in qubits}) > 1:
        return None
    parents = {qubits[0]: -1}
    wanted = set(qubits[1:])
    while wanted:
        # Join the nearest qubit that is still wanted.
        reached, queue = dict.fromkeys(parents, -1), list(parents)
        for qubit in queue:
            if qubit in wanted:
                break
            for other in sorted(graph.graph.neighbors(qubit)):
                if other not in reached:
                    reached[other] = qubit
                    queue.append(other)
        wanted.remove(qubit)
        while qubit not in parents:
            parents[qubit] = reached[qubit]
            qubit = reached[qubit]
    return _depth_first(parents)


def _grown(graph: CouplingGraph, centre: int, size: int) -> dict[int, int]:
    parents, queue = {centre: -1}, [centre]
    for qubit in queue:
        for other in sorted(graph.graph.neighbors(qubit)):
            if other not in parents and len(parents) < size:
                parents[other] = qubit
                queue.append(other)
    return parents


def _depth_first(parents: dict[int, int]) -> Tree:
    """Order a tree from a far leaf, so that wires in their written order lie along it."""
    neighbours: dict[int, list[int]] = {qubit: [] for qubit in parents}
    for qubit, parent in parents.items():
        if parent >= 0:
            neighbours[qubit].append(parent)
            neighbours[parent].append(qubit)
    tree, stack = Tree([], []), [(next(reversed(parents)), -1)]
    while stack:
        qubit, above = stack.pop()
        behind = tree.qubits[above] if above >= 0 else None
        stack += [(other, len(tree.qubits)) for other in neighbours[qubit] if other != behind]
        tree.qubits.append(qubit)
        tree.parents.append(above)
    return tree


def _total_distance(tree: Tree) -> int:
    size = len(tree.parents)
    below = [1] * size
    for vertex in range(size - 1, 0, -1):
        below[tree.parents[vertex]] += below[vertex]
    return sum(count * (size - count) for count in below)
