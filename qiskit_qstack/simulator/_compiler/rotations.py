"""Computes the matrices of gates with unbound parameters, for many bindings at once."""

import numbers
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.quantum_info import Pauli
from qiskit_aer import AerError

Angle: TypeAlias = float | ParameterExpression
_Reals = NDArray[np.float64]
_Entries = NDArray[np.complex128]

_FEWEST_VECTORISED = 8  # Bindings. At this many, both ways took the same time on 2*t + 0.1.
# A linear expression is summed by NumPy only within these bounds, which keep its rounding error
# near 1e-13 both in radians and as a fraction of the angle.
_LARGEST_SUM, _MOST_CANCELLATION = 512.0, 512.0
_IMAGINARY_ROUNDING = 1e-12  # In radians: what complex arithmetic may leave on a real angle.


def _pauli_rotation(pauli: _Entries, theta: _Reals) -> _Entries:
    half = theta[..., None] / 2
    entries: _Entries = np.cos(half) * np.eye(len(pauli)).ravel() + np.sin(half) * (
        -1j * pauli.ravel()
    )
    return entries


def _u(
    theta: _Reals | float, phi: _Reals | float, lam: _Reals, gamma: _Reals | float = 0.0
) -> _Entries:
    cos, sin = np.cos(theta / 2), np.sin(theta / 2)
    top, bottom, right = np.exp(1j * gamma), np.exp(1j * (gamma + phi)), np.exp(1j * lam)
    entries = top * cos, -top * right * sin, bottom * sin, bottom * right * cos
    return np.stack(np.broadcast_arrays(*entries), axis=-1)


# Each gate's row-major entries, along a new last axis. A fourth angle of U is a phase, as in CU.
FORMULAS: dict[str, Callable[..., _Entries]] = {
    **{
        f"r{axes.lower()}": partial(_pauli_rotation, Pauli(axes[::-1]).to_matrix())
        for axes in ("X", "Y", "Z", "XX", "YY", "ZZ", "ZX")
    },
    "u": _u,
    "u3": _u,
    "u2": partial(_u, np.pi / 2),
    "u1": partial(_u, 0.0, 0.0),
    "p": partial(_u, 0.0, 0.0),
    "r": lambda theta, phi: _u(theta, phi - np.pi / 2, np.pi / 2 - phi),
    "global_phase": lambda angle: np.exp(1j * angle)[..., None],
}


class NeedsValuesError(AerError):
    """A circuit can be compiled only once its parameters have values."""

    def __init__(self, name: str, problem: str = "has no definition") -> None:
        super().__init__(f"{name!r} {problem} until its parameters are bound")


def is_unbound(value: object) -> bool:
    """Tell whether a gate's parameter still depends on a ``Parameter``."""
    return isinstance(value, ParameterExpression) and bool(value.parameters)


class BoundTable:
    """The part of a program's table that differs from binding to binding."""

    def __init__(self) -> None:
        self.size = 0
        self._angles: dict[Angle, int] = {}
        # By formula and number of angles: each gate's place in the table, then its angles' numbers.
        self._gates: dict[tuple[str, int], list[list[int]]] = defaultdict(list)
        self._plan: _Plan | None = None

    def add(self, name: str, angles: Sequence[Angle], num_qubits: int) -> int:
        """Reserve the entries of a gate in ``FORMULAS``, and return where they start."""
        start, self._plan = self.size, None
        self.size += 1 << 2 * num_qubits
        known = self._angles
        row = [start, *(known.setdefault(angle, len(known)) for angle in angles)]
        self._gates[name, len(angles)].append(row)
        return start

    def name_at(self, start: int) -> str | None:
        """Return the name of the gate whose entries start here, if there is one."""
        found = (name for (name, _), rows in self._gates.items() for row in rows if row[0] == start)
        return next(found, None)

    @property
    def angles(self) -> list[Angle]:
        """The distinct angles, in the order of their numbers."""
        return list(self._angles)

    def gates(self) -> list[tuple[int, str, tuple[int, ...]]]:
        """Return where each gate's entries start, its name, and the numbers of its angles."""
        groups = self._gates.items()
        return [(row[0], name, tuple(row[1:])) for (name, _), rows in groups for row in rows]

    def parameters(self) -> set[Parameter]:
        """Return the parameters on which the entries depend."""
        symbolic = (angle for angle in self._angles if isinstance(angle, ParameterExpression))
        return {parameter for angle in symbolic for parameter in angle.parameters}

    def evaluate(self, parameters: Sequence[Parameter], values: _Reals) -> _Entries:
        """Return one row of entries for each row of the parameters' values."""
        table = np.empty((len(values), self.size), dtype=np.complex128)
        if not self.size:
            return table
        plan = self._plan
        if plan is None or plan.parameters is not parameters:
            plan = self._plan = self._planned(parameters)
        angles = np.empty((len(values), len(self._angles)))
        angles[:, plan.bare] = values[:, plan.columns]
        if plan.others:
            columns = dict(zip(parameters, values.T, strict=True))
            for angle, index in plan.others:
                angles[:, index] = evaluate_angle(angle, columns, len(values))
        if not np.isfinite(angles).all():
            raise AerError("every angle must be finite, and a binding gives infinity or NaN")
        for name, starts, indices in plan.gates:
            entries = FORMULAS[name](*(angles[:, index] for index in indices))
            table[:, starts + np.arange(entries.shape[-1])] = entries
        return table

    def _planned(self, parameters: Sequence[Parameter]) -> "_Plan":
        column_of = {parameter: column for column, parameter in enumerate(parameters)}
        bare = {i: column_of[a] for a, i in self._angles.items() if isinstance(a, Parameter)}
        rows = [(name, np.array(gates).T) for (name, _), gates in self._gates.items()]
        return _Plan(
            parameters if isinstance(parameters, tuple) else (),  # A list might change.
            np.array(list(bare), np.intp),
            np.array(list(bare.values()), np.intp),
            [(angle, index) for angle, index in self._angles.items() if index not in bare],
            [(name, table[0, :, None], list(table[1:])) for name, table in rows],
        )


