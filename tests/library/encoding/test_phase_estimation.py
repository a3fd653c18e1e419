"""From a SparsePauliOp to its ground energy, with library gates alone."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import phase_estimation
from qiskit.quantum_info import SparsePauliOp

from qiskit_qstack.library import QubitizationWalkGate, dist_select_circuit, heisenberg_hamiltonian
from qiskit_qstack.simulator import QStackSimulator
from tests.library.oracles import random_operator

# STO-3G at 0.735 angstrom, in the parity mapping, without the nuclear repulsion.
HYDROGEN = SparsePauliOp(
    ["II", "IZ", "ZI", "ZZ", "XX"], [-1.05237325, 0.39793742, -0.39793742, -0.01128010, 0.18093120]
)


def estimate_energy(walk, trial, bits):
    circuit = QuantumCircuit(bits + walk.num_qubits, bits)
    start = bits + walk.num_index_qubits
    circuit.compose(trial, range(start, start + trial.num_qubits), inplace=True)
    circuit.compose(phase_estimation(bits, walk), inplace=True)
    circuit.measure(range(bits), reversed(range(bits)))
    simulator = QStackSimulator()
    compiled = transpile(circuit, simulator, optimization_level=0)
    counts = simulator.run(compiled, shots=500, seed_simulator=1).result().get_counts()
    return walk.energy(int(counts.most_frequent(), 2) / 2**bits)


def assert_within_resolution(energy, operator, bits):
    one_norm, ground = abs(operator.coeffs).sum(), np.linalg.eigvalsh(operator.to_matrix())[0]
    turns = np.arccos(np.array([energy, ground]) / one_norm) / (2 * np.pi)
    assert abs(turns[0] - turns[1]) <= 0.5 / 2**bits


def test_heisenberg_chain():
    chain = heisenberg_hamiltonian(4, periodic=False)
    singlets = QuantumCircuit(4)
    singlets.x(range(4))
    singlets.h([0, 2])
    singlets.cx([0, 2], [1, 3])
    assert_within_resolution(estimate_energy(QubitizationWalkGate(chain), singlets, 5), chain, 5)


@pytest.mark.parametrize(("parallelism", "bits"), [(0, 7), (1, 4)])
def test_hydrogen(parallelism, bits):
    hartree_fock = QuantumCircuit(2)
    hartree_fock.x(0)
    energy = estimate_energy(QubitizationWalkGate(HYDROGEN, parallelism), hartree_fock, bits)
    assert_within_resolution(energy, HYDROGEN, bits)


def test_the_simulator_follows_measured_uncomputation():
    operator = random_operator(7, 1, seed=4)
    select = dist_select_circuit(operator, 1, uncompute="measurement")
    circuit = select.copy_empty_like()
    circuit.h(range(3))
    circuit.compose(select, inplace=True)
    circuit.compose(dist_select_circuit(operator, 1).inverse(), inplace=True)
    circuit.h(range(3))
    circuit.measure_all()
    counts = QStackSimulator().run(circuit, shots=20, seed_simulator=1).result().get_counts()
    assert {int(key.split()[0], 2) for key in counts} == {0}
    assert len(counts) > 1
