"""Chooses the order of the qubits, and removes the gates that need no tensors."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse import csgraph

from qiskit_qstack.simulator._engines.matrix_product_state.factoring import ROUNDING
from qiskit_qstack.simulator._engines.matrix_product_state.gates import SWAPPED, Amplitudes, Gate

# A qubit is a hub, like the control of a swap test, if it has this many times the partners of
# the median qubit, and at least so many. No lattice has one. It travels, and so needs no place.
_HUB_FACTOR = 3
_FEWEST_HUB_PARTNERS = 8
_MOST_QUBITS_FOR_SPECTRUM = 1000  # The eigenvector of a graph this large takes 0.1 s.
_WIDEST_CLIQUE = 4  # The qubits of a wider gate count as a path.
_SCHMIDT_TOLERANCE = 1e-7  # Only guides the plan: no part of a gate is dropped by it.


class Plan(NamedTuple):
    """How a circuit is laid out on the chain."""

    places: list[int]  # For each qubit, its place in the order.
    renames_swaps: bool  # Whether a swap exchanges its qubits' names, and not their tensors.


class Reduced(NamedTuple):
    """What is left to do of some gates. Qubits have the names that they had before those."""

    gates: list[Gate]
    unentangled: dict[int, Amplitudes]  # Afterwards, those that none of the gates left acts on.
    inputs: dict[int, Amplitudes]  # The others that were unentangled, as they enter these gates.
    names: dict[int, int]  # For a qubit that swaps have moved, whose state it ends with.


def hidden_swaps(gates: Sequence[Gate]) -> set[int]:
    """Return the places of the gates that entangle less once a swap is taken out of them."""
    places = [place for place, gate in enumerate(gates) if len(gate.qubits) == 2]
    if not places:
        return set()
    matrices = np.array([gates[place].matrix for place in places]).reshape(-1, 2, 2, 2, 2)
    # A swap times a gate of operator Schmidt rank 1 or 2 has four equal Schmidt values of 1.
    realigned = matrices.transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
    gram = realigned @ realigned.conj().transpose(0, 2, 1)
    flat = np.flatnonzero(np.abs(gram - np.eye(4)).max(axis=(1, 2)) < _SCHMIDT_TOLERANCE)
    if not len(flat):
        return set()
    unswapped = matrices[flat].transpose(0, 2, 3, 1, 4).reshape(-1, 4, 4)
    is_simple = np.linalg.svd(unswapped, compute_uv=False)[:, 2] < _SCHMIDT_TOLERANCE
    return {places[index] for index in flat[is_simple]}


def _product_after(gate: Gate, low: Amplitudes, high: Amplitudes) -> list[Amplitudes] | None:
    """Return the states of a gate's two unentangled qubits afterwards, unless it entangles them."""
    vector = (high[0] * low[0], high[0] * low[1], high[1] * low[0], high[1] * low[1])
    a, b, c, d = gate.matrix.dot(vector).tolist()
    if abs(a * d - b * c) > ROUNDING:  # The product of the two Schmidt values.
        return None
    zero, one = (a, b) if abs(a) + abs(b) > abs(c) + abs(d) else (c, d)
    norm = (abs(zero) ** 2 + abs(one) ** 2) ** 0.5
    zero, one = zero / norm, one / norm
    x, y = zero.conjugate(), one.conjugate()
    return [(zero, one), (x * a + y * b, x * c + y * d)]


