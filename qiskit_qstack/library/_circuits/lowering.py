"""Turns steps into a Qiskit circuit, with each AND and its uncomputation in the chosen form."""

from collections.abc import Iterable, Mapping
from typing import Literal

from qiskit.circuit import (
    AncillaRegister,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    IfElseOp,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
)
from qiskit.circuit.library import GlobalPhaseGate, get_standard_gate_name_mapping

from qiskit_qstack.library._circuits.steps import Step

Uncompute = Literal["unitary", "relative_phase", "measurement"]
UNITARY_STYLES: tuple[Uncompute, ...] = ("unitary", "relative_phase")
STYLES: tuple[Uncompute, ...] = (*UNITARY_STYLES, "measurement")

_GATES = get_standard_gate_name_mapping()

# Gates on (control, control, product), given by position.
_TOFFOLI = (("ccx", (0, 1, 2)),)
_FOUR_T_AND = (  # Gidney, "Halving the cost of quantum addition".
    ("h", (2,)),
    ("t", (2,)),
    ("cx", (0, 2)),
    ("cx", (1, 2)),
    ("cx", (2, 0)),
    ("cx", (2, 1)),
    ("tdg", (0,)),
    ("tdg", (1,)),
    ("t", (2,)),
    ("cx", (2, 0)),
    ("cx", (2, 1)),
    ("h", (2,)),
    ("s", (2,)),
)
_DECOMPOSITIONS = {
    ("unitary", "and"): _TOFFOLI,
    ("unitary", "unand"): _TOFFOLI,
    # On these inputs rccx differs from a Toffoli by a factor i when the product is one.
    ("relative_phase", "and"): (("rccx", (0, 1, 2)), ("sdg", (2,))),
    ("relative_phase", "unand"): (("s", (2,)), ("rccx", (0, 1, 2))),
    ("measurement", "and"): _FOUR_T_AND,
}


def lower(
    steps: Iterable[Step], registers: Mapping[str, int], uncompute: Uncompute, name: str
) -> QuantumCircuit:
    """Build the circuit on registers of the given names and sizes, leaving out empty ones."""
    circuit = QuantumCircuit(name=name)
    for register, size in registers.items():
        if size:
            kind = AncillaRegister if register == "work" else QuantumRegister
            circuit.add_register(kind(size, register))
    outcomes: dict[int, Clbit] = {}
    if uncompute == "measurement":
        steps = list(steps)
        # A bit for each measured qubit: a shared one would make parallel blocks wait.
        measured = sorted({qubits[2] for kind, qubits in steps if kind == "unand"})
        if measured:
            circuit.add_register(ClassicalRegister(len(measured), "uncompute"))
            outcomes = dict(zip(measured, circuit.clbits, strict=True))

    qubit_at = list(circuit.qubits).__getitem__
    append = circuit._append  # Qiskit's documented fast path, without broadcasting or checks.
    expansions: dict[Step, list[CircuitInstruction]] = {}
    for step in steps:
        operation, positions = step
        if not isinstance(operation, str):
            if isinstance(operation, GlobalPhaseGate):
                circuit.global_phase += operation.params[0]
            else:
                append(CircuitInstruction(operation, tuple(map(qubit_at, positions))))
        elif operation in _GATES:
            append(CircuitInstruction(_GATES[operation], tuple(map(qubit_at, positions))))
        else:
            if step not in expansions:
                qubits = tuple(map(qubit_at, positions))
                decomposition = _DECOMPOSITIONS.get((uncompute, operation))
                expansions[step] = (
                    [
                        CircuitInstruction(_GATES[gate], [qubits[i] for i in on])
                        for gate, on in decomposition
                    ]
                    if decomposition
                    else _uncompute_by_measurement(qubits, outcomes[positions[2]])
                )
            for instruction in expansions[step]:
                append(instruction)
    return circuit


def _uncompute_by_measurement(
    qubits: tuple[Qubit, ...], outcome: Clbit
) -> list[CircuitInstruction]:
    first, second, product = qubits
    repair = QuantumCircuit([*qubits, outcome], name="repair")
    repair.cz(first, second)
    repair.x(product)
    return [
        CircuitInstruction(_GATES["h"], (product,)),
        CircuitInstruction(_GATES["measure"], (product,), (outcome,)),
        CircuitInstruction(IfElseOp((outcome, 1), repair), qubits, (outcome,)),
    ]
