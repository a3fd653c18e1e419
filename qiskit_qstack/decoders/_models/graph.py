"""The matching graph of a detector error model."""

from functools import cached_property

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .bits import Bits, PackedBits, pack, unpack
from .error_model import incidence, read_edges


class MatchingGraph:
    """The edges of a graph-like detector error model, as the built-in decoders see them.

    Each distinct set of detectors and observables that a piece of an error flips is one edge.
    A piece without detectors gives its observables to the error's first piece that has some.
    An error that is more likely than not is taken to have happened, and the decoder decides
    whether to undo it. Of parallel edges with different observables, matching uses the likeliest,
    with the probability that an odd number of them fire.

    Args:
        dem: A model whose errors flip at most two detectors in each ``^``-separated piece.

    Attributes:
        num_detectors: The model's number of detectors.
        num_observables: The model's number of observables.
        edges: Shape ``(edges, 2)``: each edge's detectors, with -1 for the boundary. An edge that
            flips only observables is ``(-1, -1)``.
        probabilities: The probability that each edge fires.
        check_matrix: Sparse, ``(detectors, edges)``: the detectors that each edge flips.
        observable_matrix: Sparse, ``(observables, edges)``: the observables that each edge flips.

    Raises:
        ValueError: The model has a hyperedge, or is too large.

    Examples:
        >>> import stim
        >>> graph = MatchingGraph(stim.DetectorErrorModel("error(0.1) D0 D1 ^ D2 L0"))
        >>> graph.edges.tolist()
        [[0, 1], [2, -1]]
    """

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        model = read_edges(dem)
        self.num_detectors: int = dem.num_detectors
        self.num_observables: int = dem.num_observables

        self.edges: NDArray[np.int32] = model.ends
        is_detector = self.edges >= 0
        starts = np.concatenate([[0], np.cumsum(is_detector.sum(axis=1))])
        self.check_matrix = incidence(starts, self.edges[is_detector], self.num_detectors)
        self.observable_matrix = model.observables

        count, edge = len(self.edges), model.pieces.indices
        chance = np.repeat(model.probabilities, np.diff(model.pieces.indptr))
        self._assumed: Bits = np.bincount(edge[chance > 0.5], minlength=count) % 2 == 1
        surprise = _odd_probability(edge, np.minimum(chance, 1 - chance), count)
        self.probabilities: NDArray[np.float64] = np.where(self._assumed, 1 - surprise, surprise)
        assumed = self._assumed.astype(np.int64)
        self._assumed_events = pack(self.check_matrix @ assumed % 2)
        self._assumed_flips = pack(self.observable_matrix @ assumed % 2)
        self._choose_among_parallel_edges(surprise)

    def _choose_among_parallel_edges(self, surprise: NDArray[np.float64]) -> None:
        keys = self.edges[:, 0].astype(np.int64) * (self.num_detectors + 1) + self.edges[:, 1]
        _, bundle = np.unique(keys, return_inverse=True)
        order = np.lexsort((-surprise, bundle))
        leaders = order[np.flatnonzero(np.diff(bundle[order], prepend=-1))]
        merged = _odd_probability(bundle, surprise, len(leaders))
        usable = (merged > 0) & (self.edges[leaders, 0] >= 0)
        self._leader_of_edge = leaders[bundle]
        # The edges that a matching may use, and their log-likelihood ratios.
        self._usable = leaders[usable]
        self._weights = np.maximum(np.log1p(-merged[usable]) - np.log(merged[usable]), 0)

    @cached_property
    def _parts(self) -> NDArray[np.int32]:
        """Each detector's connected part. The boundary connects nothing."""
        first, second = self.edges[self._usable].T
        inner = second >= 0
        links = sparse.coo_array(
            (np.ones(inner.sum()), (first[inner], second[inner])), shape=(self.num_detectors,) * 2
        )
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.int32)

    def _in_parts_of(self, usable_edges: Bits) -> Bits:
        """Mark the detectors that are connected to any of the marked usable edges."""
        return np.isin(self._parts, self._parts[self.edges[self._usable[usable_edges], 0]])

    @cached_property
    def _closed(self) -> Bits:
        """The detectors with no way to the boundary."""
        return ~self._in_parts_of(self.edges[self._usable, 1] < 0)

    @cached_property
    def _relevant(self) -> Bits:
        """The detectors whose events can change a prediction, or make a shot unmatchable."""
        flips = np.diff(self.observable_matrix.indptr)[self._usable] > 0
        return self._in_parts_of(flips) | self._closed

    def _surprises(self, events: PackedBits) -> PackedBits:
        """Toggle the events of the errors that are taken to have happened."""
        return events ^ self._assumed_events if self._assumed_events.any() else events

    def _refuse_unmatchable(self, surprises: PackedBits) -> None:
        """Raise for the first shot that no set of edges explains, if there is one."""
        closed = np.flatnonzero(self._closed)
        membership = incidence(np.arange(len(closed) + 1), self._parts[closed], self.num_detectors)
        step = max(1, (1 << 22) // max(1, self.num_detectors))
        for start in range(0, len(surprises), step):
            fired = unpack(surprises[start : start + step], self.num_detectors)[:, closed]
            odd = np.argwhere((membership @ fired.T.astype(np.int64)).T % 2)
            if len(odd):
                shot, part = odd[0]
                detector = closed[fired[shot] & (self._parts[closed] == part)][0]
                raise UnmatchableError(int(start + shot), int(detector)) from None


class UnmatchableError(ValueError):
    """No set of the model's errors gives a shot's detection events.

    Attributes:
        shot: The first such shot of the batch.
        detector: One of its events that has no partner.
    """

    def __init__(self, shot: int, detector: int) -> None:
        super().__init__(shot, detector)
        self.shot = shot
        self.detector = detector

    def __str__(self) -> str:
        return (
            f"shot {self.shot} cannot be matched: no errors of the model explain the events around "
            f"D{self.detector}, which has no path to a boundary. Are the events from this model?"
        )


def _odd_probability(
    groups: NDArray[np.int64], probabilities: NDArray[np.float64], count: int
) -> NDArray[np.float64]:
    """Give each group's chance that an odd number of its members happen, each at most 1/2."""
    with np.errstate(divide="ignore"):
        log_bias = np.bincount(groups, np.log1p(-2 * probabilities), minlength=count)
    return np.asarray(-np.expm1(log_bias) / 2, dtype=np.float64)
