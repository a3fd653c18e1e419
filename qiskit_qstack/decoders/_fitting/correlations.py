"""Measures the joint rate of small sets of detectors: that of the errors which flip them all.

Take a detector as +1 or −1. Minus the logarithm of the mean product over a set is the summed rate
of the errors that flip an odd number of its detectors. Inclusion and exclusion over the subsets
turns those sums into joint rates, as in Spitz and others, "Adaptive weight estimator for quantum
error correction in a time-dependent environment", and Remm and others, "Experimentally informed
decoding of stabilizer codes based on syndrome correlations".
"""

from collections.abc import Sequence
from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._models.bits import Bits

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

# Sets are as large as keeps their number linear in the model. Four covers every error of a surface
# code. The average of 64 an error lets a bicycle code have its triples.
_MAX_SET_SIZE = 4
_MAX_SETS_PER_ERROR = 64
_WORDS_AT_ONCE = 1 << 17  # Of parities, so that they stay in the cache.


class DetectorSets:
    """Every small subset of each error's detectors, numbered by size. Number 0 is the empty set.

    Args:
        symptoms: Each error's detectors, sorted. They are distinct, and none is empty.
        num_detectors: The model's.

    Attributes:
        members: For each size from 1, the detectors of the sets of that size.
        flipped_by: Shape ``(sets, errors)``: whether an error flips all of a set.
    """

    def __init__(self, symptoms: Sequence[tuple[int, ...]], num_detectors: int) -> None:
        self._num_detectors = num_detectors
        sizes = np.array([len(symptom) for symptom in symptoms])
        groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        tables = [np.array([symptoms[error] for error in group.tolist()]) for group in groups]

        self.members: list[Indices] = []
        self._keys: list[
            Indices
        ] = []  # A set's key joins its prefix's place and its last detector.
        self._starts = [1]
        sets, errors = [], []
        for size in range(1, _largest_size(sizes) + 1):
            subsets = []
            for group, table in zip(groups, tables, strict=True):
                if choices := list(combinations(range(table.shape[1]), size)):
                    subsets.append(table[:, choices].reshape(-1, size))
                    errors.append(np.repeat(group, len(choices)))
            rows = np.concatenate(subsets)
            keys, first, places = np.unique(self._key(rows), return_index=True, return_inverse=True)
            self._keys.append(keys)
            self.members.append(rows[first])
            sets.append(self._starts[-1] + places)
            self._starts.append(self._starts[-1] + len(keys))
        entries = np.concatenate(sets), np.concatenate(errors)
        shape = self._starts[-1], len(symptoms)
        self.flipped_by = sparse.csr_array((np.ones(len(entries[0])), entries), shape)
        self._subsets = [self._number_subsets(members) for members in self.members]

    def __len__(self) -> int:
        return self._starts[-1]

    def _key(self, rows: Indices) -> Indices:
        prefix = self._place(rows[:, :-1]) if rows.shape[1] > 1 else 0
        return prefix * self._num_detectors + rows[:, -1]

    def _place(self, rows: Indices) -> Indices:
        return np.searchsorted(self._keys[rows.shape[1] - 1], self._key(rows))

    def _number_subsets(self, members: Indices) -> Indices:
        """Give shape ``(masks, sets)``: the number of the subset that each bit mask picks."""
        size = members.shape[1]
        numbers = np.zeros((1 << size, len(members)), np.int64)
        for mask in range(1, 1 << size):
            picked = members[:, [bit for bit in range(size) if mask >> bit & 1]]
            numbers[mask] = self._starts[mask.bit_count() - 1] + self._place(picked)
        return numbers

    def count_odd(self, events: Bits) -> Indices:
        """Count, for each set, the shots in which an odd number of its detectors fired."""
        columns = np.packbits(events, axis=0).T
        words = np.ascontiguousarray(np.pad(columns, ((0, 0), (0, -columns.shape[1] % 8))))
        words = words.view(np.uint64)
        counts = [np.zeros(1, np.int64)]
        step = max(1, _WORDS_AT_ONCE // max(1, words.shape[1]))
        for members in self.members:
            for start in range(0, len(members), step):
                parities = np.bitwise_xor.reduce(words[members[start : start + step].T])
                counts.append(np.bitwise_count(parities).sum(axis=1, dtype=np.int64))
        return np.concatenate(counts)

    def joint_rates(self, means: Floats) -> Floats:
        """Turn the mean product of each set into its joint rate. A NaN reaches the larger sets."""
        logs = np.log(means)
        parts = [_signs(len(masks)) @ logs[masks] * 2 / len(masks) for masks in self._subsets]
        return np.concatenate([[0], *parts])

    def mean_products(self, joint_rates: Floats) -> Floats:
        """Undo `joint_rates`."""
        weights = [(-2.0) ** np.bitwise_count(np.arange(len(masks))) / 2 for masks in self._subsets]
        parts = [w @ joint_rates[masks] for w, masks in zip(weights, self._subsets, strict=True)]
        return np.asarray(np.exp(np.concatenate([[0], *parts])))

    def variances(self, means: Floats) -> Floats:
        """Give the variance that one shot leaves in each joint rate, to first order."""
        parts = []
        for masks in self._subsets:
            count, own = len(masks), means[masks]
            slopes = _signs(count)[:, None] * 2 / count / own
            # The product over two subsets is the product over their symmetric difference.
            parts.append(
                sum(
                    slopes[mask] * (slopes * own[np.arange(count) ^ mask]).sum(axis=0)
                    for mask in range(count)
                )
            )
        return np.concatenate([[0], *parts])


def _signs(count: int) -> Floats:
    return (-1.0) ** np.bitwise_count(np.arange(count))


def _largest_size(sizes: Indices) -> int:
    """Return the size up to which the subsets of errors with so many detectors are few enough."""
    distinct, repeats = np.unique(sizes, return_counts=True)
    largest = min(_MAX_SET_SIZE, int(sizes.max()))
    total = 0
    for size in range(2, largest + 1):
        total += sum(comb(n, size) * int(k) for n, k in zip(distinct, repeats, strict=True))
        if total > _MAX_SETS_PER_ERROR * len(sizes):
            return size - 1
    return largest
