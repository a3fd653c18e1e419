"""Finds layouts in which a long beginning or end of a circuit needs no SWAP."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from qiskit_qstack.routing._problem.device import Edge
from qiskit_qstack.routing._problem.embedding import Graph, embed, interaction_graph, may_embed
from qiskit_qstack.routing._search.context import Nodes

# Annealing finds such a layout for fewer wires than this.
_MIN_WIRES = 10
# A stretch says where the wires belong if it has this many pairs for each wire, and either is
# this part of the circuit or has this many blocks for each pair.
_MIN_PAIRS_PER_WIRE = 0.6
_MIN_SHARE = 0.4
_MIN_BLOCKS_PER_PAIR = 2.5
# VF2's steps for each block, and the fewest and most, in each of a few attempts.
_CALLS_PER_BLOCK, _MIN_CALLS, _MAX_CALLS = 100, 10_000, 300_000
_MAX_ATTEMPTS = 4


class PartialLayout(NamedTuple):
    """The qubits of some wires, at the circuit's end if ``backward``, or else at its start."""

    backward: bool
    qubit_of: dict[int, int]


def find_partial_layouts(nodes: Nodes, num_wires: int, couplers: Graph) -> list[PartialLayout]:
    """Return a layout for the beginning and one for the end, as far as a long one fits."""
    if num_wires < _MIN_WIRES:
        return []
    ends = np.sort(nodes.wires[nodes.blocks]).astype(np.int64)
    size = int(ends.max()) + 1
    codes = ends[:, 0] * size + ends[:, 1]
    found = []
    for backward in (False, True):
        firsts = np.sort(np.unique(codes[::-1] if backward else codes, return_index=True)[1])
        pairs = [(a, b) for a, b in (ends[::-1] if backward else ends)[firsts].tolist()]
        # The blocks that run on the first 0, 1, 2, ... pairs.
        lengths, counts = np.append(firsts, len(codes)), np.arange(len(pairs) + 1)
        worthwhile = (counts >= _MIN_PAIRS_PER_WIRE * num_wires) & (
            (lengths >= _MIN_SHARE * len(codes)) | (lengths >= _MIN_BLOCKS_PER_PAIR * counts)
        )
        calls = min(max(_CALLS_PER_BLOCK * len(codes), _MIN_CALLS), _MAX_CALLS)
        layout = _embed_most(pairs, np.flatnonzero(worthwhile).tolist(), size, couplers, calls)
        if layout:
            found.append(PartialLayout(backward, layout))
    return found


def _embed_most(
    pairs: list[Edge], counts: list[int], num_wires: int, couplers: Graph, calls: int
) -> dict[int, int] | None:
    """Embed the first pairs, for the largest of ``counts`` that a few attempts find to fit."""

    def pattern(count: int) -> Graph:
        return interaction_graph(pairs[:count], num_wires)

    if not counts or not may_embed(pattern(counts[0]), couplers):
        return None
    possible = bisect_left(counts, True, key=lambda count: not may_embed(pattern(count), couplers))
    # A wrong pair usually shows at once in the degrees or as an odd cycle, so step back slowly.
    steps_back = [2**attempt for attempt in range(_MAX_ATTEMPTS)]
    for count in (counts[possible - back] for back in steps_back if back <= possible):
        if layout := embed(pairs[:count], couplers, {}, calls):
            return layout
    return None