def _one_sided(gate: Gate, side: int, state: Amplitudes) -> tuple[Amplitudes, Gate] | None:
    """Return one unentangled qubit's state afterwards and the gate on the other, if that is all."""
    matrix = gate.matrix.take(SWAPPED, axis=0).take(SWAPPED, axis=1) if side else gate.matrix
    # By this qubit's output, what happens to the other.
    parts = matrix.reshape(2, 2, 2, 2).dot(state).transpose(1, 0, 2).reshape(2, 4)
    first, second = parts.tolist()
    row, at = divmod(int(np.abs(parts).argmax()), 4)
    larger = second if row else first
    scale = (sum([abs(entry) ** 2 for entry in larger]) / 2) ** 0.5
    zero, one = (part[at] * scale / larger[at] for part in (first, second))
    if any(abs(a * one - b * zero) > ROUNDING for a, b in zip(first, second, strict=True)):
        return None
    return (zero, one), Gate((gate.qubits[1 - side],), np.array(larger).reshape(2, 2) / scale)


def _split_product(gate: Gate) -> list[Gate]:
    """Return a gate on two qubits as one on each, if that is what it is."""
    realigned = gate.matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    norms = np.linalg.norm(realigned, axis=1)
    low = realigned[norms.argmax()] * (2**0.5 / norms.max())
    high = realigned.dot(low.conj()) / 2
    if np.abs(realigned - high[:, None] * low).max() > ROUNDING:
        return [gate]
    return [Gate(gate.qubits[:1], low.reshape(2, 2)), Gate(gate.qubits[1:], high.reshape(2, 2))]


def _renamed(gates: Sequence[Gate], swaps: set[int], names: dict[int, int]) -> Iterator[Gate]:
    for place, gate in enumerate(gates):
        qubits = tuple([names.get(qubit, qubit) for qubit in gate.qubits])
        if place in swaps:
            names[gate.qubits[0]], names[gate.qubits[1]] = qubits[::-1]
            yield from _split_product(Gate(qubits, gate.matrix.take(SWAPPED, axis=0)))
        else:
            yield Gate(qubits, *gate[1:])


def reduce(gates: Sequence[Gate], unentangled: dict[int, Amplitudes], swaps: set[int]) -> Reduced:
    """Turn these swaps into new names, and apply the gates that leave qubits unentangled."""
    left: list[Gate] = []
    free, inputs = unentangled.copy(), {}
    names: dict[int, int] = {}
    for gate in _renamed(gates, swaps, names) if swaps else gates:
        qubits = gate.qubits
        if len(qubits) == 1 and qubits[0] in free:
            free[qubits[0]] = tuple(gate.matrix.dot(free[qubits[0]]).tolist())
            continue
        is_free_pair = len(qubits) == 2 and qubits[0] in free and qubits[1] in free
        if is_free_pair and (after := _product_after(gate, free[qubits[0]], free[qubits[1]])):
            free[qubits[0]], free[qubits[1]] = after
            continue
        if len(qubits) == 2 and (qubits[0] in free) != (qubits[1] in free):
            side = int(qubits[1] in free)
            if parts := _one_sided(gate, side, free[qubits[side]]):
                free[qubits[side]] = parts[0]
                left.append(parts[1])
                continue
        left.append(gate)
        for qubit in qubits:
            if qubit in free:
                inputs[qubit] = free.pop(qubit)
    return Reduced(left, free, inputs, names)


def _pairs(groups: Counter[tuple[int, ...]], hubs: set[int]) -> dict[tuple[int, int], int]:
    """Count the gates on each pair of qubits, in the order in which the pairs first occur."""
    counts: dict[tuple[int, int], int] = defaultdict(int)
    for group, count in groups.items():
        qubits = sorted(set(group) - hubs)
        for pair in combinations(qubits, 2) if len(qubits) <= _WIDEST_CLIQUE else pairwise(qubits):
            counts[pair] += count
    return counts


def _cut_cost(order: NDArray[np.intp], ends: NDArray[np.intp], weights: NDArray[np.intp]) -> float:
    """Return the sum over the bonds of the square of the number of gates across each."""
    places = np.argsort(order)[ends]
    opened = np.bincount(places.min(axis=1), weights, len(order))
    closed = np.bincount(places.max(axis=1), weights, len(order))
    return float((np.cumsum(opened - closed) ** 2).sum())


