"""Estimates the vector kernels' time, and from it what may be spent on finding a faster engine.

Times are in nanoseconds, on two cores. They come from the circuits of benchmarks/simulator.py, and
lean low, since too high an estimate makes every such circuit pay for the search.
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
# As shares of the kernels' time: the most that the setup may be for the stabilizer engine to be
# asked, and for the two others to be tried; and what each of those may then spend. Together they
# keep the search under 5% of the benchmarks' times.
_LOOK_SHARE, _TRIAL_SHARE, _SEARCH_SHARE = 0.03, 0.004, 0.005
_SPLIT_SHARE = 0.1  # Finding the parts is native, and costs far less than the setup.


class Estimate(NamedTuple):
    """The kernels' time for one binding."""

    one_history: float  # For the shots that take the same steps.
    # The geometric mean of the next, and of the time if all measurements turn out to be certain.
    likely: float
    most: float  # If each error that the shots will draw, and each measurement, separates them.
    setup: float  # What a Python engine takes to begin.

    @property
    def is_worth_a_look(self) -> bool:
        """Whether the kernels may take so long that reading the program would not be noticed."""
        return self.setup < _LOOK_SHARE * self.most

    @property
    def is_worth_splitting(self) -> bool:
        """Whether a run for each part would not be noticed."""
        return self.setup < _SPLIT_SHARE * self.likely

    @property
    def is_worth_trials(self) -> bool:
        """Whether starting the sparse and matrix product states would not be noticed."""
        return self.setup < _TRIAL_SHARE * self.likely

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
    return Estimate(one, math.sqrt(one * (1 + with_errors / 2) * most), most, setup)
