import copy
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error

from qiskit_qstack._common.device_noise import CalibratedErrors
from qiskit_qstack.simulator import QStackSimulator

FLIP = pauli_error([("X", 1)])


def device(**options):
    return GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=5, **options)


def circuit():
    circuit = QuantumCircuit(3)
    circuit.sx(0)
    circuit.reset(1)
    circuit.cx(0, 1)
    circuit.delay(40_000, 1)
    circuit.x(1)
    circuit.save_density_matrix([0, 1])
    return circuit


def state(simulator):
    result = simulator.run(circuit(), method="density_matrix", shots=1).result()
    return result.data()["density_matrix"].data


def test_a_run_builds_only_its_own_errors_and_they_are_aers(monkeypatch):
    backend = device()
    expected = state(AerSimulator.from_backend(backend))
    simulator = copy.deepcopy(QStackSimulator.from_backend(backend))
    backend.target["cx"][0, 1].error = 0.5  # As in Aer, a later calibration changes nothing.
    build, built = CalibratedErrors.build, set()
    monkeypatch.setattr(
        CalibratedErrors, "build", lambda self, qubits: built.update(qubits) or build(self, qubits)
    )
    np.testing.assert_allclose(state(simulator), expected, atol=1e-12)
    assert built == {0, 1}


@pytest.mark.parametrize("through", [copy.copy, lambda model: pickle.loads(pickle.dumps(model))])
def test_whoever_reads_the_model_sees_all_of_it(through):
    model = through(QStackSimulator.from_backend(device()).options.noise_model)
    aers = NoiseModel.from_backend(device())
    np.testing.assert_allclose(
        state(AerSimulator(noise_model=model)), state(AerSimulator(noise_model=aers)), atol=1e-12
    )
    assert model == aers
    assert str(model) == str(aers)


def test_an_edit_reaches_its_own_simulator_and_no_copy():
    simulator = QStackSimulator.from_backend(device())
    before, twin = state(simulator), copy.deepcopy(simulator)
    aers = NoiseModel.from_backend(device())
    for model in (simulator.options.noise_model, aers):
        model.add_quantum_error(FLIP, "x", [1], warnings=False)
    np.testing.assert_allclose(state(simulator), state(AerSimulator(noise_model=aers)), atol=1e-12)
    np.testing.assert_array_equal(state(twin), before)
    twin.options.noise_model.reset()
    assert twin.options.noise_model.is_ideal()


def test_a_device_without_noise_has_no_model():
    with pytest.warns(UserWarning, match="no QubitProperties"):
        assert QStackSimulator.from_backend(device(noise_info=False)).options.noise_model is None
