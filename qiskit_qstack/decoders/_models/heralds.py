"""Finds the detectors that herald erasures, and gives the edges' weights once they are known.

Stim writes an erasure as errors that flip its herald together with I, X, Y or Z. So a herald is a
detector whose errors, without it, form a group that edges generate. Matching cannot use such errors
piece by piece. Instead the herald is taken out of the graph, and each of its edges gets its
probability given the herald's value. For an erasure that is a half, which makes the edge free.
"""

from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from .bits import Bits, PackedBits, pack, unpack
from .error_model import check_model
from .graph import DecodingGraph, write_targets
from .single_faults import random_hashes, xor_columns
from .whole_errors import WholeErrors, read_whole_errors, weights_of

_Targets = frozenset[int]  # Detectors, and observable k as ~k.

_MAX_GROUP = 16  # The Paulis of two qubits.
_MAX_ERRORS = 2 * _MAX_GROUP  # At one herald: stim may write an error in several ways.
# An edge whose herald is silent stays in the graph, and its bias 1 - 2p can be divided by.
_SILENT_RANGE = 1e-30, 0.499
_LEAST_BIAS = 1e-9  # A smaller 1 - 2p is a rounding error, and the edge is free.


class _HeraldedEdge(NamedTuple):
    herald: int
    targets: _Targets
    if_silent: float  # Its probability, given the herald.
    if_fired: float


class Heralds:
    """A model's heralds, and the model that remains when none of them fires.

    Attributes:
        mask: The heralds among the detectors, packed.
        silent_model: The model without the heralds' errors, but with their edges.
        graph: Its edges.
    """

    def __init__(
        self, dem: stim.DetectorErrorModel, errors: WholeErrors, edges: list[_HeraldedEdge]
    ) -> None:
        heralds = np.array([edge.herald for edge in edges])
        is_herald = np.bincount(heralds, minlength=dem.num_detectors) > 0
        self.mask = pack(is_herald)
        self.silent_model = _silent_model(dem, errors.detectors.T @ is_herald == 0, edges)
        self.graph = DecodingGraph(self.silent_model)

        # Independent errors multiply an edge's bias, 1 - 2p: logarithms and signs add up.
        places = heralds, self.graph.model.pieces.indices[-len(edges) :]
        shape = dem.num_detectors, len(self.graph.edges)
        silent, fired = np.array([(edge.if_silent, edge.if_fired) for edge in edges]).T
        changes = _log_bias(fired) - _log_bias(silent)
        # The imaginary part counts the changes of sign.
        self._changes = sparse.csr_array((changes + 1j * (fired > 0.5), places), shape)

    def weights(self, events: PackedBits) -> NDArray[np.float64]:
        """Weigh each edge of ``graph`` in each shot. A weight may be negative."""
        probabilities = self.graph.probabilities
        weights = np.tile(weights_of(probabilities), (len(events), 1))
        fired = sparse.csr_array(unpack(events & self.mask, self.graph.num_detectors))
        changes = (fired @ self._changes).tocoo()
        before = probabilities[changes.col]
        bias = np.minimum(np.exp(_log_bias(before) + changes.data.real), 1 - 1e-12)
        bias[bias < _LEAST_BIAS] = 0
        signs = 1 - 2 * ((changes.data.imag + (before > 0.5)) % 2)
        weights[changes.row, changes.col] = signs * 2 * np.arctanh(bias)
        return weights


def read_graph(dem: stim.DetectorErrorModel) -> tuple[DecodingGraph, Heralds | None]:
    """Give the graph that matching works on, and the heralds that were taken out of it, if any.

    Raises:
        ValueError: The model has a hyperedge that no herald accounts for, or is too large.
    """
    check_model(dem)
    try:
        graph = DecodingGraph(dem)
    except ValueError:
        if (heralds := _find_heralds(dem)) is None:
            raise
    else:
        if not _may_have_heralds(graph) or (heralds := _find_heralds(dem)) is None:
            return graph, None
    return heralds.graph, heralds


def _may_have_heralds(graph: DecodingGraph) -> bool:
    """Look among the detectors with few errors, which saves reading most models a second time."""
    pieces = graph.model.pieces
    if np.diff(pieces.indptr).max(initial=0) < 2:  # Matching already sees every error whole.
        return False
    counts = graph.check_matrix @ np.bincount(pieces.indices, minlength=len(graph.edges))
    few = counts <= _MAX_ERRORS
    chosen = np.flatnonzero(pieces.T @ (graph.check_matrix.T @ few.astype(np.int32)))
    errors = WholeErrors(graph.model.probabilities[chosen], *graph.symptoms(chosen))
    found = np.array([edge.herald for edge in _heralded_edges(errors, few)], dtype=np.intp)
    # A check in a corner can pass for a herald. It has a path to the boundary and one to another
    # detector. Stim gives a herald only the first or, if the channel lacks I, no error of its own.
    has_error = np.zeros(graph.num_detectors, dtype=np.bool_)
    starts = errors.detectors.indptr
    has_error[errors.detectors.indices[starts[:-1][np.diff(starts) == 1]]] = True
    is_connected = np.isin(found, graph.edges[graph.edges[:, 1] >= 0])
    return not (is_connected & has_error[found]).all()