def _orders(
    size: int, ends: NDArray[np.intp], weights: NDArray[np.intp]
) -> Iterator[NDArray[np.intp]]:
    """Yield orders of a connected graph that suit bands, trees and lattices."""
    yield np.arange(size)
    if (np.ptp(ends, axis=1) == 1).all():
        return
    graph = sparse.csr_array((weights.astype(float), ends.T.astype(np.int32)), shape=(size, size))
    graph = graph + graph.T
    banded = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    yield banded
    yield csgraph.depth_first_order(graph, banded[0], return_predecessors=False)
    if size <= _MOST_QUBITS_FOR_SPECTRUM:
        laplacian = np.diag(graph.sum(axis=0)) - graph.toarray()
        yield np.argsort(linalg.eigh(laplacian, subset_by_index=(1, 1))[1][:, 0], kind="stable")


def _components(qubits: Sequence[int], pairs: Sequence[tuple[int, int]]) -> list[list[int]]:
    """Return the sets of qubits that the pairs connect, in the order of their first qubits."""
    component = {qubit: [qubit] for qubit in qubits}
    for first, second in pairs:
        if component[first] is not component[second]:
            small, large = sorted((component[first], component[second]), key=len)
            large += small
            component.update(dict.fromkeys(small, large))
    return [sorted(one) for one in {id(one): one for one in component.values()}.values()]


def _order(gates: Sequence[Gate]) -> tuple[list[int], float]:
    """Return an order of the qubits that the gates join, and its cost."""
    groups = Counter(gate.qubits for gate in gates if len(gate.qubits) > 1)
    qubits = dict.fromkeys(qubit for group in groups for qubit in group)
    pairs = _pairs(groups, set())
    partners = Counter(qubit for pair in pairs for qubit in pair)
    median = sorted(partners.values())[len(partners) // 2] if partners else 0
    least = max(_FEWEST_HUB_PARTNERS, _HUB_FACTOR * median)
    hubs = {qubit for qubit, count in partners.items() if count >= least}
    cost = float(sum(count for group, count in groups.items() if not hubs.isdisjoint(group)))
    if hubs:
        pairs = _pairs(groups, hubs)
    order = sorted(hubs)
    components = _components([qubit for qubit in qubits if qubit not in hubs], list(pairs))
    numbers = {qubit: number for number, members in enumerate(components) for qubit in members}
    indices = {qubit: index for members in components for index, qubit in enumerate(members)}
    edges: list[list[tuple[int, int, int]]] = [[] for _ in components]
    for (first, second), count in pairs.items():
        edges[numbers[first]].append((indices[first], indices[second], count))
    for members, own in zip(components, edges, strict=True):
        if len(members) <= 2:
            order += members
            cost += sum(count**2 for _, _, count in own)
            continue
        table = np.array(own)
        ends, weights = table[:, :2], table[:, 2]
        candidates = list(_orders(len(members), ends, weights))
        costs = [_cut_cost(candidate, ends, weights) for candidate in candidates]
        order += [members[index] for index in candidates[int(np.argmin(costs))]]
        cost += min(costs)
    return order, cost


def make_plan(
    num_qubits: int, gates: Sequence[Gate], unentangled: dict[int, Amplitudes]
) -> tuple[Plan, Reduced]:
    """Return the plan under which the fewest gates cross each bond, and the gates under it.

    Renaming undoes a router's swaps, but would scatter a swap network that was made for a line.
    """
    choices = []
    swaps = hidden_swaps(gates)
    for renamed in (swaps, set()) if swaps else (swaps,):
        reduced = reduce(gates, unentangled, renamed)
        order, cost = _order(reduced.gates)
        order += sorted(set(range(num_qubits)).difference(order))
        choices.append((cost, Plan(np.argsort(order).tolist(), bool(renamed)), reduced))
    return min(choices, key=lambda choice: choice[0])[1:]
