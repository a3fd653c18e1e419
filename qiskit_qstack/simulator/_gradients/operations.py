"""Reads a program as fixed gates and Pauli rotations, which are all that the adjoint sweep runs."""

from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import Pauli

from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.isa import Opcode, PrepareMode
from qiskit_qstack.simulator._compiler.reading import GATES, Instruction, read_instructions

NO_AXIS = "*"
"""Stands for the axis of a target on which a gate commutes with no Pauli."""

_WIDEST_EXAMINED = 3  # In qubits. A wider matrix is taken to commute with nothing.
_ROUNDING = 1e-15  # In an entry of a commutator.
_UNITARY_TOLERANCE = 1e-4  # Looser than Qiskit's own check of a UnitaryGate.

# Each parametrised gate as steps in the order of time: a Pauli rotation, a phase gate "P" or a
# global phase "", the place of its angle among the gate's, and a factor on that angle.
_U_STEPS = (("P", 2, 1.0), ("Y", 0, 1.0), ("P", 1, 1.0), ("", 3, 1.0))
_STEPS = {
    **{f"r{axes.lower()}": ((axes, 0, 1.0),) for axes in ("X", "Y", "Z", "XX", "YY", "ZZ", "ZX")},
    "u": _U_STEPS,
    "u3": _U_STEPS,
    "u2": _U_STEPS,
    "u1": (("P", 0, 1.0),),
    "p": (("P", 0, 1.0),),
    "r": (("Z", 1, -1.0), ("X", 0, 1.0), ("Z", 1, 1.0)),
    "global_phase": (("", 0, 1.0),),
}
RIGHT_ANGLE = -1
"""The number of the angle π/2, which ``u2`` has beside its own."""

_REFUSED: dict[int, str] = {
    Opcode.MEASURE: "a measurement. Remove final ones with circuit.remove_final_measurements()",
    Opcode.RESET: "a reset or an initialize after a gate",
    Opcode.PREPARE: "an initialize after a gate, or a mixed state",
    Opcode.SET: "an instruction that sets another method's state",
    **dict.fromkeys((Opcode.KRAUS, Opcode.NOISE, Opcode.READOUT), "noise"),
}


class Kind(IntEnum):
    """What an operation does. The numbers are those of ``_native/simulator/run/adjoint.cpp``."""

    MATRIX = 0
    DIAGONAL = 1
    ROTATION = 2  # exp(-iθP/2) for the Pauli P of its axes. With no target, P is 1.
    PREPARATION = 3  # Of qubits that no gate has met.


class Operation(NamedTuple):
    """A gate under controls, or the preparation of a state."""

    kind: Kind
    argument: int  # Where its constants start, or the number of a rotation's angle.
    targets: tuple[int, ...]
    axes: str  # For each target, the Pauli that commutes with the gate.
    controls: tuple[int, ...] = ()
    control_value: int = 0
    factor: float = 1.0  # On a rotation's angle.


def read_operations(program: Bytecode) -> list[Operation]:
    """Return a program's operations, without global phases and saves.

    Raises:
        ValueError: If the program is noisy or dynamic, or has a matrix that is not unitary.
    """
    fixed = len(program.constants)
    bound = {fixed + start: (name, angles) for start, name, angles in program.bound.gates()}
    operations: list[Operation] = []
    used: set[int] = set()
    for item in read_instructions(program):
        is_gate = item.opcode in GATES
        if is_gate and item.argument >= fixed:
            operations += _rotations(item, *bound[item.argument])
        elif is_gate and item.qubits:
            operations.append(_fixed_gate(item, program.constants))
        elif _prepares_vector(item) and used.isdisjoint(item.qubits):
            axes = NO_AXIS * len(item.qubits)
            operations.append(Operation(Kind.PREPARATION, item.argument, item.qubits, axes))
        elif (
            is_gate
            or item.opcode in (Opcode.SAVE, Opcode.LABEL)
            or (item.opcode == Opcode.RESET and used.isdisjoint(item.qubits))
        ):
            continue
        else:
            raise ValueError(
                "circuit must be unitary for an adjoint gradient, got one with "
                + _REFUSED.get(item.opcode, "control flow or classical variables")
            )
        used.update(item.qubits)
    return operations


def _prepares_vector(item: Instruction) -> bool:
    return item.opcode == Opcode.PREPARE and item.extra[0] != PrepareMode.REPLACE_MIXED


def _rotations(item: Instruction, name: str, angles: tuple[int, ...]) -> Iterator[Operation]:
    count, value = item.num_controls, item.control_value
    controls, targets = item.qubits[:count], item.qubits[count:]
    angles = (RIGHT_ANGLE, *angles) if name == "u2" else angles
    for axes, place, factor in _STEPS[name]:
        if place == len(angles):  # Only CU has the fourth.
            continue
        angle = angles[place]
        if axes not in ("P", ""):
            yield Operation(Kind.ROTATION, angle, targets, axes, controls, value, factor)
        elif axes == "P" and controls:
            qubits = (*controls, *targets)
            yield Operation(Kind.ROTATION, angle, (), "", qubits, value | 1 << count, -2 * factor)
        elif axes == "P":
            yield Operation(Kind.ROTATION, angle, targets, "Z", factor=factor)
        elif controls:
            yield Operation(Kind.ROTATION, angle, (), "", controls, value, -2 * factor)


def _fixed_gate(item: Instruction, constants: NDArray[np.complex128]) -> Operation:
    count, entries = item.num_controls, item.entries(constants)
    controls, targets = item.qubits[:count], item.qubits[count:]
    if entries.ndim == 1:
        _check_unitary(np.abs(entries) - 1)
        kind, axes = Kind.DIAGONAL, "Z" * len(targets)
    elif len(targets) > _WIDEST_EXAMINED:
        probe = np.exp(1j * np.arange(len(entries)) ** 2)  # Quicker than the product of matrices.
        _check_unitary((entries @ probe).conj() @ entries - probe.conj())
        kind, axes = Kind.MATRIX, NO_AXIS * len(targets)
    else:
        kind, axes = Kind.MATRIX, _axes(entries.tobytes(), len(targets))
    return Operation(kind, item.argument, targets, axes, controls, item.control_value)


def _check_unitary(deviations: NDArray[np.inexact]) -> None:
    if not (largest := np.abs(deviations).max()) < _UNITARY_TOLERANCE:
        raise ValueError(
            "circuit must be unitary for an adjoint gradient, got one with a matrix that misses "
            f"by {largest:.2g}"
        )


@lru_cache(maxsize=_WIDEST_EXAMINED)
def _paulis_on_each(width: int) -> NDArray[np.complex128]:
    """Return the matrices of Z, X and Y, by target."""
    labels = ("I" * (width - 1 - at) + axis + "I" * at for at in range(width) for axis in "ZXY")
    return np.reshape([Pauli(label).to_matrix() for label in labels], (width, 3, 1 << width, -1))


@lru_cache(maxsize=1024)
def _axes(entries: bytes, width: int) -> str:
    matrix = np.frombuffer(entries, np.complex128).reshape(1 << width, -1)
    _check_unitary(matrix.conj().T @ matrix - np.eye(1 << width))
    paulis = _paulis_on_each(width)
    commutes = np.abs(paulis @ matrix - matrix @ paulis).max(axis=(2, 3)) < _ROUNDING
    return "".join("ZXY"[row.index(True)] if any(row) else NO_AXIS for row in commutes.tolist())
