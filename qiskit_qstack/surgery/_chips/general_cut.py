"""Cuts any Hamiltonian: recursive bisection gives a start, and annealing improves it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qiskit_qstack._native import _surgery
from qiskit_qstack.library._operators.terms import Terms
from qiskit_qstack.surgery._arrays import Longs

_SLACK = 0.1  # How far a chip's share of the qubits, or of the terms, may be from the mean.
# The effort of one annealing: a budget, not a tuned value.
_SWEEPS = 1500  # Proposed moves for each qubit and each group of terms.
_MAX_UPDATES = 20_000_000  # Moves times the mean number of qubits in a group.
# First and last temperatures, in borrowed qubits. Heuristic: the cool run refines its start, the
# hot one can leave it, and the best result is kept. `benchmarks/surgery.py cuts` shows the effect.
_TEMPERATURES = ((0.25, 0.08), (0.6, 0.12))


def cut_by_annealing(terms: Terms, num_nodes: int, seed: int) -> tuple[Longs, Longs]:
    """Return the chips of the qubits and of the terms."""
    bounds = np.array([_bounds(terms.num_qubits, num_nodes), _bounds(len(terms), num_nodes)])
    groups = _group(terms, max(1, int(_SLACK * len(terms) / num_nodes)))
    weights = np.array([len(members) for _, members in groups], np.int32)
    boundaries = np.cumsum([0, *(len(support) for support, _ in groups)], dtype=np.int32)
    qubits = np.array([qubit for support, _ in groups for qubit in support], np.int32)
    incidence = sparse.csr_array(
        (np.ones(len(qubits)), qubits, boundaries), shape=(len(groups), terms.num_qubits)
    )
    members = np.concatenate([members for _, members in groups])
    moves = min(
        _SWEEPS * (len(groups) + terms.num_qubits),
        int(_MAX_UPDATES / max(2, len(qubits) / len(groups))),
    )

    def candidates() -> Iterator[tuple[Longs, Longs]]:
        everything = np.arange(terms.num_qubits)
        orders = (everything, _bisect(incidence, everything, num_nodes))
        for order, (hot, cold) in product(orders, _TEMPERATURES):
            ranks = np.argsort(order)
            homes = ranks * num_nodes // len(ranks)
            start = _assign_groups(incidence, weights, homes, num_nodes, bounds[1].tolist())
            for effort in (0, moves):
                refined, nodes = _surgery.refine_partition(
                    boundaries,
                    qubits,
                    weights,
                    homes.astype(np.int32),
                    start.astype(np.int32),
                    num_nodes,
                    bounds.astype(np.int32),
                    effort,
                    hot,
                    cold,
                    seed,
                )
                term_nodes = np.empty(len(terms), np.int64)
                term_nodes[members] = np.repeat(nodes, weights)
                yield refined.astype(np.int64), term_nodes

    return min(candidates(), key=lambda cut: count_borrowing(terms, *cut))


def count_borrowing(terms: Terms, homes: Longs, term_nodes: Longs) -> tuple[int, int]:
    """Count the qubits that chips borrow, and the controlled Paulis that act on those."""
    users = np.repeat(term_nodes, np.diff(terms.boundaries))
    is_remote = users != homes[terms.qubits]
    borrowed = users[is_remote] * terms.num_qubits + terms.qubits[is_remote]
    return len(np.unique(borrowed)), len(borrowed)


def _bounds(total: int, num_nodes: int) -> tuple[int, int]:
    mean = total / num_nodes
    return max(min(1, int(mean)), int((1 - _SLACK) * mean)), math.ceil((1 + _SLACK) * mean)


def _group(terms: Terms, largest: int) -> list[tuple[tuple[int, ...], list[int]]]:
    """Gather terms on the same qubits, which are best moved together."""
    qubits, by_support = terms.qubits.tolist(), defaultdict(list)
    for term, (begin, end) in enumerate(pairwise(terms.boundaries.tolist())):
        by_support[tuple(qubits[begin:end])].append(term)
    return [
        (support, members[begin : begin + largest])
        for support, members in by_support.items()
        for begin in range(0, len(members), largest)
    ]


def _bisect(incidence: sparse.csr_array, qubits: Longs, num_nodes: int) -> Longs:
    """Order qubits so that equal runs make compact parts, by breadth-first sweeps."""
    if num_nodes == 1 or len(qubits) < 2:
        return qubits
    part = incidence[:, qubits]
    graph = sparse.block_array([[None, part.T], [part, None]], format="csr")
    sweep = reverse_cuthill_mckee(graph, symmetric_mode=True)
    qubits = qubits[sweep[sweep < len(qubits)]]
    half = num_nodes // 2
    cut = len(qubits) * half // num_nodes
    return np.concatenate(
        [_bisect(incidence, qubits[:cut], half), _bisect(incidence, qubits[cut:], num_nodes - half)]
    )


def _assign_groups(
    incidence: sparse.csr_array,
    weights: np.typing.NDArray[np.int32],
    homes: Longs,
    num_nodes: int,
    bounds: list[int],
) -> Longs:
    """Give each group to the chip with most of its qubits, as far as the bounds allow."""
    lowest, highest = bounds
    shares = sparse.csr_array(incidence @ sparse.csr_array(np.eye(num_nodes)[homes]))
    sizes = np.maximum(1, np.diff(incidence.indptr))
    loads, nodes = np.zeros(num_nodes, np.int64), np.empty(len(weights), np.int64)
    left = int(weights.sum())
    for group in np.argsort(-shares.max(axis=1).toarray().ravel() / sizes, kind="stable"):
        weight, span = int(weights[group]), slice(*shares.indptr[group : group + 2])
        left -= weight
        scores = -loads / (highest + 1)
        scores[shares.indices[span]] += shares.data[span]
        lacking = np.maximum(0, lowest - loads)
        leaves_another_short = lacking.sum() - np.minimum(lacking, weight) > left
        scores[(loads + weight > highest) | leaves_another_short] = -np.inf
        nodes[group] = scores.argmax() if np.isfinite(scores).any() else loads.argmin()
        loads[nodes[group]] += weight
    return nodes
