"""Finds the Clifford+T gates in a run of one-qubit gates, of which none need be exact alone.

``transpile`` spells H T H T H T as ``rz sx rz sx rz``, with three angles that are no multiples of
π/4. Only their product shows what the gate is.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from itertools import groupby
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping

from qiskit_qstack._common.matrices import determinant
from qiskit_qstack.surgery._reading.clifford_t import LETTERS, Matrix, Word, exact_word, normal_form

_GATES = get_standard_gate_name_mapping()
_PRINTED_DECIMALS = range(10, 14)  # With more, an angle is within the tolerance of `exact_word`.
_MAX_SNAPPED_ANGLE = 1e5  # In radians. Its own rounding error is then 1e-11.
_ZERO = 1e-14  # An entry of a matrix that is rounding error alone.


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


def factorize(run: Sequence[OneQubitGate]) -> list[str | float]:
    """Write a run as names of gates and angles of Z rotations, with the fewest angles found."""
    letters, start = exact_prefix(run)
    stop = len(run)
    while stop > start and run[stop - 1].word is not None:
        stop -= 1
    # The inexact middle is cheaper either multiplied out, or gate by gate.
    middle = run[start:stop]
    options = [_euler_factors(multiply(middle)) if middle else []]
    if len(middle) > 1:
        options.append(
            [part for gate in middle for part in gate.word or _euler_factors(gate.matrix)]
        )
    factors = [
        *letters,
        *min(options, key=lambda option: sum(isinstance(part, float) for part in option)),
        *(letter for gate in run[stop:] for letter in gate.word or ()),
    ]
    return [
        factor
        for is_angle, group in groupby(factors, lambda factor: isinstance(factor, float))
        for factor in (group if is_angle else normal_form(map(str, group)))
    ]


def is_diagonal(run: Sequence[OneQubitGate]) -> bool:
    """Whether every gate of the run is a Z rotation."""
    return all(abs(gate.matrix[0, 1]) < _ZERO for gate in run)


def multiply(run: Sequence[OneQubitGate]) -> Matrix:
    """Return the matrix of a run that is not empty."""
    return reduce(np.matmul, [gate.matrix for gate in reversed(run)])


def _euler_factors(matrix: Matrix) -> list[str | float]:
    """Write a gate as RZ RY RZ: in gate names where that is exact, and else in angles of RZ."""
    if (word := exact_word(matrix)) is not None:
        return list(word)
    diagonal, lower = (matrix / np.sqrt(determinant(matrix)))[1, ::-1]
    total, difference = 2 * float(np.angle(diagonal)), 2 * float(np.angle(lower))
    # Where the outer turns share an axis, one of them takes the whole angle.
    if abs(lower) < _ZERO:
        difference = total
    elif abs(diagonal) < _ZERO:
        total = difference

    def turn(angle: float) -> Sequence[str | float]:
        word = standard_gate("rz", (angle,)).word
        return [angle] if word is None else word

    tilt = turn(2 * math.atan2(abs(lower), abs(diagonal)))
    first, last = turn((total - difference) / 2), turn((total + difference) / 2)
    return [*first, "sdg", "h", *tilt, "h", "s", *last]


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
