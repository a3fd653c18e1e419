"""Gives what save instructions recorded the shape that it has in Aer's results."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from qiskit import quantum_info
from qiskit.result import ProbDistribution
from qiskit_aer.backends.compatibility import DensityMatrix, Statevector

from qiskit_qstack.simulator._compiler.bytecode import SaveSlot
from qiskit_qstack.simulator._compiler.isa import SaveKind

if TYPE_CHECKING:
    from qiskit_qstack._native._simulator import _Record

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


class SaveReader:
    """Turns the engine's records into a result's data.

    Args:
        slots: The program's.
        single: Whether states are in single precision.
        zero_threshold: Dictionaries leave out what is smaller.
        as_one_shot: Whether the circuit counts as run once, as it does in Aer when all the shots
            are sampled from one state.
    """

    def __init__(
        self, slots: Sequence[SaveSlot], *, single: bool, zero_threshold: float, as_one_shot: bool
    ) -> None:
        self._slots = slots
        self._single = single
        self._zero_threshold = zero_threshold
        self._as_one_shot = as_one_shot

    def read(self, records: Sequence["_Record"], shots: int) -> dict[str, Any]:
        """Return the saved data by label."""
        groups: dict[tuple[int, bytes], list[_Record]] = defaultdict(list)
        for record in records:
            groups[record[:2]].append(record)
        data: dict[str, Any] = {}
        for (number, clbits), group in groups.items():
            slot = self._slots[number]
            value = self._combine(slot, group, shots)
            if slot.subtype.startswith("c_"):
                data.setdefault(slot.label, {})[hex(int.from_bytes(clbits, "little"))] = value
            else:
                data[slot.label] = value
        return data

    def _combine(self, slot: SaveSlot, records: list["_Record"], shots: int) -> Any:
        subtype = slot.subtype.removeprefix("c_")
        if subtype == "single":
            return self._value(slot, self._array(slot, max(records, key=lambda item: item[2])))
        if subtype == "list":
            by_shot: list[tuple[int, Any]] = []
            for record in records:
                value = self._value(slot, self._array(slot, record))
                by_shot += ((shot, value) for shot in record[2][: 1 if self._as_one_shot else None])
            values = [value for _, value in sorted(by_shot, key=lambda item: item[0])]
            return np.array(values) if slot.name == "save_expval" else values
        total = self._array(slot, records[0])
        for record in records[1:]:
            total += self._array(slot, record)
        if subtype == "average":
            total /= sum(record[3] for record in records)
        elif self._as_one_shot:
            total /= shots
        return self._value(slot, total)

    def _array(self, slot: SaveSlot, record: "_Record") -> NDArray[Any]:
        if slot.kind is SaveKind.STATE and self._single:
            return record[4].view(np.complex64)
        is_complex = slot.kind in (SaveKind.STATE, SaveKind.AMPLITUDES, SaveKind.DENSITY_MATRIX)
        return record[4].view(np.complex128 if is_complex else np.float64)

    def _value(self, slot: SaveSlot, array: NDArray[Any]) -> Any:
        if slot.name == "save_expval":
            return float(array[0])
        if slot.name == "save_statevector":
            if self._single and len(array) > _MOST_WIDENED_AMPLITUDES:
                return _SinglePrecisionStatevector.holding(array)
            return Statevector(array)
        if slot.kind is SaveKind.DENSITY_MATRIX:
            side = 1 << (len(array).bit_length() - 1) // 2
            return DensityMatrix(array.reshape(side, side))
        if slot.name.endswith("_dict"):
            kept = np.flatnonzero(np.abs(array) > self._zero_threshold)
            entries = dict(zip(kept.tolist(), array[kept].tolist(), strict=True))
            if slot.kind is SaveKind.PROBABILITIES:
                return ProbDistribution(entries)
            return {hex(state): amplitude for state, amplitude in entries.items()}
        return array
