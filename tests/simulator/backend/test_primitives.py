import pickle
from concurrent.futures import CancelledError

import numpy as np
import pytest
import qiskit_aer.primitives
import qiskit_ibm_runtime
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, primitives
from qiskit.circuit import Parameter
from qiskit.circuit.library import RXGate, efficient_su2
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_aer import AerError, AerSimulator
from qiskit_aer.noise import LocalNoisePass, NoiseModel, amplitude_damping_error
from qiskit_algorithms.gradients import LinCombEstimatorGradient
from qiskit_ibm_runtime import estimator, sampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_qstack.simulator import EstimatorV2, QStackSimulator, SamplerV2
from qiskit_qstack.simulator._engines import simulation as _engine
from tests.simulator.backend.test_backend import endless, ghz
from tests.simulator.compiler.test_noise import model_with

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:.*local testing mode")


@pytest.fixture(params=["ideal", "device"])
def watched(request, monkeypatch):
    """A simulator, and a list of our engine's runs. Any use of Aer's engine fails."""
    runs, original = [], _engine.Simulation.run

    def counted(self, *arguments):
        runs.append(self)
        return original(self, *arguments)

    monkeypatch.setattr(_engine.Simulation, "run", counted)
    monkeypatch.setattr(AerSimulator, "_execute_circuits", lambda *_: pytest.fail("Aer ran"))
    if request.param == "ideal":
        return QStackSimulator(), runs
    return QStackSimulator.from_backend(FakeManilaV2(), noise_model=None), runs


def flip():
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.rz(Parameter("a"), 0)
    circuit.sx(0)
    circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize(
    "wrap",
    [
        lambda backend: primitives.BackendSamplerV2(backend=backend),
        qiskit_aer.primitives.SamplerV2.from_backend,
        qiskit_ibm_runtime.SamplerV2,
        sampler.SamplerV2,
        SamplerV2.from_backend,
    ],
)
def test_samplers_reach_our_engine(watched, wrap):
    simulator, runs = watched
    pub = flip().measure_all(inplace=False), [[0.0], [np.pi]]
    bits = wrap(simulator).run([pub], shots=10).result()[0].data.meas
    assert [bits.get_counts(index) for index in (0, 1)] == [{"11": 10}, {"00": 10}]
    assert runs


@pytest.mark.parametrize(
    "wrap",
    [
        lambda backend: primitives.BackendEstimatorV2(backend=backend),
        qiskit_aer.primitives.EstimatorV2.from_backend,
        qiskit_ibm_runtime.EstimatorV2,
        estimator.EstimatorV2,
        EstimatorV2.from_backend,
    ],
)
def test_estimators_reach_our_engine(watched, wrap):
    simulator, runs = watched
    values = wrap(simulator).run([(flip(), "ZI", [[0.0], [np.pi]])]).result()[0].data.evs
    np.testing.assert_allclose(values, [-1, 1], atol=1e-9)
    assert runs


def test_sampler_splits_registers_like_qiskit():
    first, second = ClassicalRegister(11, "first"), ClassicalRegister(3, "second")
    circuit = QuantumCircuit(QuantumRegister(4), first, second, metadata={"id": 1})
    circuit.x([0, 2])
    circuit.rx(Parameter("a"), 3)
    circuit.measure([0, 1, 2, 3], [first[9], first[0], second[0], second[2]])
    pubs = [(circuit, np.pi * np.arange(6).reshape(2, 3, 1), 4), (circuit, [np.pi])]
    ours, expected = (
        each.run(pubs, shots=3).result() for each in (SamplerV2(), primitives.StatevectorSampler())
    )
    for own, other in zip(ours, expected, strict=True):
        assert dict(own.data) == dict(other.data)
        assert other.metadata.items() <= own.metadata.items()


def test_sampler_seeds():
    first, again = (SamplerV2(seed=3).run([ghz(2)] * 2).result() for _ in range(2))
    assert first[0].data.meas == again[0].data.meas != first[1].data.meas


def test_estimator_is_exact_and_broadcasts():
    circuit, rng = efficient_su2(5, reps=1), np.random.default_rng(1)
    observables = [
        [SparsePauliOp(["XYZIX", "IIZZI", "IIIII"], [0.5, -2, 3])],
        [SparsePauliOp("YIIIY")],
        [SparsePauliOp.from_sparse_observable(SparseObservable("0+IlZ"))],
    ]
    values = rng.uniform(-3, 3, (4, circuit.num_parameters))
    pubs = [(circuit, observables, values), (circuit.assign_parameters(values[0]), "IIIII")]
    expected = primitives.StatevectorEstimator().run(pubs).result()
    observables[2] = [SparseObservable("0+IlZ")]  # Qiskit's estimator takes no projectors.
    job = EstimatorV2().run(pubs)
    for own, other in zip(pickle.loads(pickle.dumps(job)).result(), expected, strict=True):
        assert own.data.shape == other.data.shape
        np.testing.assert_allclose(own.data.evs, other.data.evs, atol=1e-12)
        assert not own.data.stds.any()


