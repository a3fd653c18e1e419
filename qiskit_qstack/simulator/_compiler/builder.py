"""Collects the words and constants of a program."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit_aer import AerError

from qiskit_qstack.simulator._compiler.bytecode import GivenState, SaveSlot
from qiskit_qstack.simulator._compiler.isa import Opcode, mask_words
from qiskit_qstack.simulator._compiler.rotations import Angle, BoundTable


class Controls(NamedTuple):
    """Qubits that enable a gate when their bits, lowest first, equal ``value``."""

    qubits: tuple[int, ...] = ()
    value: int = 0

    def joined(self, qubits: Sequence[int], value: int) -> "Controls":
        """Return these controls and some more."""
        return Controls((*self.qubits, *qubits), self.value | value << len(self.qubits))


NO_CONTROLS = Controls()
OPCODES_BY_WIDTH = tuple(map(int, (Opcode.PHASE, Opcode.Q1, Opcode.Q2, Opcode.QN, Opcode.QN)))


class Builder:
    """A program under construction."""

    def __init__(self, num_clbits: int) -> None:
        self.code: list[int] = []
        self.noise_code: list[int] = []
        self.bound = BoundTable()
        self.known: dict[Hashable, int] = {}  # Where constants that may recur are.
        self.saves: dict[str, tuple[int, SaveSlot]] = {}
        self.given_states: list[GivenState] = []
        self.measures = False
        self.has_kraus = False
        self.is_dynamic = False
        self.num_bits = num_clbits
        self._arrays: list[NDArray[Any]] = [np.empty(0, dtype=np.complex128)]
        self._size = 0
        self._bound_arguments: list[int] = []
        self._labels = 0
        self._named_labels: dict[str, int] = {}

    def constants(self, values: ArrayLike) -> int:
        """Append to the table, and return where the values start."""
        array = np.asarray(values, dtype=np.complex128)
        self._arrays.append(array)
        self._size += array.size
        return self._size - array.size

    def emit(
        self, opcode: int, argument: int, qubits: Sequence[int] = (), extra: Sequence[int] = ()
    ) -> None:
        """Append an instruction."""
        self.code += (opcode, argument, len(qubits), len(extra), *qubits, *extra)

    def gate(
        self, start: int, targets: Sequence[int], controls: Controls, *, diagonal: bool = False
    ) -> None:
        """Append a gate whose entries are at ``start``."""
        is_diagonal = diagonal if targets else controls.qubits
        opcode = Opcode.DIAGONAL if is_diagonal else OPCODES_BY_WIDTH[min(len(targets), 3)]
        count = len(controls.qubits)
        extra = (count, *mask_words((controls.value,), count)) if count else ()
        self.emit(opcode, start, (*controls.qubits, *targets), extra)

    def matrix(
        self, name: str, matrix: ArrayLike, targets: Sequence[int], controls: Controls
    ) -> None:
        """Append a gate given by its matrix."""
        self.gate(self.constants(checked_shape(name, matrix, len(targets), 2)), targets, controls)

    def rotation(
        self, name: str, angles: Sequence[Angle], targets: Sequence[int], controls: Controls
    ) -> None:
        """Append a gate whose entries are computed for each binding."""
        self._bound_arguments.append(len(self.code) + 1)
        self.gate(self.bound.add(name, angles, len(targets)), targets, controls)

    @property
    def has_labels(self) -> bool:
        """Whether there is anything to jump to."""
        return self._labels > 0

    def new_label(self) -> int:
        """Return a number that no label has yet."""
        self._labels += 1
        return self._labels

    def named_label(self, name: str) -> int:
        """Return the number of the label that has this name."""
        return self._named_labels.setdefault(name, self.new_label())

    def new_bits(self, count: int) -> range:
        """Return classical bits for a variable."""
        self.num_bits += count
        return range(self.num_bits - count, self.num_bits)

    def finish(self) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.complex128]]:
        """Return the code, the noise code and the table."""
        table = np.concatenate(self._arrays, axis=None)
        if not np.isfinite(table).all():
            raise AerError("every angle and matrix must be finite, and one is infinite or NaN")
        table.flags.writeable = False
        code = np.fromiter(self.code, np.int64, len(self.code))
        if self._bound_arguments:
            code[self._bound_arguments] += self._size
        return code, np.fromiter(self.noise_code, np.int64, len(self.noise_code)), table


def checked_shape(
    name: str, values: ArrayLike, num_qubits: int, dimensions: int
) -> NDArray[np.complex128]:
    """Return a vector or a square matrix on so many qubits, refusing any other shape."""
    array = np.asarray(values, dtype=np.complex128)
    expected = (1 << num_qubits,) * dimensions
    if array.shape != expected:
        raise AerError(
            f"{name!r} on {num_qubits} qubits needs an array of shape {expected}, got {array.shape}"
        )
    return array
