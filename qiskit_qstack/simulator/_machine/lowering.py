"""Lowers a program to the paper's own instructions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.classical import follow_jumps
from qiskit_qstack.simulator._compiler.isa import Opcode
from qiskit_qstack.simulator._compiler.reading import (
    GATES,
    Instruction,
    read_instructions,
    split_final_measurements,
)
from qiskit_qstack.simulator._machine.core import STEP_LIMIT
from qiskit_qstack.simulator._machine.disassembler import image_text
from qiskit_qstack.simulator._machine.format import MOST_QUBITS, SEGMENT_SIZE, QInstruction
from qiskit_qstack.simulator._machine.image import KICK, LOAD_SEGMENT, MOST_CLBITS, Image
from qiskit_qstack.simulator._machine.mnemonics import encode, expand
from qiskit_qstack.simulator._machine.synthesis import Gate, decompose

_MOST_CONTROLS = 62  # No machine holds a state of more qubits.
_JUMP_REACH = 1 << 20  # In bytes, of RV32I's `jal`.
_NOT_UNITARY = {
    Opcode.MEASURE: "a measurement before its end",
    Opcode.RESET: "a reset of a qubit in use",
    Opcode.PREPARE: "initialize or set_statevector (prepare_state is unitary)",
    Opcode.SET: "an instruction that sets the state",
}


class Lowered(NamedTuple):
    """A program as gates on one or two qubits, and what the host does."""

    gates: list[Gate]
    saves: list[tuple[Instruction, int]]  # Each with the number of gates before it.
    measurements: list[tuple[int, int]]


def lower(program: Bytecode, table: NDArray[np.complex128]) -> Lowered:
    """Lower a unitary program, given its constants with the bound ones after them."""
    instructions, measurements = split_final_measurements(read_instructions(program))
    lowered, phase, used = Lowered([], [], measurements), 1 + 0j, set[int]()
    gates = lowered.gates
    known: dict[Instruction, list[Gate]] = {}
    shapes: dict[tuple[int, int, tuple[int, ...]], list[Gate]] = {}
    for _, item in follow_jumps(instructions, program.num_bits, STEP_LIMIT):
        if item.opcode == Opcode.PHASE:
            phase *= 1 if lowered.saves else table[item.argument]  # Only a save can show it.
        elif item.opcode in GATES:
            if item not in known:
                key = item.opcode, item.argument, item.extra
                if key not in shapes:
                    shapes[key] = _on_own_qubits(item, table)
                known[item] = [
                    Gate(tuple([item.qubits[index] for index in indices]), matrix)
                    for indices, matrix in shapes[key]
                ]
                used.update(item.qubits)
            gates += known[item]
        elif item.opcode == Opcode.SAVE:
            lowered.saves.append((item, len(gates)))
        elif item.opcode != Opcode.RESET or item.qubits[0] in used:
            raise ValueError(
                "the paper's machine applies only unitary gates, and this program has "
                + _NOT_UNITARY.get(Opcode(item.opcode), "noise")
            )
    if phase != 1 and program.num_qubits:
        if not gates:
            gates.append(Gate((0,), np.eye(2)))
            lowered.saves[:] = [(save, 1) for save, _ in lowered.saves]
        gates[0] = gates[0]._replace(matrix=gates[0].matrix * phase / abs(phase))
    return lowered


def _on_own_qubits(item: Instruction, table: NDArray[np.complex128]) -> list[Gate]:
    count, width = item.num_controls, len(item.qubits)
    if not count and item.opcode in (Opcode.Q1, Opcode.Q2):
        return [Gate(tuple(range(width)), item.entries(table))]
    if count > _MOST_CONTROLS:
        raise ValueError(f"a gate may have at most {_MOST_CONTROLS} controls, got {count}")
    controls = [(place, item.control_value >> place & 1) for place in range(count)]
    return list(decompose(item.entries(table), range(count, width), controls))


def _append(code: bytearray, name: str, *operands: object) -> None:
    labels = {KICK: 0, ".": len(code)}
    for real, own in expand(name, list(map(str, operands)), {}):
        code += encode(real, own, labels, labels)


def _encode_gates(gates: list[Gate]) -> Image:
    code = bytearray()
    segments: list[dict[complex, int]] = [{0j: 0, 1 + 0j: 1}]
    for qubits, matrix in gates:
        values = (matrix.ravel() + 0j).tolist()
        if len(segments[-1]) + len(set(values).difference(segments[-1])) > SEGMENT_SIZE:
            _append(code, "li", "a7", LOAD_SEGMENT)
            _append(code, "li", "a0", len(segments))
            _append(code, "ecall")
            segments.append({})
        table = segments[-1]
        entries = tuple([table.setdefault(value, len(table)) for value in values])
        code += QInstruction(qubits, (False,) * len(qubits), entries).encode()
    _append(code, "j" if len(code) <= _JUMP_REACH else "tail", KICK)
    return Image(bytes(code), segments=[list(table) for table in segments], labels={KICK: 0})


def to_assembly(program: Bytecode) -> str:
    """Write a compiled circuit in the paper's instructions."""
    if program.parameters:
        names = ", ".join(parameter.name for parameter in program.parameters)
        raise ValueError(f"assign the circuit's parameters before compiling it: {names:.200}")
    if program.num_qubits > MOST_QUBITS:
        raise ValueError(f"a target has 12 bits, too few for {program.num_qubits} qubits")
    if program.num_clbits > MOST_CLBITS:
        raise ValueError(f"assembly has at most {MOST_CLBITS:,} clbits, got {program.num_clbits:,}")
    gates, saves, measurements = lower(program, program.constants)
    for save, place in saves:
        slot = program.saves[save.argument]
        is_plain = (slot.name, slot.label, slot.subtype) == (
            "save_statevector",
            "statevector",
            "single",
        )
        in_order = save.qubits == tuple(range(program.num_qubits))
        if not is_plain or not in_order or place < len(gates):
            raise ValueError(
                "assembly can save only the final statevector, with no options, and this program "
                f"has {slot.name} with the label {slot.label!r}"
            )
    image = _encode_gates(gates)
    image.num_qubits, image.measurements = program.num_qubits, measurements
    image.saves_state = bool(saves)
    sizes = [size for _, size in program.header["creg_sizes"]]
    if measurements:
        image.clbit_groups = sizes if sum(sizes) == program.num_clbits else [program.num_clbits]
    return image_text(image)
