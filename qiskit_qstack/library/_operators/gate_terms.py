"""Adds a control to a term that is an arbitrary gate.

Qiskit's generic control goes by names, so it takes a circuit named ``"x"`` for the X gate, and the
inverse of a controlled ``CUGate`` loses its phase. Standard gates have neither fault.
"""

from collections.abc import Sequence

from qiskit.circuit import Barrier, Gate, Operation, QuantumCircuit
from qiskit.circuit.library import MCPhaseGate, MCXGate, get_standard_gate_name_mapping

from qiskit_qstack._common.synthesis import synthesise
from qiskit_qstack.library._circuits.unitaries import exact_definition

_STANDARD_CLASSES = {
    **{name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()},
    "mcx": MCXGate,
    "mcphase": MCPhaseGate,
}


def control_term(term: int, gate: Gate) -> Gate:
    """Return a standard gate, or a plain one that is defined by standard gates."""
    if type(gate).control is Gate.control and not _is_standard(gate):
        gate = _flattened(term, f"term_{term}", gate)
    controlled = gate.control(1, annotated=False)
    # A ControlledGate also keeps its base's parameters, and OpenQASM cannot write a matrix.
    if _is_standard(controlled):
        return controlled
    return _flattened(term, f"c_term_{term}", controlled)


def _is_standard(operation: Operation) -> bool:
    # An open control shows in the name, so such a gate is not found.
    standard = _STANDARD_CLASSES.get(operation.name)
    return standard is not None and standard is getattr(operation, "base_class", None)


def _flattened(term: int, name: str, gate: Gate) -> Gate:
    circuit = QuantumCircuit(gate.num_qubits)

    def add(operation: Operation, qubits: Sequence[int]) -> None:
        if _is_standard(operation):
            circuit.append(operation, qubits)
        elif not isinstance(operation, Barrier):
            parts = _parts(term, operation)
            circuit.global_phase += parts.global_phase
            position = dict(zip(parts.qubits, qubits, strict=True))
            for part in parts.data:
                add(part.operation, [position[qubit] for qubit in part.qubits])

    add(gate, range(gate.num_qubits))
    plain = Gate(name, gate.num_qubits, [])
    plain.definition = circuit
    return plain


def _parts(term: int, operation: Operation) -> QuantumCircuit:
    if (definition := exact_definition(operation)) is not None:
        return definition
    # Permutations and annotated operations are built by plugins only.
    parts = synthesise(operation)
    if [part.operation for part in parts.data] == [operation]:
        raise ValueError(
            f"operators[{term}] must be made of gates with a definition, got the opaque gate "
            f"{operation.name!r}"
        )
    return parts
