"""The statevector engine: shots share one vector until a measurement or an error separates them."""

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
from qiskit_qstack.simulator._engines.memory import amplitude_bytes, result_bytes
from qiskit_qstack.simulator._engines.protocol import Outcome, UnsuitableError
from qiskit_qstack.simulator._engines.saved_data import SaveReader
from qiskit_qstack.simulator._engines.tuning import MOST_QUBITS_FOR_OWN_STATE
from qiskit_qstack.simulator._engines.workload import Workload

# A shot's gate costs a fixed part, in updates of an amplitude, and a share of the vector: shots
# spend much of the run together. Both are rough, and only place the change to a density matrix.
_FIXED_COST_OF_A_SHOT = 40
_SHOTS_SHARING_A_VECTOR = 8

_BYTES_PER_DIVIDED_SHOT = 12  # For sampling a state that ranks share.


class StatevectorEngine:
    """Follows each shot's pure state. Under MPI the highest qubits select a rank."""

    name = "statevector"
    holds_mixed_state = False

    def __init__(self, workload: Workload) -> None:
        options, num_qubits = workload.options, workload.num_qubits
        if options.precision == "exact":
            raise UnsuitableError("a statevector of floats rounds")
        self._workload = workload
        self._global_qubits = 0  # With none, each rank has the whole state.
        self._bytes_per_binding = 0  # That all ranks exchanged.
        if options.ranks is not None:
            bits = options.ranks.size.bit_length() - 1
            fewest = workload.executable.fewest_local_qubits(options.simd, options.single)
            self._global_qubits = bits if num_qubits - bits >= fewest else 0

        size = 1 << num_qubits
        all_shots = options.shots * (_FIXED_COST_OF_A_SHOT + size // _SHOTS_SHARING_A_VECTOR)
        self.cost = size if workload.is_static else all_shots
        self._share_bytes = amplitude_bytes(workload) * size >> self._global_qubits
        self.required_bytes = self._share_bytes + result_bytes(workload)
        if self._global_qubits:
            self.required_bytes += options.shots * _BYTES_PER_DIVIDED_SHOT
        elif workload.executable.ends_with_state:  # The result takes over the state's memory.
            self.required_bytes -= self._share_bytes

    def metadata(self) -> dict[str, Any]:
        """Say how threads and ranks divided the work."""
        workload, options = self._workload, self._workload.options
        # The Kraus operator that a branch draws joins the queue of gates.
        fused = "kraus" if workload.program.has_kraus else "unitary"
        metadata: dict[str, Any] = {"fusion": fusion_metadata(workload, workload.num_qubits, fused)}
        is_small = workload.num_qubits <= MOST_QUBITS_FOR_OWN_STATE
        if is_small and not workload.is_static and not self._global_qubits:
            metadata.update(parallel_shots=options.threads, parallel_state_update=1)
        if options.ranks is not None:
            metadata["global_qubits"] = self._global_qubits
            metadata["bytes_exchanged"] = self._bytes_per_binding
        return metadata

    def run(
        self,
        values: NDArray[np.float64],
        seeds: range,
        budget: Budget,
    ) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        workload, ranks = self._workload, self._workload.options.ranks
        reader = SaveReader(workload.program.saves, workload.options, workload.samples_one_state)
        link = ranks.link if ranks is not None and self._global_qubits else None
        if link is not None:
            link.bytes_sent = 0
        room = bytes_for_copies(workload, self._share_bytes, budget.spare_bytes)
        for seed, clbits, records in run_on_kernels(
            workload, values, seeds, budget.cancellation, copy_bytes=room, link=link
        ):
            yield Outcome(seed, clbits, reader.read(records))
        if link is not None:
            self._bytes_per_binding = sum(link.gather(link.bytes_sent)) // max(len(values), 1)
