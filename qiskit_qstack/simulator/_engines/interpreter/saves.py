"""Reads what SAVE instructions ask of a state, and keeps it by shot or as a sum over shots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.bytecode import SaveSlot
from qiskit_qstack.simulator._compiler.isa import SaveKind, SaveMode
from qiskit_qstack.simulator._compiler.reading import Instruction
from qiskit_qstack.simulator._engines.interpreter.state import State
from qiskit_qstack.simulator._engines.protocol import SimulationError
from qiskit_qstack.simulator._engines.saved_data import Record


class Recorder:
    """The records of one binding's saves.

    Args:
        slots: The program's, with each ``save_state`` in the method's form.
        table: The binding's constants.
        single: Whether a saved statevector is rounded to single precision.
    """

    def __init__(
        self, slots: Sequence[SaveSlot], table: NDArray[np.complex128], single: bool
    ) -> None:
        self._slots, self._table, self._single = slots, table, single
        self.records: dict[tuple[int, bytes, int], Record] = {}

    def record(
        self,
        save: Instruction,
        state: State,
        phase: complex,
        clbits: bytes,
        shots: NDArray[np.intp],
    ) -> None:
        """Keep what some shots, in rising order, read from their state and its global phase."""
        _, mode, is_conditional = save.extra[:3]
        clbits = clbits if is_conditional else b""
        key = save.argument, clbits, len(self.records) if mode == SaveMode.EACH_SHOT else 0
        held = self.records.get(key)
        if mode == SaveMode.LAST_SHOT and held and held.shots[0] > shots[-1]:
            return
        data, weight = self._read(save, state, phase), float(len(shots))
        if mode == SaveMode.SUM:
            data = _added(data, weight, held.data if held else None)
            weight += held.weight if held else 0
        if isinstance(data, np.ndarray):
            data = np.ascontiguousarray(data).reshape(-1).view(np.uint8)
        listed = shots[0 if mode == SaveMode.EACH_SHOT else -1 :].tolist()
        self.records[key] = Record(save.argument, clbits, listed, weight, data)

    def _read(self, save: Instruction, state: State, phase: complex) -> Any:
        slot, qubits, masks = self._slots[save.argument], save.qubits, save.listed_masks
        match slot.kind:
            case SaveKind.OWN_STATE:
                return state.saved(slot.name, qubits)
            case SaveKind.STATE:
                vector = _as_slot_needs(slot, state.statevector(qubits), np.complex128)
                if isinstance(vector, dict):
                    return {index: value * phase for index, value in vector.items()}
                vector *= phase
                return vector.astype(np.complex64) if self._single else vector
            case SaveKind.AMPLITUDES:
                return state.amplitudes(qubits, masks) * phase
            case SaveKind.SQUARED_AMPLITUDES:
                return np.abs(state.amplitudes(qubits, masks)) ** 2
            case SaveKind.PROBABILITIES:
                return _as_slot_needs(slot, state.probabilities(qubits), np.float64)
            case SaveKind.DENSITY_MATRIX:
                return state.density_matrix(qubits)
        paulis = list(zip(masks[::2], masks[1::2], strict=True))
        means = state.expectations(qubits, paulis) if qubits else np.ones(len(paulis))
        if slot.kind is SaveKind.PAULIS:
            return np.asarray(means, np.float64)
        total = means @ self._table[save.extra[3] : save.extra[3] + len(paulis)]
        return np.array([total.real, total.imag])


def _as_slot_needs(slot: SaveSlot, values: Any, dtype: type) -> Any:
    """Fill an array from a dictionary, unless the save is one."""
    if not isinstance(values, dict) or slot.name.endswith("_dict"):
        return values
    array: NDArray[Any] = np.zeros(1 << slot.num_qubits, dtype)
    array[list(values)] = list(values.values())
    return array


def _added(values: Any, weight: float, total: Any) -> Any:
    """Return a record's sum, if there is one yet, with some more shots' values."""
    if isinstance(values, dict):
        total = total or {}
        for index, value in values.items():
            total[index] = total.get(index, 0) + weight * value
        return total
    if total is None:
        return weight * values
    if total.size != values.nbytes:
        raise SimulationError("saves that share a label must have the same size")
    return total.view(values.dtype) + weight * values.reshape(-1)
