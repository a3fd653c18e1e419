"""Every method against `quantum_info`, on the same seeded circuits with noise and measurements."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, SparsePauliOp
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error, reset_error

from tests.simulator.support import (
    assert_distribution,
    exact_distribution,
    int_counts,
    random_gate,
    run,
)

METHODS = "statevector", "density_matrix", "sparse", "matrix_product_state"
CLIFFORDS = "h", "s", "sx", "y", "cx", "cz", "ecr", "swap", "iswap"
OTHERS = *CLIFFORDS, "t", "u", "crx", "rzz", "ccx", "cswap"
WIDTH = 4


def random_circuit(seed, is_clifford, *, is_noisy=False, is_dynamic=False):
    rng = np.random.default_rng(seed)
    errors = [depolarizing_error(0.2, 2), reset_error(0.2, 0.1)]
    errors += [] if is_clifford else [amplitude_damping_error(0.3)]
    circuit = QuantumCircuit(WIDTH, WIDTH + 1)
    for step in range(24):
        qubits = rng.permutation(WIDTH).tolist()
        gate = random_gate(rng, WIDTH, CLIFFORDS if is_clifford else OTHERS)
        if is_dynamic and step % 10 == 9:
            circuit.measure(qubits[-1], WIDTH)
            circuit.reset(qubits[rng.integers(WIDTH)])
            with circuit.if_test((circuit.clbits[WIDTH], int(rng.integers(2)))):
                circuit.append(gate, qubits[: gate.num_qubits])
        else:
            circuit.append(gate, qubits[: gate.num_qubits])
        if is_noisy and step % 8 == 4:
            error = errors[(seed + step // 8) % len(errors)]
            circuit.append(error, qubits[: error.num_qubits])
    return circuit


def methods_for(is_clifford):
    return (*METHODS, "stabilizer") if is_clifford else METHODS


@pytest.mark.parametrize("is_clifford", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_counts_of_noisy_dynamic_circuits(seed, is_clifford):
    circuit = random_circuit(seed, is_clifford, is_noisy=seed > 0, is_dynamic=True)
    circuit.measure(range(WIDTH), range(WIDTH))
    expected = exact_distribution(circuit)
    for method in methods_for(is_clifford):
        result = run(circuit, method=method, shots=3000)
        assert result.results[0].metadata["method"] == method
        assert_distribution(int_counts(result), expected)


@pytest.mark.parametrize("is_clifford", [True, False])
@pytest.mark.parametrize("is_noisy", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_saved_values(seed, is_noisy, is_clifford):
    circuit = random_circuit(seed, is_clifford, is_noisy=is_noisy)
    state, observable = (
        DensityMatrix(circuit),
        SparsePauliOp(["XZY", "IZZ", "YYI"], [0.5, 0.3, 0.2]),
    )
    circuit.save_expectation_value(observable, [2, 0, 3])
    circuit.save_probabilities([3, 1])
    expected = state.expectation_value(observable, [2, 0, 3]).real
    for method in methods_for(is_clifford):
        data = run(circuit, method=method, shots=4000).data()
        # Each shot's value is within ±1, so this is at least five standard errors.
        within = 0.08 if is_noisy and method != "density_matrix" else 1e-10
        assert data["expectation_value"] == pytest.approx(expected, abs=within)
        assert data["probabilities"] == pytest.approx(state.probabilities([3, 1]), abs=within)
