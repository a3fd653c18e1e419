"""Runs an ensemble of belief propagation with ordered statistics, and sets its numbers.

A round runs min-sum belief propagation for 16 members, each with its own noise on the priors. Each
member then explains the syndrome by its likeliest independent errors, and exchanges errors while
that lowers the weight. Rounds follow one another until the members agree.

The numbers were chosen on colour, bicycle and transversal-CX circuits under SI1000 noise, by the
mean weight of the answers and the failures, on other shots than those of the benchmarks.
"""

from itertools import islice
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

# Answers are kept for syndromes of up to so many events, which covers most single faults.
_FEW_EVENTS = 6
_KNOWN_BYTES, _ENTRY_BYTES = 1 << 25, 160  # In all, and what Python adds to each.
_WEIGHT_BYTES = 16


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
        self._known: dict[bytes, bytes] = {}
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
        if posteriors is None:
            records = self._recall_or_search(syndromes)
        else:
            given = np.ascontiguousarray(posteriors[:, self._detectable], dtype=np.float32)
            records = self._search(syndromes, np.arange(len(syndromes)), given)
        weights = np.ascontiguousarray(records[:, :_WEIGHT_BYTES]).view(np.float64)
        return Explained(records[:, _WEIGHT_BYTES:], weights[:, 0], weights[:, 1])

    def _recall_or_search(self, syndromes: PackedBits) -> PackedBits:
        """Search once for each syndrome with few events. In a small code, most shots repeat one."""
        is_new = np.bitwise_count(syndromes).sum(axis=1) > _FEW_EVENTS
        few = np.flatnonzero(~is_new)
        keys = [syndrome.tobytes() for syndrome in syndromes[few]]
        first: dict[bytes, int] = {}
        for shot, key in zip(few.tolist(), keys, strict=True):
            if key not in self._known:
                first.setdefault(key, shot)
        is_new[list(first.values())] = True
        found = self._search(syndromes, np.flatnonzero(is_new), None)
        records = np.empty((len(syndromes), found.shape[1]), dtype=np.uint8)
        records[is_new] = found
        fresh = {key: records[shot].tobytes() for key, shot in first.items()}
        recalled = b"".join([fresh.get(key) or self._known[key] for key in keys])
        records[few] = np.frombuffer(recalled, dtype=np.uint8).reshape(-1, found.shape[1])
        room = _KNOWN_BYTES // (_ENTRY_BYTES + syndromes.shape[1] + found.shape[1])
        self._known.update(islice(fresh.items(), max(room - len(self._known), 0)))
        return records

    def _search(
        self, syndromes: PackedBits, shots: NDArray[np.intp], given: NDArray[np.float32] | None
    ) -> PackedBits:
        """Give a record for each of these shots: the bytes of its two weights, then its flips."""
        flips, weights, failed, detector = self._native.decode(
            self._plan, syndromes[shots], given, chosen_simd()
        )
        if failed >= 0:
            raise UnmatchableError(int(shots[failed]), detector)
        return np.hstack([weights.view(np.uint8), flips])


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
    rounds = [_Round(2, first, 16, 4, votes=first, gap=8, slack=0, order=0)] if first else []
    for done in range(first, members, _bp_osd.LANES):
        count, order = min(members - done, _bp_osd.LANES), len(rounds)
        votes = members // 4
        rounds.append(_Round(4, count, 40, 6, votes, gap=2, slack=_ANY_WEIGHT, order=order))
    return rounds


def _lists(matrix: sparse.csc_array) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    matrix.sort_indices()
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
