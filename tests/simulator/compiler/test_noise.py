"""Noise against density matrices."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier, Duration, Instruction, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import DiagonalGate, Initialize, PauliGate, UCGate, XGate, XXPlusYYGate
from qiskit.quantum_info import DensityMatrix, Kraus, random_hermitian, random_quantum_channel
from qiskit.transpiler.passes import HighLevelSynthesis
from qiskit_aer import AerError, AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

from qiskit_qstack.simulator import QStackSimulator
from tests.simulator.compiler.test_gates import custom_gate
from tests.simulator.support import TOLERANCE, assert_distribution, int_counts, random_pair, run

FLIP = noise.pauli_error([("X", 1)])
ERRORS = {
    "pauli": noise.pauli_error([("XZ", 0.1), ("IY", 0.2), ("II", 0.7)]),
    "depolarizing": noise.depolarizing_error(0.1, 2),
    "reset": noise.reset_error(0.1, 0.05).tensor(noise.reset_error(0.2)),
    "damping": noise.amplitude_damping_error(0.15, 0.2).tensor(noise.phase_damping_error(0.3)),
    "relaxation": noise.thermal_relaxation_error(50, 70, 5).expand(
        noise.thermal_relaxation_error(50, 30, 9)
    ),
    "kraus": noise.kraus_error(Kraus(random_quantum_channel(4, rank=3, seed=1)).data),
    "coherent": noise.coherent_unitary_error(Kraus(custom_gate()).data[0]),
    "sparse pauli": noise.PauliError(["II", "XY", "ZI"], [0.8, 0.15, 0.05]),
    "lindblad": noise.PauliLindbladError(["XI", "ZZ", "IY"], [0.05, 0.1, 0.02]),
}


def model_with(*errors):
    model = noise.NoiseModel()
    for error, name, *qubits in errors:
        if qubits:
            model.add_quantum_error(error, name, qubits, warnings=False)
        else:
            model.add_all_qubit_quantum_error(error, name)
    return model


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("name", ERRORS)
def test_errors_against_the_density_matrix(name, precision):
    circuit, _ = random_pair(5, 30, 3, names=("u", "cx"), window=5)
    circuit.data = [item for item in circuit.data if item.name in ("u", "cx")]
    expected = DensityMatrix.from_int(0, 32)
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        expected = expected.evolve(item.operation, qubits)
        if item.name == "cx":
            expected = expected.evolve(ERRORS[name].to_quantumchannel(), qubits)
    options = {"noise_model": model_with((ERRORS[name], "cx")), "precision": precision}
    circuit.save_density_matrix()
    result = run(circuit.measure_all(inplace=False), shots=20000, **options)
    assert_distribution(int_counts(result), expected.probabilities())
    actual = result.data()["density_matrix"].data
    np.testing.assert_allclose(actual, expected.data, atol=TOLERANCE[precision])

    circuit.save_probabilities([0], pershot=True)  # Only trajectories can give this.
    circuit.measure_all()
    result = run(circuit, shots=6000, **options)
    assert_distribution(int_counts(result), expected.probabilities())
    # Each shot gives a pure state, so the mean's squared distance is about 1 / shots at most.
    assert np.linalg.norm(result.data()["density_matrix"].data - expected.data) < 2.5 / 6000**0.5


@pytest.mark.parametrize("seed", range(6))
def test_averages_over_many_shots_of_few_qubits_are_exact(simd, seed):
    num_qubits, rng = 2 + seed, np.random.default_rng(seed)
    circuit = QuantumCircuit(num_qubits)
    for error in ERRORS["relaxation"], ERRORS["kraus"], ERRORS["reset"]:
        circuit.compose(
            random_pair(num_qubits, 4, int(rng.integers(99)), ("u", "cy", "swap"))[0], inplace=True
        )
        circuit.append(error, rng.permutation(num_qubits)[:2].tolist())
        circuit.reset(int(rng.integers(num_qubits)))
        circuit.sx(circuit.qubits)
    plain = HighLevelSynthesis(qubits_initially_zero=False)(circuit)
    expected, operator = DensityMatrix(plain), random_hermitian(4, seed=seed)
    circuit.save_expectation_value(operator, [1, 0])
    circuit.save_probabilities([num_qubits - 1, 0], unnormalized=True)
    circuit.save_amplitudes_squared([2])
    data = run(circuit, shots=1000).data()
    assert data["expectation_value"] == pytest.approx(expected.expectation_value(operator, [1, 0]))
    marginal = expected.probabilities([num_qubits - 1, 0])
    np.testing.assert_allclose(data["probabilities"], 1000 * marginal, atol=1e-9)
    assert data["amplitudes_squared"] == pytest.approx([expected.probabilities()[2]])


def test_thousands_of_weak_errors_keep_the_norm():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    with circuit.for_loop(range(4000)):
        circuit.append(noise.phase_amplitude_damping_error(0.02, 0.01), [0])
        circuit.crx(0.3, 1, 0)
    circuit.save_statevector(pershot=True)
    for state in run(circuit, shots=8, precision="single").data()["statevector"]:
        assert np.linalg.norm(state.data) == pytest.approx(1, abs=1e-4)


def outcome(circuit, model):
    [value] = int_counts(run(circuit.measure_all(inplace=False), noise_model=model, shots=20))
    return value


def test_errors_by_gate_qubit_and_label():
    circuit = QuantumCircuit(4)
    circuit.id([0, 1])
    circuit.append(XGate(label="mine"), [2])
    circuit.x(3)
    assert outcome(circuit, None) == 0b1100
    assert outcome(circuit, model_with((FLIP, "id"))) == 0b1111
    assert outcome(circuit, model_with((FLIP, "id", 1))) == 0b1110
    assert outcome(circuit, model_with((FLIP, "x"))) == 0b0100
    assert outcome(circuit, model_with((FLIP, "mine"))) == 0b1000
    overridden = model_with((FLIP, "id"), (noise.pauli_error([("Z", 1)]), "id", 0))
    assert outcome(circuit, overridden) == 0b1110


@pytest.mark.parametrize(
    ("operation", "names", "others"),
    [
        (PauliGate("Z"), ["Z", "mine"], ["x"]),
        (DiagonalGate([1, -1]), ["diagonal", "mine"], []),
        (UCGate([np.eye(2)]), ["multiplexer", "mine"], []),
        (Initialize([1, 0]), ["initialize", "mine"], ["reset"]),
        (Initialize("0"), ["reset", "mine"], []),
        (QuantumCircuit(1, name="identity").to_gate(), ["identity", "mine"], []),
        (Barrier(1), [], ["barrier", "mine"]),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_the_names_by_which_an_operation_finds_its_error(operation, names, others):
    operation.label = "mine"
    circuit = QuantumCircuit(1, 1)
    circuit.append(operation, [0])
    circuit.measure(0, 0)
    for name in names + others:
        counts = run(circuit, noise_model=model_with((FLIP, name)), shots=1).get_counts()
        assert counts == {str(int(name in names)): 1}


@pytest.mark.parametrize("annotated", [False, True])
def test_errors_reach_into_a_controlled_custom_gate(annotated):
    inner, circuit = QuantumCircuit(1), QuantumCircuit(2)
    inner.x(0)
    circuit.append(inner.to_gate().control(annotated=annotated), [0, 1])
    assert outcome(circuit, model_with((FLIP.tensor(FLIP), "cx"))) == 0b11


def test_a_label_that_qiskit_gives_hides_no_error():
    circuit = QuantumCircuit(2)
    circuit.append(XXPlusYYGate(0.0), [0, 1])
    assert outcome(circuit, model_with((FLIP.tensor(FLIP), "xx_plus_yy"))) == 0b11


def test_an_error_is_shared_by_programs_and_may_change_between_them():
    error = noise.QuantumError([(XGate(), 1.0)])
    model = model_with((error, "id"), (noise.reset_error(0, 1), "z"))
    first, second = QuantumCircuit(2), QuantumCircuit(3)
    first.id(0)
    second.z(0)
    second.rx(np.pi, 1)
    second.id(2)
    assert (outcome(first, model), outcome(second, model)) == (0b01, 0b111)
    error.circuits[0].y(0)
    assert (outcome(first, model), outcome(second, model)) == (0b00, 0b011)


def test_durations_that_are_not_plain_numbers():
    model, time = noise.NoiseModel.from_backend(FakeManilaV2(), readout_error=False), Parameter("t")

    def survival(duration, unit, binds=None):
        circuit = QuantumCircuit(1)
        circuit.add_stretch(stretch)
        circuit.x(0)
        circuit.delay(duration, 0, unit)
        circuit.save_probabilities()
        return run(circuit, binds, noise_model=model).data(0)["probabilities"][1]

    stretch = expr.Stretch.new("s")
    expected = pytest.approx(np.exp(-100e-6 / FakeManilaV2().qubit_properties(0).t1), abs=1e-3)
    assert survival(time, "us", [{time: [100]}]) == expected
    assert survival(expr.lift(Duration.us(100)), None) == expected
    with pytest.raises(AerError, match="a delay needs a fixed duration"):
        survival(stretch, None)


def test_errors_come_before_a_measurement_and_after_a_reset():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.reset(0)
    assert outcome(circuit, model_with((FLIP, "reset"))) == 0b01
    assert outcome(circuit, model_with((FLIP, "measure", 1))) == 0b10


def test_a_devices_second_measurement_has_its_own_errors():
    circuit = QuantumCircuit(2, 1)
    circuit.append(Instruction("measure_2", 1, 1, []), [0], [0])
    circuit.save_probabilities([1], label="x")  # A save's label names no gate.
    assert outcome(circuit, model_with((FLIP, "measure_2"), (FLIP, "x"))) == 0b011


def test_errors_reach_into_definitions_and_branches():
    inner, circuit = QuantumCircuit(1, name="inner"), QuantumCircuit(2, 1)
    inner.id(0)
    circuit.append(inner.to_gate(), [0])
    with circuit.if_test((0, 1)):
        circuit.id(1)
    assert outcome(circuit, model_with((FLIP, "id"))) >> 1 == 0b01
    assert outcome(circuit, model_with((FLIP, "id"), (FLIP, "inner"))) >> 1 == 0b01


def test_readout_errors_change_the_bit_and_not_the_qubit():
    model, circuit = noise.NoiseModel(), QuantumCircuit(2, 3)
    model.add_all_qubit_readout_error([[1, 0], [0, 1]])
    model.add_readout_error([[0.9, 0.1], [0.3, 0.7]], [0], warnings=False)
    circuit.x(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure([1, 0], [1, 2])
    expected = {0b111: 0.49, 0b011: 0.21, 0b100: 0.21, 0b000: 0.09}
    assert_distribution(int_counts(run(circuit, noise_model=model, shots=9000)), expected)


def test_correlated_readout_error():
    rows = [[1, 0, 0, 0], [0.1, 0.2, 0.3, 0.4], [0, 0, 1, 0], [0, 0, 0, 1]]
    model, circuit = noise.NoiseModel(), QuantumCircuit(2, 2)
    model.add_readout_error(rows, [0, 1])
    circuit.x(0)
    placed = circuit.copy()
    circuit.append(Instruction("measure", 2, 2, []), [0, 1], [0, 1])
    assert_distribution(int_counts(run(circuit, noise_model=model, shots=9000)), rows[1])
    placed.measure([0, 1], [0, 1])
    placed.append(noise.ReadoutError(rows), [], [0, 1])
    assert_distribution(int_counts(run(placed, shots=9000)), rows[1])


def test_noise_with_bound_parameters():
    angle, circuit = Parameter("a"), QuantumCircuit(1)
    circuit.rx(angle, 0)
    circuit.measure_all()
    model = model_with((noise.amplitude_damping_error(0.4), "rx"))
    result = run(circuit, [{angle: [1.0, 2.0]}], noise_model=model, shots=9000)
    for index, value in enumerate([1.0, 2.0]):
        one = 0.6 * np.sin(value / 2) ** 2
        assert_distribution(int_counts(result, index), [1 - one, one])


def test_a_device_with_delays_against_aers_density_matrix():
    simulator, circuit = QStackSimulator.from_backend(FakeManilaV2()), QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, [1, 2])
    circuit.delay(60, 1, unit="us")
    circuit.sx(2)
    circuit = transpile(circuit.measure_all(inplace=False), simulator, seed_transpiler=1)
    exact = AerSimulator.from_backend(FakeManilaV2(), method="density_matrix")
    many = int_counts(exact.run(circuit, shots=400_000, seed_simulator=1).result())
    ours = simulator.run(circuit, shots=8000, seed_simulator=1).result()
    assert_distribution(int_counts(ours), {key: count / 400_000 for key, count in many.items()})
    assert simulator.name == "qstack_simulator_from(fake_manila)"

    untranspiled = QuantumCircuit(1)
    untranspiled.h(0)
    with pytest.raises(AerError, match="transpile the circuit for this backend first"):
        simulator.run(untranspiled).result()


def test_twelve_qubits_on_a_large_device():
    simulator, circuit = QStackSimulator.from_backend(FakeTorino()), QuantumCircuit(12)
    circuit.h(0)
    circuit.cx(range(11), range(1, 12))
    circuit = transpile(circuit.measure_all(inplace=False), simulator, seed_transpiler=1)
    result = simulator.run(circuit, shots=1000, seed_simulator=1).result()
    counts = result.get_counts()
    assert (circuit.num_qubits, result.results[0].metadata["num_qubits"]) == (133, 12)
    assert 400 < counts["0" * 12] + counts["1" * 12] < 950


def test_a_narrow_error_acts_on_a_gates_first_qubit_as_in_aer():
    circuit, model = QuantumCircuit(2), model_with((FLIP, "wide"))
    circuit.unitary(np.eye(4), [1, 0], label="wide")
    aer = AerSimulator().run(circuit.measure_all(inplace=False), noise_model=model, shots=1)
    assert {outcome(circuit, model): 1} == int_counts(aer.result()) == {0b10: 1}
