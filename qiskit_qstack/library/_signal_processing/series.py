"""Writes functions of x = cos θ as polynomials in z = exp(iθ), and finds their angles."""

import math

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.library._signal_processing.phase_angles import (
    Coefficients,
    PhaseAngles,
    find_phase_angles,
    on_circle,
)

MAX_DEGREE = 20_000  # The angles take time quadratic in the degree: here, about ten seconds.
MIN_ERROR = 1e-10
# A state's error is the square root of its polynomial's, which doubles resolve to about 1e-13.
_MIN_STATE_ERROR = 1e-6
_PEAK_POINTS_PER_COEFFICIENT = 1024  # A parabola through these finds a peak to about 1e-11.
_MAX_PEAK_POINTS = 1 << 23


def evolution_angles(angle: float, error: float) -> PhaseAngles:
    """Return the angles of Σ Jₙ(angle) wⁿ, which is exp(−i angle x) at w = −iz (Jacobi–Anger).

    The series is shrunk to stay below 1. That leaves an amplitude of about √(2 margin) on the wrong
    value of the signal qubit, so the margin is of the order of the squared error.
    """
    margin = max(error, _MIN_STATE_ERROR) ** 2 / 4
    bessel = _bessel(angle)
    tails = 2 * np.cumsum(np.abs(bessel[::-1]))[::-1]
    bessel = bessel[: np.argmax(tails < margin / 4)]
    series = np.concatenate([(bessel * (-1) ** np.arange(len(bessel)))[:0:-1], bessel])
    margin = max(margin, 2 * (np.abs(on_circle(series)).max() - 1))
    return _checked_angles(series, 1 - margin, margin / 4, error)


def chebyshev_angles(coefficients: Coefficients, error: float) -> PhaseAngles:
    """Return the angles of Σ cₙ Tₙ(x), where Tₙ(x) = (zⁿ + z⁻ⁿ) / 2."""
    series = np.concatenate([coefficients[:0:-1] / 2, coefficients[:1], coefficients[1:] / 2])
    peak = _peak(series)
    if peak > 1 + error / 2:
        raise ValueError(
            f"polynomial must be at most 1 in magnitude from -1 to 1, got up to {peak:.12g}; "
            "divide it by that"
        )
    # The complement needs some room below 1.
    scale = min(1.0, (1 - error / 4) / peak) if peak else 1.0
    return _checked_angles(series, scale, error / 100, error)


def _checked_angles(
    series: Coefficients, scale: float, tolerance: float, error: float
) -> PhaseAngles:
    angles = find_phase_angles(series * scale, tolerance)
    reached = np.abs(on_circle(angles.polynomials()[0] - series)).max()
    if not reached <= 0.9 * error:  # The rest is for the points between the samples.
        raise ValueError(
            f"error must be at least {reached / 0.9:.1e} for this polynomial of degree "
            f"{len(series) // 2:,}, got {error!r}; or keep its magnitude further below 1"
        )
    return angles


def _bessel(x: float) -> NDArray[np.float64]:
    """Return Jₙ(x) for every n that matters, by Miller's backward recurrence.

    SciPy's values, each rounded on its own, miss the series' magnitude of 1 by 4e-13 at x = 1,000.
    """
    count = math.ceil(abs(x) + 20 * abs(x) ** (1 / 3)) + 40
    ratios = np.ones(count)
    ratio = 0.0
    for n in range(count - 1, 0, -1):
        # At a root of a Bessel function the divisor may round to zero; any tiny one cancels.
        ratios[n] = ratio = x / (2 * n - x * ratio or 1e-30)
    values = np.cumprod(ratios)
    normalised: NDArray[np.float64] = values / (values[0] + 2 * values[2::2].sum())
    return normalised


def _peak(series: Coefficients) -> float:
    """Return the largest magnitude on the unit circle."""
    points = min(1 << (_PEAK_POINTS_PER_COEFFICIENT * len(series)).bit_length(), _MAX_PEAK_POINTS)
    power = np.abs(on_circle(series, points)) ** 2
    before, after = np.roll(power, 1), np.roll(power, -1)
    curvature = 2 * power - before - after
    is_peak = (power >= before) & (power >= after) & (curvature > 0)
    peaks = power[is_peak] + (after - before)[is_peak] ** 2 / (8 * curvature[is_peak])
    return math.sqrt(peaks.max(initial=power.max()))