def test_estimator_reports_the_error_of_trajectories():
    circuit = QuantumCircuit(100, 1)
    circuit.x(70)
    circuit.measure(70, 0)
    circuit.id(70)
    model = model_with((amplitude_damping_error(0.3), "x"))
    options = {"backend_options": {"noise_model": model}, "run_options": {"seed_simulator": 1}}
    observable = SparsePauliOp.from_sparse_list([("Z", [70], 1)], 100)
    data = EstimatorV2(options=options).run([(circuit, observable)]).result()[0].data
    error = np.sqrt((1 - 0.4**2) / 1024)
    assert data.evs == pytest.approx(-0.4, abs=4 * error)
    assert data.stds == pytest.approx(error, rel=0.6)

    del circuit.data[1]  # Without the measurement, the density matrix gives the exact value.
    data = EstimatorV2(options=options).run([(circuit, observable)]).result()[0].data
    assert (data.evs, data.stds) == pytest.approx((-0.4, 0), abs=1e-12)


def test_estimator_precision_adds_noise():
    estimator = EstimatorV2(options={"run_options": {"seed_simulator": 1}})
    data = estimator.run([(QuantumCircuit(1), ["Z"] * 400)], precision=0.1).result()[0].data
    assert (data.evs.mean(), data.evs.std()) == pytest.approx((1, 0.1), abs=0.02)
    np.testing.assert_allclose(data.stds, 0.1)


def test_failure_and_cancellation():
    with pytest.raises(AerError, match="Insufficient memory"):
        SamplerV2(options={"backend_options": {"method": "statevector"}}).run([ghz(50)]).result()
    job = SamplerV2().run([endless()])
    assert job.cancel()
    with pytest.raises(CancelledError):
        job.result()


def measured_plus():
    """Each trajectory has a Z of 1 or -1, with equal chances."""
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.rz(Parameter("a"), 0)
    circuit.x(0)
    return circuit


@pytest.mark.parametrize(("shots", "precision"), [(64, 0), (400, 0.1)])
def test_standard_errors_are_the_spread_of_the_values(shots, precision):
    estimator = EstimatorV2(options={"run_options": {"seed_simulator": 1, "shots": shots}})
    pub = measured_plus(), SparsePauliOp("Z", 3), np.zeros((1000, 1))
    data = estimator.run([pub], precision=precision).result()[0].data
    expected = np.sqrt(9 / shots + precision**2)
    # Over 1,000 values these are uncertain by 0.6% and by 2%.
    assert np.sqrt(np.mean(data.stds**2)) == pytest.approx(expected, rel=0.02)
    assert data.evs.std() == pytest.approx(expected, rel=0.07)


def test_exact_and_sampled_bindings_in_one_pub():
    circuit = QuantumCircuit(12)
    circuit.x(0)
    circuit.rx(Parameter("a"), 0)
    circuit.cx(range(11), range(1, 12))
    model = NoiseModel()
    damping = amplitude_damping_error(0.5)
    model._custom_noise_passes.append(
        LocalNoisePass(lambda gate, _: damping if gate.params[0] else None, RXGate)
    )
    options = {"run_options": {"noise_model": model, "seed_simulator": 1}}
    pub = circuit, "Z" + "I" * 11, [[0], [2 * np.pi]]
    data = EstimatorV2(options=options).run([pub]).result()[0].data
    assert data.evs == pytest.approx([-1, 0], abs=0.12)
    assert data.stds == pytest.approx([0, 1 / 32], rel=0.6, abs=1e-12)


def test_qiskit_algorithms_takes_gradients():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("a"), 0)
    job = LinCombEstimatorGradient(EstimatorV2()).run([circuit], [SparsePauliOp("Z")], [[0.3]])
    assert job.result().gradients[0] == pytest.approx([-np.sin(0.3)])
    assert EstimatorV2(options={"default_precision": 0.1}).default_precision == 0.1


def test_the_small_terms_of_an_observable_count():
    terms = [("ZI", 1e-9), ("XI", 1), ("IZ", 2e-12)]
    forms = [SparsePauliOp.from_list(terms), SparseObservable.from_list(terms), dict(terms)]
    pub = QuantumCircuit(2), [*forms, SparsePauliOp("ZZ", 1.002e-9), {"00": 1.002e-9}]
    np.testing.assert_allclose(EstimatorV2().run([pub]).result()[0].data.evs, 1.002e-9, rtol=1e-12)
    with pytest.raises(ValueError, match="Non-Hermitian"):
        EstimatorV2().run([(QuantumCircuit(1), SparsePauliOp(["Z", "X"], [1e-9, 1j]))])
