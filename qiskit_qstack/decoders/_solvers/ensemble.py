"""Runs an ensemble of belief propagation with ordered statistics, and sets its numbers.

A round runs min-sum belief propagation for 16 members, each with its own noise on the priors. Each
member then explains the syndrome by its likeliest independent errors, and exchanges errors while
that lowers the weight. Rounds follow one another until the members agree.

The numbers were chosen on colour, bicycle and transversal-CX circuits under SI1000 noise, by the
mean weight of the answers and the failures, on other shots than those of the benchmarks.
"""

from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from qiskit_qstack._common.simd import chosen_simd
from qiskit_qstack._native import _bp_osd

from .._models.bits import PackedBits
from .._models.graph import UnmatchableError
from .._models.whole_errors import Hypergraph, read_whole_errors

DEFAULT_MEMBERS = 64
MAX_MEMBERS = 4096
# A thread holds up to detectors² / 8 bytes for the elimination, which is 128 MiB, and 32 bytes for
# each detector of each error, which is 305 MiB.
MAX_DETECTORS = 32_768
MAX_ENTRIES = 10_000_000
MAX_ERRORS = 4_000_000

_MESSAGE_SCALES = (12, 13, 14, 13)  # Sixteenths, taken in turn by the lanes. 10 finds less.
_NOISE = 0.1  # Its standard deviation, as a share of the median weight. Twice as much finds less.
_UNITS = 32  # Of the 16-bit beliefs, for a weight of 1.
_CLOSE = 3.0  # Classes whose weights differ by less are compared with their near variants.
_ANY_WEIGHT = 1_000_000


class _Round(NamedTuple):
    """As ``Round`` in ``_native/bp_osd/ensemble.hpp``."""

    sweeps: int
    members: int
    candidates: int
    candidates_per_event: int
    votes: int
    gap: int
    slack: int
    order: int


class Explained(NamedTuple):
    """For each shot: the flips, the weight of their explanation, and the least with other flips.

    The last is infinite if the search met no such explanation.
    """

    flips: PackedBits
    weights: NDArray[np.float64]
    rival_weights: NDArray[np.float64]


class Ensemble:
    """The native decoder for one set of errors. Threads may share it.

    Args:
        detectors: Shape ``(detectors, errors)``.
        observables: Shape ``(observables, errors)``.
        weights: Of each error. None is negative.
        members: The most that a shot gets.
    """

    def __init__(
        self,
        detectors: sparse.csc_array,
        observables: sparse.csc_array,
        weights: NDArray[np.float64],
        members: int,
    ) -> None:
        self._detectable = np.flatnonzero(np.diff(detectors.indptr))
        weights = np.maximum(weights[self._detectable], 0)
        self._native = _bp_osd.Decoder(
            detectors.shape[0],
            observables.shape[0],
            *_lists(detectors[:, self._detectable]),
            *_lists(observables[:, self._detectable]),
            weights,
        )
        random, rounds = np.random.default_rng(0), _rounds(members)
        spread = _NOISE * _UNITS * min(np.median(weights) if len(weights) else 0, 100)
        noise = random.normal(scale=spread, size=(1024, _bp_osd.LANES))
        noise[:, 0] = 0
        self._plan = _bp_osd.Plan(
            rounds=np.array(rounds, dtype=np.int32),
            orders=np.array([random.permutation(detectors.shape[0]) for _ in rounds], np.int32),
            noise=noise.astype(np.int16),
            scales=np.resize(_MESSAGE_SCALES, _bp_osd.LANES).astype(np.int16),
            units=_UNITS,
            close=_CLOSE,
        )

    def explain(
        self, syndromes: PackedBits, posteriors: NDArray[np.float64] | None = None
    ) -> Explained:
        """Decode. ``posteriors`` are weights for each shot, in place of belief propagation."""
        given = None
        if posteriors is not None:
            given = np.ascontiguousarray(posteriors[:, self._detectable], dtype=np.float32)
        flips, weights, shot, detector = self._native.decode(
            self._plan, syndromes, given, chosen_simd()
        )
        if shot >= 0:
            raise UnmatchableError(shot, detector)
        return Explained(flips, weights[:, 0], weights[:, 1])


class TooLargeError(ValueError):
    """A model is past the limits of the ensemble."""


def read_hypergraph(dem: stim.DetectorErrorModel) -> Hypergraph:
    """Read a model, unless it is too large. Most that are get refused before they are unrolled."""

    def limit(what: str, count: int, most: int) -> None:
        if count > most:
            raise TooLargeError(f"dem must have at most {most:,} {what} for bp_osd, got {count:,}")

    if isinstance(dem, stim.DetectorErrorModel):
        limit("detectors", dem.num_detectors, MAX_DETECTORS)
        limit("errors", dem.num_errors, MAX_ERRORS)
    model = Hypergraph(read_whole_errors(dem))
    limit("detectors summed over its errors", model.detectors.nnz, MAX_ENTRIES)
    return model


def _rounds(members: int) -> list[_Round]:
    """Plan a short round that settles the easy shots, and full ones for the other members."""
    first = min(max(members // 16, 2), _bp_osd.LANES) if members > 2 else 0
    rounds = [_Round(2, first, 16, 4, votes=first, gap=10, slack=0, order=0)] if first else []
    for done in range(first, members, _bp_osd.LANES):
        count, order = min(members - done, _bp_osd.LANES), len(rounds)
        votes = members // 4
        rounds.append(_Round(4, count, 40, 6, votes, gap=5, slack=_ANY_WEIGHT, order=order))
    return rounds


def _lists(matrix: sparse.csc_array) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    matrix.sort_indices()
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
