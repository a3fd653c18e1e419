"""The ``unitary`` and ``superop`` methods, which compute a circuit's matrix as a state.

Each qubit starts in the unnormalised pair |00> + |11> with a new one that remembers the input. The
state vector is then the circuit's unitary, and the density matrix is its Choi matrix.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit_aer.backends.compatibility import Operator, SuperOp

from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.isa import Opcode, PrepareMode, SaveKind
from qiskit_qstack.simulator._compiler.reading import GATES, Instruction, read_instructions
from qiskit_qstack.simulator._compiler.rewriting import Rewriter
from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.density.engine import required_bytes
from qiskit_qstack.simulator._engines.kernels import fusion_metadata, run_on_kernels
from qiskit_qstack.simulator._engines.memory import amplitude_bytes, result_bytes
from qiskit_qstack.simulator._engines.protocol import Outcome, UnsuitableError
from qiskit_qstack.simulator._engines.saved_data import (
    SaveReader,
    saves_metadata,
    with_states_as,
)
from qiskit_qstack.simulator._engines.workload import Workload

_UNNORMALISED_H = [[1, 1], [1, -1]]  # So that no rounded square root enters the matrix.
_X = [[0, 1], [1, 0]]
_CHANNELS = {Opcode.RESET: "a reset", Opcode.KRAUS: "a channel"}
_MEASUREMENTS = {Opcode.MEASURE: "a measurement", Opcode.READOUT: "a readout error"}


class UnitaryEngine:
    """Computes the unitary, in 16·4ⁿ bytes."""

    name = "unitary"
    holds_mixed_state = False
    cost = 0
    _refused = {**_CHANNELS, **_MEASUREMENTS, Opcode.PREPARE: "a state to prepare"}  # noqa: RUF012

    def __init__(self, workload: Workload) -> None:
        self._slots = with_states_as(workload.program.saves, self.name)
        for slot in self._slots:
            if slot.name != f"save_{self.name}":
                raise UnsuitableError(f"it contains invalid instructions: {slot.name!r}")
        self._options, self._side = workload.options, 1 << workload.num_qubits
        # As in Aer, each shot draws its own errors where those are unitary.
        self._draws_errors = not self.holds_mixed_state and len(workload.program.noise_code) > 0
        for cases in workload.listing.channels if self._draws_errors else ():
            if any(item.opcode not in GATES for case in cases for item in case.instructions):
                raise UnsuitableError("it contains invalid instructions: an error is not unitary")
        shots = self._options.shots if self._draws_errors else 1
        self._paired = Workload(self._with_pairs(workload), replace(self._options, shots=shots))
        self.required_bytes = self._required_bytes()

    def _required_bytes(self) -> int:
        paired = self._paired
        is_taken_over = paired.executable.ends_with_state and not paired.options.single
        own = 0 if is_taken_over else amplitude_bytes(paired) << paired.num_qubits
        return own + result_bytes(paired) * (2 if paired.options.single else 1)

    def _with_pairs(self, workload: Workload) -> Bytecode:
        program = workload.program
        inputs = tuple(program.num_qubits + qubit for qubit in workload.active_qubits)
        kind = SaveKind.DENSITY_MATRIX if self.holds_mixed_state else SaveKind.STATE
        rewriter = Rewriter(program)
        for qubit, memory in zip(workload.active_qubits, inputs, strict=True):
            rewriter.add(Opcode.Q1, _UNNORMALISED_H, (memory,))
            rewriter.add(Opcode.Q1, _X, (memory, qubit), (1, 1))
        for item in read_instructions(program):
            if item.opcode in self._refused:
                what = self._refused[Opcode(item.opcode)]
                raise UnsuitableError(f"it contains invalid instructions: {what}")
            if item.opcode == Opcode.SET:
                self._set(rewriter, workload, item, (*inputs, *item.qubits))
            elif item.opcode == Opcode.SAVE:
                workload.require_all_qubits(item, self._slots[item.argument].name)
                extra = (kind, *item.extra[1:])
                rewriter.keep(item._replace(qubits=(*inputs, *item.qubits), extra=extra))
            else:
                rewriter.keep(item)
        slots = tuple(
            replace(slot, kind=kind, num_qubits=2 * slot.num_qubits) for slot in self._slots
        )
        header = {**program.header, "n_qubits": 2 * program.num_qubits}
        return replace(rewriter.finish(), saves=slots, header=header)

    def _set(
        self, rewriter: Rewriter, workload: Workload, item: Instruction, qubits: tuple[int, ...]
    ) -> None:
        matrix = workload.given_matrix(item, self._side)
        rewriter.prepare(matrix, qubits, PrepareMode.REPLACE_WITH_PHASE)

    def _operator(self, data: NDArray[np.uint8]) -> Any:
        entries = data.view(np.complex64 if self._options.single else np.complex128)
        return Operator(entries.reshape(self._side, self._side))

    def metadata(self) -> dict[str, Any]:
        """Say which saves the result holds."""
        qubits = self._paired.num_qubits * (2 if self.holds_mixed_state else 1)
        return {
            "fusion": fusion_metadata(self._paired, qubits, self.name),
            "saves_are_sampled": self._draws_errors,
            **saves_metadata(self._slots),
        }

    def run(self, values: NDArray[np.float64], seeds: range, budget: Budget) -> Iterator[Outcome]:
        """Compute the matrix once for each binding."""
        reader = SaveReader(self._slots, self._options, as_one_shot=not self._draws_errors)
        for seed, clbits, records in run_on_kernels(
            self._paired,
            values,
            seeds,
            budget.cancellation,
            copy_bytes=0,
            density=self.holds_mixed_state,
        ):
            saved = [one._replace(data=self._operator(one.data)) for one in records]
            yield Outcome(
                seed, clbits.repeat(reader.shots // len(clbits), axis=0), reader.read(saved)
            )


class SuperopEngine(UnitaryEngine):
    """Computes the superoperator, in 32·16ⁿ bytes: the Choi matrix, and its reordered copy."""

    name = "superop"
    holds_mixed_state = True
    _refused = {**_MEASUREMENTS, Opcode.PREPARE: "a state to prepare"}  # noqa: RUF012

    def _required_bytes(self) -> int:
        return required_bytes(self._paired) + result_bytes(self._paired)

    def _set(
        self, rewriter: Rewriter, workload: Workload, item: Instruction, qubits: tuple[int, ...]
    ) -> None:
        side = self._side
        if workload.program.given_states[item.argument].name == "set_unitary":
            super()._set(rewriter, workload, item, qubits)
            return
        # A superoperator's axes are the output's column and row, and then the input's.
        choi = workload.given_matrix(item, side**2).reshape([side] * 4).transpose(1, 3, 0, 2)
        rewriter.prepare(choi, qubits, PrepareMode.REPLACE_MIXED)

    def _operator(self, data: NDArray[np.uint8]) -> Any:
        choi = data.view(np.complex128).reshape([self._side] * 4)
        return SuperOp(choi.transpose(2, 0, 3, 1).reshape(self._side**2, -1))
