"""The families of circuits. None holds a measurement: each peer adds its own."""

from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import quantum_volume
from qiskit.circuit.random import random_circuit
from qiskit.synthesis import adder_ripple_c04, synth_qft_full


def paper(qubits: int, repetitions: int = 10) -> QuantumCircuit:
    """Miyoshi's benchmark: a layer of RX, and then again and again a chain of CX and a layer."""
    rng, circuit = np.random.default_rng(qubits), QuantumCircuit(qubits)
    for repetition in range(repetitions + 1):
        for qubit in range(qubits - 1 if repetition else 0):
            circuit.cx(qubit, qubit + 1)
        for qubit in range(qubits):
            circuit.rx(rng.uniform(0, 2 * np.pi), qubit)
    return circuit


def entangled_input(qubits: int) -> QuantumCircuit:
    """A state with no zero amplitude and no unentangled qubit, of which nobody can make use."""
    rng, circuit = np.random.default_rng(qubits), QuantumCircuit(qubits)
    for qubit in range(qubits):
        circuit.ry(rng.uniform(0.5, 2.5), qubit)
    for qubit in range(qubits - 1):
        circuit.cx(qubit, qubit + 1)
    return circuit


def qft(qubits: int) -> QuantumCircuit:
    return entangled_input(qubits).compose(synth_qft_full(qubits))


def volume(qubits: int) -> QuantumCircuit:
    return quantum_volume(qubits, depth=10, seed=qubits)


def random(qubits: int) -> QuantumCircuit:
    return random_circuit(qubits, depth=20, max_operands=2, seed=qubits)


def adder(qubits: int) -> QuantumCircuit:
    """Two additions with Cuccaro's ripple-carry adder."""
    addition = adder_ripple_c04((qubits - 2) // 2, kind="full").decompose(["MAJ", "UMA"])
    circuit = entangled_input(qubits)
    for _ in range(2):
        circuit.compose(addition, range(addition.num_qubits), inplace=True)
    return circuit


FAMILIES = {"paper": paper, "qft": qft, "volume": volume, "random": random, "adder": adder}


def qasmbench(folder: Path) -> dict[str, QuantumCircuit]:
    """The circuits of 20 to 26 qubits in QASMBench's `medium` folder."""
    found = {}
    for path in sorted(folder.glob("**/*_n2[0-6].qasm")):
        circuit = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        found[path.stem] = circuit.remove_final_measurements(inplace=False)
    return found


def shrunk(circuit: QuantumCircuit, qubits: int) -> QuantumCircuit:
    """The gates on the first qubits alone: a cheaper circuit on which to choose settings."""
    smaller = QuantumCircuit(min(qubits, circuit.num_qubits))
    for item in circuit.data:
        indices = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if max(indices) < qubits:
            smaller.append(item.operation, indices)
    return smaller
