"""AdjointGradient in qiskit-algorithms and qiskit-machine-learning, beside their own gradients."""

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2, real_amplitudes, zz_feature_map
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_algorithms import VQE, AlgorithmError
from qiskit_algorithms.gradients import BaseEstimatorGradient, ParamShiftEstimatorGradient
from qiskit_algorithms.optimizers import L_BFGS_B
from qiskit_algorithms.time_evolvers.variational import (
    ImaginaryMcLachlanPrinciple,
    RealMcLachlanPrinciple,
)

from qiskit_qstack.simulator import AdjointGradient, EstimatorV2, value_and_gradient
from tests.simulator.gradients.support import random_ansatz, random_observable, random_values

ANSATZ = real_amplitudes(2, reps=1)
HAMILTONIAN = SparsePauliOp(["ZZ", "XI", "IX"], [1, 0.5, 0.5])


def test_mixed_entries_match_parameter_shift():
    first, second = efficient_su2(3, reps=1), zz_feature_map(2).compose(ANSATZ)
    wide = random_observable(3, 6, seed=0)
    circuits, observables = [first, second, first, first], [wide, HAMILTONIAN, wide, wide]
    values = [random_values(circuit, seed) for seed, circuit in enumerate(circuits)]
    chosen = [None, None, [first.parameters[7], first.parameters[2]], None]
    gradient = AdjointGradient()
    assert isinstance(gradient, BaseEstimatorGradient)
    found, expected = (
        one.run(circuits, observables, values, chosen).result()
        for one in (gradient, ParamShiftEstimatorGradient(StatevectorEstimator()))
    )
    for ours, theirs in zip(found.gradients, expected.gradients, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)
    assert found.metadata[2]["parameters"] == chosen[2]


@pytest.mark.parametrize("num_qubits", [3, 14])
def test_some_parameters_have_the_derivatives_that_they_have_among_all(num_qubits):
    for seed in range(5):
        circuit = random_ansatz(num_qubits, 25, 30, seed, window=2)
        observable, values = random_observable(num_qubits, 10, seed), random_values(circuit)
        job = AdjointGradient().run(circuit, observable, [values], [circuit.parameters[::-5]])
        expected = value_and_gradient(circuit, observable, values)[1][::-5]
        np.testing.assert_allclose(job.result().gradients[0], expected, atol=1e-12)


def test_vqe_finds_the_ground_state():
    vqe = VQE(
        EstimatorV2(), ANSATZ, L_BFGS_B(), gradient=AdjointGradient(), initial_point=[1, 2, 3, 4]
    )
    energy = vqe.compute_minimum_eigenvalue(HAMILTONIAN).eigenvalue
    assert energy == pytest.approx(np.linalg.eigvalsh(HAMILTONIAN.to_matrix())[0])


def test_imaginary_time_evolution_works_and_real_time_is_refused():
    point = HAMILTONIAN, ANSATZ, random_values(ANSATZ)
    found = ImaginaryMcLachlanPrinciple(gradient=AdjointGradient()).evolution_gradient(*point)
    np.testing.assert_allclose(found, ImaginaryMcLachlanPrinciple().evolution_gradient(*point))
    with pytest.warns(UserWarning, match="imaginary"):
        principle = RealMcLachlanPrinciple(gradient=AdjointGradient())
    with pytest.raises(AlgorithmError) as raised:
        principle.evolution_gradient(*point)
    assert "only the derivative type REAL" in str(raised.value.__cause__)


@pytest.mark.parametrize("input_gradients", [False, True])
def test_neural_network_has_the_gradients_of_parameter_shift(input_gradients):
    networks = pytest.importorskip("qiskit_machine_learning.neural_networks")
    features, rng = zz_feature_map(2, reps=1), np.random.default_rng(0)
    inputs, weights = rng.normal(size=(2, 2)), rng.normal(size=4)
    found, expected = (
        networks.EstimatorQNN(
            circuit=features.compose(ANSATZ),
            estimator=StatevectorEstimator(),
            observables=[HAMILTONIAN, SparsePauliOp("YI")],
            input_params=features.parameters,
            weight_params=ANSATZ.parameters,
            gradient=gradient,
            input_gradients=input_gradients,
        ).backward(inputs, weights)
        for gradient in (AdjointGradient(), None)
    )
    for part in (0, 1) if input_gradients else (1,):
        np.testing.assert_allclose(found[part], expected[part], atol=1e-12)


def test_a_noisy_estimator_is_refused():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.1, 1), "ry")
    for estimator in (
        EstimatorV2(options={"backend_options": {"noise_model": noise}}),
        EstimatorV2(options={"run_options": {"noise_model": noise}}),
        AerEstimator.from_backend(AerSimulator(noise_model=noise)),
    ):
        with pytest.raises(ValueError, match="free of noise"):
            AdjointGradient(estimator)
    job = AdjointGradient(StatevectorEstimator()).run(ANSATZ, HAMILTONIAN, [np.zeros(4)])
    assert job.result().gradients[0].shape == (4,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([HAMILTONIAN] * 2, [np.zeros(4)]), "observables must have an entry for each of the 1"),
        (([HAMILTONIAN], [np.zeros(3)]), "each of the 4 parameters"),
        (([HAMILTONIAN], [np.zeros((2, 4))]), "one list of numbers"),
        (([HAMILTONIAN], [np.zeros(4)], [[Parameter("other")]]), "circuit's own, got other"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        AdjointGradient().run([ANSATZ], *arguments)
