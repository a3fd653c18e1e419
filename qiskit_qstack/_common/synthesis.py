"""Asks Qiskit's synthesis plugins for the circuit of an operation that has no definition."""

from qiskit.circuit import Operation, QuantumCircuit
from qiskit.transpiler import TranspilerError
from qiskit.transpiler.passes import HighLevelSynthesis


def synthesise(operation: Operation) -> QuantumCircuit:
    """Return a circuit for ``operation`` on any input state. An opaque one comes back as it is."""
    alone = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    alone.append(operation, alone.qubits, alone.clbits)
    return HighLevelSynthesis(qubits_initially_zero=False)(alone)


def synthesised_definition(operation: Operation) -> QuantumCircuit | None:
    """Return what ``synthesise`` does, or None if it fails or leaves the operation in place."""
    try:
        circuit = synthesise(operation)
    except TranspilerError:
        return None
    return None if operation.name in circuit.count_ops() else circuit
