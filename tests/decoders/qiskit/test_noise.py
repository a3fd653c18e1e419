"""The noise in `to_stim()`, against exact density matrices and against the simulator."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, library
from qiskit.quantum_info import Clifford, Kraus, Pauli
from qiskit.transpiler import TransformationPass
from qiskit_aer import noise
from scipy.stats import chi2

from qiskit_qstack.decoders import DetectorCircuit
from qiskit_qstack.simulator import QStackSimulator
from tests.decoders.qiskit.test_detector_circuit import each_clbit, flip, noise_on
from tests.noisy_circuits import random_noisy_circuit

SHOTS = 200_000


def stim_counts(circuit, model, **options):
    """Count the outcomes of `to_stim()`. Bit i of the index is clbit i."""
    translated = DetectorCircuit(
        circuit, detectors=[], observables=[], noise_model=model, **options
    )
    bits = translated.to_stim().compile_sampler(seed=1).sample(SHOTS)
    return np.bincount(bits @ (1 << np.arange(bits.shape[1])), minlength=1 << bits.shape[1])


def simulator_counts(circuit, model, shots):
    backend = QStackSimulator(noise_model=model, max_parallel_threads=1)
    counts = backend.run(circuit, shots=shots, seed_simulator=1).result().get_counts()
    return np.bincount([int(key, 2) for key in counts], [*counts.values()], 1 << circuit.num_clbits)


def assert_same_distribution(first, second):
    """A chi-squared test of two samples, which would reject one right pair in a million."""
    seen = first + second > 0
    ratio = np.sqrt(second.sum() / first.sum())
    statistic = ((first * ratio - second / ratio)[seen] ** 2 / (first + second)[seen]).sum()
    assert statistic < chi2.isf(1e-6, max(1, seen.sum() - 1))


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_random_noisy_circuits(seed, mirrored):
    case = random_noisy_circuit(seed, length=5 if mirrored else 8, clifford=True, mirrored=mirrored)
    circuit = case.circuit.measure_all(inplace=False)
    ours = stim_counts(circuit, case.model)
    assert_same_distribution(ours, 1e12 * case.probabilities())
    assert_same_distribution(ours, simulator_counts(circuit, case.model, 10_000))


def test_an_open_control_keeps_the_noise_of_cx():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1, ctrl_state=0)
    circuit.measure_all()
    dem = each_clbit(circuit, noise_model=noise_on("cx", flip(0.2, "XX"))).error_model()
    assert str(dem.rounded(9)) == "error(0.2000000000000000111) D0 D1"


def _custom():
    body = QuantumCircuit(2, name="custom")
    body.cx(0, 1)
    return body.to_gate()


def _x_gate():
    body = QuantumCircuit(1, name="flip")
    body.x(0)
    return body.to_gate()


@pytest.mark.parametrize(
    "gate",
    [
        library.SwapGate(),
        library.iSwapGate(),
        library.DCXGate(),
        library.CZGate(ctrl_state=0, label="tag"),
        library.RZZGate(np.pi / 2),
        library.XXPlusYYGate(np.pi),
        library.MCXGate(1),
        library.PauliGate("XZ"),
        library.UnitaryGate(library.CXGate()),
        library.UnitaryGate(library.CXGate(), label="tag"),
        library.DiagonalGate([1, 1, 1, -1]),
        library.PermutationGate([1, 0]),
        library.LinearFunction([[1, 0], [1, 1]]),
        library.PauliEvolutionGate(Pauli("XX"), np.pi / 2),
        Clifford(library.CXGate()),
        library.MCMTGate(library.XGate(), 1, 1),
        library.UCGate([np.eye(2), library.XGate().to_matrix()]),
        _custom(),
        _custom().inverse(annotated=True),
        _x_gate().control(1, annotated=False),
    ],
    ids=lambda gate: gate.name,
)
def test_each_kind_of_gate_gets_the_errors_that_the_simulator_gives_it(gate):
    circuit = QuantumCircuit(2)
    circuit.append(gate, [1, 0])
    circuit.measure_all()
    for keys in ([gate.name], ["tag"], ["XZ"], ["cx", "cz", "swap", "rxx", "x", "h", "unitary"]):
        model = noise.NoiseModel()
        for key in keys:
            error = flip(0.3) if key in ("x", "h", "unitary") else flip(0.3, "IX")
            model.add_all_qubit_quantum_error(error, key)
        assert_same_distribution(
            stim_counts(circuit, model), simulator_counts(circuit, model, 1000)
        )


class _FlipsAtTheStart(TransformationPass):
    def run(self, dag):
        dag.apply_operation_front(flip(0.3).to_instruction(), dag.qubits[:1])
        return dag


def _with_pass(noise_pass):
    model = noise.NoiseModel()
    model._custom_noise_passes.append(noise_pass)
    return model


def _after(op_type, error, method="append"):
    return _with_pass(noise.LocalNoisePass(lambda *_: error, op_types=op_type, method=method))


@pytest.mark.parametrize(
    "model",
    [
        _after(library.XGate, flip(0.3)),
        _after(library.XGate, Kraus(flip(0.3)).to_instruction()),
        _after(library.XGate, flip(0.7), "replace"),
        _after(Measure, flip(0.3), "prepend"),
        _with_pass(_FlipsAtTheStart()),
        noise_on("delay", flip(0.3)),
    ],
)
def test_noise_passes_and_delays_are_kept(model):
    circuit = QuantumCircuit(1, 1)
    circuit.append(_x_gate(), [0])
    circuit.delay(100, 0, "ns")
    circuit.measure(0, 0)
    assert stim_counts(circuit, model) / SHOTS == pytest.approx([0.3, 0.7], abs=0.005)


def test_relaxation_in_a_delay_needs_the_twirl():
    circuit = QuantumCircuit(1, 1)
    circuit.delay(30, 0, "us")
    circuit.measure(0, 0)
    model = _with_pass(noise.RelaxationNoisePass([1e-4], [1e-4], op_types=Delay))
    with pytest.raises(ValueError, match="not a Pauli error: pass twirl=True"):
        each_clbit(circuit, noise_model=model)
    error = each_clbit(circuit, noise_model=model, twirl=True).error_model()[0]
    assert error.args_copy() == pytest.approx([(1 - np.exp(-0.3)) / 2])


def test_noise_that_stim_cannot_hold_is_refused():
    circuit = QuantumCircuit(2, 2)
    circuit.reset(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((0, 1)):
        circuit.x(1)
    readout, reset = noise.NoiseModel(), noise.NoiseModel()
    readout.add_readout_error(np.full((4, 4), 0.25), [0, 1])
    reset._local_quantum_errors["reset"] = {(0, 1): flip(0.1, "XX")}
    for model, message in [
        (readout, "error of qubit 0 is shared with other qubits"),
        (reset, "reset error of qubit 0 is shared"),
        (_with_pass(_FlipsAtTheStart()), "custom passes are all LocalNoisePass"),
        (noise_on("reset", noise.PauliLindbladError(["X"], [-0.1])), "negative probability"),
        (noise_on("reset", noise.PauliError(["I", "X"], [1.1, -0.1])), "negative probability"),
    ]:
        with pytest.raises(ValueError, match=message):
            each_clbit(circuit, noise_model=model)


def test_tiny_rates_and_edited_copies_are_kept():
    original = flip(0.1)
    edited = original.copy()
    edited._probs = [0.4, 0.6]
    circuit = QuantumCircuit(4)
    for qubit, error in enumerate(
        [original, edited, noise.PauliLindbladError(["X"], [1e-12]), flip(1e-12)]
    ):
        circuit.append(error, [qubit])
    circuit.measure_all()
    rates = [error.args_copy()[0] for error in each_clbit(circuit).error_model()]
    assert rates == pytest.approx([0.1, 0.4, 1e-12, 1e-12], rel=1e-6, abs=0)
