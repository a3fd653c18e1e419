"""Every way of handing over a noise model keeps all of it."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qiskit_aer.primitives
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, XGate
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerError, AerSimulator, noise
from qiskit_ibm_runtime import server_side

from qiskit_qstack.simulator import EstimatorV2, QStackSimulator, SamplerV2, compile_program
from tests.simulator.compiler.test_noise import FLIP, model_with

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:.*local testing mode")

LINE = [[0, 1], [1, 2], [2, 3]]


def flip_control(*_):
    return noise.pauli_error([("IX", 1)])


def whole_model(with_pass=True):
    """Each of its four parts flips one qubit of `probe`."""
    model = model_with((FLIP, "id"), (FLIP, "rz", 1))
    model.add_readout_error([[0, 1], [1, 0]], [3])
    if with_pass:
        model._custom_noise_passes.append(noise.LocalNoisePass(flip_control, CXGate))
    return model


def probe(measured=True):
    circuit = QuantumCircuit(4)
    circuit.id(0)
    circuit.rz(0.1, 1)
    circuit.cx(2, 3)
    return circuit.measure_all(inplace=False) if measured else circuit


def device():
    return GenericBackendV2(4, coupling_map=LINE, seed=1)


def set_later(backend, model):
    backend.set_options(noise_model=model)
    return backend


SOURCES = {
    "aer": lambda model: AerSimulator(noise_model=model),
    "aer with couplings": lambda model: AerSimulator(noise_model=model, coupling_map=LINE),
    "aer by density": lambda model: AerSimulator(noise_model=model, method="density_matrix"),
    "aer device": lambda model: AerSimulator.from_backend(device(), noise_model=model),
    "ours": lambda model: QStackSimulator(noise_model=model),
    "ours with couplings": lambda model: QStackSimulator(noise_model=model, coupling_map=LINE),
    "ours set later": lambda model: set_later(QStackSimulator.from_backend(device()), model),
}


def sampled(sampler):
    return sampler.run([probe()], shots=3).result()[0].data.meas.get_counts()


def estimated(estimator):
    labels = ["IIIZ", "IIZI", "IZII"]
    return estimator.run([(probe(False), labels)]).result()[0].data.evs.round(9).tolist()


@pytest.mark.parametrize("name", SOURCES)
def test_from_a_simulator(name):
    source = SOURCES[name](whole_model())
    simulator = QStackSimulator.from_backend(source)
    assert simulator.run(probe(), shots=3).result().get_counts() == {"1111": 3}
    assert sampled(SamplerV2.from_backend(source)) == {"1111": 3}
    assert estimated(EstimatorV2.from_backend(source)) == [-1, -1, -1]


def test_a_simulator_with_couplings_still_runs_every_gate():
    model = model_with((noise.depolarizing_error(0.5, 2), "cx"))
    estimator = EstimatorV2.from_backend(AerSimulator(noise_model=model, coupling_map=[[0, 1]]))
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    assert estimator.run([(circuit, "ZZ")]).result()[0].data.evs == pytest.approx(0.5)


def test_a_simulator_of_a_device_keeps_its_gates_and_its_lack_of_noise():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    with pytest.raises(AerError, match="transpile the circuit"):
        EstimatorV2.from_backend(AerSimulator.from_backend(device())).run([(circuit, "X")]).result()
    ideal = AerSimulator.from_backend(device(), noise_model=None)
    assert estimated(EstimatorV2.from_backend(ideal)) == [1, 1, 1]
    assert 0.9 < estimated(EstimatorV2.from_backend(device()))[2] < 1


@pytest.mark.parametrize("group", ["backend_options", "run_options"])
@pytest.mark.parametrize("make_source", [None, device, AerSimulator, QStackSimulator])
def test_through_a_primitives_options(group, make_source):
    def make(kind, **options):
        return kind(**options) if make_source is None else kind.from_backend(source, **options)

    source, model = make_source and make_source(), whole_model()
    assert sampled(make(SamplerV2, options={group: {"noise_model": model}})) == {"1111": 3}
    estimator = make(EstimatorV2)
    before = estimated(estimator)
    getattr(estimator.options, group)["noise_model"] = model
    assert estimated(estimator) == [-1, -1, -1]
    getattr(estimator.options, group).clear()
    assert estimated(estimator) == before


@pytest.mark.parametrize("kind", [AerSimulator, QStackSimulator])
def test_set_on_the_simulator_after_the_primitive_is_made(kind):
    source = kind()
    sampler = SamplerV2.from_backend(source)
    source.set_options(noise_model=whole_model())
    assert sampled(sampler) == {"1111": 3}


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))]
)
def test_copies(duplicate):
    simulator = QStackSimulator(noise_model=whole_model())
    assert duplicate(simulator).run(probe(), shots=3).result().get_counts() == {"1111": 3}
    sampler = SamplerV2.from_backend(AerSimulator(noise_model=whole_model()))
    assert sampled(duplicate(sampler)) == {"1111": 3}


def test_on_an_executor():
    with ThreadPoolExecutor(1) as executor:
        simulator = QStackSimulator(noise_model=whole_model(), executor=executor)
        assert simulator.run(probe(), shots=3).result().get_counts() == {"1111": 3}
        assert estimated(EstimatorV2.from_backend(simulator)) == [-1, -1, -1]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda backend: BackendSamplerV2(backend=backend),
        qiskit_aer.primitives.SamplerV2.from_backend,
        server_side.Sampler,
    ],
)
def test_inside_other_samplers(wrap):
    assert sampled(wrap(QStackSimulator(noise_model=whole_model()))) == {"1111": 3}


def test_a_dictionary():
    model = whole_model(with_pass=False).to_dict()
    program = compile_program(probe(), noise_model=model)
    for result in [
        QStackSimulator(noise_model=model).run(probe(), shots=3).result(),
        QStackSimulator().run(probe(), shots=3, noise_model=model).result(),
        QStackSimulator().run_program(program, shots=3),
    ]:
        assert result.get_counts() == {"1011": 3}
    with pytest.raises(ValueError, match="from_dict cannot read"):
        QStackSimulator(noise_model={"errors": [{"type": "unknown"}]})
    with pytest.raises(TypeError, match="noise_model must be a NoiseModel, got str"):
        QStackSimulator(noise_model="ideal")


def test_runtimes_simulator_options():
    for model, bits in (whole_model(), "1111"), (whole_model(False).to_dict(), "1011"):
        options = {"simulator": {"noise_model": model}}
        assert sampled(server_side.Sampler(QStackSimulator(), options=options)) == {bits: 3}


def test_a_job_has_the_model_as_it_was_at_the_run():
    model, jobs = noise.NoiseModel(), []
    estimator = EstimatorV2(options={"backend_options": {"noise_model": model}})
    for _ in range(2):
        jobs.append(estimator.run([(probe(False), "IIIZ")] * 30))
        model.add_all_qubit_quantum_error(FLIP, "id", warnings=False)
    values = [[pub.data.evs for pub in job.result()] for job in jobs]
    np.testing.assert_allclose(values, [[1] * 30, [-1] * 30])


def test_what_cannot_be_applied_is_not_passed_over():
    model = noise.NoiseModel()
    model.add_readout_error(np.eye(4)[::-1], [0, 1])
    with pytest.warns(UserWarning, match=r"joint error of 'measure' on qubits \[0, 1\]") as caught:
        QStackSimulator().run(probe(), noise_model=model).result()
    assert len(caught) == 1
    with pytest.raises(AerError, match="add it by the gate's name"):
        QStackSimulator().run(probe(), noise_model=model_with((FLIP, XGate()))).result()


def test_the_seed_and_shots_of_aers_simulator_come_with_its_model():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.id(0)
    options = {"noise_model": whole_model(), "seed_simulator": 5, "shots": 48}
    own, other = (
        EstimatorV2.from_backend(kind(**options)).run([(circuit, "Z")]).result()[0].data
        for kind in (QStackSimulator, AerSimulator)
    )
    assert (own.evs, own.stds) == (other.evs, other.stds)
