"""Writes a program anew from another's instructions, and from some with constants of their own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.isa import Opcode, PrepareMode
from qiskit_qstack.simulator._compiler.reading import GATES, Instruction, encode_instructions


class Rewriter:
    """Collects the new code. The given states are left out, so each SET must be replaced."""

    def __init__(self, program: Bytecode) -> None:
        self._program = program
        self._items: list[Instruction] = []
        self._bound_places: list[int] = []
        self._arrays: list[NDArray[np.complex128]] = [program.constants]
        self._size = len(program.constants)

    def keep(self, item: Instruction) -> None:
        """Append an instruction whose constants are the old program's."""
        if item.opcode in GATES and item.argument >= len(self._program.constants):
            self._bound_places.append(len(self._items))
        self._items.append(item)

    def add(
        self, opcode: Opcode, values: ArrayLike, qubits: Sequence[int], extra: Sequence[int] = ()
    ) -> None:
        """Append an instruction whose argument is some new constants."""
        self._items.append(Instruction(opcode, self._size, tuple(qubits), tuple(extra)))
        self._arrays.append(np.asarray(values, np.complex128).reshape(-1))
        self._size += len(self._arrays[-1])

    def prepare(self, values: ArrayLike, qubits: Sequence[int], mode: PrepareMode) -> None:
        """Append an instruction that sets the state."""
        self.add(Opcode.PREPARE, values, qubits, (mode,))

    def finish(self) -> Bytecode:
        """Return the program. The entries that depend on parameters follow the new constants."""
        items, shift = self._items[:], self._size - len(self._program.constants)
        for at in self._bound_places:
            items[at] = items[at]._replace(argument=items[at].argument + shift)
        code, constants = encode_instructions(items), np.concatenate(self._arrays)
        return replace(self._program, code=code, constants=constants, given_states=(), spans=())
