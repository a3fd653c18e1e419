import numpy as np
from qiskit import QuantumCircuit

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


def heisenberg(side, parallelism, **options):
    return dist_select_circuit(heisenberg_hamiltonian((side, side)), parallelism, **options)
