"""Counts the gates, magic states and depths of a circuit, which need no floorplan."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit

from qiskit_qstack.surgery._machine.floorplan import read_nodes
from qiskit_qstack.surgery._reading.program import lower
from qiskit_qstack.surgery._reading.unrolling import FlatGate, as_circuit, flatten


@dataclass(frozen=True)
class Resources:
    """What `count_resources` finds.

    Attributes:
        qubits: Logical qubits, idle ones included.
        gates: Gates, measurements and resets, once unrolled to Clifford, T and Toffoli gates.
        depth: The longest chain of those, through qubits and measurement outcomes.
        toffolis: ``ccx`` and ``ccz`` gates.
        magic_states: One for each T gate, and seven for each Toffoli.
        measurement_depth: The longest chain of waits for a decoded outcome. A T gate has one, and
            so has a conditional gate that is not a Pauli.
        non_local_operations: CX and CZ instructions between chips, and for a joint measurement
            each chip beyond its first. Each takes a Bell pair.
    """

    qubits: int
    gates: int
    depth: int
    toffolis: int
    magic_states: int
    measurement_depth: int
    non_local_operations: int


def count_resources(
    circuit: QuantumCircuit | Gate, *, nodes: Iterable[int] | None = None
) -> Resources:
    """Count what a Clifford+T or Toffoli circuit asks of a fault-tolerant machine.

    Args:
        circuit: The circuit, or one gate. Other gates are unrolled by their definitions.
        nodes: The chip of each qubit. By default all share one.

    Raises:
        ValueError: If a gate needs synthesis first, or ``nodes`` does not fit the circuit.

    Examples:
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.ccx(0, 1, 2)
        >>> found = count_resources(circuit, nodes=[0, 0, 1])
        >>> found.magic_states, found.measurement_depth, found.non_local_operations
        (7, 4, 4)
    """
    circuit = as_circuit(circuit)
    width = circuit.num_qubits
    chips = np.zeros(width, np.int32) if nodes is None else read_nodes(nodes, width)
    gates = flatten(circuit)
    program = lower(gates, width)
    return Resources(
        qubits=width,
        gates=len(gates),
        depth=_depth(gates, width),
        toffolis=sum(gate.name in ("ccx", "ccz") for gate in gates),
        magic_states=int(program.is_magic.sum()),
        measurement_depth=int(program.longest_paths(program.reacts).max(initial=0)),
        non_local_operations=program.count_crossings(chips),
    )


def _depth(gates: Sequence[FlatGate], num_qubits: int) -> int:
    on_qubit = [0] * num_qubits
    levels: list[int] = []
    for _, qubits, conditions, _ in gates:
        level = 1 + max([on_qubit[qubit] for qubit in qubits] + [levels[i] for i in conditions])
        levels.append(level)
        for qubit in qubits:
            on_qubit[qubit] = level
    return max(levels, default=0)
