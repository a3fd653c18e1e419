"""Runs a program on the engine that suits it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._engines.agreement import require_agreement
from qiskit_qstack.simulator._engines.choice import choose_engine
from qiskit_qstack.simulator._engines.options import RunOptions
from qiskit_qstack.simulator._engines.protocol import Outcome as Outcome
from qiskit_qstack.simulator._engines.running import run_engine
from qiskit_qstack.simulator._engines.workload import Workload

SEED_STEP = 2113  # From one experiment of a job to the next, as in Aer.


class Simulation:
    """A program with its engine, to be run with any number of bindings.

    With ``exact``, noise is followed as a mixed state wherever that is affordable, and not only
    where it is faster or Aer does so. Under MPI every rank makes one, and runs it with the same
    arguments.
    """

    def __init__(self, program: Bytecode, options: RunOptions, *, exact: bool = False) -> None:
        self.program, self.options = program, options
        self.workload = Workload(program, options, exact=exact)
        self.engine, self.reason = choose_engine(self.workload)
        self.is_static = self.workload.is_static
        self.follows_density = self.engine.holds_mixed_state

    def run(
        self, values: NDArray[np.float64], first_seed: int, cancellation: _simulator.Cancellation
    ) -> Iterator[Outcome]:
        """Run once for each row of the values of the program's parameters."""
        require_agreement(self.workload, self.engine.name, values, first_seed)
        seeds = range(first_seed, first_seed + SEED_STEP * len(values), SEED_STEP)
        yield from run_engine(self.engine, self.workload, values, seeds, cancellation)
