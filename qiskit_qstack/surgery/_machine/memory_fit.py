"""Fits the logical error rate of a patch to the statistics of memory experiments.

At one physical error rate, the logarithm of the logical rate is linear in (d + 1) / 2. Between
and beyond the measured rates, that line's height and slope are taken to be linear in log p.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qiskit_qstack._common.checks import check_choice, check_int, check_real

if TYPE_CHECKING:
    import sinter

_MIN_FAILURES = 10  # A point with fewer is uncertain by over a third, and is left out.
_RATES_FITTED = 3  # The nearest ones, since the law bends towards the threshold.


class MemoryFit(NamedTuple):
    """The law prefactor × (error_rate / threshold)^((d + 1) / 2), and where it comes from."""

    error_rate: float
    threshold: float
    prefactor: float
    source: str


class _Point(NamedTuple):
    p: float
    distance: int
    rate: float  # Of logical X and Z errors together, in d rounds.
    failures: int


def fit_memory(
    stats: Iterable["sinter.TaskStats"], decoder: str | None, error_rate: float | None
) -> MemoryFit:
    """Fit one decoder's law at an error rate, by default the lowest that was measured."""
    entries, name = _select(stats, decoder)
    if error_rate is None:
        error_rate = min(entry.json_metadata["p"] for entry in entries)
    points = _points(entries)
    by_rate = {
        p: [point for point in points if point.p == p] for p in {point.p for point in points}
    }
    # A rate is of use if the logical errors fall with the distance there.
    usable = [p for p, found in by_rate.items() if _has_slope(found) and _fit(found, p)[1] < 0]
    nearest = sorted(usable, key=lambda p: abs(math.log(p / error_rate)))[:_RATES_FITTED]
    if nearest and math.isclose(nearest[0], error_rate):
        del nearest[1:]
    elif len(nearest) < 2:
        raise ValueError(
            f"stats must hold two distances with {_MIN_FAILURES} failures or more, below the "
            f"threshold, at p = {error_rate:g} or at two other rates, got that at {len(nearest)} "
            f"rate(s) for {name!r}; collect more shots, or lower rates"
        )
    used = [point for p in nearest for point in by_rate[p]]
    height, slope = _fit(used, error_rate)
    if slope >= 0:
        raise ValueError(f"error_rate must be below the threshold of {name!r}, got {error_rate:g}")
    distances = ", ".join(map(str, sorted({point.distance for point in used})))
    rates = ", ".join(f"{p:g}" for p in sorted(nearest))
    noise = entries[0].json_metadata.get("noise", "unnamed")
    source = f"fitted to {name} under {noise} noise at d = {distances} and p = {rates}"
    return MemoryFit(error_rate, error_rate / math.exp(slope), math.exp(height), source)


def _select(
    stats: Iterable["sinter.TaskStats"], decoder: str | None
) -> tuple[list["sinter.TaskStats"], str]:
    """Return one decoder's statistics and its name, if they describe one surface-code machine."""
    entries = list(stats) if isinstance(stats, Iterable) else [stats]
    if not all(hasattr(entry, "json_metadata") for entry in entries):
        raise TypeError(f"stats must be a list of sinter.TaskStats, got {stats!r:.80}")
    names = sorted({entry.decoder for entry in entries})
    if not names:
        raise ValueError("stats must hold memory experiments, got none")
    name = names[0] if decoder is None and len(names) == 1 else decoder
    entries = [entry for entry in entries if entry.decoder == check_choice("decoder", name, names)]
    for entry in entries:
        metadata = entry.json_metadata
        if not isinstance(metadata, Mapping) or not {"d", "p"} <= set(metadata):
            raise ValueError(f"json_metadata must have the keys 'd' and 'p', got {metadata!r:.80}")
        check_int("d in json_metadata", metadata["d"], 1)
        check_real("p in json_metadata", metadata["p"], 1e-12, 1)
        if metadata.get("code", "rotated") != "rotated" or metadata.get("noise") == "code_capacity":
            raise ValueError(
                "stats must come from the rotated surface code with faulty measurements, got "
                f"{metadata!r:.120}"
            )
    for key in ("noise", "measurement_ratio"):
        if len(values := {str(entry.json_metadata.get(key)) for entry in entries}) > 1:
            raise ValueError(f"stats must share one {key}, got {', '.join(sorted(values))}")
    return entries, str(name)


def _points(entries: list["sinter.TaskStats"]) -> list[_Point]:
    shots: Counter[tuple[float, int, int, bool]] = Counter()
    failures = shots.copy()
    for entry in entries:
        metadata = entry.json_metadata
        rounds = metadata.get("rounds", metadata.get("r", metadata["d"]))
        rounds = check_int("rounds in json_metadata", rounds, 1)
        key = metadata["p"], metadata["d"], rounds, metadata.get("basis") == "both"
        shots[key] += entry.shots - entry.discards
        failures[key] += entry.errors
    points = []
    for key, count in failures.items():
        p, distance, rounds, has_both = key
        fraction = count / max(1, shots[key])
        flipped = 1 - math.sqrt(1 - fraction) if has_both else fraction  # Of one observable.
        if count >= _MIN_FAILURES and flipped < 0.5:
            # Two flips cancel, so it is -log(1 - 2 flipped) / 2 that grows with the rounds. The
            # other observable fails as often, which doubles that.
            rate = -math.log1p(-2 * flipped) * distance / rounds
            points.append(_Point(p, distance, rate, count))
    return points


def _has_slope(points: list[_Point]) -> bool:
    return len({(point.distance + 1) // 2 for point in points}) > 1


def _fit(points: list[_Point], error_rate: float) -> tuple[float, float]:
    """Return the height and the slope of the line at an error rate, by weighted least squares."""
    p, distance, rate, failures = np.array(points, np.float64).T
    columns = [np.ones(len(points)), (distance + 1) // 2]
    if len(set(p)) > 1:
        columns += [column * np.log(p / error_rate) for column in columns]
    weights = np.sqrt(failures)
    solution = np.linalg.lstsq(
        np.column_stack(columns) * weights[:, None], np.log(rate) * weights, rcond=None
    )
    return float(solution[0][0]), float(solution[0][1])
