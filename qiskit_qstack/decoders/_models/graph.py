"""The matching graph of a detector error model: its edges, their weights and its components."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .bits import Bits, PackedBits, pack, unpack
from .error_model import ModelEdges, incidence, read_edges

# The most events that are unpacked at once, to bound the memory.
_CHUNK_BITS = 1 << 22


class MatchingGraph:
    """The edges of a graph-like detector error model, as the built-in decoders see them.

    Each distinct set of detectors and observables that a piece of an error flips is one edge. Only
    ``correlated_matching`` and ``neural`` use that the pieces come together. ``bp_osd`` keeps each
    error whole, but treats probabilities and repeated targets in the same way.

    .. list-table::
       :header-rows: 1

       * - In the model
         - What happens
       * - A piece without detectors, as in ``D0 ^ L0``
         - Its observables join the error's first piece that has detectors.
       * - A repeated target, as in ``D0 D0 D1``
         - It cancels.
       * - A probability above 0.5
         - The error is taken to have happened, and the decoder may undo it.
       * - A probability of 1 or 0
         - The error always or never happens.
       * - Parallel edges with different observables
         - Matching uses the likeliest, with the probability that an odd number of them fire.
           ``neural`` keeps them apart.

    A model may have 4,194,304 detectors, 1,048,576 observables, and 100 million errors once its
    loops are unrolled.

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
        self._set_edges(dem, read_edges(dem))

    def _set_edges(self, dem: stim.DetectorErrorModel, model: ModelEdges) -> None:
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
        self._chances = odd_probability(edge, np.minimum(chance, 1 - chance), count)
        self.probabilities: NDArray[np.float64] = np.where(
            self._assumed, 1 - self._chances, self._chances
        )


