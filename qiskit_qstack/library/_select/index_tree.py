"""The binary tree over index values that every decoder walks, one bit a level.

A node splits its indices by one bit, at the cost of an AND. Indices from ``limit`` up are promised
never to occur, so a node whose upper half starts there needs no split.
"""

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._common.checks import check_int

MAX_INDEX_QUBITS = 62  # Indices are held in int64.


def index_width(num_terms: int, requested: int | None = None) -> int:
    """Return the size of the index register: the smallest that fits, unless one is requested."""
    smallest = max(1, (num_terms - 1).bit_length())
    if requested is None:
        return smallest
    return check_int("num_index_qubits", requested, smallest, MAX_INDEX_QUBITS)


def upper_half(index: int, bit: int) -> int:
    """Return where the upper half starts in the node that splits ``index`` by ``bit``."""
    return (index >> bit | 1) << bit


def prefixes(indices: NDArray[np.int64], bits: int) -> NDArray[np.int64]:
    """Return the distinct values of sorted indices without their low ``bits``."""
    shifted = indices >> bits
    return shifted[np.flatnonzero(np.diff(shifted, prepend=-1))]


def decoded_indices(num_bits: int, limit: int) -> NDArray[np.int64]:
    """Return the index that each value of a register selects, unused values included."""
    values = np.arange(1 << num_bits)
    decoded = np.zeros_like(values)
    for bit in reversed(range(num_bits)):
        upper = decoded | values & 1 << bit
        decoded = np.where(upper < limit, upper, decoded)
    return decoded


def count_splits(indices: NDArray[np.int64], bit: int, limit: int) -> int:
    """Count the nodes that split the sorted ``indices`` by ``bit``."""
    if not len(indices):
        return 0
    return len(prefixes(indices, bit + 1)) - (upper_half(int(indices[-1]), bit) >= limit)
