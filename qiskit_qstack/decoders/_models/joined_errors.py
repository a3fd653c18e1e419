"""Writes each error of a model with fewer pieces, where two of them add up to one edge.

Stim often writes the edge ``D0 D1`` as ``D0 ^ D1`` too. Matching explains those events by the one
edge, so a decoder that uses correlations must attach them to it, and not to the two boundary edges.
"""

from itertools import combinations, pairwise

import numpy as np
from scipy import sparse

from .graph import DecodingGraph


def joined_errors(graph: DecodingGraph) -> dict[tuple[int, ...], float]:
    """Give the chance of each set of edges, at most 1/2, with equal errors merged."""
    # What each edge flips. Observables follow the detectors.
    flipped = sparse.vstack([graph.check_matrix, graph.observable_matrix], format="csc")
    symptoms = [frozenset(column) for column in _columns(flipped)]
    uncertain = np.flatnonzero((graph.probabilities > 0) & (graph.probabilities < 1))
    edge_of = {symptoms[edge]: edge for edge in uncertain.tolist()}

    def fewest_edges(edges: list[int]) -> list[int]:
        """Join two pieces that add up to an edge, for as long as there are such."""
        for first, second in combinations(edges, 2):
            joined = edge_of.get(symptoms[first] ^ symptoms[second])
            if joined is not None and joined not in edges:
                return fewest_edges([joined, *(e for e in edges if e not in (first, second))])
        return edges

    model = graph.model
    errors: dict[tuple[int, ...], float] = {}
    for probability, edges in zip(
        model.probabilities.tolist(), _columns(model.pieces), strict=True
    ):
        chance = min(probability, 1 - probability)
        if chance > 0 and edges:
            key = tuple(sorted(fewest_edges(edges)))
            other = errors.get(key, 0)
            errors[key] = chance + other - 2 * chance * other
    return errors


def _columns(matrix: sparse.csc_array) -> list[list[int]]:
    rows = matrix.indices.tolist()
    return [rows[start:stop] for start, stop in pairwise(matrix.indptr.tolist())]
