"""Evaluates a parameter expression for a whole batch with NumPy, where Qiskit binds row by row."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Parameter, ParameterExpression

from qiskit_qstack.simulator._compiler.rotations import evaluate_angle

_Reals = NDArray[np.float64]

_FEWEST_ROWS = 4  # For fewer, binding each is as quick.
_AGREEMENT = 1e-12  # With Qiskit's value, both relative and in radians.

_UNARY: dict[str, Callable[..., Any]] = {
    "ABS": np.abs,
    "ACOS": np.arccos,
    "ASIN": np.arcsin,
    "ATAN": np.arctan,
    "COS": np.cos,
    "EXP": np.exp,
    "LOG": np.log,
    "SIN": np.sin,
    "TAN": np.tan,
}
_BINARY: dict[str, Callable[..., Any]] = {
    "ADD": np.add,
    "DIV": np.divide,
    "MUL": np.multiply,
    "POW": np.float_power,
    "SUB": np.subtract,
}


def evaluate(
    expression: ParameterExpression, columns: dict[Parameter, _Reals], rows: int
) -> _Reals | float:
    """Return an expression's value in each row.

    Qiskit computes the last row as a check. It computes them all if the steps that it lists for the
    expression are not understood, or leave the finite real numbers.
    """
    if rows >= _FEWEST_ROWS and expression.parameters:
        with np.errstate(all="ignore"):
            values = _replay(expression, columns)
        if np.shape(values) == (rows,) and np.isrealobj(values) and np.isfinite(values).all():
            last = {parameter: columns[parameter][-1:] for parameter in expression.parameters}
            (expected,) = np.ravel(evaluate_angle(expression, last, 1))
            if math.isclose(values[-1], expected, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT):
                return np.asarray(values)
    return evaluate_angle(expression, columns, rows)


def _replay(expression: ParameterExpression, columns: dict[Parameter, _Reals]) -> Any:
    """Run an expression's steps. An operand of None is the result of an earlier one."""
    stack: list[Any] = []

    def operand(given: Any) -> Any:
        if given is None:
            return stack.pop()
        return columns[given] if isinstance(given, Parameter) else given

    for step in expression._qpy_replay:
        name = str(step.op).removeprefix("OpCode.")
        if name in _UNARY:
            stack.append(_UNARY[name](operand(step.lhs)))
        elif function := _BINARY.get(name.removeprefix("R")):
            right, left = operand(step.rhs), operand(step.lhs)
            stack.append(function(left, right) if name in _BINARY else function(right, left))
        else:
            return None
    return stack.pop() if len(stack) == 1 else None
