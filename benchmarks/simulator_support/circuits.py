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


def square(qubits: int) -> QuantumCircuit:
    """Quantum volume with as many layers as qubits."""
    return quantum_volume(qubits, depth=qubits, seed=qubits)


def grid(qubits: int, cycles: int = 30) -> QuantumCircuit:
    """In each cycle a random gate on every qubit, and CZ on one of four sets of a grid's edges.

    The grid has four rows, so 24 qubits make 4x6.
    """
    rng, circuit = np.random.default_rng(qubits), QuantumCircuit(qubits)
    columns = -(-qubits // 4)
    across = [(q, q + 1, q % columns) for q in range(qubits - 1) if (q + 1) % columns]
    down = [(q, q + columns, q // columns) for q in range(qubits - columns)]
    for cycle in range(cycles):
        for qubit in range(qubits):
            circuit.u(*rng.uniform(0, 2 * np.pi, 3), qubit)
        for first, second, place in (across, down)[cycle // 2 % 2]:
            if place % 2 == cycle % 2:
                circuit.cz(first, second)
    return circuit


def heisenberg(qubits: int, steps: int = 12) -> QuantumCircuit:
    """Trotter steps of a Heisenberg chain in a random field along Z, from the Néel state."""
    rng, circuit = np.random.default_rng(qubits), QuantumCircuit(qubits)
    fields = rng.uniform(-0.3, 0.3, qubits)
    circuit.x(range(0, qubits, 2))
    for _ in range(steps):
        for first in (*range(0, qubits - 1, 2), *range(1, qubits - 1, 2)):
            for rotate in circuit.rxx, circuit.ryy, circuit.rzz:
                rotate(0.3, first, first + 1)
        for qubit, field in enumerate(fields):
            circuit.rz(field, qubit)
    return circuit


FAMILIES = {"paper": paper, "qft": qft, "volume": volume, "random": random, "adder": adder}
DEEP_FAMILIES = {"square": square, "grid": grid, "heisenberg": heisenberg}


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
