"""Gives what save instructions recorded the shape that it has in Aer's results."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import quantum_info
from qiskit.result import ProbDistribution
from qiskit_aer.backends.compatibility import DensityMatrix, Statevector

from qiskit_qstack.simulator._compiler.builder import Builder
from qiskit_qstack.simulator._compiler.bytecode import Bytecode, SaveSlot
from qiskit_qstack.simulator._compiler.isa import SaveKind
from qiskit_qstack.simulator._compiler.saves import emit_save
from qiskit_qstack.simulator._engines.options import RunOptions

# Widening a larger single-precision state would triple the peak memory.
_MOST_WIDENED_AMPLITUDES = 1 << 23


class _SinglePrecisionStatevector(Statevector):
    """A state whose amplitudes stay complex64."""

    @classmethod
    def holding(cls, amplitudes: NDArray[np.complex64]) -> Statevector:
        """Wrap the amplitudes without the copy that the constructor would make."""
        state = cls(np.broadcast_to(np.complex128(0), amplitudes.shape))
        state._data = amplitudes
        return state

    def expectation_value(self, oper: Any, qargs: Any = None) -> Any:
        """Compute an expectation value; Qiskit's routine takes double precision only."""
        return quantum_info.Statevector(self.data).expectation_value(oper, qargs)


class Record(NamedTuple):
    """What one save read from some shots."""

    slot: int  # Its place in the program's saves.
    clbits: bytes  # The shots' own at that moment, if the save is conditional.
    shots: Sequence[int]  # Their numbers, unless it is a sum.
    weight: float  # How many shots a sum is over.
    # The bytes of its numbers. Those of an observable H are <H> and <H²>. Or a dictionary from
    # basis states to the numbers that are not zero, or an own state in Aer's type.
    data: Any


