from contextlib import nullcontext

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliProductMeasurement
from qiskit.quantum_info import Pauli

from qiskit_qstack.library import dist_select_circuit, heisenberg_hamiltonian

WIDTHS = dict.fromkeys(("h", "s", "sdg", "t", "tdg", "x", "z"), 1)
WIDTHS |= dict.fromkeys(("cx", "cz", "cy", "swap"), 2) | {"ccx": 3, "ccz": 3}


def random_circuit(num_qubits, size, seed, dynamic=True):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(num_qubits, 2 * dynamic)
    for name in rng.choice(list(WIDTHS), size):
        qubits = rng.permutation(num_qubits)[: WIDTHS[name]].tolist()
        if dynamic and rng.random() < 0.15:
            bit = circuit.clbits[rng.integers(2)]
            circuit.measure(int(rng.integers(num_qubits)), bit)
            with circuit.if_test((bit, 1)):
                getattr(circuit, name)(*qubits)
        else:
            getattr(circuit, name)(*qubits)
    return circuit


def measure_product(circuit, label, qubits, bit=0):
    circuit.append(PauliProductMeasurement(Pauli(label)), qubits, [bit])


def random_measurements(num_qubits, size, seed):
    """Joint measurements of any Paulis, sign and width, among gates, some of them conditional."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(num_qubits, 2)
    for _ in range(size):
        width = rng.choice([1, 2, 2, 3, 3, 4, num_qubits])
        letters = rng.permutation([rng.choice(list("XYZ")), *rng.choice(list("IXYZ"), width - 1)])
        qubits, bit = rng.permutation(num_qubits).tolist(), circuit.clbits[rng.integers(2)]
        measure_product(circuit, rng.choice(["", "-"]) + "".join(letters), qubits[:width], bit)
        name = rng.choice(["cx", "cz", "h", "t", "x"])
        with circuit.if_test((bit, 1)) if rng.random() < 0.15 else nullcontext():
            getattr(circuit, name)(*qubits[-WIDTHS[name] :])
    return circuit


def heisenberg(side, parallelism, **options):
    return dist_select_circuit(heisenberg_hamiltonian((side, side)), parallelism, **options)
