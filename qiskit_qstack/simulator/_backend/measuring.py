"""Gives a circuit final measurements if it has none, and spells its outcomes as bit strings."""

from collections.abc import Mapping
from itertools import groupby

from qiskit import ClassicalRegister, QuantumCircuit


def has_measurements(circuit: QuantumCircuit) -> bool:
    """Whether any instruction, in any block, may write a classical bit."""
    for instruction in circuit.data:
        if instruction.name == "measure":
            return True
        if instruction.is_control_flow():
            if any(map(has_measurements, instruction.operation.blocks)):
                return True
        elif instruction.clbits:
            return True
    return False


def with_all_measured(circuit: QuantumCircuit) -> QuantumCircuit:
    """Measure every qubit, into a register that stands alone unless the others are used."""
    if circuit.num_vars or any(instruction.clbits for instruction in circuit.data):
        return circuit.measure_all(inplace=False)
    measured = QuantumCircuit(circuit.qubits, ClassicalRegister(circuit.num_qubits, "meas"))
    for instruction in circuit.data:
        measured.append(instruction)
    measured.measure(measured.qubits, measured.clbits)
    return measured


def counts_by_register(circuit: QuantumCircuit, raw: Mapping[str, int]) -> dict[str, int]:
    """Turn hexadecimal outcomes into bits, with spaces between registers and loose bits."""
    # Qiskit's get_counts cuts outcomes up wrongly unless every bit is in exactly one register.
    owners = [circuit.find_bit(bit).registers[:1] for bit in reversed(circuit.clbits)]
    runs = groupby([register for register, _ in owner] for owner in owners)
    template = " ".join("{}" * len(list(bits)) for _, bits in runs)
    return {template.format(*f"{int(key, 16):0{len(owners)}b}"): n for key, n in raw.items()}
