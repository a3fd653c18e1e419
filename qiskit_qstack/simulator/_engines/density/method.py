"""``method="density_matrix"``: any program, with a matrix for each history of measurements."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.bytecode import Bytecode, SaveSlot
from qiskit_qstack.simulator._compiler.isa import Opcode, PrepareMode, SaveKind, SaveMode
from qiskit_qstack.simulator._compiler.reading import JUMPS, Instruction, read_instructions
from qiskit_qstack.simulator._compiler.rewriting import Rewriter
from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.density.engine import matrix_bytes, required_bytes
from qiskit_qstack.simulator._engines.kernels import (
    bytes_for_copies,
    fusion_metadata,
    run_on_kernels,
)
from qiskit_qstack.simulator._engines.protocol import Outcome, UnsuitableError
from qiskit_qstack.simulator._engines.saved_data import SaveReader, saves_metadata, with_states_as
from qiskit_qstack.simulator._engines.workload import Workload


class DensityMethodEngine:
    """Averages over errors and resets exactly. Only measurements separate the shots."""

    name = "density_matrix"
    holds_mixed_state = True
    cost = 0

    def __init__(self, workload: Workload) -> None:
        program = workload.program
        for slot in program.saves:
            if slot.kind in (SaveKind.STATE, SaveKind.AMPLITUDES) and not slot.is_any_state:
                raise UnsuitableError(
                    f"it contains invalid instructions: a density matrix has no {slot.name!r}"
                )
        if program.given_states or any(slot.is_any_state for slot in program.saves):
            workload = Workload(_for_kernels(workload), workload.options)
        self._workload = workload
        self.required_bytes = required_bytes(workload)
        self._has_one_history = workload.executable.has_density_form or all(
            item.opcode not in (Opcode.MEASURE, Opcode.READOUT, *JUMPS)
            for item in workload.listing.main
        )

    def metadata(self) -> dict[str, Any]:
        """Say whether one matrix served all the shots."""
        workload = self._workload
        return {
            "fusion": fusion_metadata(workload, 2 * workload.num_qubits, "superop"),
            "measure_sampling": self._has_one_history,
            "saves_are_sampled": not self._has_one_history,
            **saves_metadata(workload.program.saves),
        }

    def run(self, values: NDArray[np.float64], seeds: range, budget: Budget) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        workload = self._workload
        reader = SaveReader(workload.program.saves, workload.options, self._has_one_history)
        room = bytes_for_copies(workload, matrix_bytes(workload), budget.spare_bytes)
        for seed, clbits, records in run_on_kernels(
            workload, values, seeds, budget.cancellation, copy_bytes=room, density=True
        ):
            yield Outcome(seed, clbits, reader.read(records))


def _for_kernels(workload: Workload) -> Bytecode:
    """Restate ``save_state`` and ``set_density_matrix`` as instructions of the kernels."""
    program = workload.program
    slots = tuple(map(_averaged, with_states_as(program.saves, "density_matrix")))
    rewriter = Rewriter(program)
    for item in read_instructions(program):
        if item.opcode == Opcode.SET:
            matrix = workload.given_matrix(item, 1 << len(item.qubits))
            rewriter.prepare(matrix, item.qubits, PrepareMode.REPLACE_MIXED)
        elif item.opcode == Opcode.SAVE and slots[item.argument].is_any_state:
            rewriter.keep(_saving_matrix(item))
        else:
            rewriter.keep(item)
    return replace(rewriter.finish(), saves=slots)


def _averaged(slot: SaveSlot) -> SaveSlot:
    """As in Aer, ``save_state`` gives the mean matrix, and not that of one shot."""
    return replace(slot, subtype=slot.subtype.replace("single", "average"))


def _saving_matrix(save: Instruction) -> Instruction:
    _, mode, *rest = save.extra
    mode = SaveMode.SUM if mode == SaveMode.LAST_SHOT else mode
    return save._replace(extra=(SaveKind.DENSITY_MATRIX, mode, *rest))
