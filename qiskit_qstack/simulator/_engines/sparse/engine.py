"""The sparse engine, for arithmetic, oracles, look-ups and SELECT on any number of qubits."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.reading import Instruction
from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.interpreter.shots import CompiledGates, Interpreter
from qiskit_qstack.simulator._engines.memory import result_bytes
from qiskit_qstack.simulator._engines.protocol import Outcome
from qiskit_qstack.simulator._engines.sparse.state import SparseState
from qiskit_qstack.simulator._engines.sparse.steps import StepCompiler
from qiskit_qstack.simulator._engines.sparse.toffolis import with_toffolis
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
        return self._interpreter(StepCompiler(lambda *_: None), ()).metadata()

    def run(self, values: NDArray[np.float64], seeds: range, budget: Budget) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        for at in range(len(values)):  # A gate's key stands for its matrix within one binding.
            interpreter = self._interpreter(StepCompiler(budget.spend), self._main)
            yield from interpreter.run(values[at : at + 1], seeds[at : at + 1], budget)

    @cached_property
    def _main(self) -> Sequence[Instruction | CompiledGates]:
        return with_toffolis(self._workload)

    def _interpreter(
        self, compiler: StepCompiler, main: Sequence[Instruction | CompiledGates]
    ) -> Interpreter:
        new_state = partial(SparseState, self._workload.num_qubits)
        return Interpreter(
            self._workload, new_state, compiler.compile, main=main, are_equal=SparseState.is_equal
        )
