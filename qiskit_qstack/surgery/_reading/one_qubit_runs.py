"""Finds the Clifford+T gates in a run of one-qubit gates, of which none need be exact alone.

``transpile`` spells H T H T H T as ``rz sx rz sx rz``, with three angles that are no multiples of
π/4. Only their product shows what the gate is.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping

from qiskit_qstack.surgery._reading.clifford_t import LETTERS, Matrix, Word, exact_word

_GATES = get_standard_gate_name_mapping()
_PRINTED_DECIMALS = range(10, 14)  # With more, an angle is within the tolerance of `exact_word`.
_MAX_SNAPPED_ANGLE = 1e5  # In radians. Its own rounding error is then 1e-11.


class OneQubitGate(NamedTuple):
    """A gate's matrix, its word if it is exactly Clifford+T, and how an error names it."""

    matrix: Matrix
    word: Word | None
    description: str


@lru_cache(maxsize=1 << 12)
def standard_gate(name: str, angles: tuple[float, ...] = ()) -> OneQubitGate:
    """Read one of Qiskit's standard one-qubit gates."""
    if name in LETTERS:
        return OneQubitGate(LETTERS[name], (name,), name)
    description = f"{name}({', '.join(f'{angle:.6g}' for angle in angles)})"
    if not all(map(math.isfinite, angles)):
        raise ValueError(f"circuit must have finite angles, got {description}")
    return matrix_gate(_GATES[name].base_class(*map(_snap, angles)).to_matrix(), description)


def matrix_gate(matrix: Matrix, description: str) -> OneQubitGate:
    """Read a gate that is given by its matrix."""
    return OneQubitGate(matrix, exact_word(matrix), description)


def exact_prefix(run: Iterable[OneQubitGate]) -> tuple[list[str], int]:
    """Return a word for the longest start of the run that is Clifford+T, and its length."""
    letters: list[str] = []
    length = 0
    product: Matrix | None = None  # Of the gates after that start.
    for count, gate in enumerate(run, 1):
        word = gate.word
        if product is not None or word is None:
            product = gate.matrix if product is None else gate.matrix @ product
            # An exact factor cannot make an inexact product exact.
            word = exact_word(product) if word is None else None
        if word is not None:
            letters += word
            length, product = count, None
    return letters, length


def _snap(angle: float) -> float:
    """Undo the rounding of a multiple of π/4 that is large, or printed with ten to 13 decimals."""
    eighths = round(angle / (np.pi / 4))
    error = abs(angle - eighths * np.pi / 4)
    is_printed = any(
        round(angle, decimals) == angle and error < 10.0**-decimals
        for decimals in _PRINTED_DECIMALS
    )
    is_rounded = error <= 2 * math.ulp(angle) and abs(angle) < _MAX_SNAPPED_ANGLE
    # Rotations have the period 4π, which keeps their sign.
    return eighths % 16 * np.pi / 4 if eighths and (is_printed or is_rounded) else angle
