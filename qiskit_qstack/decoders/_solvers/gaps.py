"""Complementary gaps: how much more the lightest explanation with other observable flips weighs.

To find that explanation, an observable becomes one more detector, and is given the other value.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pymatching
import stim
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qiskit_qstack._native import _neural

from .._models.bits import Bits, PackedBits, pack, unpack
from .._models.error_model import incidence
from .._models.graph import DecodingGraph, UnmatchableError
from .._models.whole_errors import Hypergraph, weights_of
from .correlations import Correlations
from .ensemble import DEFAULT_MEMBERS, Ensemble, read_hypergraph
from .reweighted import chunks

Gaps = NDArray[np.float64]

# A search with a forced observable gets one member in so many. Its members seldom agree early, and
# a close rival, which is what matters, is easy to find.
_FORCED_SHARE = 4


class HypergraphGaps:
    """Gaps in any model, as far as the ensemble of ``bp_osd`` finds the explanations."""

    def __init__(self, dem: stim.DetectorErrorModel, members: int = DEFAULT_MEMBERS) -> None:
        self.model: Hypergraph = read_hypergraph(dem)
        self._members = members
        self.ensemble = self._ensemble(self.model.detectors, members)

    def _ensemble(self, detectors: sparse.csc_array, members: int) -> Ensemble:
        return Ensemble(detectors, self.model.observables, self.model.weights, members)

    def __call__(self, events: PackedBits, flips: PackedBits) -> Gaps:
        """Rate predictions. One that the ensemble does not share gets minus the ensemble's gap."""
        model = self.model
        syndromes = events ^ model.assumed_events
        own, weights, rivals = self.ensemble.explain(syndromes)
        rows = model.observables.tocsr()
        for observable in np.flatnonzero(np.diff(rows.indptr)).tolist():
            # These are built anew each time, since a model may have many observables.
            detectors = sparse.vstack([model.detectors, rows[[observable]]], "csc")
            forced = self._ensemble(detectors, max(self._members // _FORCED_SHARE, 1))
            other = _append_bit(syndromes, model.detectors.shape[0], ~_bit(own, observable))
            try:
                rivals = np.minimum(rivals, forced.explain(other).weights)
            except UnmatchableError:  # The detectors determine this observable, in every shot.
                continue
        agrees = (own ^ model.assumed_flips == flips).all(axis=1)
        return np.where(agrees, rivals - weights, -np.abs(rivals - weights))


class _Cut(NamedTuple):
    """A graph in which an observable is a node, to which some of the boundary edges lead.

    Attributes:
        observable: Its index.
        ends: Shape ``(edges, 2)``. The new node follows the detectors.
        side: Packed detectors. The observable is the parity of their events and of the new node's.
        mask: The packed nodes that are connected to the new one.
    """

    observable: int
    ends: NDArray[np.int32]
    side: PackedBits
    mask: PackedBits


class MatchingGaps:
    """Exact gaps on a matching graph, from two matchings for each observable.

    Attributes:
        exist: False if a loop that avoids the boundary flips an observable, as on a torus. No
            matching can then be forced to the other value.
    """

    def __init__(self, graph: DecodingGraph) -> None:
        self._graph = graph
        self._possible = (graph.probabilities > 0) & (graph.probabilities < 1)
        self._cuts: list[_Cut] = []
        self.exist = True
        rows = graph.observable_matrix.tocsr()
        for observable in np.flatnonzero(np.diff(rows.indptr)).tolist():
            self._add_cut(observable, rows[[observable]].toarray()[0] > 0)

    def _add_cut(self, observable: int, flipping: Bits) -> None:
        size, ends = self._graph.num_detectors, self._graph.edges.copy()
        # Two copies of the graph, between which the flipping edges cross. If they stay apart, the
        # detectors have two sides, and the observable can be moved onto the boundary edges.
        inner = self._possible & (ends[:, 1] >= 0)
        crossing = ends[inner] + np.outer(flipping[inner], [0, size])
        labels = _components(np.vstack([crossing, (crossing + size) % (2 * size)]), 2 * size)
        if (labels[:size] == labels[size:]).any():
            self.exist = False
            return
        side = labels[:size] > labels[size:]
        moved = self._possible & (ends[:, 1] < 0) & (flipping ^ np.append(side, False)[ends[:, 0]])
        ends[moved, np.where(ends[moved, 0] < 0, 0, 1)] = size
        usable = ends[self._possible & (ends[:, 0] >= 0)]
        labels = _components(usable[usable[:, 1] >= 0], size + 1)
        connected = labels == labels[size]
        # Without a way on to the boundary, the events determine the observable.
        if connected[usable[usable[:, 1] < 0, 0]].any():
            self._cuts.append(_Cut(observable, ends, pack(side), pack(connected)))

    def __call__(self, events: PackedBits, flips: PackedBits) -> Gaps:
        """Rate predictions by the model's own weights, and by its correlations if it has any."""
        graph, gaps = self._graph, np.full(len(events), np.inf)
        if self._correlations.exist:
            priors = weights_of(graph.probabilities)
            return self.correlated(
                events, flips, lambda rows: np.tile(priors, (len(gaps[rows]), 1))
            )
        syndromes, departures = graph.toggle_assumed(events), flips ^ graph.assumed_flips
        for cut, matching in zip(self._cuts, self._matchings, strict=True):
            predicted, other = (
                matching.decode_batch(shots, return_weights=True, bit_packed_shots=True)[1]
                for shots in self._both_values(cut, syndromes, departures)
            )
            gaps = np.minimum(gaps, other - predicted)
        return gaps

    def correlated(
        self, events: PackedBits, flips: PackedBits, weigh: Callable[[slice], Gaps]
    ) -> Gaps:
        """Rate predictions by the weights of each slice of shots, given the other components.

        On the rotated code at d = 5, that leaves less than half as many failures after discarding.
        """
        gaps = np.empty(len(events))
        for rows in chunks(len(events), len(self._graph.edges)):
            weights = weigh(rows)
            self._correlations.lighten(events[rows], weights)
            gaps[rows] = self.reweighted(events[rows], flips[rows], weights)
        return gaps

    def reweighted(self, events: PackedBits, flips: PackedBits, weights: Gaps) -> Gaps:
        """Rate predictions by weights of shape ``(shots, edges)``, assuming no errors."""
        gaps = np.full(len(events), np.inf)
        weights = np.ascontiguousarray(weights, dtype=np.float64)
        finite = np.where(np.isfinite(weights), weights, 0)
        for cut, native in zip(self._cuts, self._natives, strict=True):
            predicted, other = (
                np.einsum("ij,ij->i", native.match(shots, weights, cut.mask, True)[1], finite)
                for shots in self._both_values(cut, events, flips)
            )
            gaps = np.minimum(gaps, other - predicted)
        return gaps

    def _both_values(
        self, cut: _Cut, events: PackedBits, flips: PackedBits
    ) -> Iterator[PackedBits]:
        parity = np.bitwise_count(np.bitwise_xor.reduce(events & cut.side, axis=1)) % 2 == 1
        predicted = _bit(flips, cut.observable) ^ parity
        for value in (predicted, ~predicted):
            yield _append_bit(events, self._graph.num_detectors, value) & cut.mask

    @cached_property
    def _correlations(self) -> Correlations:
        return Correlations(self._graph, across_components=True)

    @cached_property
    def _matchings(self) -> list[pymatching.Matching]:
        graph, matchings = self._graph, []
        weights = np.abs(weights_of(graph.probabilities))
        for cut in self._cuts:
            kept = (
                self._possible
                & np.append(unpack(cut.mask, graph.num_detectors + 1), False)[cut.ends[:, 0]]
            )
            is_node = cut.ends[kept] >= 0
            starts = np.concatenate([[0], np.cumsum(is_node.sum(axis=1))])
            checks = incidence(starts, cut.ends[kept][is_node], graph.num_detectors + 1)
            matchings.append(
                pymatching.Matching.from_check_matrix(
                    sparse.csc_matrix(checks),
                    weights=weights[kept],
                    faults_matrix=sparse.csc_matrix((1, len(is_node)), dtype=np.uint8),
                    merge_strategy="independent",
                    use_virtual_boundary_node=True,
                )
            )
        return matchings

    @cached_property
    def _natives(self) -> list[_neural.Graph]:
        starts, size = np.zeros(len(self._graph.edges) + 1, np.int32), self._graph.num_detectors
        return [_neural.Graph(size + 1, 0, cut.ends, starts, starts[:0]) for cut in self._cuts]


def _components(links: NDArray[np.integer], size: int) -> NDArray[np.int32]:
    matrix = sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(size, size))
    return np.asarray(connected_components(matrix, directed=False)[1])


def _bit(packed: PackedBits, index: int) -> Bits:
    return np.asarray(packed[:, index // 8] >> index % 8 & 1 == 1)


def _append_bit(packed: PackedBits, count: int, bits: Bits) -> PackedBits:
    """Give rows of ``count`` bits one more."""
    longer = np.zeros((len(packed), count // 8 + 1), dtype=np.uint8)
    longer[:, : packed.shape[1]] = packed
    longer[:, -1] |= bits.astype(np.uint8) << count % 8
    return longer
