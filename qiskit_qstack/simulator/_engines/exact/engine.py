"""The exact engine: a state vector of integers over a power of √2."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.bytecode import SaveSlot
from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.exact.experiment import rounded_bytes, run_experiment
from qiskit_qstack.simulator._engines.exact.state import exact_state
from qiskit_qstack.simulator._engines.kernels import fusion_metadata
from qiskit_qstack.simulator._engines.protocol import Outcome, UnsuitableError
from qiskit_qstack.simulator._engines.saved_data import Record, SaveReader
from qiskit_qstack.simulator._engines.workload import Workload


class ExactEngine:
    """Runs the shots without rounding, for ``precision="exact"``."""

    name = "exact"
    holds_mixed_state = False

    def __init__(self, workload: Workload) -> None:
        if workload.options.precision != "exact":
            raise UnsuitableError('exact arithmetic is for precision="exact"')
        self._workload = workload
        self.cost = (1 if workload.is_static else workload.options.shots) << workload.num_qubits
        # The integers grow as the circuit runs, so they count against what is spare.
        self.required_bytes = rounded_bytes(workload)

    def metadata(self) -> dict[str, Any]:
        """Say that nothing was fused."""
        fusion = fusion_metadata(self._workload, self._workload.num_qubits, "unitary")
        return {"method": "statevector", "fusion": fusion}

    def run(
        self,
        values: NDArray[np.float64],
        seeds: range,
        budget: Budget,
    ) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        workload = self._workload
        rounded, exact = (
            kind(workload.program.saves, workload.options, workload.samples_one_state)
            for kind in (SaveReader, _ExactStateReader)
        )
        for row, seed in zip(values, seeds, strict=True):
            done = run_experiment(workload, row, seed, budget.spare_bytes, budget.cancellation)
            states = exact.read(list(done.exact_records.values()))
            saved = {f"exact_{label}": state for label, state in states.items()}
            yield Outcome(seed, done.memory, saved | rounded.read(list(done.records.values())))


class _ExactStateReader(SaveReader):
    """Arranges exact states by shot and by clbits, as the rounded ones are."""

    def value(self, slot: SaveSlot, record: Record) -> Any:
        return None if record.data is None else exact_state(*record.data)
