"""Random parametrised circuits and observables, and gradients from qiskit.quantum_info."""

import numpy as np
from qiskit.circuit import Gate, ParameterVector, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import PauliList, SparsePauliOp, Statevector

GATES = {
    name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)
}
ROTATIONS = [name for name, gate in GATES.items() if gate.params]


def mixed_paulis(num_qubits, count, seed):
    """Random Paulis, in groups of 1 to 12 that flip the same qubits: none, one, or about half."""
    rng = np.random.default_rng(seed)
    flips = []
    while len(flips) < count:
        kinds = [np.zeros(num_qubits), np.eye(num_qubits)[rng.integers(num_qubits)]]
        kinds += [rng.integers(2, size=num_qubits)] * 3
        flips += [kinds[rng.integers(5)]] * rng.choice([1, 1, 1, 1, 2, 3, 5, 12])
    signs = rng.random((count, num_qubits)) < 0.5
    return PauliList.from_symplectic(signs, np.array(flips[:count], bool))


def random_observable(num_qubits, count, seed):
    weights = np.random.default_rng(seed).normal(size=count)
    return SparsePauliOp(mixed_paulis(num_qubits, count, seed), weights)


def random_ansatz(num_qubits, length, num_parameters, seed, names=tuple(GATES), window=None):
    """Any gates, whose angles are numbers, shared parameters and expressions."""
    rng = np.random.default_rng(seed)
    parameters = ParameterVector("p", num_parameters)

    def angle():
        a, b = (parameters[index] for index in rng.integers(num_parameters, size=2))
        return [a, a, a, rng.normal(), 0.3 - 2 * a, a * b.cos() + b][rng.integers(6)]

    circuit = QuantumCircuit(num_qubits)
    for qubit in range(num_qubits):
        circuit.u(angle(), angle(), 0.2, qubit)
    window = window or num_qubits
    fitting = [GATES[name] for name in names if GATES[name].num_qubits <= window]
    for index in rng.integers(len(fitting), size=length):
        gate = fitting[index]
        qubits = rng.integers(num_qubits - window + 1) + rng.permutation(window)[: gate.num_qubits]
        made = gate.base_class(*(angle() for _ in gate.params))
        circuit.append(made, qubits.tolist())
    return circuit


def random_values(circuit, seed=0):
    return np.random.default_rng(seed).uniform(-3, 3, circuit.num_parameters)


def exact_value(circuit, observable, values):
    return Statevector(circuit.assign_parameters(values)).expectation_value(observable).real


def finite_differences(circuit, observable, values, directions=None, step=1e-6):
    directions = np.eye(len(values)) if directions is None else directions
    ahead, behind = (
        np.array([exact_value(circuit, observable, values + move * way) for way in directions])
        for move in (step, -step)
    )
    return (ahead - behind) / (2 * step)


def parameter_shift(circuit, observable, values):
    """Exact, if each parameter is the angle of one Pauli rotation."""
    return finite_differences(circuit, observable, values, step=np.pi / 2) * np.pi / 2
