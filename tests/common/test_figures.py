"""Plots appear in a notebook that has not used pyplot."""

import pytest
from IPython.core.formatters import DisplayFormatter

from qiskit_qstack.library import DistSelectGate, plot_select_costs, select_cost
from qiskit_qstack.surgery import estimate_energy, plot_schedule, schedule

TERMS = ["X", "Z"]


@pytest.mark.parametrize(
    "plot",
    [
        lambda: plot_select_costs([select_cost(DistSelectGate(TERMS))]),
        lambda: plot_schedule(schedule(DistSelectGate(TERMS))),
        lambda: estimate_energy(TERMS, 0.5, parallelisms=[0]).plot(),
    ],
    ids=["select costs", "schedule", "trade-off"],
)
def test_a_notebook_gets_a_picture(plot):
    shown, _ = DisplayFormatter().format(plot(), include=["image/png"])
    assert list(shown) == ["image/png"]
