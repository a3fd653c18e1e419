"""Argument checks whose errors name the argument, what was expected and what came."""

import math
import numbers
from collections.abc import Collection
from typing import TypeVar

_T = TypeVar("_T")


def check_int(name: str, value: object, minimum: int = 0, maximum: int | None = None) -> int:
    """Return ``value`` as an int within the inclusive bounds."""
    expected = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
    message = f"{name} must be an integer {expected}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(message)
    number = int(value)
    if number < minimum or (maximum is not None and number > maximum):
        raise ValueError(message)
    return number


def check_real(name: str, value: object, minimum: float = 0, maximum: float | None = None) -> float:
    """Return ``value`` as a finite float within the inclusive bounds."""
    if type(value) is float and maximum is None and minimum <= value and math.isfinite(value):
        return value  # The checks below are a large part of a small circuit's run.
    expected = f" of at least {minimum}" if maximum is None else f" from {minimum} to {maximum}"
    if minimum == -math.inf and maximum is None:
        expected = ""
    message = f"{name} must be a finite number{expected}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    number = float(value)
    if not math.isfinite(number) or number < minimum or (maximum is not None and number > maximum):
        raise ValueError(message)
    return number


def check_positive(name: str, value: object) -> float:
    """Return ``value`` as a finite float above zero."""
    message = f"{name} must be a finite number above 0, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    if not 0 < float(value) < math.inf:
        raise ValueError(message)
    return float(value)


def check_choice(name: str, value: _T, choices: Collection[_T]) -> _T:
    """Return ``value`` if it is one of ``choices``."""
    if value not in tuple(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value
