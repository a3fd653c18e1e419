"""Expectation values of many Paulis against qiskit.quantum_info, however they share their flips."""

from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, Statevector, random_statevector

from qiskit_qstack.simulator import EstimatorV2
from tests.simulator.gradients.support import mixed_paulis


def estimate(circuit, paulis, **options):
    options = {"backend_options": {"method": "statevector", **options}}
    return EstimatorV2(options=options).run([(circuit, list(paulis))]).result()[0].data.evs


@cache
def case(num_qubits, count):
    state = random_statevector(2**num_qubits, seed=num_qubits)
    paulis = mixed_paulis(num_qubits, count, seed=1)
    circuit = QuantumCircuit(num_qubits)
    circuit.set_statevector(state)
    return circuit, paulis, [state.expectation_value(pauli).real for pauli in paulis]


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-14), ("single", 1e-6)])
@pytest.mark.parametrize("num_qubits", [1, 2, 3, 4, 5, 6, 10, 13, 17])
def test_terms_that_share_flips_and_terms_that_do_not(simd, precision, tolerance, num_qubits):
    circuit, paulis, expected = case(num_qubits, 80)
    found = estimate(circuit, paulis, precision=precision)
    np.testing.assert_allclose(found, expected, atol=tolerance, rtol=0)


def test_threads_do_not_change_the_rounding():
    circuit, paulis, _ = case(17, 80)
    one, two = (estimate(circuit, paulis, max_parallel_threads=count) for count in (1, 2))
    assert one.tolist() == two.tolist()


def test_more_terms_than_one_sweep_takes():
    rng = np.random.default_rng(0)
    paulis = PauliList.from_symplectic(*rng.random((2, 5000, 8)) < 0.5)
    circuit = case(8, 1)[0]
    state = Statevector(circuit.data[0].params[0])
    expected = [state.expectation_value(pauli).real for pauli in paulis[::10]]
    np.testing.assert_allclose(estimate(circuit, paulis)[::10], expected, atol=1e-14)


def test_qubits_that_no_gate_mixes(simd):
    circuit = QuantumCircuit(15)
    active = [0, 1, 3, 4, 6, 7, 8, 10, 11, 12, 14]
    for step, qubit in enumerate(active):
        circuit.u(1 + step, 2 * step, 0, qubit)
    circuit.cz(active[1:], active[:-1])
    paulis = mixed_paulis(15, 80, seed=3)
    x = paulis.x.copy()
    x[1:, [2, 5, 9, 13]] = False
    paulis = PauliList.from_symplectic(paulis.z, x)
    state = Statevector(circuit)
    expected = [state.expectation_value(pauli).real for pauli in paulis]
    np.testing.assert_allclose(estimate(circuit, paulis), expected, atol=1e-14)


def test_a_state_with_several_tiles_in_each_part():
    angles = np.linspace(0.1, 0.5, 23)
    circuit = QuantumCircuit(23)
    for qubit, angle in enumerate(angles):
        circuit.ry(angle, qubit)
    circuit.cx(range(22), range(1, 23))
    chain = QuantumCircuit(23)
    chain.cx(range(22), range(1, 23))
    # Before the chain the state is a product, in which each X is a sine and each Z a cosine.
    x = np.eye(23, dtype=bool)[[0, 9, 14, 15, 22]]
    z = ~x & (np.random.default_rng(0).random(x.shape) < 0.5)
    expected = np.where(x, np.sin(angles), np.where(z, np.cos(angles), 1)).prod(axis=1)
    paulis = PauliList.from_symplectic(z, x).evolve(chain, frame="s")
    np.testing.assert_allclose(estimate(circuit, paulis), expected, atol=1e-13)
