"""Checks that a program can run exactly, and joins its consecutive gates."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from qiskit_aer import AerError

from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.isa import HEADER_WORDS, Opcode
from qiskit_qstack.simulator._compiler.reading import (
    GATES,
    Instruction,
    read_instructions,
    split_final_measurements,
)
from qiskit_qstack.simulator._engines.exact.placement import Gates, OutsideRingError, Placer

_REFUSED: dict[int, str] = {
    Opcode.PREPARE: "a state given by its amplitudes (initialize or set_statevector)",
    **dict.fromkeys((Opcode.KRAUS, Opcode.NOISE, Opcode.READOUT), "noise"),
}


class Plan:
    """A program, with one binding of its parameters, made ready for the exact kernels.

    Args:
        program: The program.
        table: Its constants, and after them the bound ones.
        active_qubits: The qubits that the state has.
    """

    def __init__(
        self, program: Bytecode, table: NDArray[np.complex128], active_qubits: Sequence[int]
    ) -> None:
        self.table = table
        self.positions = {qubit: position for position, qubit in enumerate(active_qubits)}
        instructions, placer = read_instructions(program), Placer(table, self.positions)
        if refused := _REFUSED.keys() & {item.opcode for item in instructions}:
            raise AerError(
                f"precision='exact' cannot simulate {_REFUSED[min(refused)]}: use 'double'"
            )
        body, self.final_measurements = split_final_measurements(instructions)
        self.items: list[Gates | Instruction] = []
        try:
            for are_gates, group in groupby(body, lambda item: item.opcode in GATES):
                items = list(group)
                self.items += [placer.compile(items)] if are_gates else items
        except OutsideRingError as error:
            raise _outside_ring(program, instructions, *error.args) from None
        self.terms = placer.terms()
        self.labels = {
            item.argument: at
            for at, item in enumerate(self.items)
            if isinstance(item, Instruction) and item.opcode == Opcode.LABEL
        }


def _outside_ring(
    program: Bytecode, instructions: list[Instruction], gate: Instruction
) -> AerError:
    before = instructions[: instructions.index(gate)]
    word = sum(HEADER_WORDS + len(item.qubits) + len(item.extra) for item in before)
    names = [name for start, end, name in program.spans if start <= word < end]
    keys = (key for key, start in program.known.items() if start == gate.argument)
    key = next(keys, None) or program.bound.name_at(gate.argument - len(program.constants))
    if key is not None:
        name, *angles = key if isinstance(key, tuple) else (key,)
        names.insert(0, f"{name}({', '.join(f'{x:.15g}' for x in angles)})" if angles else name)
    outer = f", in {names[-1]!r}," if names[-1] != names[0] else ""
    return AerError(
        f"precision='exact' cannot apply the gate {names[0]!r}{outer} on qubits "
        f"{list(gate.qubits)}: its matrix is outside Z[i, 1/√2]. Clifford+T gates, Toffoli gates "
        "and rotations by multiples of π/4 are inside"
    )
