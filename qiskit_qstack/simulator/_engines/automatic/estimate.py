"""Estimates the vector kernels' time, and from it what may be spent on finding a faster engine.

Times are in nanoseconds, on two cores. They come from the circuits of docs/simulator-benchmarks.md,
and lean low, since too high an estimate makes every such circuit pay for the search.
"""

import math
from typing import NamedTuple

from qiskit_qstack.simulator._engines.workload import Workload

_UPDATE = 0.1  # A gate on one amplitude, after fusion. Measured: 0.09 to 0.5.
_AMPLITUDE = 2.0  # Allocating one, and reading it for the samples.
_INSTRUCTION = 30.0  # Whatever the state's size.
_MIXED_UPDATE = 0.3  # A gate or a channel on one entry of a density matrix.
_WIDEST = 200  # In qubits: far beyond any memory, and far from a float's range.

# Reading a program into a Python engine, before any gate is applied.
_SETUP, _SETUP_PER_INSTRUCTION = 300_000.0, 3_000.0
_SEARCH_SHARE = 0.015  # Of the kernels' time, for each of the two engines that are tried.


class Estimate(NamedTuple):
    """The kernels' time for one binding."""

    one_history: float  # For the shots that take the same steps.
    likely: float  # With the errors that the shots will draw, if no measurement separates them.
    most: float  # If each measurement does.
    setup: float  # What a Python engine takes to begin.

    @property
    def is_worth_a_look(self) -> bool:
        """Whether the kernels may take so long that reading the program would not be noticed."""
        return self.most * 2 * _SEARCH_SHARE > self.setup

    def allowance(self, histories: int = 1) -> float:
        """Return what an engine may spend, having seen the shots take so many different paths."""
        return _SEARCH_SHARE * max(self.likely, self.one_history * histories / 4)


def estimate(workload: Workload, *, as_density_matrix: bool) -> Estimate:
    """Estimate the time of a statevector for each branch of shots, or of one density matrix."""
    executable, shots = workload.executable, max(workload.options.shots, 1)
    count = executable.instruction_count
    setup = _SETUP + _SETUP_PER_INSTRUCTION * count
    if as_density_matrix:
        time = count * (_INSTRUCTION + _MIXED_UPDATE * 4.0**workload.num_qubits)
        return Estimate(time, time, time, setup)
    updates, entangled, errors, measurements = executable.survey(workload.program.constants)
    one = _UPDATE * updates + _AMPLITUDE * 2.0 ** min(entangled, _WIDEST) + _INSTRUCTION * count
    if workload.is_static:
        return Estimate(one, one, one, setup)
    # A branch begins, on average, half way through the circuit.
    with_errors = shots * -math.expm1(-errors)
    with_outcomes = min(shots, 2 ** min(measurements, _WIDEST) - 1)
    most = one * (1 + max(with_errors, with_outcomes) / 2)
    return Estimate(one, one * (1 + with_errors / 2), most, setup)
