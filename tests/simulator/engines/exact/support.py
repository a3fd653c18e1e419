"""Random circuits over the ring, and a twin of the kernels on Python's integers."""

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qstack.simulator import QStackSimulator
from tests.simulator.support import GATES

CLIFFORD_T = ["h", "h", "h", "t", "t", "tdg", "s", "x", "cx", "cz", "ccx", "swap"]


def random_circuit(num_qubits, length, seed, names=CLIFFORD_T):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(num_qubits)
    gates = [GATES[name] for name in names if GATES[name].num_qubits <= num_qubits]
    for choice in rng.integers(len(gates), size=length):
        gate = gates[choice]
        if gate.params:
            step = np.pi / (2 if gate.name.startswith(("cr", "cu", "xx")) else 4)
            gate = gate.base_class(*(step * rng.integers(-8, 9, len(gate.params))))
        circuit.append(gate, rng.permutation(num_qubits)[: gate.num_qubits].tolist(), copy=False)
    return circuit


def twin(circuit):
    """Return each amplitude's factors of 1, ω, ω² and ω³, and the power of √2 below them."""
    index = np.arange(2**circuit.num_qubits)
    state, exponent = np.zeros((len(index), 4), object), 0
    state[0, 0] = 1
    for item in circuit.data:
        *others, last = [1 << circuit.find_bit(qubit).index for qubit in item.qubits]
        enabled, high = index & sum(others) == sum(others), index & last != 0
        if item.name == "h":
            state = state[index & ~last] + np.where(high, -1, 1)[:, None] * state[index | last]
            exponent += 1
        elif item.name == "swap":
            state = state[np.where(enabled == high, index, index ^ last ^ others[0])]
        elif item.name.endswith("x"):
            state = state[np.where(enabled, index ^ last, index)]
        else:
            for _ in range({"t": 1, "s": 2, "cz": 4, "tdg": 7}[item.name]):
                state[enabled & high] = state[enabled & high][:, [3, 0, 1, 2]] * [-1, 1, 1, 1]
    return state, exponent


def run(circuit, parameter_binds=None, **options):
    options.setdefault("seed_simulator", 7)
    return QStackSimulator(precision="exact").run(circuit, parameter_binds, **options).result()


def exact_state(circuit, **options):
    circuit = circuit.copy()
    circuit.save_statevector()
    return run(circuit, **options).data()["exact_statevector"]
