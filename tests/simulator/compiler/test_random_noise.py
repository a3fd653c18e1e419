"""Random noisy circuits against exact density matrices from quantum_info."""

import numpy as np
import pytest
from qiskit.quantum_info import Pauli

from qiskit_qstack.simulator import EstimatorV2
from tests.noisy_circuits import random_noisy_circuit
from tests.simulator.support import assert_distribution, int_counts, run


@pytest.mark.parametrize("seed", range(16))
def test_the_state_and_the_counts(seed):
    case = random_noisy_circuit(seed, 3 + seed % 3, clifford=seed >= 12)
    saved = case.circuit.copy()
    saved.save_density_matrix()
    actual = run(saved, noise_model=case.model).data()["density_matrix"]
    np.testing.assert_allclose(actual.data, case.density_matrix().data, rtol=0, atol=1e-12)

    measured = case.circuit.measure_all(inplace=False)
    counts = int_counts(run(measured, noise_model=case.model, shots=100_000))
    assert_distribution(counts, case.probabilities())


@pytest.mark.parametrize("seed", range(20, 26))
def test_trajectories(seed):
    case = random_noisy_circuit(seed, 3, 6)
    circuit = case.circuit.copy()
    circuit.save_probabilities(pershot=True)  # Only trajectories can give this.
    circuit.measure_all()
    result = run(circuit, noise_model=case.model, shots=4000)
    assert_distribution(int_counts(result), case.probabilities())
    mean = np.mean(result.data()["probabilities"], axis=0)
    np.testing.assert_allclose(mean, case.density_matrix().probabilities(), atol=2 / 4000**0.5)


@pytest.mark.parametrize("seed", range(30, 34))
def test_the_estimator(seed):
    case, labels = random_noisy_circuit(seed), ["ZIII", "IXIZ", "IIYI", "ZZZZ"]
    estimator = EstimatorV2(options={"run_options": {"noise_model": case.model}})
    data, state = estimator.run([(case.circuit, labels)]).result()[0].data, case.density_matrix()
    expected = [state.expectation_value(Pauli(label)).real for label in labels]
    np.testing.assert_allclose(data.evs, expected, rtol=0, atol=1e-12)
    assert not data.stds.any()
