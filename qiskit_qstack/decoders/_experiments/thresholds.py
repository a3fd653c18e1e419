"""Thresholds and pseudo-thresholds from sinter's statistics."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import sinter
from numpy.typing import NDArray

from qiskit_qstack._common.checks import check_int, check_real

_RESAMPLES = 2000  # Of the bootstrap: 50 lie beyond each end of a 95% interval.
_Floats = NDArray[np.float64]
_Counts = NDArray[np.int64]


@dataclass(frozen=True)
class Crossing:
    """A physical error rate at which two curves cross, with its confidence interval.

    The interval covers sampling noise. It does not cover the error of interpolating between the
    sampled rates, nor the drift of a threshold with distance.

    Attributes:
        value: The estimate.
        low: The interval's lower end, or None if that lies below the sampled rates.
        high: Its upper end, or None if that lies above them.
    """

    value: float
    low: float | None
    high: float | None


def estimate_threshold(
    stats: Iterable[sinter.TaskStats], *, confidence: float = 0.95, seed: int = 0
) -> Crossing | None:
    """Find the rate at which a larger distance stops lowering the failures per shot.

    At each rate, a line is fitted to the log-odds of failure against distance. The threshold is
    where its slope passes zero. It is interpolated in log p between the two rates around it, and
    never extrapolated. The interval comes from a parametric bootstrap.

    Args:
        stats: One decoder's statistics, with ``"d"`` and ``"p"`` in their ``json_metadata``.
        confidence: The coverage of the interval.
        seed: Seeds the bootstrap.

    Returns:
        None if the sampled rates do not bracket a crossing, or there are fewer than two distances.
    """
    tallies = tally(stats)
    rates, distances = sorted({p for _, p in tallies}), sorted({d for d, _ in tallies})
    table = np.array([[tallies.get((d, p), (0, 0)) for d in distances] for p in rates])
    table = table.reshape(len(rates), len(distances), 2).astype(np.int64)
    # A rate without any failure, or with one distance, says nothing about the slope.
    useful = table[..., 0].any(axis=1) & (np.count_nonzero(table[..., 1], axis=1) > 1)
    errors, shots = table[useful, :, 0], table[useful, :, 1]
    weights = np.where(shots > 0, 1 / _variance(errors, shots), 0)
    centred = distances - (weights @ distances / weights.sum(axis=1))[:, np.newaxis]
    spread = (weights * centred**2).sum(axis=1)

    def slope(sample: _Counts) -> _Floats:
        return np.asarray((weights * centred * _log_odds(sample, shots)).sum(axis=-1) / spread)

    return _bootstrap(np.array(rates)[useful], slope, spread, errors, shots, confidence, seed)


def estimate_pseudo_threshold(
    stats: Iterable[sinter.TaskStats], distance: int, *, confidence: float = 0.95, seed: int = 0
) -> Crossing | None:
    """Find the rate p at which one distance fails in a fraction p of its shots.

    Args:
        stats: One decoder's statistics, with ``"d"`` and ``"p"`` in their ``json_metadata``.
        distance: Which of their distances to use.
        confidence: The coverage of the interval.
        seed: Seeds the bootstrap.

    Returns:
        None if the sampled rates do not bracket a crossing.
    """
    points = sorted((p, *counts) for (d, p), counts in tally(stats).items() if d == distance)
    if not points:
        raise ValueError(f"stats must hold shots at distance {distance!r}, and have none")
    rates, errors, shots = map(np.array, zip(*points, strict=True))

    def excess(sample: _Counts) -> _Floats:
        return np.asarray(_log_odds(sample, shots) - np.log(rates / (1 - rates)))

    return _bootstrap(rates, excess, 1 / _variance(errors, shots), errors, shots, confidence, seed)


def tally(stats: Iterable[sinter.TaskStats]) -> dict[tuple[int, float], tuple[int, int]]:
    """Sum the failures and the kept shots at each distance and positive rate."""
    totals: dict[tuple[int, float], tuple[int, int]] = defaultdict(lambda: (0, 0))
    tasks: dict[tuple[int, float], str] = {}
    decoders = set()
    for entry in stats:
        metadata = entry.json_metadata
        if not isinstance(metadata, dict) or not {"d", "p"} <= metadata.keys():
            raise ValueError(f"json_metadata must have the keys 'd' and 'p', got {metadata!r}")
        point = check_int("d", metadata["d"], 1), check_real("p", metadata["p"], 0, 0.999)
        decoders.add(entry.decoder)
        if len(decoders) > 1:
            raise ValueError(f"stats must come from one decoder, got {sorted(decoders)}")
        if tasks.setdefault(point, entry.strong_id) != entry.strong_id:
            raise ValueError(f"stats must hold one experiment at (d, p) = {point}, got several")
        if point[1] > 0 and entry.shots > entry.discards:
            errors, shots = totals[point]
            totals[point] = errors + entry.errors, shots + entry.shots - entry.discards
    return dict(totals)


def _log_odds(errors: _Counts, shots: _Counts) -> _Floats:
    return np.asarray(np.log((errors + 0.5) / (shots - errors + 0.5)))


def _variance(errors: _Counts, shots: _Counts) -> _Floats:
    return 1 / (errors + 0.5) + 1 / (shots - errors + 0.5)


def _bootstrap(
    rates: _Floats,
    curve: Callable[[_Counts], _Floats],
    precision: _Floats,
    errors: _Counts,
    shots: _Counts,
    confidence: float,
    seed: int,
) -> Crossing | None:
    tail = (1 - check_real("confidence", confidence, 0.5, 0.999)) / 2
    random = np.random.default_rng(check_int("seed", seed))
    value = _find_rise(rates, curve(errors), precision)
    if not np.isfinite(value):
        return None
    samples = random.binomial(shots, (errors + 0.5) / (shots + 1), (_RESAMPLES, *shots.shape))
    values = [_find_rise(rates, heights, precision) for heights in curve(samples)]
    low, high = np.quantile(values, [tail, 1 - tail], method="nearest")
    return Crossing(
        value,
        min(float(low), value) if np.isfinite(low) else None,
        max(float(high), value) if np.isfinite(high) else None,
    )


def _find_rise(rates: _Floats, heights: _Floats, precision: _Floats) -> float:
    """Find where a noisy curve rises through zero, linearly in log p; infinite if out of range."""
    # Cut where the points on the wrong side carry the least evidence. Far above threshold all
    # distances fail half the time, so the curve falls back to zero and may cross it again.
    evidence = np.cumsum(np.sign(heights) * heights**2 * precision)
    cut = int(np.argmin(np.concatenate([[0], evidence])))
    if cut in (0, len(rates)):
        return -np.inf if cut == 0 else np.inf
    around = slice(cut - 1, cut + 1)
    return float(np.exp(np.interp(0, heights[around], np.log(rates[around]))))
