"""Runs a program's classical instructions from Python, with the native evaluator of expressions."""

from collections.abc import Iterator

import numpy as np

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._compiler.isa import Opcode, Step
from qiskit_qstack.simulator._compiler.reading import Instruction, find_labels

CLASSICAL = frozenset({Opcode.LABEL, Opcode.JUMP, Opcode.JUMP_UNLESS, Opcode.STORE})


def run_classical(instruction: Instruction, bits: bytearray) -> bool:
    """Run an instruction of ``CLASSICAL`` on bits held one to a byte. Tell whether it jumps."""
    if instruction.opcode in (Opcode.LABEL, Opcode.JUMP):
        return instruction.opcode == Opcode.JUMP
    is_condition = instruction.opcode == Opcode.JUMP_UNLESS
    words = np.array(instruction.extra, np.int64)
    holds = _simulator.evaluate(words, np.frombuffer(bits, np.uint8), is_condition)
    return is_condition and not holds


def used_bits(instruction: Instruction) -> list[int]:
    """Return the bits that an instruction's expression may read or write."""
    words, at = instruction.extra, 0
    found: list[int] = []
    while at < len(words):
        step, width = words[at : at + 2]
        end = at + 2 + (width if step <= Step.STORE_AT else 0)
        found += words[at + 2 : end] if step != Step.CONSTANT else ()
        at = end
    return found


def follow_jumps(
    instructions: list[Instruction], num_bits: int, most_steps: int
) -> Iterator[tuple[int, Instruction]]:
    """Yield the other instructions, with their places, as a shot meets them before it measures.

    Raises:
        ValueError: If an expression fails, or loops take ``most_steps`` more than the code has.
    """
    labels, bits, at = find_labels(instructions), bytearray(num_bits), 0
    for _ in range(most_steps + len(instructions) + 1):
        if at == len(instructions):
            return
        item, at = instructions[at], at + 1
        if item.opcode not in CLASSICAL:
            yield at - 1, item
        elif run_classical(item, bits):
            at = labels[item.argument]
    raise ValueError(f"the program's loops are still running after {most_steps:,} steps")
