"""Expressions evaluated for a batch, against Qiskit's binding of each row."""

import numpy as np
import pytest
from qiskit.circuit import Parameter

from qiskit_qstack.simulator._gradients import formulas

A, B = Parameter("a"), Parameter("b")
COLUMNS = dict(zip((A, B), np.random.default_rng(0).uniform(0.1, 0.9, (2, 6)), strict=True))


def by_qiskit(expression):
    rows = zip(COLUMNS[A], COLUMNS[B], strict=True)
    return [complex(expression.bind_all({A: a, B: b})).real for a, b in rows]


@pytest.mark.parametrize(
    "expression",
    [
        (np.pi - A) * (np.pi - B),
        (A * B).sin() - B.cos() / (1 + A.tan()),
        B - A.exp() ** B.arctan() + 2 ** (A * B),
        1 / abs(A.log() - B.arcsin()) - A.arccos() ** -2,
    ],
    ids=str,
)
def test_numpy_gives_qiskits_values_for_an_expression_and_its_derivative(expression):
    for one in (expression, expression.gradient(A)):
        np.testing.assert_allclose(formulas._replay(one, COLUMNS), by_qiskit(one), rtol=1e-13)


@pytest.mark.parametrize("expression", [(A - 0.5).sign() * B, (1j * A).exp() + (-1j * A).exp()])
def test_qiskit_takes_over_what_numpy_is_not_given(expression):
    np.testing.assert_allclose(formulas.evaluate(expression, COLUMNS, 6), by_qiskit(expression))


def test_steps_that_are_misread_do_not_count(monkeypatch):
    monkeypatch.setitem(formulas._BINARY, "MUL", np.add)
    np.testing.assert_allclose(formulas.evaluate(A * B, COLUMNS, 6), COLUMNS[A] * COLUMNS[B])
