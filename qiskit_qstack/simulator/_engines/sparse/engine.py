"""The sparse engine, for arithmetic, oracles, look-ups and SELECT on any number of qubits."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.interpreter.shots import Interpreter
from qiskit_qstack.simulator._engines.memory import result_bytes
from qiskit_qstack.simulator._engines.protocol import Outcome
from qiskit_qstack.simulator._engines.sparse.state import SparseState
from qiskit_qstack.simulator._engines.sparse.steps import StepCompiler
from qiskit_qstack.simulator._engines.workload import Workload


class SparseEngine:
    """Follows the amplitudes that are not zero. How many there will be shows only as it runs."""

    name = "sparse"
    holds_mixed_state = False
    cost = 0

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        # `save_state` gives a whole statevector, so that it counts in full.
        has_whole_state = any(slot.is_any_state for slot in workload.program.saves)
        self.required_bytes = result_bytes(workload, is_sparse=not has_whole_state)

    def metadata(self) -> dict[str, Any]:
        """Say which saves the result holds."""
        return self._interpreter().metadata()

    def run(self, values: NDArray[np.float64], seeds: range, budget: Budget) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        for at in range(len(values)):  # A gate's key stands for its matrix within one binding.
            yield from self._interpreter().run(values[at : at + 1], seeds[at : at + 1], budget)

    def _interpreter(self) -> Interpreter:
        new_state = partial(SparseState, self._workload.num_qubits)
        return Interpreter(self._workload, new_state, StepCompiler().compile)
