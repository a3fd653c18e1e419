"""Converts between bit planes and rows.

A plane is a Python integer whose bit r is one qubit's value in row r. Rows are held in *columns*
of bytes: entry [j, r] has planes 8j to 8j + 7 of row r, lowest first.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

# Bits are unpacked to a byte each, so many at a time that they stay in the second-level cache.
_UNPACKED_BYTES = 1 << 19
_SHIFTS = np.arange(8, dtype=np.uint64)[:, None]
_BITS = (1 << _SHIFTS).astype(np.uint8)


def as_mask(plane: int, rows: int) -> NDArray[np.bool_]:
    """Return a plane's bits."""
    packed = np.frombuffer(plane.to_bytes(-(-rows // 8), "little"), np.uint8)
    return np.unpackbits(packed, count=rows, bitorder="little").view(np.bool_)


def as_columns(planes: Sequence[int], rows: int) -> NDArray[np.uint8]:
    """Return the columns of some planes."""
    size = -(-rows // 8)
    packed = b"".join([plane.to_bytes(size, "little") for plane in planes])
    packed += bytes(-len(planes) % 8 * size)
    octets = np.frombuffer(packed, np.uint8).reshape(-1, 8, size)
    columns = np.empty((len(octets), size), np.uint64)
    step = max(1, _UNPACKED_BYTES // (64 * size))
    for at in range(0, len(octets), step):
        bits = np.unpackbits(octets[at : at + step], axis=2, bitorder="little").view(np.uint64)
        bits <<= _SHIFTS
        np.bitwise_or.reduce(bits, axis=1, out=columns[at : at + step])
    return columns.view(np.uint8)[:, :rows]


def as_planes(columns: NDArray[np.uint8], count: int) -> list[int]:
    """Return the first planes of some columns."""
    rows = columns.shape[1]
    step, size = max(1, _UNPACKED_BYTES // (8 * rows)), -(-rows // 8)
    planes: list[int] = []
    for at in range(0, len(columns), step):
        bits = np.ascontiguousarray(columns[at : at + step])[:, None] & _BITS
        packed = np.packbits(bits, axis=2, bitorder="little").tobytes()
        starts = range(0, min(len(packed), (count - 8 * at) * size), size)
        planes += [int.from_bytes(packed[start : start + size], "little") for start in starts]
    return planes


def as_numbers(planes: Sequence[int], rows: int) -> NDArray[np.int64]:
    """Return the number that each row spells in at most 63 planes."""
    numbers = np.zeros(rows, np.int64)
    for place, column in enumerate(as_columns(planes, rows)):
        numbers |= column.astype(np.int64) << 8 * place
    return numbers


def planes_of_numbers(numbers: NDArray[np.int64], count: int) -> list[int]:
    """Return the planes of the lowest bits of a number for each row."""
    columns = [(numbers >> shift).astype(np.uint8) for shift in range(0, count, 8)]
    return as_planes(np.array(columns, np.uint8).reshape(-1, len(numbers)), count)


def as_integers(columns: NDArray[np.uint8]) -> list[int]:
    """Return the number that each row spells, of any width."""
    packed, (width, rows) = columns.T.tobytes(), columns.shape
    return [
        int.from_bytes(packed[row * width : (row + 1) * width], "little") for row in range(rows)
    ]


def bits_at(planes: Sequence[int], rows: int, chosen: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Return each plane's bits in some rows."""
    size = -(-rows // 8)
    packed = b"".join([plane.to_bytes(size, "little") for plane in planes])
    octets = np.frombuffer(packed, np.uint8).reshape(len(planes), size).take(chosen >> 3, axis=1)
    octets &= _BITS[chosen & 7, 0]
    return octets.astype(np.bool_)


def group_rows(columns: NDArray[np.uint8]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Sort equal rows into groups. Return a row of each group, and the group of each row."""
    width, rows = columns.shape
    if width == 0:
        return np.zeros(1, np.int64), np.zeros(rows, np.int64)
    keys = np.zeros((rows, max(width, 8)), np.uint8)
    keys[:, :width] = columns.T
    kind = np.dtype(np.uint64) if width <= 8 else np.dtype((np.void, width))
    _, groups = np.unique(keys.view(kind)[:, 0], return_inverse=True)
    members = np.empty(groups.max() + 1, np.int64)
    members[groups] = np.arange(rows)
    return members, groups
