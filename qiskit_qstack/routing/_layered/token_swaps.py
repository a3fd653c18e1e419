"""Token swapping: few SWAPs along a graph's edges that carry out a permutation (section 3.4.2)."""

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qstack.routing._layered.graph import Graph, Ints, graph_of

_TRIALS = 100  # The paper's.
_FULL_TRIALS_SIZE = 32  # In qubits. A trial takes quadratic time, so larger graphs get fewer.


def swaps_for(graph: Graph, goals: Ints, seed: int, threads: int = 1) -> list[Ints]:
    """Return, for each row of ``goals``, SWAPs that take the token on ``p`` to ``row[p]``."""
    trials = max(4, min(_TRIALS, _TRIALS * _FULL_TRIALS_SIZE // graph.size))
    swaps, counts = graph.swapper.solve(goals, trials, int(seed) % 2**64, threads)
    return np.split(swaps, np.cumsum(counts))[:-1]


def token_swaps(edges: ArrayLike, num_qubits: int, destinations: ArrayLike, seed: int) -> Ints:
    """Return SWAPs that carry the token on ``p`` to ``destinations[p]``, where -1 is anywhere."""
    graph = graph_of(edges, num_qubits)
    goals = np.array(destinations, dtype=np.int32)
    free = goals < 0
    if free.any():
        from scipy.optimize import linear_sum_assignment

        vacant = np.setdiff1d(np.arange(num_qubits), goals)
        # Squared, since a passing token shifts each of the others by one step.
        effort = graph.distances[np.ix_(free, vacant)].astype(np.int64) ** 2
        goals[free] = vacant[linear_sum_assignment(effort)[1]]
    needed = []
    for a, b in swaps_for(graph, goals[None], seed)[0].tolist():
        if not (free[a] and free[b]):
            needed.append((a, b))
            free[a], free[b] = free[b], free[a]
    return np.array(needed, dtype=np.int32).reshape(-1, 2)