class DecodingGraph(MatchingGraph):
    """A matching graph with all that the decoders derive from it.

    The errors that are more likely than not are *assumed* to have happened. A shot's *syndrome* is
    its detection events with those of the assumed errors toggled. Decoders explain syndromes, so
    that no weight is negative, and add ``assumed_flips`` to what they find.

    Attributes:
        model: The errors, and the edges that each is split into.
        assumed: Whether the assumed errors fire each edge.
        assumed_events: Their detection events, packed.
        assumed_flips: Their observable flips, packed.
        representative: For each edge, the likeliest of those with the same detectors.
        usable: The edges that matching may use: the representatives that can fire and be detected.
        weights: ``log((1 - p) / p)`` for each usable edge, where p includes its parallel edges.
    """

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.model = read_edges(dem)
        self._set_edges(dem, self.model)
        self.assumed = self._assumed
        self.assumed_events = pack(self.check_matrix @ self.assumed.astype(np.int64) % 2)
        self.assumed_flips = pack(self.observable_matrix @ self.assumed.astype(np.int64) % 2)

        keys = self.edges[:, 0].astype(np.int64) * (self.num_detectors + 1) + self.edges[:, 1]
        _, parallel_set = np.unique(keys, return_inverse=True)
        order = np.lexsort((-self._chances, parallel_set))
        likeliest = order[np.flatnonzero(np.diff(parallel_set[order], prepend=-1))]
        merged = odd_probability(parallel_set, self._chances, len(likeliest))
        is_usable = (merged > 0) & (self.edges[likeliest, 0] >= 0)
        self.representative = likeliest[parallel_set]
        self.usable = likeliest[is_usable]
        self.weights = np.maximum(np.log1p(-merged[is_usable]) - np.log(merged[is_usable]), 0)

    @cached_property
    def components(self) -> NDArray[np.int32]:
        """Each detector's connected component. The boundary connects nothing."""
        first, second = self.edges[self.usable].T
        inner = second >= 0
        links = sparse.coo_array(
            (np.ones(inner.sum()), (first[inner], second[inner])), shape=(self.num_detectors,) * 2
        )
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.int32)

    def connected_to(self, edges: NDArray[np.intp]) -> Bits:
        """Mark the detectors in the components of these edges, each of which has a detector."""
        return np.isin(self.components, self.components[self.edges[edges, 0]])

    @cached_property
    def without_boundary(self) -> Bits:
        """The detectors with no path to the boundary."""
        return ~self.connected_to(self.usable[self.edges[self.usable, 1] < 0])

    @cached_property
    def relevant(self) -> Bits:
        """The detectors whose events can change a prediction, or make a shot unmatchable."""
        flipping = np.diff(self.observable_matrix.indptr)[self.usable] > 0
        return self.connected_to(self.usable[flipping]) | self.without_boundary

    @cached_property
    def relevant_if_reweighted(self) -> Bits:
        """The same, when other weights may make matching use any of the parallel edges."""
        flipping = (np.diff(self.observable_matrix.indptr) > 0) & (self.edges[:, 0] >= 0)
        return self.connected_to(np.flatnonzero(flipping)) | self.without_boundary

    def toggle_assumed(self, events: PackedBits) -> PackedBits:
        """Turn detection events into syndromes, or back."""
        return events ^ self.assumed_events if self.assumed_events.any() else events

    def symptoms(self, errors: NDArray[np.intp]) -> tuple[sparse.csc_array, sparse.csc_array]:
        """Give the detectors and the observables that whole errors flip, a column for each."""
        pieces = self.model.pieces[:, errors]
        return _mod_2(self.check_matrix @ pieces), _mod_2(self.observable_matrix @ pieces)

    def targets(self, edge: int) -> str:
        """Write an edge as stim does: ``D0 D1 L0``."""
        matrix = self.observable_matrix
        observables = matrix.indices[matrix.indptr[edge] : matrix.indptr[edge + 1]]
        return write_targets([end for end in self.edges[edge].tolist() if end >= 0], observables)

    def refuse_unmatchable(self, syndromes: PackedBits) -> None:
        """Raise for the first shot that no set of edges explains, if there is one."""
        closed = np.flatnonzero(self.without_boundary)
        components = self.components[closed]
        membership = incidence(np.arange(len(closed) + 1), components, self.num_detectors)
        step = max(1, _CHUNK_BITS // max(1, self.num_detectors))
        for start in range(0, len(syndromes), step):
            fired = unpack(syndromes[start : start + step], self.num_detectors)[:, closed]
            odd = np.argwhere((membership @ fired.T.astype(np.int64)).T % 2)
            if len(odd):
                shot, component = odd[0]
                detector = closed[fired[shot] & (components == component)][0]
                raise UnmatchableError(int(start + shot), int(detector)) from None

    @contextmanager
    def naming_unmatchable(self, syndromes: PackedBits) -> Iterator[None]:
        """Turn a matcher's failure on these shots into an ``UnmatchableError``, if it is one."""
        try:
            yield
        except ValueError:
            self.refuse_unmatchable(syndromes)
            raise


class UnmatchableError(ValueError):
    """No set of the model's errors gives a shot's detection events.

    Attributes:
        shot: The first such shot of the batch.
        detector: One of its events that has no partner or, with hyperedges, a detector near them.
    """

    def __init__(self, shot: int, detector: int) -> None:
        super().__init__(shot, detector)
        self.shot = shot
        self.detector = detector

    def __str__(self) -> str:
        return (
            f"shot {self.shot} cannot be matched: no errors of the model explain the events around "
            f"D{self.detector}. Are the events from this model?"
        )


def write_targets(detectors: Iterable[int], observables: Iterable[int]) -> str:
    """Write detectors and observables as stim's targets."""
    return " ".join([f"D{index}" for index in detectors] + [f"L{index}" for index in observables])


def _mod_2(matrix: sparse.csc_array) -> sparse.csc_array:
    matrix.data &= 1
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def odd_probability(
    groups: NDArray[np.int64], probabilities: NDArray[np.float64], count: int
) -> NDArray[np.float64]:
    """Give each group's chance that an odd number of its members happen, each at most 1/2."""
    with np.errstate(divide="ignore"):
        log_bias = np.bincount(groups, np.log1p(-2 * probabilities), minlength=count)
    return np.asarray(-np.expm1(log_bias) / 2, dtype=np.float64)
