"""Warns when splitting errors into edges makes a decoder get a single fault wrong.

Matching treats the pieces of ``error(p) D0 D1 ^ D2`` as independent edges. On a surface code that
costs a little accuracy. On a colour code, other edges can explain the fault more cheaply, and the
decoder then fails at first order in p.

Decoding every fault would take time quadratic in the model. So the check first lists the *suspects*
in linear time, and surface codes have none. Only if there are some does it run the decoder.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._models.bits import Bits, PackedBits, pack_columns, packed_width
from .._models.graph import DecodingGraph, write_targets
from .._models.single_faults import Hashes, locate, random_hashes, xor_columns
from .greedy_matcher import build_matcher

_Indices = NDArray[np.intp]
_Predictor = Callable[[PackedBits], PackedBits]

# The decoder gets at most this many faults times edges, which keeps the check to about a second.
# The faults that matching gets wrong go first, so the limit rarely hides one.
_MAX_WORK, _MAX_SLOW_WORK = 2_000_000_000, 4_000_000
_FIRST_BATCH = 64  # Faults. Most models that fail do so here, and none gets fewer.
_MAX_COMPARISONS = 2000  # Faults that are weighed against other explanations, one by one.
_CHUNK_BYTES = 1 << 24  # Of packed shots that are held at once.

_deferred = ContextVar("deferred", default=False)


class DecompositionWarning(UserWarning):
    """A decoder gets a single fault wrong, because the model's errors are split into edges.

    Matching treats the pieces of an error as independent edges. On a colour code, the Steane code
    among them, other edges can explain a fault more cheaply, so the decoder fails at first order in
    p. Use ``auto`` or ``bp_osd`` for such a model.

    The warning comes once, when the decoder is compiled, and names a fault that it really gets
    wrong. The syndrome determines that fault: no other single fault with the same events flips
    other observables, and it is likelier than the pairs of faults that do. A fault that ``greedy``
    gets wrong only because it is greedy gives no warning.

    On a large model only a limited number of faults is tried, the most suspect first. Surface codes
    pass, except at distance 2 and far above threshold, where the warning is true.
    """


@contextmanager
def checks_deferred() -> Iterator[None]:
    """Skip the checks of the stages of a decoder, which is then checked as a whole."""
    token = _deferred.set(True)
    try:
        yield
    finally:
        _deferred.reset(token)


def check_decomposition(
    decoder: object, graph: DecodingGraph, predict: _Predictor, *, slow: bool = False
) -> None:
    """Warn if the decoder gets a fault wrong that its syndrome determines, and name that fault.

    Args:
        decoder: What the warning is about.
        graph: The model's edges.
        predict: The decoder's function from packed detection events to packed flips.
        slow: Whether a shot can take time in proportion to the edges, as in a network.
    """
    error = None if _deferred.get() else find_wrong_fault(graph, predict, slow=slow)
    if error is not None:
        warnings.warn(
            f"{type(decoder).__name__} gets the single fault {_describe(graph, error)} wrong, "
            "though no other single fault with the same detection events flips other observables. "
            "Matching treats the pieces of each error as independent edges, which loses too much "
            "of this model: a decoder that takes hyperedges, such as 'bp_osd', would fail "
            "less often",
            DecompositionWarning,
            stacklevel=_caller_level(),
        )


def find_wrong_fault(
    graph: DecodingGraph, predict: _Predictor, *, slow: bool = False
) -> int | None:
    """Give the error that ``check_decomposition`` would warn of, if there is one."""
    if not graph.num_observables or not graph.num_detectors:
        return None
    if np.diff(graph.model.pieces.indptr).max(initial=0) < 2:
        return None
    budget = (_MAX_SLOW_WORK if slow else _MAX_WORK) // len(graph.edges)
    return _FaultSearch(graph, predict).find(max(budget, _FIRST_BATCH))


def splits_within_components(graph: DecodingGraph) -> bool:
    """Tell whether an error needs several edges of one component that matters to the observables.

    If none does, each component is exactly a matching problem. Pieces in different components, such
    as those of a Y error on the surface code, only correlate the problems.
    """
    if np.diff(graph.model.pieces.indptr).max(initial=0) < 2:
        return False
    return bool(_needs_several_edges(graph, np.zeros(len(graph.edges), dtype=np.bool_)).any())


def _needs_several_edges(graph: DecodingGraph, is_wrong: Bits) -> Bits:
    """Mark the errors whose pieces in some component do not add up to one edge that is not wrong.

    Matching decodes each component on its own, so it gets the other errors right.
    """
    pieces, probabilities = graph.model.pieces, graph.model.probabilities
    owner = np.repeat(np.arange(len(probabilities)), np.diff(pieces.indptr))
    possible = probabilities[owner] < 1
    owner, edge = owner[possible], pieces.indices[possible]
    is_right = (np.bincount(edge, minlength=len(graph.edges)) > 0) & ~is_wrong
    matters = (graph.relevant[graph.edges[:, 0]] | is_wrong)[edge]
    owner, edge = owner[matters], edge[matters]

    keys = owner * graph.num_detectors + graph.components[graph.edges[edge, 0]]
    order = np.argsort(keys, kind="stable")
    owner, edge = owner[order], edge[order]
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    several = np.diff(starts, append=len(edge)) > 1
    hashes = np.bitwise_xor(*_edge_hashes(graph))
    sums = np.bitwise_xor.reduceat(hashes[edge], starts)[several]
    fails = is_wrong[edge[starts]]
    fails[several] = locate(np.sort(hashes[is_right]), sums) < 0
    return np.bincount(owner[starts[fails]], minlength=len(probabilities)) > 0


def _edge_hashes(graph: DecodingGraph) -> tuple[Hashes, Hashes]:
    """Hash each edge's detectors, and its observables, as the XOR of their random numbers."""
    random = np.random.default_rng(0)
    syndromes, flips = (
        xor_columns(matrix, random_hashes(matrix.shape[0], random))
        for matrix in (graph.check_matrix, graph.observable_matrix)
    )
    return syndromes, flips


