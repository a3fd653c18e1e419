"""The density-matrix engine: ρ is a vector of twice the qubits, on the statevector's kernels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.kernels import (
    bytes_for_copies,
    fusion_metadata,
    run_on_kernels,
)
from qiskit_qstack.simulator._engines.memory import amplitude_bytes, could_ever_fit, result_bytes
from qiskit_qstack.simulator._engines.protocol import Outcome, UnsuitableError
from qiskit_qstack.simulator._engines.saved_data import Record, SaveReader
from qiskit_qstack.simulator._engines.workload import SMALL_DENSITY_QUBITS, Workload

# The kernels apply a wider channel case by case, on at most this many copies in double precision.
_WIDEST_SUPEROPERATOR = 5
_COPIES_FOR_A_WIDE_CHANNEL = 5


def matrix_bytes(workload: Workload) -> int:
    """Return the size of the density matrix."""
    return amplitude_bytes(workload) << 2 * workload.num_qubits


def required_bytes(workload: Workload) -> int:
    """Return the memory for the density matrix, its diagonal and the results."""
    num_qubits, executable = workload.num_qubits, workload.executable
    total = (amplitude_bytes(workload) << num_qubits) + result_bytes(workload)
    if workload.options.single or not executable.ends_with_density_matrix:
        total += matrix_bytes(workload)  # Otherwise the result takes over its memory.
    if executable.widest_channel > _WIDEST_SUPEROPERATOR:
        total += _COPIES_FOR_A_WIDE_CHANNEL * (16 << 2 * num_qubits)
    return total


class DensityMatrixEngine:
    """Runs gates, resets and channels once, and samples the final measurements from the diagonal.

    It takes no jumps, no measurement before the end, and only saves that sum over the shots.
    """

    name = "density_matrix"
    holds_mixed_state = True

    def __init__(self, workload: Workload) -> None:
        num_qubits = workload.num_qubits
        if workload.options.precision == "exact":
            raise UnsuitableError("a density matrix of floats rounds")
        if not workload.wants_mixed_state and (
            workload.is_static or num_qubits > SMALL_DENSITY_QUBITS
        ):
            raise UnsuitableError("a density matrix would gain nothing")
        if not workload.executable.has_density_form:
            raise UnsuitableError("a density matrix cannot follow each shot's own history")
        self._workload = workload
        # Gates and channels on two qubits count as one update. Each further qubit makes it four.
        widest = workload.executable.widest_channel
        self.cost = 1 << 2 * (num_qubits + max(widest - 2, 0))
        self.required_bytes = required_bytes(workload)
        if not could_ever_fit(workload, self.required_bytes):
            raise UnsuitableError("a density matrix would not fit the memory")

    def metadata(self) -> dict[str, Any]:
        """Say that the shots did not branch."""
        workload = self._workload
        return {
            "fusion": fusion_metadata(workload, 2 * workload.num_qubits, "superop"),
            "shot_branching_enabled": False,
            "method": self.name if workload.options.method == "automatic" else "statevector",
        }

    def records(
        self,
        values: NDArray[np.float64],
        seeds: range,
        budget: Budget,
    ) -> Iterator[tuple[int, NDArray[np.uint8], list[Record]]]:
        """Run as ``run`` does, but leave the saves as the kernels recorded them."""
        room = bytes_for_copies(self._workload, matrix_bytes(self._workload), budget.spare_bytes)
        return run_on_kernels(
            self._workload, values, seeds, budget.cancellation, copy_bytes=room, density=True
        )

    def run(
        self,
        values: NDArray[np.float64],
        seeds: range,
        budget: Budget,
    ) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        workload = self._workload
        reader = SaveReader(workload.program.saves, workload.options, workload.samples_one_state)
        for seed, clbits, records in self.records(values, seeds, budget):
            yield Outcome(seed, clbits, reader.read(records))
