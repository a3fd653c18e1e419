"""Reads a program's words back as instructions, and writes instructions as words."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.isa import HEADER_WORDS, Opcode, read_masks

GATES = frozenset({Opcode.Q1, Opcode.Q2, Opcode.QN, Opcode.DIAGONAL, Opcode.PHASE})
JUMPS = frozenset({Opcode.JUMP, Opcode.JUMP_UNLESS})


class Instruction(NamedTuple):
    """One instruction of the engine."""

    opcode: int
    argument: int
    qubits: tuple[int, ...]
    extra: tuple[int, ...]

    @property
    def num_controls(self) -> int:
        """How many of a gate's first qubits are controls."""
        return self.extra[0] if self.extra else 0

    @property
    def control_value(self) -> int:
        """The bits of a gate's controls that enable it."""
        return read_masks(self.extra[1:], self.extra[0])[0] if self.extra else 0

    @property
    def listed_masks(self) -> Sequence[int]:
        """A save's basis states, or each of its Paulis' X and Z masks, over its qubits."""
        return read_masks(self.extra[4:], len(self.qubits))

    def entries(self, table: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Return a gate's matrix on its targets, or only the diagonal if it has no more."""
        size = 1 << len(self.qubits) - self.num_controls
        if self.opcode in (Opcode.DIAGONAL, Opcode.PHASE):
            return table[self.argument : self.argument + size]
        return table[self.argument : self.argument + size * size].reshape(size, size)


def read_instructions(program: Bytecode) -> list[Instruction]:
    """Return the program's instructions. Equal ones are the same object."""
    return decode_instructions(program.code)


def decode_instructions(code: NDArray[np.int64]) -> list[Instruction]:
    """Return the instructions that some words hold. Equal ones are the same object."""
    words = tuple(code.tolist())
    known: dict[tuple[int, ...], Instruction] = {}
    found, at = [], 0
    while at < len(words):
        end = at + HEADER_WORDS + words[at + 2] + words[at + 3]
        own = words[at:end]
        instruction = known.get(own)
        if instruction is None:
            split = HEADER_WORDS + own[2]
            instruction = Instruction(own[0], own[1], own[HEADER_WORDS:split], own[split:])
            known[own] = instruction
        found.append(instruction)
        at = end
    return found


def encode_instructions(instructions: Iterable[Instruction]) -> NDArray[np.int64]:
    """Return the words of some instructions."""
    words: list[int] = []
    for opcode, argument, qubits, extra in instructions:
        words += (opcode, argument, len(qubits), len(extra), *qubits, *extra)
    return np.array(words, np.int64)


def find_labels(instructions: list[Instruction]) -> dict[int, int]:
    """Return the place of each label."""
    label = int(Opcode.LABEL)
    return {item.argument: at for at, item in enumerate(instructions) if item.opcode == label}


def split_final_measurements(
    instructions: list[Instruction],
) -> tuple[list[Instruction], list[tuple[int, int]]]:
    """Take out the measurements that can wait until the end, as pairs of a qubit and a clbit."""
    opcodes = {item.opcode for item in instructions}
    if Opcode.MEASURE not in opcodes:
        return instructions, []
    passable = {*GATES, Opcode.MEASURE, Opcode.RESET, *([] if opcodes & JUMPS else [Opcode.LABEL])}
    busy_qubits: set[int] = set()
    busy_clbits: set[int] = set()
    kept, final, at = [], [], len(instructions)
    while at and (item := instructions[at - 1]).opcode in passable:
        at -= 1
        if item.opcode == Opcode.MEASURE:
            if item.qubits[0] not in busy_qubits and item.argument not in busy_clbits:
                final.append((item.qubits[0], item.argument))
                continue
            busy_clbits.add(item.argument)
        busy_qubits.update(item.qubits)
        kept.append(item)
    return instructions[:at] + kept[::-1], final[::-1]
