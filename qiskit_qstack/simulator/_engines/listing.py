"""A program as Python objects, for the engines that do not run on the native kernels."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.isa import HEADER_WORDS, Opcode
from qiskit_qstack.simulator._compiler.reading import Instruction, decode_instructions


class Gate(NamedTuple):
    """A unitary on some targets, which acts if the controls' bits equal ``control_value``.

    Standard gates such as ``cx`` and ``ccx`` come as whole matrices, without controls. The first
    target and the first control are the lowest bits. With no targets, it is a controlled phase.
    """

    entries: NDArray[np.complex128]  # The matrix, or with one dimension only its diagonal.
    targets: tuple[int, ...]
    controls: tuple[int, ...]
    control_value: int
    key: int  # Within a binding, gates with the same key have the same entries.

    @classmethod
    def of(cls, item: Instruction, table: NDArray[np.complex128]) -> "Gate":
        """Return a gate instruction with its entries from a binding's table."""
        if not item.extra:
            return cls(item.entries(table), item.qubits, (), 0, item.argument)
        controls, targets = item.qubits[: item.num_controls], item.qubits[item.num_controls :]
        return cls(item.entries(table), targets, controls, item.control_value, item.argument)


class Case(NamedTuple):
    """One way in which a channel acts: gates, phases, resets, preparations and Kraus channels.

    Their qubits are places among those of the NOISE instruction.
    """

    probability: float
    instructions: list[Instruction]


class Listing:
    """The instructions that can influence a result, on the active qubits numbered from zero.

    ``isa.py`` says what each means, and ``Bytecode.table`` gives the constants that they name.
    Equal instructions are the same object, so what is derived from one can be kept by its ``id``.
    """

    def __init__(self, program: Bytecode, executable: _simulator.Executable) -> None:
        self._program, self._executable = program, executable

    @cached_property
    def main(self) -> list[Instruction]:
        """What runs first. A jump's argument is the place of its label in this list."""
        return decode_instructions(self.words)

    @cached_property
    def words(self) -> NDArray[np.int64]:
        """Those of ``main``, for an engine that reads many instructions at once."""
        return self._executable.main_code()

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        """Where each instruction begins among the words, and then where the last ends."""
        return _simulator.instruction_starts(self.words)

    def selected(self, is_wanted: NDArray[np.bool_]) -> list[Instruction]:
        """Return some instructions of ``main``, without reading the rest."""
        return decode_instructions(self.words[is_wanted.repeat(np.diff(self.starts))])

    @cached_property
    def final(self) -> list[Instruction]:
        """The measurements and readout errors on which nothing depends, in their order."""
        return decode_instructions(self._executable.final_code())

    @cached_property
    def final_pairs(self) -> NDArray[np.int64] | None:
        """A row of the qubits and one of the clbits of ``final``, unless it has a readout error."""
        words = self._executable.final_code()
        starts = _simulator.instruction_starts(words)[:-1]
        if (words[starts] != Opcode.MEASURE.value).any():
            return None
        return np.array([words[starts + HEADER_WORDS], words[starts + 1]])

    @cached_property
    def channels(self) -> list[list[Case]]:
        """The cases of each channel that NOISE may name, with the likeliest first."""
        channels: list[list[Case]] = []
        for item in decode_instructions(self._program.noise_code):
            if item.opcode != Opcode.CASE:
                channels[-1][-1].instructions.append(item)
                continue
            if item.argument == len(channels):
                channels.append([])
            channels[-1].append(Case(float(self._program.constants[item.extra[0]].real), []))
        return channels
