"""Shots as arrays: their checks, and packing in stim's bit order."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Bits = NDArray[np.bool_]
PackedBits = NDArray[np.uint8]


def packed_width(num_bits: int) -> int:
    """Count the bytes that hold so many bits."""
    return -(-num_bits // 8)


def pack(bits: NDArray[Any]) -> PackedBits:
    """Pack the last axis, with the first bit lowest."""
    return np.packbits(bits, axis=-1, bitorder="little")


def unpack(packed: PackedBits, count: int) -> Bits:
    """Undo :func:`pack`."""
    return np.unpackbits(packed, axis=-1, count=count, bitorder="little").view(np.bool_)


def pack_columns(matrix: sparse.csc_array) -> PackedBits:
    """Pack each column of a sparse matrix of ones into a row."""
    bits = (1 << (matrix.indices & 7)).astype(np.uint8)
    shape = matrix.shape[1], packed_width(matrix.shape[0])
    return np.asarray(sparse.csr_array((bits, matrix.indices >> 3, matrix.indptr), shape).toarray())


def check_flag(name: str, value: object) -> bool:
    """Return ``value`` if it is a bool: a string such as ``"false"`` would pass for true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def check_bits(name: str, value: ArrayLike, width: int, dimensions: tuple[int, ...]) -> Bits:
    """Return zeros and ones as a contiguous bool array whose last axis has the given width."""
    try:
        array = np.asarray(value)
    except ValueError:  # Such as the tuple of events and flips that stim's samplers return.
        raise ValueError(
            f"{name} must be one array, got a {type(value).__name__} of parts that differ in shape"
        ) from None
    if array.ndim not in dimensions or array.shape[-1] != width:
        shapes = " or ".join(f"({width},)" if n == 1 else f"(n, {width})" for n in dimensions)
        raise ValueError(f"{name} must have shape {shapes}, got {array.shape}")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold zeros and ones, got dtype {array.dtype}")
    if array.dtype != np.bool_:
        wrong = (array != 0) & (array != 1)
        if wrong.any():
            raise ValueError(f"{name} must hold zeros and ones, got {array[wrong][0]}")
    return np.ascontiguousarray(array, dtype=np.bool_)


def check_packed_events(value: object, num_detectors: int) -> PackedBits:
    """Return sinter's bit-packed detection events as a contiguous array."""
    name = "bit_packed_detection_event_data"
    if not isinstance(value, np.ndarray) or value.dtype != np.uint8:
        found = value.dtype if isinstance(value, np.ndarray) else type(value).__name__
        raise TypeError(f"{name} must be an array of uint8, got {found}")
    width = packed_width(num_detectors)
    if value.ndim != 2 or value.shape[1] != width:
        raise ValueError(
            f"{name} must have shape (shots, {width}) for {num_detectors} detectors, "
            f"got {value.shape}"
        )
    used = num_detectors % 8
    if used and value[:, -1].max(initial=0) >> used:
        raise ValueError(
            f"shot {np.flatnonzero(value[:, -1] >> used)[0]} has events beyond the model's "
            f"{num_detectors} detectors: are they from another circuit, or are observables "
            "appended?"
        )
    return np.ascontiguousarray(value)
