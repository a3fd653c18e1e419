"""Uses the correlations between the pieces of errors, for matching with per-shot weights."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._models.bits import Bits, PackedBits, pack
from .._models.graph import DecodingGraph
from .._models.joined_errors import joined_errors
from .._models.whole_errors import weights_of
from .reweighted import native_graph


class Correlations:
    """Matches once, and lightens the edges that share errors with the matched ones.

    Args:
        graph: The model's edges.
        across_components: Use only what other components say about the edges of the observables'.
            That evidence does not depend on the prediction.

    Attributes:
        exist: Whether any edge can be lightened.
    """

    def __init__(self, graph: DecodingGraph, *, across_components: bool = False) -> None:
        joint = _joint_probabilities(graph)
        given, other = joint.row, joint.col
        kept: Bits = (given != other) & ~graph.assumed[given] & ~graph.assumed[other]
        if across_components:
            first, second = graph.edges[given, 0], graph.edges[other, 0]
            kept &= graph.components[first] != graph.components[second]
            kept &= graph.relevant_if_reweighted[second]
        given, other = given[kept], other[kept]
        # The chance of the column's edge, given that an error fired the row's.
        self._implied = sparse.csr_array(
            (joint.data[kept] / joint.diagonal()[given], (given, other)), joint.shape
        )
        self.exist = bool(kept.any())
        self._mask = pack(graph.connected_to(given))
        self._priors = weights_of(graph.probabilities)
        self._native = native_graph(graph)

    def lighten(self, events: PackedBits, weights: NDArray[np.float64]) -> None:
        """Change weights of shape ``(shots, edges)`` in place."""
        if not self.exist:
            return
        matched = self._native.match(events, weights, self._mask, True)[1]
        # An erased edge has its erasure for a cause, and says nothing about other edges.
        chances = (sparse.csr_array(matched * (weights == self._priors)) @ self._implied).tocoo()
        places = chances.row, chances.col
        weights[places] = np.minimum(weights[places], weights_of(np.minimum(chances.data, 0.5)))


def _joint_probabilities(graph: DecodingGraph) -> sparse.coo_array:
    """Give the chance that one error fires both of two edges."""
    errors = joined_errors(graph)
    starts = np.cumsum([0, *map(len, errors)])
    edges = np.array([edge for error in errors for edge in error], dtype=np.int64)
    shape = len(errors), len(graph.edges)
    members = sparse.csr_array((np.ones(len(edges)), edges, starts), shape)
    chances = np.repeat(np.array(list(errors.values())), np.diff(starts))
    return (members.T @ sparse.csr_array((chances, edges, starts), shape)).tocoo()