def _find_heralds(dem: stim.DetectorErrorModel) -> Heralds | None:
    errors = read_whole_errors(dem)
    edges = _heralded_edges(errors, np.ones(dem.num_detectors, dtype=np.bool_))
    return Heralds(dem, errors, edges) if edges else None


def _heralded_edges(errors: WholeErrors, among: Bits) -> list[_HeraldedEdge]:
    groups, alike = {}, set()
    for detector, own in _candidates(errors, among):
        group: dict[_Targets, float] = {}
        for error in own:
            rest = _targets(errors, error) - {detector}
            group[rest] = _either(group.get(rest, 0), errors.probabilities[error])
        if _is_group({frozenset(t for t in rest if t >= 0) for rest in group}):
            alike.add(detector)
            if _is_group(set(group)):
                groups[detector] = group
    # Observables aside, a small code's checks can form such groups too. They flip one another.
    return [
        edge
        for herald, group in groups.items()
        if not any(target in alike for rest in group for target in rest)
        for edge in _split(herald, group)
    ]


def _is_group(members: set[_Targets]) -> bool:
    return all(a == b or a ^ b in members for a in members for b in members)


def _candidates(errors: WholeErrors, among: Bits) -> list[tuple[int, list[int]]]:
    """List the detectors that pass a quick test for a group, each with its errors."""
    possible = np.flatnonzero(errors.probabilities > 0)
    keys = random_hashes(len(among), np.random.default_rng(0))
    hashes = xor_columns(errors.detectors, keys)
    distinct = possible[np.unique(hashes[possible], return_index=True)[1]]
    at = sparse.csc_array(errors.detectors[:, distinct].T)
    counts = np.diff(at.indptr)
    # The members of a group of four or more cancel. One of two has an error that flips no more.
    cancel = xor_columns(at, hashes[distinct]) == np.where(counts % 2, keys, 0)
    is_edge = np.isin(keys, hashes[distinct], kind="sort")  # NumPy 2.0's table overflows on hashes.
    passes = np.where(counts == 2, is_edge, cancel & (counts > 2))
    passes &= errors.detectors @ (errors.probabilities > 0.5).astype(np.int32) == 0
    detectors = np.flatnonzero(among & passes & (counts <= _MAX_GROUP))
    rows = errors.detectors[:, possible].tocsr()[detectors]
    lists = np.split(possible[rows.indices], rows.indptr[1:])[:-1]
    return [(int(detector), own.tolist()) for detector, own in zip(detectors, lists, strict=True)]


def _targets(errors: WholeErrors, error: int) -> _Targets:
    detectors, observables = (
        matrix.indices[matrix.indptr[error] : matrix.indptr[error + 1]]
        for matrix in (errors.detectors, errors.observables)
    )
    return frozenset([*detectors.tolist(), *(~observables).tolist()])


def _split(herald: int, group: dict[_Targets, float]) -> list[_HeraldedEdge]:
    """Give the edges that generate a group, or none if it takes a hyperedge."""
    made_of: dict[_Targets, list[_Targets]] = {frozenset(): []}
    for rest in sorted(group, key=lambda rest: sum(target >= 0 for target in rest)):
        if rest not in made_of:
            if sum(target >= 0 for target in rest) > 2:
                return []
            made_of |= {known ^ rest: [*edges, rest] for known, edges in made_of.items()}
    found = []
    for edge in max(made_of.values(), key=len):
        inside = outside = 0.0  # The chances of an odd number of errors with and without the edge.
        for rest, probability in group.items():
            if edge in made_of[rest]:
                inside = _either(inside, probability)
            else:
                outside = _either(outside, probability)
        odd = _either(inside, outside)
        silent = min(max(inside * outside / (1 - odd), _SILENT_RANGE[0]), _SILENT_RANGE[1])
        found.append(_HeraldedEdge(herald, edge, silent, inside * (1 - outside) / odd))
    return found


def _silent_model(
    dem: stim.DetectorErrorModel, kept: Bits, edges: list[_HeraldedEdge]
) -> stim.DetectorErrorModel:
    written = str(dem.without_tags().flattened()).splitlines()
    errors = [line for line in written if line.startswith("error")]
    lines = [line for line, keep in zip(errors, kept, strict=True) if keep]
    for _, targets, silent, _ in edges:
        text = write_targets([t for t in targets if t >= 0], [~t for t in targets if t < 0])
        lines.append(f"error({float(silent)!r}) {text}")
    lines.append(f"detector D{dem.num_detectors - 1}")
    if dem.num_observables:
        lines.append(f"logical_observable L{dem.num_observables - 1}")
    return stim.DetectorErrorModel("\n".join(lines))


def _either(first: float, second: float) -> float:
    """Give the chance that exactly one of two independent things happens."""
    return first + second - 2 * first * second


def _log_bias(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give ``log|1 - 2p|``, with a finite value at a half."""
    return np.asarray(
        np.log1p(-np.minimum(2 * np.minimum(probabilities, 1 - probabilities), 1 - 1e-15))
    )
