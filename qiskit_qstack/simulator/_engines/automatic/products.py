"""Splits a circuit whose parts are joined only by saved expectation values.

Over parts that never interact, the mean of a Pauli is the product of its factors' means. So each
part saves its own factors.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.bytecode import SaveSlot
from qiskit_qstack.simulator._compiler.isa import Opcode, SaveKind, SaveMode, mask_words
from qiskit_qstack.simulator._compiler.reading import (
    JUMPS,
    Instruction,
    encode_instructions,
    read_instructions,
)
from qiskit_qstack.simulator._engines.automatic.parts import Chooser, PartsEngine, qubit_groups
from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.protocol import Outcome, UnsuitableError
from qiskit_qstack.simulator._engines.workload import Workload

_READS_PAULIS = (SaveKind.PAULIS, SaveMode.SUM, False, 0)  # A save's words before its masks.


class _Factor(NamedTuple):
    """One part's share of a save."""

    label: str
    places: NDArray[np.intp]  # For each Pauli of the save, where its factor is among the part's.


class ProductsEngine:
    """Runs the parts, and multiplies what they saved."""

    name = "parts"
    holds_mixed_state = False
    cost = 0

    def __init__(self, workload: Workload, choose: Chooser) -> None:
        program, self._workload = workload.program, workload
        if not program.saves or not all(
            slot.is_mean and slot.kind in (SaveKind.PAULIS, SaveKind.EXPECTATION)
            for slot in program.saves
        ):
            raise UnsuitableError("its saves are not all means of Paulis")
        items = read_instructions(program)
        self._saves = [item for item in items if item.opcode == Opcode.SAVE]
        later = items[items.index(self._saves[0]) :] if self._saves else ()
        if len(self._saves) != len(program.saves) or any(
            item.opcode in (Opcode.LABEL, *JUMPS) for item in later
        ):
            raise UnsuitableError("a save may be skipped or repeated")

        # Saves of one qubit each keep the same qubits active, and join none.
        apart = [piece for item in items for piece in _one_qubit_each(item)]
        groups = qubit_groups(self._with(apart, program.saves))
        if len(groups) < 2:
            raise UnsuitableError("the circuit is all of one piece")
        self._slots: list[SaveSlot] = []
        self._factors: dict[int, list[_Factor]] = {save.argument: [] for save in self._saves}
        factored = [piece for item in items for piece in self._factored(item, groups)]
        self._parts = PartsEngine(self._with(factored, self._slots), choose)
        self.required_bytes = self._parts.required_bytes

    def _with(self, items: list[Instruction], slots: Sequence[SaveSlot]) -> Workload:
        program = replace(self._workload.program, code=encode_instructions(items), saves=(*slots,))
        return Workload(program, self._workload.options)

    def _factored(self, item: Instruction, groups: list[set[int]]) -> Iterator[Instruction]:
        if item.opcode != Opcode.SAVE:
            yield item
            return
        masks = item.listed_masks
        for group in groups:
            if not (bits := [bit for bit, qubit in enumerate(item.qubits) if qubit in group]):
                continue
            own = [sum((mask >> bit & 1) << to for to, bit in enumerate(bits)) for mask in masks]
            known: dict[tuple[int, int], int] = {}
            paulis = zip(own[::2], own[1::2], strict=True)
            places = np.array([known.setdefault(pauli, len(known)) for pauli in paulis], np.intp)
            number = len(self._slots)
            self._slots.append(
                SaveSlot(f"{number}", "paulis", "average", SaveKind.PAULIS, len(bits))
            )
            self._factors[item.argument].append(_Factor(f"{number}", places))
            words = mask_words([mask for pauli in known for mask in pauli], len(bits))
            qubits = tuple(item.qubits[bit] for bit in bits)
            yield Instruction(Opcode.SAVE, number, qubits, (*_READS_PAULIS, *words))

    def metadata(self) -> dict[str, Any]:
        """Return nothing: each outcome says how its parts ran."""
        return {}

    def run(self, values: NDArray[np.float64], seeds: range, budget: Budget) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        program = self._workload.program
        for outcome in self._parts.run(values, seeds, budget):
            saved: dict[str, Any] = {}
            for save in self._saves:
                slot, means = program.saves[save.argument], np.ones(len(save.listed_masks) // 2)
                for label, places in self._factors[save.argument]:
                    means *= outcome.saved[label][places]
                weights = program.constants[save.extra[3] :][: len(means)].real
                saved[slot.label] = (
                    means if slot.kind is SaveKind.PAULIS else float(means @ weights)
                )
            yield outcome._replace(saved=saved)


def _one_qubit_each(item: Instruction) -> list[Instruction]:
    if item.opcode != Opcode.SAVE:
        return [item]
    return [item._replace(qubits=(qubit,), extra=_READS_PAULIS) for qubit in item.qubits]
