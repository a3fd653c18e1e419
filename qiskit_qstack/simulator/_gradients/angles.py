"""The angles of a circuit as functions of its parameters, and the chain rule through them."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Parameter, ParameterExpression

from qiskit_qstack.simulator._compiler.rotations import Angle
from qiskit_qstack.simulator._gradients.formulas import evaluate

_Reals = NDArray[np.float64]


class _Functions:
    """Evaluates many expressions. Most are a parameter or a number, and take no Python each."""

    def __init__(self, expressions: Sequence[Angle], columns: dict[Parameter, int]) -> None:
        self._columns = columns
        self._constants = np.zeros(len(expressions))
        self._others: dict[int, ParameterExpression] = {}
        plain = {}
        for place, expression in enumerate(expressions):
            if isinstance(expression, Parameter):
                plain[place] = columns[expression]
            elif isinstance(expression, float):
                self._constants[place] = expression
            else:
                self._others[place] = expression
        self._places = np.array(list(plain), np.intp)
        self._sources = np.array(list(plain.values()), np.intp)

    def __call__(self, values: _Reals, what: str) -> _Reals:
        results = np.tile(self._constants, (len(values), 1))
        results[:, self._places] = values[:, self._sources]
        columns = dict(zip(self._columns, values.T, strict=True)) if self._others else {}
        for place, expression in self._others.items():
            try:
                results[:, place] = evaluate(expression, columns, len(values))
            except ArithmeticError:
                results[:, place] = np.nan
        if not np.isfinite(results).all():
            place = int(np.isfinite(results).all(axis=0).argmin())
            culprit = self._others.get(place, self._constants[place])
            raise ValueError(f"{what} must be finite at the given values, and {culprit} is not")
        return results


class Angles:
    """Some angles, over the parameters in a given order."""

    def __init__(self, angles: Sequence[Angle], parameters: Sequence[Parameter]) -> None:
        self.expressions = angles
        self.columns = {parameter: column for column, parameter in enumerate(parameters)}
        self._evaluate = _Functions(angles, self.columns)

    def evaluate(self, values: _Reals) -> _Reals:
        """Return a row of angles for each row of the parameters' values."""
        return self._evaluate(values, "every angle")


class ChainRule:
    """Turns derivatives by angles into derivatives by the parameters in some columns.

    Attributes:
        wanted: The numbers of the angles that depend on those parameters.
    """

    def __init__(self, angles: Angles, columns: Collection[int]) -> None:
        numbers, targets, slopes = [], [], []
        for number, angle in enumerate(angles.expressions):
            if not isinstance(angle, ParameterExpression):
                continue
            is_plain = isinstance(angle, Parameter)
            for parameter in [angle] if is_plain else angle.parameters:
                if (column := angles.columns[parameter]) in columns:
                    numbers.append(number)
                    targets.append(column)
                    slopes.append(1.0 if is_plain else _slope(angle, parameter))
        self.wanted = frozenset(numbers)
        self._numbers, self._targets = np.array(numbers, np.intp), np.array(targets, np.intp)
        self._slopes = _Functions(slopes, angles.columns)

    def apply(self, values: _Reals, derivatives: _Reals) -> _Reals:
        """Map the last axis from angles to all the parameters. The one before is that of rows."""
        terms = derivatives[..., self._numbers] * self._slopes(values, "every angle's derivative")
        gradients = np.zeros((*derivatives.shape[:-1], values.shape[1]))
        np.add.at(gradients.T, self._targets, terms.T)
        return gradients


def _slope(angle: ParameterExpression, parameter: Parameter) -> Angle:
    try:
        slope = angle.gradient(parameter)
    except RuntimeError:
        raise ValueError(f"every angle must have a derivative, and {angle} has none") from None
    # A complex number becomes an expression, whose evaluation checks that it is real.
    return slope if isinstance(slope, float | ParameterExpression) else 0 * parameter + slope