class _Plan(NamedTuple):
    """What evaluating needs that no binding changes: a repeated program works it out once."""

    parameters: Sequence[Parameter]
    bare: NDArray[np.intp]  # The angles that are a parameter,
    columns: NDArray[np.intp]  # and that parameter's column.
    others: list[tuple[Angle, int]]
    gates: list[tuple[str, NDArray[np.intp], list[NDArray[np.intp]]]]


def evaluate_angle(angle: Angle, columns: dict[Parameter, _Reals], count: int) -> _Reals | float:
    """Return an angle's value in each of ``count`` bindings. No binding affects another's."""
    if not isinstance(angle, ParameterExpression):
        return angle
    if isinstance(angle, Parameter):
        return columns[angle]
    # A set's order, and with it the rounding, would differ from process to process.
    used = sorted(angle.parameters, key=lambda parameter: parameter.name)
    if not used:
        return float(angle)
    own = [columns[parameter] for parameter in used]
    form = _linear_form(angle, used) if count >= _FEWEST_VECTORISED else None
    if form is None:
        return _one_by_one(angle, used, own)
    offset, slopes = form
    with np.errstate(all="ignore"):  # The caller refuses what is not finite.
        terms = [slope * column for slope, column in zip(slopes, own, strict=True)]
        values: _Reals = sum(terms[1:], terms[0]) + offset
        # The sum rounds differently from the expression as written. That matters where the terms
        # are large, or cancel to a small angle: Qiskit evaluates those bindings.
        size = sum(map(np.abs, terms), abs(offset))
        is_left = ~(size <= np.minimum(_LARGEST_SUM, _MOST_CANCELLATION * np.abs(values)))
    if is_left.any():
        values[is_left] = _one_by_one(angle, used, [column[is_left] for column in own])
    return values


def _one_by_one(angle: ParameterExpression, used: list[Parameter], columns: list[_Reals]) -> _Reals:
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return np.array([_real(angle, dict(zip(used, row, strict=True))) for row in rows])


def _linear_form(
    angle: ParameterExpression, used: list[Parameter]
) -> tuple[float, list[float]] | None:
    """Return the value at zero and the gradient if the expression is linear, as nearly all are."""
    if "sign" in (text := str(angle)) or "conj" in text:  # Qiskit cannot differentiate these.
        return None
    slopes = [angle.gradient(parameter) for parameter in used]
    # A slope of zero may be a tiny one that Qiskit has rounded away.
    if not all(isinstance(slope, numbers.Real) and slope != 0 for slope in slopes):
        return None
    try:
        return _real(angle, dict.fromkeys(used, 0.0)), slopes
    except (AerError, ArithmeticError):
        return None


def _real(angle: ParameterExpression, values: dict[Parameter, float]) -> float:
    value = complex(angle.bind_all(values))
    if abs(value.imag) > _IMAGINARY_ROUNDING:
        raise AerError(f"the angle {angle} must be real, got {value}")
    return value.real
