"""The figures by which routed circuits are compared: two-qubit gates, depth and layouts."""

from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction


@dataclass(frozen=True)
class RoutingSummary:
    """What :func:`summarize_routing` returns.

    Attributes:
        two_qubit_gates: The number of two-qubit gates. Each branch and loop body counts once.
        two_qubit_depth: Their depth, outside control flow.
        initial_layout: The physical qubit on which each of the input's qubits starts.
        final_layout: The one on which it ends.
    """

    two_qubit_gates: int
    two_qubit_depth: int
    initial_layout: list[int]
    final_layout: list[int]


def summarize_routing(circuit: QuantumCircuit) -> RoutingSummary:
    """Count a transpiled circuit's two-qubit gates, and tell where its qubits went."""
    layout, unmoved = circuit.layout, range(circuit.num_qubits)
    return RoutingSummary(
        two_qubit_gates=_count_two_qubit_gates(circuit),
        two_qubit_depth=circuit.depth(_is_two_qubit_gate),
        initial_layout=layout.initial_index_layout(True) if layout else list(unmoved),
        final_layout=layout.final_index_layout(True) if layout else list(unmoved),
    )


def _is_two_qubit_gate(instruction: CircuitInstruction) -> bool:
    special = instruction.is_directive() or instruction.is_control_flow()
    return len(instruction.qubits) == 2 and not special


def _count_two_qubit_gates(circuit: QuantumCircuit) -> int:
    return sum(
        sum(map(_count_two_qubit_gates, instruction.operation.blocks))
        if instruction.is_control_flow()
        else _is_two_qubit_gate(instruction)
        for instruction in circuit.data
    )
