"""Reads a model's errors, counts its events in batches, and writes it with fitted probabilities."""

import re
import warnings
from collections.abc import Iterator

import numpy as np
import stim
from numpy.typing import ArrayLike

from qiskit_qstack._common.checks import check_real

from .._models.bits import Bits, check_bits, check_packed_events, packed_width, unpack
from .._models.error_model import check_model
from .correlations import DetectorSets, Indices
from .rates import fit_rates

MAX_FITTED_ERRORS = 2_000_000  # Each takes a few kilobytes.
_BITS_AT_ONCE = 1 << 26
# A mean product nearer to zero than this many standard errors has no usable logarithm.
_LEAST_SIGNIFICANCE = 3
_ERROR = re.compile(r"(error(?:\[[^\]]*\])?)\(([^)]*)\)(.*)")


def fit_error_model(
    dem: stim.DetectorErrorModel,
    events: ArrayLike | Iterator[ArrayLike],
    *,
    prior_width: float = 0.7,
) -> stim.DetectorErrorModel:
    r"""Re-estimate a model's probabilities from measured detection events.

    The correlations of up to four detectors give the summed rate of the errors that flip them all.
    The fit explains those sums by weighted least squares, under a log-normal prior around the
    nominal model. It needs no observables.

    Errors with the same detectors keep their nominal ratio. An error without detectors, or with a
    probability of 0 or from 0.5 up, stays as it is. Time and memory are linear in the model, which
    may have two million errors.

    Args:
        dem: The nominal model, graph-like or not.
        events: Shape ``(shots, detectors)``, as zeros and ones or bit-packed as by stim; or an
            iterator over such batches.
        prior_width: How far a probability is expected to lie from the nominal one, as the standard
            deviation of its logarithm, after the whole model is scaled to the rate of events. The
            default was checked on Google's distance-3 Sycamore experiments alone.

    Returns:
        The same errors in the same order, with loops unrolled.

    Warns:
        UserWarning: A detector fires as the model cannot explain.

    Examples:
        >>> nominal = stim.DetectorErrorModel("error(0.1) D0 L0 \n error(0.1) D0 D1")
        >>> actual = stim.DetectorErrorModel("error(0.02) D0 L0 \n error(0.2) D0 D1")
        >>> events = actual.compile_sampler().sample(1_000_000)[0]
        >>> [round(error.args_copy()[0], 2) for error in fit_error_model(nominal, events)]
        [0.02, 0.2]
    """
    check_model(dem)
    prior_width = check_real("prior_width", prior_width, 0.001, 10)
    if dem.num_errors > MAX_FITTED_ERRORS:
        raise ValueError(
            f"dem must have at most {MAX_FITTED_ERRORS:,} errors to be fitted, "
            f"got {dem.num_errors:,}: use fewer rounds"
        )
    model = _Model(dem)
    if not model.symptoms:
        raise ValueError("dem must have an error below 0.5 that flips a detector, got none")
    sets = DetectorSets(model.symptoms, dem.num_detectors)

    shots, odd, fired = 0, np.zeros(len(sets), np.int64), np.zeros(dem.num_detectors, np.int64)
    for batch in _batches(events, dem.num_detectors):
        shots += len(batch)
        odd += sets.count_odd(batch)
        fired += batch.sum(axis=0)
    if not shots:
        raise ValueError("events must hold at least one shot, got none")
    _warn_of_unexplained(model, sets.members[0][:, 0], fired, shots)

    means = 1 - 2 * odd / shots
    is_noise = means < _LEAST_SIGNIFICANCE * np.sqrt((1 - means**2) / shots)
    means[is_noise] = np.nan
    means[1 : 1 + len(sets.members[0])][model.is_often_flipped[sets.members[0][:, 0]]] = np.nan
    measured = sets.joint_rates(means)
    is_usable = np.isfinite(measured)
    is_usable[0] = False
    nominal = np.bincount(model.symptom_of, model.rates).astype(np.float64)
    factors = fit_rates(sets, measured, is_usable, shots, nominal, prior_width) / nominal
    return model.with_probabilities(-np.expm1(-model.rates * factors[model.symptom_of]) / 2)


class _Model:
    """A model's text, and the errors in it that can be fitted."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self._lines = str(dem.flattened()).split("\n")
        self._errors: dict[int, re.Match[str]] = {}
        self.is_often_flipped = np.zeros(dem.num_detectors, np.bool_)
        numbers: dict[tuple[int, ...], int] = {}
        symptom_of, probabilities = [], []
        for position, line in enumerate(self._lines):
            if not (error := _ERROR.match(line)):
                continue
            detectors: set[int] = set()
            for target in error[3].split():
                if target[0] == "D":
                    detectors ^= {int(target[1:])}
            if (probability := float(error[2])) >= 0.5:
                self.is_often_flipped[list(detectors)] = True
            elif probability and detectors:
                self._errors[position] = error
                symptom_of.append(numbers.setdefault(tuple(sorted(detectors)), len(numbers)))
                probabilities.append(probability)
        self.symptoms = list(numbers)
        self.symptom_of = np.array(symptom_of, np.int64)
        self.rates = -np.log1p(-2 * np.array(probabilities))

    def with_probabilities(self, probabilities: ArrayLike) -> stim.DetectorErrorModel:
        lines = self._lines.copy()
        values = np.asarray(probabilities).tolist()
        for (position, error), value in zip(self._errors.items(), values, strict=True):
            lines[position] = f"{error[1]}({value!r}){error[3]}"
        return stim.DetectorErrorModel("\n".join(lines))


def _batches(events: ArrayLike | Iterator[ArrayLike], width: int) -> Iterator[Bits]:
    for given in events if isinstance(events, Iterator) else [events]:
        array = np.asarray(given)
        is_packed = array.dtype == np.uint8 and array.shape[1:] == (packed_width(width),)
        if not is_packed and (array.ndim != 2 or array.shape[1] != width):
            raise ValueError(f"events must have shape (shots, {width}), got {array.shape}")
        step = max(64, _BITS_AT_ONCE // width)
        for start in range(0, len(array), step):
            batch = array[start : start + step]
            if is_packed:
                yield unpack(check_packed_events(batch, width), width)
            else:
                yield check_bits("events", batch, width, (2,))


def _warn_of_unexplained(model: _Model, flippable: Indices, fired: Indices, shots: int) -> None:
    most = np.zeros(len(fired))
    most[flippable] = shots / 2 + 3 * np.sqrt(shots)  # Six standard errors.
    unexplained = np.flatnonzero((fired > most) & ~model.is_often_flipped)
    if len(unexplained):
        first = unexplained[0]
        warnings.warn(
            f"no probabilities of this model explain {len(unexplained):,} of its detectors, which "
            f"the fit leaves out: D{first} fires in {fired[first]:,} of {shots:,} shots. Are these "
            "detection events, and of this circuit?",
            stacklevel=3,
        )
