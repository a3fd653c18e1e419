"""Reads a stim error model as edges."""

import os
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from qiskit_qstack._common.error_models import derive_error_model
from qiskit_qstack._native import _decoders

MAX_ERRORS = 100_000_000
MAX_OBSERVABLES = 1 << 20


class ModelEdges(NamedTuple):
    """The errors of a model that can happen, with loops unrolled, and their distinct pieces.

    Attributes:
        probabilities: Each error's probability.
        pieces: Shape ``(edges, errors)``: the edges that each error consists of.
        ends: Shape ``(edges, 2)``: each edge's detectors in ascending order, then -1 for none.
        observables: Shape ``(observables, edges)``: the observables that each edge flips.
    """

    probabilities: NDArray[np.float64]
    pieces: sparse.csc_array
    ends: NDArray[np.int32]
    observables: sparse.csc_array


def check_model(dem: object) -> None:
    """Refuse what is not a model, or is too large to unroll."""
    if not isinstance(dem, stim.DetectorErrorModel):
        hint = ""
        if isinstance(dem, stim.Circuit):
            hint = ": call its detector_error_model(decompose_errors=True)"
        elif isinstance(dem, str | os.PathLike):
            hint = ": read a file with qiskit_qstack.io.read_error_model"
        raise TypeError(f"dem must be a stim.DetectorErrorModel, got {type(dem).__name__}{hint}")
    for name, count, limit in (
        ("detectors", dem.num_detectors, _decoders.MAX_DETECTORS),
        ("errors", dem.num_errors, MAX_ERRORS),
        ("observables", dem.num_observables, MAX_OBSERVABLES),
    ):
        if count > limit:
            raise ValueError(f"dem must have at most {limit:,} {name}, got {count:,}")


def as_model(dem: stim.DetectorErrorModel | stim.Circuit) -> stim.DetectorErrorModel:
    """Return a model itself, or a circuit's, with its errors split into edges where they can be."""
    return derive_error_model(dem) if isinstance(dem, stim.Circuit) else dem


def read_edges(dem: stim.DetectorErrorModel) -> ModelEdges:
    """Read a model, in which repeated targets and repeated pieces cancel.

    Raises:
        ValueError: The model has a hyperedge, or is too large.
    """
    check_model(dem)
    probabilities, pieces, ends, observables = _decoders.read_model(str(dem.without_tags()))
    return ModelEdges(
        probabilities,
        incidence(*pieces, len(ends)),
        ends,
        incidence(*observables, dem.num_observables),
    )


def incidence(
    starts: NDArray[np.integer], rows: NDArray[np.integer], num_rows: int
) -> sparse.csc_array:
    """Make a matrix whose column k has ones at ``rows[starts[k] : starts[k + 1]]``."""
    ones = np.ones(len(rows), dtype=np.uint8)
    return sparse.csc_array((ones, rows, starts), shape=(num_rows, len(starts) - 1))
