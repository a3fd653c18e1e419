"""Turns gates into the native steps of ``_native/exact/operation.hpp``, which only add and swap."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.exact.ring import (
    EIGHTH_TURN,
    Phase,
    RingMatrix,
    powers_of_omega,
    recognise,
)

STEP_WORDS = 7
_MOST_BUTTERFLIES = 3  # For one pair of rows. Past this the general step is faster.
_MOST_REMEMBERED_ENTRIES = 256
_NEGLIGIBLE = 1e-9  # Far below any entry that `recognise` accepts.
# H·T^j for each j. Their products take any 2×2 matrix over the ring to one without mixing.
_SYLLABLES = [
    np.array([[1, turn], [1, -turn]]) / math.sqrt(2)
    for turn in np.exp(1j * EIGHTH_TURN * np.arange(4))
]


class Kind(IntEnum):
    """What a step does."""

    ROTATE = 0
    EXCHANGE = 1
    BUTTERFLY = 2
    SCALE = 3
    ERASE = 4
    DENSE = 5


class Step(NamedTuple):
    """A step on the amplitudes where ``index & mask == value``."""

    kind: Kind
    mask: int
    value: int
    flip: int = 0
    argument: int = 0
    exponent: int = 0
    growth: int = 0


class Decomposition(NamedTuple):
    """A gate as steps over its targets alone, times a phase."""

    steps: list[Step]
    phase: Phase
    exponent: int = 0
    growth: int = 0
    terms: NDArray[np.int64] | None = None  # Of its one step, if that is DENSE.


def _rotations(powers: Sequence[int], common: int) -> list[Step]:
    return [
        Step(Kind.ROTATE, len(powers) - 1, index, argument=(power - common) % 8)
        for index, power in enumerate(powers)
        if power != common
    ]


def _commonest(powers: Sequence[int]) -> int:
    return Counter(powers).most_common(1)[0][0]


def _exchanges(destinations: list[int]) -> Iterator[Step]:
    for index in range(len(destinations)):
        while (other := destinations[index]) != index:
            yield Step(Kind.EXCHANGE, len(destinations) - 1, index, index ^ other)
            destinations[index], destinations[other] = destinations[other], other


def _unmix(rows: NDArray[np.complex128]) -> tuple[list[int], NDArray[np.complex128]] | None:
    """Find syllables that leave one entry in each of two rows. Return them and those rows."""
    # An even turn between two H makes a Clifford gate, for which one H is enough.
    for length in range(_MOST_BUTTERFLIES):
        for word in product(range(4), *[(1, 3)] * length):
            result = rows
            for power in word:
                result = _SYLLABLES[power] @ result
            if np.count_nonzero(np.abs(result) > _NEGLIGIBLE) == 2:
                # Another T^4 before the last H exchanges the rows, which is free.
                crossed = bool(np.abs(result[0]).argmax() > np.abs(result[1]).argmax())
                return [*word[:-1], word[-1] + 4 * crossed], result[:: -1 if crossed else 1]
    return None


def _butterflies(mask: int, low: int, high: int, before: int, word: list[int]) -> Iterator[Step]:
    """Undo the syllables of a word, two in a step."""
    powers = [-power % 8 for power in reversed(word)]
    for start in range(0, len(powers), 2):
        *between, after = powers[start : start + 2]
        argument = (0 if start else before) | after << 3 | sum(between) << 6
        yield Step(Kind.BUTTERFLY, mask, low, low ^ high, argument)


def _by_butterflies(matrix: NDArray[np.complex128], controlled: bool) -> Decomposition | None:
    """Return a decomposition for a matrix that mixes amplitudes at most two at a time."""
    size, rows_by_columns = len(matrix), defaultdict(list)
    for row, entries in enumerate(matrix):
        rows_by_columns[tuple(np.flatnonzero(np.abs(entries) > _NEGLIGIBLE))].append(row)
    words, depths = {}, [0] * size
    for columns, rows in rows_by_columns.items():
        if len(columns) == 1:
            continue
        if (len(rows), len(columns)) != (2, 2) or (found := _unmix(matrix[rows])) is None:
            return None
        low, high = rows
        words[low, high], matrix[rows] = found
        depths[low] = depths[high] = len(found[0])

    powers = (np.rint(np.angle(matrix.sum(axis=1)) / EIGHTH_TURN).astype(int) % 8).tolist()
    absorbed = {high for _, high in words}
    common = 0 if controlled else _commonest([powers[i] for i in range(size) if i not in absorbed])
    steps = [*_exchanges(np.abs(matrix).argmax(axis=0).tolist())]
    steps += (step for step in _rotations(powers, common) if step.value not in absorbed)
    for (low, high), word in words.items():
        steps += _butterflies(size - 1, low, high, (powers[high] - common) % 8, word)
    deepest = max(depths)
    for row, depth in enumerate(depths):
        steps += [Step(Kind.SCALE, size - 1, row)] * (deepest - depth)
    return Decomposition(steps, Phase(2 * common), deepest, deepest)


def _general(exact: RingMatrix) -> Decomposition:
    coefficients, full = exact.coefficients, len(exact.coefficients) - 1
    terms = np.column_stack([np.argwhere(coefficients), coefficients[coefficients != 0]])
    growth = (int(np.abs(coefficients).sum(axis=(1, 2)).max()) - 1).bit_length()
    growth = max(growth, (exact.exponent + 1) // 2)
    return Decomposition([Step(Kind.DENSE, full, 0, full)], Phase(), exact.exponent, growth, terms)


def _find_decomposition(entries: NDArray[np.complex128], controlled: bool) -> Decomposition | None:
    if entries.ndim == 1:
        angle = 0.0 if controlled else cmath.phase(entries[0])
        if (powers := powers_of_omega(entries * cmath.exp(-1j * angle))) is None:
            return None
        common = 0 if controlled else _commonest(powers.tolist())
        decomposition = Decomposition(_rotations(powers.tolist(), common), Phase(2 * common))
    else:
        if (exact := recognise(entries, up_to_phase=not controlled)) is None:
            return None
        angle = exact.angle
        decomposition = _by_butterflies(entries * cmath.exp(-1j * angle), controlled) or _general(
            exact
        )
    return decomposition._replace(phase=decomposition.phase + Phase.of(angle))


@lru_cache(maxsize=1024)
def _remembered(data: bytes, shape: tuple[int, ...], controlled: bool) -> Decomposition | None:
    return _find_decomposition(np.frombuffer(data, np.complex128).reshape(shape), controlled)


def decompose_gate(entries: NDArray[np.complex128], *, controlled: bool) -> Decomposition | None:
    """Return the decomposition of a matrix or a diagonal, or None if it is outside the ring.

    Under controls a phase is not global, so it must be in the ring too.
    """
    if entries.size > _MOST_REMEMBERED_ENTRIES:
        return _find_decomposition(entries, controlled)
    return _remembered(entries.tobytes(), entries.shape, controlled)
