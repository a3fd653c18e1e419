"""Finds the rotations that apply a polynomial P of a unitary z.

From Motlagh and Wiebe, "Generalized quantum signal processing". With D = diag(1, z), the product
Rₙ D ... D R₀ takes |0⟩ to Q(z)|0⟩ + P(z)|1⟩, where |P|² + |Q|² = 1 on the unit circle. Q comes from
the logarithm of 1 − |P|², as in Berntson and Sünderhauf, "Complementary polynomials in quantum
signal processing". It has no root inside the circle, which keeps the peeling of the rotations
stable at any degree.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.typing import NDArray

Coefficients = NDArray[Any]  # Real or complex, from the constant term up.

# Between points this dense, a polynomial exceeds its largest sample by under 2%.
_POINTS_PER_COEFFICIENT = 8
_MAX_POINTS = 1 << 20  # Past this, Newton's method is quicker than a finer grid.
_MAX_NEWTON_COEFFICIENTS = 4001  # A dense system of 128 MB.
_MAX_NEWTON_STEPS = 60  # Near a root on the circle, each only quarters the defect.


class PhaseAngles(NamedTuple):
    """Rotation k is P(phases[k]) RY(turns[k]) P(−phases[k]). Real polynomials have no phases."""

    turns: NDArray[np.float64]
    phases: NDArray[np.float64]

    def matrices(self) -> NDArray[np.complex128]:
        """Return the rotations, in the order in which they act."""
        cosine, sine = np.cos(self.turns / 2), np.sin(self.turns / 2) * np.exp(1j * self.phases)
        return np.array([[cosine, -sine.conj()], [sine, cosine]]).transpose(2, 0, 1)

    def polynomials(self) -> tuple[Coefficients, Coefficients]:
        """Multiply the rotations out, and return P and Q."""
        pair = np.zeros((2, len(self.turns) + 1), np.complex128)
        pair[0, 0] = 1
        for degree, matrix in enumerate(self.matrices()):
            rotated = matrix @ pair[:, : degree + 1]
            pair[0, : degree + 1], pair[1, 1 : degree + 2] = rotated
            pair[1, 0] = 0
        return pair[1, 1:], pair[0, :-1]


def on_circle(coefficients: Coefficients, points: int | None = None) -> NDArray[np.complex128]:
    """Evaluate a polynomial at evenly spaced points of the unit circle."""
    points = points or 1 << (_POINTS_PER_COEFFICIENT * len(coefficients)).bit_length()
    values: NDArray[np.complex128] = scipy.fft.fft(coefficients, points)
    return values


def find_phase_angles(polynomial: Coefficients, tolerance: float) -> PhaseAngles:
    """Return the angles of a polynomial below 1 in magnitude, and equally large at z and 1/z.

    They aim for |P|² + |Q|² within ``tolerance`` of 1. Check them with `PhaseAngles.polynomials`.
    """
    return _peel(polynomial, _complement(polynomial, tolerance))


def _complement(polynomial: Coefficients, tolerance: float) -> NDArray[np.float64]:
    """Return Q. Its coefficients are real, because |P| is symmetric."""
    size = len(polynomial)
    points = len(on_circle(polynomial))
    while True:
        power = 1 - np.abs(on_circle(polynomial, points)[: points // 2 + 1]) ** 2
        power = np.maximum(power, np.finfo(float).eps)
        cepstrum = scipy.fft.irfft(np.log(power))
        cepstrum[0] /= 2
        cepstrum[points // 2 :] = 0
        complement: NDArray[np.float64] = scipy.fft.irfft(np.exp(scipy.fft.rfft(cepstrum)))[:size]
        if np.abs(power - np.abs(scipy.fft.rfft(complement, points)) ** 2).max() <= tolerance:
            return complement
        if points >= _MAX_POINTS:
            break
        points *= 2
    if size > _MAX_NEWTON_COEFFICIENTS:
        return complement
    return _wilson(scipy.fft.irfft(power)[:size], tolerance)


def _wilson(correlation: NDArray[np.float64], tolerance: float) -> NDArray[np.float64]:
    """Find the sequence with this autocorrelation by Newton's method, where |P| nearly reaches 1.

    From Wilson, "Factorization of the covariance generating function of a pure moving average
    process". Started from a constant, no step brings a root inside the circle.
    """
    size = len(correlation)
    sequence = np.zeros(size)
    sequence[0] = np.sqrt(correlation[0])
    for _ in range(_MAX_NEWTON_STEPS):
        defect = correlation - np.correlate(sequence, sequence, "full")[size - 1 :]
        if np.abs(2 * on_circle(defect).real - defect[0]).max() <= tolerance:
            break
        jacobian = scipy.linalg.hankel(sequence)
        jacobian += scipy.linalg.toeplitz(sequence * (np.arange(size) == 0), sequence)
        sequence += np.linalg.solve(jacobian, defect)
    return sequence


def _peel(polynomial: Coefficients, complement: NDArray[np.float64]) -> PhaseAngles:
    """Take off the last rotation, the one that clears P's constant term, until none is left."""
    p, q = polynomial, complement
    ratios = np.zeros(len(p), p.dtype)
    for layer in reversed(range(len(p))):
        ratios[layer] = ratio = p[0] / q[0].real
        cosine = 1 / np.hypot(1, abs(ratio))
        sine = ratio * cosine
        p, q = cosine * p[1:] - sine * q[1:], cosine * q[:-1] + sine.conjugate() * p[:-1]
    if np.iscomplexobj(ratios):
        return PhaseAngles(2 * np.arctan(np.abs(ratios)), np.angle(ratios))
    return PhaseAngles(2 * np.arctan(ratios), np.zeros(len(ratios)))
