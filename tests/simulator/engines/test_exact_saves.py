"""Saves that plain Aer reads from a density matrix are exact here too, for every seed."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import StatePreparation
from qiskit.quantum_info import (
    DensityMatrix,
    Pauli,
    random_hermitian,
    random_statevector,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error

from qiskit_qstack.simulator import QStackSimulator, compile_program
from tests.noisy_circuits import random_noisy_circuit
from tests.simulator.support import assert_distribution, int_counts, run

Z = Pauli("Z")


def depolarizing(strength, gates, width=1):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(strength, width), gates)
    return model


def noisy_x(num_qubits=1):
    """Under `HALF`, qubit 0 has <Z> = -0.5. The T keeps Aer from its stabilizer method."""
    circuit = QuantumCircuit(num_qubits, num_qubits)
    circuit.x(0)
    circuit.t(0)
    for qubit in range(1, num_qubits):
        circuit.cx(0, qubit)
    return circuit


HALF = depolarizing(0.5, "x")


def assert_close(actual, expected):
    np.testing.assert_allclose(np.asarray(actual), np.asarray(expected), rtol=0, atol=1e-11)


def test_a_variance_under_noise():
    circuit = noisy_x()
    circuit.save_expectation_value_variance(Z, [0], label="saved")
    assert_close(run(circuit, noise_model=HALF).data()["saved"], [-0.5, 0.75])
    compiled = QStackSimulator().run_program(compile_program(circuit, noise_model=HALF))
    assert_close(compiled.data()["saved"], [-0.5, 0.75])


def test_an_error_on_three_qubits():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    circuit.save_expectation_value(Pauli("ZZZ"), range(3), label="saved")
    assert_close(run(circuit, noise_model=depolarizing(0.2, "ccx", 3)).data()["saved"], 0.8)


@pytest.mark.parametrize("width", [5, 6, 7])
def test_a_wide_error(width):
    circuit = QuantumCircuit(width)
    circuit.ry(0.4, range(width))
    error = pauli_error([("X" * width, 0.1), ("YZ".ljust(width, "I"), 0.2), ("I" * width, 0.7)])
    expected = DensityMatrix(circuit)
    expected = sum(
        p * expected.evolve(case).data
        for p, case in zip(error.probabilities, error.circuits, strict=True)
    )
    circuit.append(error, range(width))
    circuit.save_density_matrix()
    assert_close(run(circuit).data()["density_matrix"], expected)


@pytest.mark.parametrize(("width", "shots"), [(9, 1024), (11, 2049)])
def test_more_shots_than_amplitudes(width, shots):
    circuit = QuantumCircuit(width)
    circuit.t(range(width))
    circuit.save_expectation_value(Pauli("Z" * width), range(width), label="saved")
    result = run(circuit, noise_model=depolarizing(0.1, "t"), shots=shots)
    assert_close(result.data()["saved"], 0.9**width)
    metadata = result.results[0].metadata
    assert (metadata["method"], metadata["saves_are_sampled"]) == ("density_matrix", False)


@pytest.mark.parametrize(
    "options", [{"shots": 512}, {"method": "statevector"}, {"max_memory_mb": 2}], ids=str
)
def test_a_result_says_when_its_saves_are_sampled(options):
    circuit = noisy_x(9)
    circuit.save_expectation_value_variance(Z, [0], label="saved")
    circuit.save_probabilities()
    result = run(circuit, noise_model=HALF, **options)
    assert result.results[0].metadata["saves_are_sampled"]
    mean, variance = result.data()["saved"]
    assert mean == pytest.approx(-0.5, abs=0.2)
    assert_close(variance, 1 - mean**2)  # The mixture's, although each shot's own is zero.


def test_a_variance_is_given_the_measured_clbits():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.save_expectation_value_variance(Z, [0], label="saved")
    for simulator in QStackSimulator(), AerSimulator():
        assert_close(simulator.run(circuit).result().data()["saved"][1], 0)


@pytest.mark.parametrize("seed", range(12))
def test_every_save_of_a_random_noisy_circuit(seed):
    noisy = random_noisy_circuit(seed)
    circuit, state = noisy.circuit.copy(), noisy.density_matrix()
    observable, qubits = random_hermitian(4, seed=seed), [circuit.num_qubits - 1, 0]
    mean = state.expectation_value(observable, qubits).real
    variance = state.expectation_value(observable @ observable, qubits).real - mean**2
    circuit.save_state(label="state")
    circuit.save_density_matrix(label="list", pershot=True)
    circuit.save_probabilities(qubits, label="sum", unnormalized=True)
    circuit.save_amplitudes_squared([1, 2], label="squares")
    circuit.save_expectation_value(observable, qubits, label="given", conditional=True)
    circuit.save_expectation_value_variance(observable, qubits, label="variance")
    circuit.measure_all()
    result = run(circuit, noise_model=noisy.model, shots=2000, seed_simulator=seed)
    data = result.data()
    assert_close(data["state"], state)
    assert_close(data["list"], [state.data])
    assert_close(data["sum"] / 2000, state.probabilities(qubits))
    assert_close(data["squares"], state.probabilities()[1:3])
    assert_close(data["given"]["0x0"], mean)
    assert_close(data["variance"], [mean, variance])
    assert_distribution(int_counts(result), noisy.probabilities())


def conditional_x(circuit):
    with circuit.if_test((0, 0)) as otherwise:
        circuit.x(0)
    with otherwise:
        circuit.h(0)


def looped_x(circuit):
    with circuit.for_loop(range(2)):
        circuit.x(0)


def entangle_and_reset(circuit):
    circuit.ry(0.7, 1)
    circuit.cx(1, 0)
    circuit.reset(1)


BEFORE = {
    "reset": entangle_and_reset,
    "set_statevector": lambda circuit: circuit.set_statevector(random_statevector(8, seed=2)),
    "placed error": lambda circuit: circuit.append(depolarizing_error(0.3, 2), [2, 0]),
    "if": conditional_x,
    "for": looped_x,
}


@pytest.mark.parametrize("pershot", [False, True])
@pytest.mark.parametrize("before", BEFORE)
def test_operations_before_a_save_as_in_plain_aer(before, pershot):
    circuit = noisy_x(3)
    BEFORE[before](circuit)
    circuit.x(0)
    circuit.save_density_matrix(label="saved", pershot=pershot)
    circuit.measure(0, 0)
    aers = AerSimulator(noise_model=HALF).run(circuit, shots=9).result()
    assert aers.results[0].metadata["method"] == "density_matrix"
    ours = run(circuit, noise_model=HALF, shots=9)
    assert np.shape(ours.data()["saved"]) == np.shape(aers.data()["saved"])
    assert_close(ours.data()["saved"], aers.data()["saved"])


@pytest.mark.parametrize("qubits", [[1], [2, 0], [1, 2, 0]])
def test_an_average_after_initialize(qubits):
    circuit, amplitudes = noisy_x(3), random_statevector(2 ** len(qubits), seed=1)
    circuit.initialize(amplitudes, qubits)
    circuit.save_density_matrix()
    expected = DensityMatrix(np.diag([0.25, 0, 0, 0, 0, 0, 0, 0.75])).reset(qubits)
    expected = expected.evolve(StatePreparation(amplitudes), qubits)
    assert_close(run(circuit, noise_model=HALF).data()["density_matrix"], expected)


def test_what_no_measurement_depends_on_leaves_a_list_exact():
    circuit = noisy_x(2)
    circuit.save_expectation_value(Z, [0], label="saved", pershot=True)
    circuit.measure(0, 0)
    circuit.reset(0)
    with circuit.if_test((0, 1)):
        circuit.y(1)
    for simulator in QStackSimulator(noise_model=HALF), AerSimulator(noise_model=HALF):
        assert simulator.run(circuit).result().data()["saved"] == pytest.approx([-0.5])


def test_what_follows_the_last_save_keeps_it_exact():
    circuit = noisy_x(2)
    circuit.save_expectation_value(Z, [0], label="saved")
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.y(0)
    circuit.measure(0, 1)
    result = run(circuit, noise_model=HALF)
    assert_close(result.data()["saved"], -0.5)
    assert_distribution(int_counts(result), np.array([0.25, 0.75, 0, 0]))


def test_a_measurement_of_another_qubit_and_a_later_initialize_keep_a_save_exact():
    measuring, initializing = QuantumCircuit(2, 2), QuantumCircuit(2)
    measuring.x([0, 1])
    with measuring.if_test((measuring.clbits[1], 0)):
        measuring.z(0)
    measuring.measure(1, 1)
    measuring.save_expectation_value(Pauli("Z"), [0], label="z")
    initializing.x(0)
    initializing.save_expectation_value(Pauli("Z"), [0], label="z", pershot=True)
    initializing.initialize([0.6, 0.8], 0)
    result = run([measuring, initializing], noise_model=HALF, shots=2001)
    assert [result.data(0)["z"], *result.data(1)["z"]] == pytest.approx([-0.5, -0.5])
    assert_distribution(int_counts(result), {0: 0.25, 2: 0.75})


def test_a_save_in_a_loop_that_measures_follows_each_shot():
    circuit = noisy_x()
    with circuit.while_loop((0, 0)):
        circuit.save_expectation_value(Z, [0], label="saved")
        circuit.measure(0, 0)
        circuit.y(0)
    result = run(circuit, noise_model=HALF, shots=4000)
    assert result.results[0].metadata["saves_are_sampled"]
    # A quarter of the shots pass twice, and see -1 the second time.
    assert result.data()["saved"] == pytest.approx((-0.5 - 0.25) / 1.25, abs=0.04)


def test_each_shot_lists_its_own_state_where_aer_does():
    circuit = noisy_x()
    circuit.save_expectation_value(Z, [0], label="saved", pershot=True)
    named = QStackSimulator(method="statevector", noise_model=HALF).run(circuit, shots=200)
    initialized = QuantumCircuit(1, 1)
    initialized.initialize([1, 0])
    initialized.compose(circuit, inplace=True)
    circuit.measure(0, 0)
    circuit.h(0)
    circuit.measure(0, 0)
    others = (run(one, noise_model=HALF, shots=200) for one in (circuit, initialized))
    for result in named.result(), *others:
        assert set(result.data()["saved"].round(9)) == {-1, 1}


def test_save_state_keeps_a_statevector_beside_the_density_matrix():
    circuit = noisy_x()
    circuit.save_state()
    result = run(circuit, noise_model=HALF)
    assert_close(result.data()["density_matrix"], np.diag([0.25, 0.75]))
    assert_close(result.get_statevector().probabilities().max(), 1)


def test_each_binding_has_its_own_variance():
    angle, angles = Parameter("angle"), np.array([0, 0.3, 2])
    circuit = noisy_x()
    circuit.ry(angle, 0)
    circuit.save_expectation_value_variance(Z, [0], label="saved")
    circuit.measure(0, 0)
    result = run(circuit, [{angle: angles}], noise_model=HALF)
    for index, mean in enumerate(-0.5 * np.cos(angles)):
        assert_close(result.data(index)["saved"], [mean, 1 - mean**2])


def test_the_method_can_be_set_and_cleared():
    circuit, simulator = noisy_x(), QStackSimulator()
    circuit.save_expectation_value(Z, [0], label="saved", pershot=True)

    def listed():
        return len(simulator.run(circuit, shots=5, noise_model=HALF).result().data()["saved"])

    simulator.set_options(method="statevector")
    assert listed() == 5
    simulator.clear_options()
    assert listed() == 1