class SaveReader:
    """Turns an engine's records into a result's data.

    Args:
        slots: The program's.
        options: Those of the run.
        as_one_shot: Whether the circuit counts as run once, as it does in Aer when all the shots
            are sampled from one state.
    """

    def __init__(self, slots: Sequence[SaveSlot], options: RunOptions, as_one_shot: bool) -> None:
        self._slots, self._options, self._as_one_shot = slots, options, as_one_shot
        self.shots = max(options.shots, 1)

    def read(self, records: Sequence[Record]) -> dict[str, Any]:
        """Return the saved data by label."""
        groups: dict[tuple[int, str | None], list[Record]] = defaultdict(list)
        for record in records:
            is_conditional = self._slots[record.slot].subtype.startswith("c_")
            key = hex(int.from_bytes(record.clbits, "little")) if is_conditional else None
            groups[record.slot, key].append(record)
        data: dict[str, Any] = {}
        for (number, key), group in groups.items():
            slot = self._slots[number]
            if key is None:
                data[slot.label] = self._combine(slot, group)
            else:
                data.setdefault(slot.label, {})[key] = self._combine(slot, group)
        return data

    def value(self, slot: SaveSlot, record: Record) -> Any:
        """Return what each shot of a record saved."""
        if slot.kind is SaveKind.OWN_STATE:
            return record.data
        if isinstance(record.data, dict):
            return self._as_dictionary(slot, record.data)
        numbers = self._numbers(slot, record)
        if slot.name == "save_expval_var":
            numbers = _mean_and_variance(numbers)
        return self._in_aers_type(slot, numbers)

    def _combine(self, slot: SaveSlot, records: list[Record]) -> Any:
        subtype = slot.subtype.removeprefix("c_")
        if subtype == "single":
            return self.value(slot, max(records, key=lambda record: record.shots[-1]))
        if subtype == "list":
            by_shot: list[tuple[int, Any]] = []
            for record in records:
                value, shots = self.value(slot, record), record.shots
                by_shot += ((shot, value) for shot in (shots[:1] if self._as_one_shot else shots))
            values = [value for _, value in sorted(by_shot, key=lambda item: item[0])]
            return np.array(values) if slot.name == "save_expval" else values
        divisor = sum(record.weight for record in records)
        if subtype != "average":
            divisor = self.shots if self._as_one_shot else 1
        if isinstance(records[0].data, dict):
            entries: dict[int, float] = defaultdict(float)
            for record in records:
                for state, value in record.data.items():
                    entries[state] += value / divisor
            return self._as_dictionary(slot, entries)
        if slot.name == "save_expval_var":
            total = self._summed_mean_and_variance(slot, records)
        else:
            total = self._sum(slot, records)
        total /= divisor
        return self._in_aers_type(slot, total)

    def _sum(self, slot: SaveSlot, records: list[Record]) -> NDArray[Any]:
        total = self._numbers(slot, records[0])
        for record in records[1:]:
            total += self._numbers(slot, record)
        return total

    def _summed_mean_and_variance(self, slot: SaveSlot, records: list[Record]) -> NDArray[Any]:
        """Sum over the shots, each with the variance of the mixed state that its clbits imply.

        Which error a shot drew is not observable, so shots with equal clbits are pooled first.
        """
        pools: dict[bytes, list[Record]] = defaultdict(list)
        for record in records:
            pools[record.clbits].append(record)
        total = np.zeros(2)
        for pool in pools.values():
            weight = sum(record.weight for record in pool)
            total += weight * _mean_and_variance(self._sum(slot, pool) / weight)
        return total

    def _numbers(self, slot: SaveSlot, record: Record) -> NDArray[Any]:
        data: NDArray[np.uint8] = record.data
        if slot.kind is SaveKind.STATE and self._options.single:
            return data.view(np.complex64)
        is_complex = slot.kind in (SaveKind.STATE, SaveKind.AMPLITUDES, SaveKind.DENSITY_MATRIX)
        return data.view(np.complex128 if is_complex else np.float64)

    def _in_aers_type(self, slot: SaveSlot, array: NDArray[Any]) -> Any:
        if slot.name == "save_expval":
            return float(array[0])
        if slot.name == "save_statevector":
            if self._options.single and len(array) > _MOST_WIDENED_AMPLITUDES:
                return _SinglePrecisionStatevector.holding(array)
            return Statevector(array)
        if slot.kind is SaveKind.DENSITY_MATRIX:
            side = 1 << (len(array).bit_length() - 1) // 2
            return DensityMatrix(array.reshape(side, side))
        if slot.name.endswith("_dict"):
            kept = np.flatnonzero(np.abs(array) > self._options.zero_threshold)
            return self._as_dictionary(
                slot, dict(zip(kept.tolist(), array[kept].tolist(), strict=True))
            )
        return array

    def _as_dictionary(self, slot: SaveSlot, entries: dict[int, Any]) -> Any:
        least = self._options.zero_threshold
        kept = {state: entries[state] for state in sorted(entries) if abs(entries[state]) > least}
        if slot.kind is SaveKind.PROBABILITIES:
            return ProbDistribution(kept)
        return {hex(state): amplitude for state, amplitude in kept.items()}


def _mean_and_variance(moments: NDArray[np.float64]) -> NDArray[np.float64]:
    mean, mean_of_square = moments
    return np.array([mean, mean_of_square - mean**2])


def saves_metadata(slots: Sequence[SaveSlot]) -> dict[str, Any]:
    """Return Aer's entries that say which saves a result holds."""
    if not slots:
        return {}
    return {
        "result_types": {slot.label: slot.name for slot in slots},
        "result_subtypes": {slot.label: slot.subtype for slot in slots},
    }


def with_states_as(slots: Sequence[SaveSlot], form: str) -> tuple[SaveSlot, ...]:
    """Make each ``save_state`` save a form such as "stabilizer", which is its default label."""
    is_free = all(slot.label != form for slot in slots)
    kinds = {"statevector": SaveKind.STATE, "density_matrix": SaveKind.DENSITY_MATRIX}
    return tuple(
        replace(
            slot,
            label=form if is_free and slot.label == "statevector" else slot.label,
            name=f"save_{form}",
            kind=kinds.get(form, SaveKind.OWN_STATE),
        )
        if slot.is_any_state
        else slot
        for slot in slots
    )


def with_final_state(program: Bytecode) -> Bytecode:
    """Return a program that has no saves with one of its final statevector."""
    builder = Builder(0)
    slot = SaveSlot("statevector", "save_statevector", "single", SaveKind.STATE, program.num_qubits)
    emit_save(builder, slot, range(program.num_qubits))
    return replace(program, code=np.append(program.code, builder.code), saves=(slot,))
