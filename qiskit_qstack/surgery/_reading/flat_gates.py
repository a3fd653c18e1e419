"""The gates of an unrolled circuit, and how to replace some of them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

JOINT_MEASUREMENT = "pauli_product_measurement"
ROTATION = "rz"  # By an angle that needs synthesis.
AND = "and"  # A Toffoli whose target starts at zero, which takes four T gates.
PAULIS = ("x", "y", "z")
BASIS = (*PAULIS, "h", "s", "sdg", "t", "tdg", "cx", "cy", "cz", "swap", "ccx", "ccz")
# How many of each gate's first qubits a Z rotation commutes with.
DIAGONAL_OPERANDS = {"cx": 1, "cy": 1, "cz": 2, "ccx": 2, AND: 2, "ccz": 3}


class FlatGate(NamedTuple):
    """A gate or a measurement of the unrolled circuit.

    Attributes:
        name: One of `BASIS`, `ROTATION`, `AND`, ``measure``, ``reset`` or `JOINT_MEASUREMENT`.
        qubits: The positions of its qubits. Work qubits come after the circuit's.
        conditions: The positions of the measurements that decide whether it runs.
        paulis: For a joint measurement, the letter X, Y or Z of each qubit. Its sign only flips the
            recorded outcome, and is left out.
        angle: For a rotation, its angle in radians.
    """

    name: str
    qubits: tuple[int, ...]
    conditions: frozenset[int]
    paulis: str = ""
    angle: float = 0.0


def count_qubits(gates: Sequence[FlatGate], least: int) -> int:
    """Return the width with any work qubits, given the circuit's own."""
    return max(least, 1 + max((max(gate.qubits) for gate in gates), default=-1))


def substitute(
    gates: Sequence[FlatGate], words: Mapping[int, Sequence[str | float]]
) -> tuple[list[FlatGate], list[int]]:
    """Replace the one-qubit gates at some positions by names of gates, and angles of rotations.

    Returns:
        The new gates, and the new position of each old one and of the end.
    """
    result: list[FlatGate] = []
    positions: list[int] = []
    for position, gate in enumerate(gates):
        positions.append(len(result))
        if gate.conditions:
            gate = gate._replace(conditions=frozenset(positions[old] for old in gate.conditions))
        if position not in words:
            result.append(gate)
            continue
        result += [
            FlatGate(factor, gate.qubits, gate.conditions)
            if isinstance(factor, str)
            else FlatGate(ROTATION, gate.qubits, gate.conditions, angle=factor)
            for factor in words[position]
        ]
    return result, [*positions, len(result)]