class _FaultSearch:
    """Looks for an error that a decoder gets wrong. Errors go by their index in the model.

    The reference is refined greedy matching. It is exact on the two events of an edge, and takes
    shots as lists, so its time does not grow with the graph.
    """

    def __init__(self, graph: DecodingGraph, predict: _Predictor) -> None:
        self._graph, self._predict = graph, predict
        self._reference = build_matcher(graph, refine=True)
        self._pieces = graph.model.pieces
        self._chances = np.minimum(graph.model.probabilities, 1 - graph.model.probabilities)
        self._comparisons = 0
        self._edge_syndromes, self._edge_flips = _edge_hashes(graph)

    def find(self, budget: int) -> int | None:
        """Give such an error, if there is one among the first ``budget`` that are tried."""
        is_suspect = self._suspects()
        if not is_suspect.any():
            return None
        candidates = self._unambiguous()
        suspects, others = candidates[is_suspect[candidates]], candidates[~is_suspect[candidates]]
        failing = self._reference_fails(*self._graph.symptoms(suspects))
        is_matchable = not any(map(self._is_likeliest, suspects[failing]))
        if is_matchable:
            order = np.concatenate([suspects[~failing], suspects[failing]])
        else:
            order = np.concatenate([suspects[failing], suspects[~failing], others])
        self._comparisons = 0
        for batch in self._batches(order[:budget]):
            for error in batch[self._decoder_fails(*self._graph.symptoms(batch))].tolist():
                # Where matching copes, a failure on one edge alone is the decoder's own doing.
                if self._is_likeliest(error) and not (is_matchable and self._fails_a_piece(error)):
                    return int(error)
        return None

    def _suspects(self) -> Bits:
        """Mark the errors that matching may get wrong."""
        graph = self._graph
        edges = np.flatnonzero(self._pieces @ (self._chances > 0).astype(np.int64))
        is_wrong = np.zeros(len(graph.edges), dtype=np.bool_)
        is_wrong[edges] = self._reference_fails(
            graph.check_matrix[:, edges], graph.observable_matrix[:, edges]
        )
        return _needs_several_edges(graph, is_wrong)

    @cached_property
    def _faults(self) -> "_Faults":
        return _Faults(
            xor_columns(self._pieces, self._edge_syndromes),
            xor_columns(self._pieces, self._edge_flips),
            self._chances / (1 - self._chances),
        )

    def _unambiguous(self) -> _Indices:
        """List one error for each syndrome whose errors agree on the flips, likeliest first."""
        faults = self._faults
        differs = np.diff(faults.syndromes) != 0
        alone = np.append(differs, True) & np.insert(differs, 0, True) & (faults.syndromes != 0)
        return np.asarray(faults.errors[alone][np.argsort(-faults.odds[alone], kind="stable")])

    @cached_property
    def _faults_at(self) -> sparse.csr_array:
        """For each detector, the distinct faults that flip it."""
        return self._graph.symptoms(self._faults.errors)[0].tocsr()

    def _is_likeliest(self, error: int) -> bool:
        """Tell whether an error is likelier than the explanations that give other flips.

        Those that count are all pairs of faults, and the edges that the reference matches. Where
        they are likelier, a decoder is right to choose them.
        """
        self._comparisons += 1
        if self._comparisons > _MAX_COMPARISONS:
            return False
        faults, fault = self._faults, self._faults.of_error[error]
        syndrome, flips = faults.syndromes[fault], faults.flips[fault]
        detectors = self._graph.symptoms(np.array([error]))[0]
        # Exactly one fault of a pair flips the first detector.
        start, stop = self._faults_at.indptr[detectors.indices[0] :][:2]
        first = self._faults_at.indices[start:stop]
        rest = faults.syndromes[first] ^ syndrome
        agreeing = faults.odds_of(rest, faults.flips[first] ^ flips)
        if faults.odds[first] @ (faults.odds_of(rest) - agreeing) >= faults.odds[fault]:
            return False
        edges = self._graph.usable[self._reference.correct(pack_columns(detectors))[0] > 0]
        if np.bitwise_xor.reduce(self._edge_flips[edges]) == flips:
            return True
        matched = faults.odds_of(self._edge_syndromes[edges], self._edge_flips[edges])
        return bool(matched.prod() < faults.odds[fault])

    def _fails_a_piece(self, error: int) -> bool:
        graph, edges = self._graph, self._pieces[:, [error]].indices
        fails = self._decoder_fails(graph.check_matrix[:, edges], graph.observable_matrix[:, edges])
        return bool(fails.any())

    def _reference_fails(self, detectors: sparse.csc_array, observables: sparse.csc_array) -> Bits:
        fails = np.zeros(detectors.shape[1], dtype=np.bool_)
        step = max(1, _CHUNK_BYTES // packed_width(self._graph.num_observables))
        for start in range(0, len(fails), step):
            part = slice(start, start + step)
            events = detectors[:, part]
            flips = self._reference.predict_sparse(
                events.indptr.astype(np.int64), events.indices.astype(np.int32)
            )
            fails[part] = (flips != pack_columns(observables[:, part])).any(axis=1)
        return fails

    def _decoder_fails(self, detectors: sparse.csc_array, observables: sparse.csc_array) -> Bits:
        graph = self._graph
        flips = self._predict(graph.toggle_assumed(pack_columns(detectors)))
        expected = pack_columns(observables) ^ graph.assumed_flips
        width = expected.shape[1]
        # A further byte discards the shot, which is no wrong answer.
        return np.asarray(
            (flips[:, :width] != expected).any(axis=1) & ~flips[:, width:].any(axis=1)
        )

    def _batches(self, errors: _Indices) -> Iterator[_Indices]:
        """Yield batches of doubling size, so that the search ends soon after its first find."""
        width = packed_width(self._graph.num_detectors + self._graph.num_observables)
        start, size, largest = 0, _FIRST_BATCH, max(1, _CHUNK_BYTES // width)
        while start < len(errors):
            size = min(size, largest)
            yield errors[start : start + size]
            start, size = start + size, 2 * size


class _Faults:
    """A model's errors that can happen, with equal ones merged, in the order of their syndromes.

    Attributes:
        syndromes: The hash of each fault's detectors.
        flips: The hash of its observables.
        odds: The summed odds of its errors.
        errors: One of its errors.
        of_error: The fault of each error of the model.
    """

    def __init__(self, syndromes: Hashes, flips: Hashes, odds: NDArray[np.float64]) -> None:
        possible = np.flatnonzero(odds > 0)
        order = possible[np.lexsort((flips[possible], syndromes[possible]))]
        is_new = np.insert(np.diff((syndromes ^ flips)[order]) != 0, 0, True)
        self.errors: _Indices = order[is_new]
        self.syndromes, self.flips = syndromes[self.errors], flips[self.errors]
        self.odds = np.add.reduceat(odds[order], np.flatnonzero(is_new))
        self.of_error = np.full(len(odds), -1)
        self.of_error[order] = np.cumsum(is_new) - 1
        self._by_syndrome = _sum_by_hash(self.syndromes, self.odds)
        self._by_symptom = _sum_by_hash(self.syndromes ^ self.flips, self.odds)

    def odds_of(self, syndromes: Hashes, flips: Hashes | None = None) -> NDArray[np.float64]:
        """Sum the odds of the faults with each syndrome and, if they are given, these flips."""
        table, odds = self._by_syndrome if flips is None else self._by_symptom
        places = locate(table, syndromes if flips is None else syndromes ^ flips)
        return np.where(places >= 0, odds[places], 0)


def _sum_by_hash(hashes: Hashes, values: NDArray[np.float64]) -> tuple[Hashes, NDArray[np.float64]]:
    table, places = np.unique(hashes, return_inverse=True)
    return table, np.asarray(np.bincount(places, values), dtype=np.float64)


def _describe(graph: DecodingGraph, error: int) -> str:
    detectors, observables = graph.symptoms(np.array([error]))
    targets = write_targets(detectors.indices, observables.indices)
    text = f"'error({graph.model.probabilities[error]:.3g}) {targets}'"
    pieces = graph.model.pieces[:, [error]].indices
    if len(pieces) > 1:
        text += f" (split as '{' ^ '.join(map(graph.targets, pieces))}')"
    return text


def _caller_level() -> int:
    """Give the ``stacklevel`` of the nearest caller outside this package."""
    level, frame = 0, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("qiskit_qstack."):
        level, frame = level + 1, frame.f_back
    return level
