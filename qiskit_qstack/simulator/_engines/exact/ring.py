"""Recognises matrices over Z[ω, 1/√2], where ω = exp(iπ/4), from their rounded entries."""

import cmath
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._common.matrices import determinant

TOLERANCE = 1e-12  # The most that a matrix's entry may differ from the ring's. See ExactState.
EIGHTH_TURN = math.pi / 4

# A transpiler's global phase gathers rounding errors from every gate.
_PHASE_TOLERANCE = 1e-9
# The ring is dense, so only a bound on the denominator gives "nearest" a meaning. If a + b√2 is in
# a unitary matrix, a - b√2 is in another, which bounds b.
_SCALE_BITS = 12
_SCALE = 1 << _SCALE_BITS
_ROOT_PARTS: NDArray[np.int64] = np.arange(
    -int(_SCALE / math.sqrt(2)), int(_SCALE / math.sqrt(2)) + 1
)
_OFFSETS = _ROOT_PARTS * math.sqrt(2) - np.rint(_ROOT_PARTS * math.sqrt(2))
_ROOT_PARTS, _OFFSETS = _ROOT_PARTS[np.argsort(_OFFSETS)], np.sort(_OFFSETS)


@dataclass(frozen=True)
class Phase:
    """An angle whose multiples of π/8 are counted without rounding."""

    sixteenths: int = 0  # Of a turn.
    rest: float = 0.0

    @classmethod
    def of(cls, angle: float, tolerance: float = TOLERANCE) -> "Phase":
        """Split an angle."""
        sixteenths = round(angle / (math.pi / 8))
        rest = angle - sixteenths * math.pi / 8
        return cls(sixteenths % 16, rest if abs(rest) > tolerance else 0.0)

    def __add__(self, other: "Phase") -> "Phase":
        return Phase((self.sixteenths + other.sixteenths) % 16, self.rest + other.rest)

    def split(self) -> tuple[int, float]:
        """Return a power of ω, and what is left of the angle, from 0 up to π/4."""
        total = Phase(self.sixteenths) + Phase.of(self.rest, _PHASE_TOLERANCE)
        power, left = divmod(total.sixteenths % 2 * math.pi / 8 + total.rest, EIGHTH_TURN)
        return (total.sixteenths // 2 + int(power)) % 8, left


def same_phase(first: float, second: float) -> bool:
    """Tell whether two of the angles that ``Phase.split`` leaves are the same."""
    return abs(first - second) <= _PHASE_TOLERANCE


class RingMatrix(NamedTuple):
    """exp(i·angle) / √2^exponent times a matrix, whose last axis has the factors of 1 to ω³."""

    coefficients: NDArray[np.int64]
    exponent: int
    angle: float


def times_omega(coefficients: NDArray[Any], power: int) -> NDArray[Any]:
    """Multiply numbers, given along the last axis, by a power of ω."""
    return np.roll(np.concatenate([coefficients, -coefficients], -1), power, -1)[..., :4]


def powers_of_omega(values: NDArray[np.complex128]) -> NDArray[np.int64] | None:
    """Return the power of ω that each value is, if each is one."""
    powers = np.rint(np.angle(values) / EIGHTH_TURN).astype(np.int64) % 8
    return powers if np.abs(values - np.exp(1j * EIGHTH_TURN * powers)).max() <= TOLERANCE else None


def _nearest(values: NDArray[np.complex128]) -> tuple[NDArray[Any], NDArray[Any]] | None:
    """Return Gaussian integers p and q such that the values are (p + q√2) / ``_SCALE``."""
    scaled = np.stack([values.real, values.imag]) * _SCALE
    places = np.searchsorted(_OFFSETS, scaled - np.rint(scaled) - TOLERANCE * _SCALE)
    roots = _ROOT_PARTS[places % len(_OFFSETS)]
    rational = np.rint(scaled - roots * math.sqrt(2))
    if np.abs(rational + roots * math.sqrt(2) - scaled).max() > TOLERANCE * _SCALE:
        return None
    return rational[0] + 1j * rational[1], roots[0] + 1j * roots[1]


def _in_ring(matrix: NDArray[np.complex128], angle: float) -> RingMatrix | None:
    factor = cmath.exp(-1j * angle)
    if _nearest(matrix[0] * factor) is None or (nearest := _nearest(matrix * factor)) is None:
        return None
    p, q = nearest
    # These products are of small integers, so they are exact.
    rational, mixed = p @ p.conj().T + 2 * q @ q.conj().T, p @ q.conj().T
    if (rational != _SCALE**2 * np.eye(len(p))).any() or (mixed + mixed.conj().T).any():
        return None
    coefficients = np.stack([p.real, q.imag + q.real, p.imag, q.imag - q.real], -1).astype(np.int64)
    exponent = 2 * _SCALE_BITS
    while exponent >= 2 and not (coefficients & 1).any():
        coefficients, exponent = coefficients >> 1, exponent - 2
    doubled = times_omega(coefficients, 1) + times_omega(coefficients, 7)
    if exponent and not (doubled & 1).any():
        coefficients, exponent = doubled >> 1, exponent - 1
    return RingMatrix(coefficients, exponent, angle)


def recognise(matrix: NDArray[np.complex128], *, up_to_phase: bool) -> RingMatrix | None:
    """Return the exactly unitary matrix over the ring that this one rounds, if there is one."""
    angles = [0.0]
    if up_to_phase:  # The determinant of a unitary matrix over the ring is a power of ω.
        size, total = len(matrix), cmath.phase(determinant(matrix))
        angles += [math.pi / 8, *((total + EIGHTH_TURN * turn) / size for turn in range(size))]
    return next(filter(None, (_in_ring(matrix, angle) for angle in angles)), None)
