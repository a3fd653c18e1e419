"""The stabilizer engine, against `quantum_info` and stim's own sampler."""

from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Clbit, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CCZGate, HGate, UnitaryGate, ZGate
from qiskit.quantum_info import (
    Clifford,
    DensityMatrix,
    Pauli,
    SparsePauliOp,
    StabilizerState,
    Statevector,
    random_clifford,
    random_pauli_list,
)
from qiskit_aer.noise import (
    NoiseModel,
    QuantumError,
    ReadoutError,
    amplitude_damping_error,
    coherent_unitary_error,
    depolarizing_error,
    pauli_error,
    reset_error,
)

from qiskit_qstack.decoders import MemoryExperiment
from qiskit_qstack.simulator import QStackSimulator
from qiskit_qstack.simulator._engines.stabilizer import frames
from tests.simulator.support import (
    GATES,
    assert_distribution,
    exact_distribution,
    int_counts,
    run,
)

CLIFFORDS = "id x y z h s sdg sx sxdg cx cy cz swap iswap dcx ecr".split()  # noqa: SIM905
PAULI_ERRORS = [
    depolarizing_error(0.2, 1),
    depolarizing_error(0.3, 2),
    pauli_error([("I", 0.6), ("X", 0.1), ("Y", 0.3)]),
    pauli_error([("XIZ", 0.5), ("IYI", 0.2), ("ZXX", 0.3)]),
]
OTHER_ERRORS = [reset_error(0.2, 0.1), QuantumError([(HGate(), 0.3), (ZGate(), 0.7)])]


def stabilizer(circuit, *arguments, **options):
    return run(circuit, *arguments, method="stabilizer", **options)


def saved_clifford(circuit):
    circuit = circuit.copy()
    circuit.save_clifford()
    return stabilizer(circuit).data()["clifford"]


def refusal(circuit, **options):
    result = QStackSimulator(method="stabilizer", **options).run(circuit).result()
    assert not result.success
    return result.results[0].status


def dynamic_circuit(seed, errors, feedback):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(3, 4)

    def add(operation):
        circuit.append(operation, rng.permutation(3)[: operation.num_qubits].tolist())

    for _ in range(4):
        circuit.compose(random_clifford(3, rng).to_circuit(), inplace=True)
        add(errors[rng.integers(len(errors))])
        circuit.measure(rng.integers(3), clbit := int(rng.integers(4)))
        with circuit.if_test((circuit.clbits[clbit], int(rng.integers(2)))):
            add(GATES[rng.choice(feedback)])
            circuit.id(range(3))
        if rng.random() < 0.3:
            circuit.reset(rng.integers(3))
    circuit.measure(range(3), range(3))
    return circuit


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("errors", "feedback"),
    [(PAULI_ERRORS, ["x", "y", "z"]), (PAULI_ERRORS, CLIFFORDS), (OTHER_ERRORS, CLIFFORDS)],
    ids=["Pauli feedback", "Clifford feedback", "other errors"],
)
def test_noisy_dynamic_circuits(errors, feedback, seed):
    circuit = dynamic_circuit(seed, errors, feedback)
    counts = int_counts(stabilizer(circuit, shots=20_000))
    assert_distribution(counts, exact_distribution(circuit))


def test_a_condition_that_recurs_sees_the_bits_as_they_are_now():
    circuit = QuantumCircuit(2, 2)
    for _ in range(3):
        circuit.h(0)
        circuit.measure(0, 0)
        for qubit in (0, 1):
            with circuit.if_test((circuit.clbits[0], 1)):
                circuit.x(qubit)
    circuit.measure([0, 1], [0, 1])
    assert_distribution(int_counts(stabilizer(circuit)), {0: 0.5, 2: 0.5})


@pytest.mark.parametrize("error", PAULI_ERRORS + OTHER_ERRORS)
def test_every_case_of_an_error_has_its_chance(error):
    width = error.num_qubits
    pairs = QuantumCircuit(2 * width, 2 * width)
    pairs.h(range(width))
    pairs.cx(range(width), range(width, 2 * width))
    circuit = pairs.copy()
    circuit.append(error, range(width))
    circuit.compose(pairs.inverse(), inplace=True)
    expected = DensityMatrix(circuit.remove_final_measurements(inplace=False)).probabilities()
    circuit.measure(range(2 * width), range(2 * width))
    assert_distribution(int_counts(stabilizer(circuit, shots=50_000)), expected)


def test_loops_stores_and_noisy_feedback_match_the_statevector(monkeypatch):
    monkeypatch.setattr(frames, "_MOST_RECORDS", 3)
    circuit = QuantumCircuit(3, 3)
    tries = circuit.add_var("tries", expr.lift(0, expr.lift(7).type))
    with circuit.while_loop(expr.logic_and(expr.less(tries, 3), expr.logic_not(circuit.clbits[0]))):
        circuit.h(0)
        circuit.cx(0, 1)
        circuit.measure([0, 1], [0, 1])
        circuit.store(tries, expr.add(tries, 1))
    with circuit.switch(tries) as case:
        with case(1):
            circuit.x(2)
        with case(2):
            circuit.y(1)
        with case(case.DEFAULT):
            circuit.cx(1, 2)
    circuit.measure([1, 2], [1, 2])
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.4, 1), ["x", "y"])
    model.add_all_qubit_readout_error([[0.9, 0.1], [0.3, 0.7]])
    exact = int_counts(run(circuit, noise_model=model, method="statevector", shots=10**6))
    counts = int_counts(stabilizer(circuit, noise_model=model, shots=20_000))
    assert_distribution(counts, {outcome: count / 10**6 for outcome, count in exact.items()})


def test_readout_errors_apply_in_order():
    single = np.array([[0.8, 0.2], [0.4, 0.6]])
    joint = np.random.default_rng(1).dirichlet(np.ones(4), 4)
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.measure([0, 0], [0, 1])
    circuit.append(ReadoutError(single), [], [1])
    circuit.measure(1, 1)
    for matrix, clbits in [(single, [0]), (single, [0]), (joint, [0, 1]), (single, [1])]:
        circuit.append(ReadoutError(matrix), [], clbits)
    expected = (np.kron(np.eye(2), single @ single) @ joint @ np.kron(single, np.eye(2)))[1]
    assert_distribution(int_counts(stabilizer(circuit, shots=50_000)), expected)


@pytest.mark.parametrize("seed", range(3))
def test_saves_match_quantum_info(seed):
    circuit = random_clifford(5, seed).to_circuit()
    clifford, state = Clifford(circuit), Statevector(circuit)
    stabilizers = SparsePauliOp(clifford.to_labels(mode="S"), np.arange(1, 6))
    observable = stabilizers + SparsePauliOp(random_pauli_list(5, 9, seed=seed, phase=False))
    circuit.save_state()
    circuit.save_clifford()
    circuit.save_stabilizer("each", pershot=True)
    circuit.save_probabilities([3, 0, 1])
    circuit.save_probabilities_dict([4, 2], label="some")
    circuit.save_amplitudes_squared(list(range(32)))
    circuit.save_expectation_value(observable, range(5))
    circuit.measure_all()
    result = stabilizer(circuit, shots=5000)
    data = result.data()
    assert data["clifford"] == clifford
    assert isinstance(data["stabilizer"], StabilizerState)
    assert data["stabilizer"].clifford == data["each"][0].clifford == clifford
    assert data["probabilities"] == pytest.approx(state.probabilities([3, 0, 1]))
    some = state.probabilities([4, 2], decimals=9)
    assert data["some"] == pytest.approx({at: one for at, one in enumerate(some) if one})
    assert data["amplitudes_squared"] == pytest.approx(state.probabilities())
    assert data["expectation_value"] == pytest.approx(state.expectation_value(observable).real)
    assert_distribution(int_counts(result), state.probabilities(decimals=12))


def test_saved_means_follow_each_shots_errors_and_outcomes():
    circuit = QuantumCircuit(101, 1)
    circuit.h(0)
    circuit.cx(0, range(1, 101))
    circuit.s(7)
    circuit.h(100)
    circuit.measure(100, 0)
    observable = Pauli("X" * 92 + "Y" + "X" * 7)
    circuit.save_expectation_value(observable, range(100), label="given", conditional=True)
    circuit.append(pauli_error([("I", 0.75), ("Z", 0.25)]), [3])
    circuit.save_expectation_value(observable, range(100), label="each", pershot=True)
    data = stabilizer(circuit, shots=4000, memory=True).data()
    assert data["given"] == {"0x0": 1, "0x1": -1}
    signs = data["each"] * np.where(np.array(data["memory"]) == "0x0", 1, -1)
    assert_distribution(Counter(signs.tolist()), {1: 0.75, -1: 0.25})


def test_set_stabilizer_replaces_the_state():
    given = random_clifford(4, seed=3)
    circuit = QuantumCircuit(4)
    circuit.h(0)
    circuit.set_stabilizer(given)
    circuit.cx(1, 3)
    assert saved_clifford(circuit) == given.compose(GATES["cx"], [1, 3])


def test_initialize_takes_stabilizer_states():
    circuit = QuantumCircuit(3)
    circuit.x([0, 1])
    circuit.initialize(np.array([0, 1, 1j, 0]) / 2**0.5, [2, 0])
    circuit.save_expectation_value(SparsePauliOp(["XIY", "ZIZ", "IZI"], [1, 2, 4]), range(3))
    assert stabilizer(circuit).data()["expectation_value"] == 1 - 2 - 4
    circuit.initialize(np.array([1, 1, 1, 0]) / 3**0.5, [2, 0])
    circuit.measure_all()
    assert "not a stabilizer state" in refusal(circuit)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("basis", [["rz", "sx", "ecr"], ["u", "cz"], ["rx", "ry", "rxx"]], ids=str)
def test_cliffords_are_recognised_after_transpiling(basis, level):
    rng = np.random.default_rng(level)
    circuit = QuantumCircuit(5)
    for name in rng.choice([name for name in CLIFFORDS if name != "swap"], 150):
        circuit.append(GATES[name], rng.permutation(5)[: GATES[name].num_qubits].tolist())
    spelled = transpile(circuit, basis_gates=basis, optimization_level=level, seed_transpiler=1)
    assert saved_clifford(spelled) == Clifford(circuit)
    # Rotations are left over on the qubits that are not measured, and pass through the errors.
    spelled.add_bits([Clbit() for _ in range(3)])
    spelled.measure([0, 2, 3], range(3))
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), basis[-1])
    exact = int_counts(run(spelled, noise_model=model, method="statevector", shots=10**6))
    counts = int_counts(stabilizer(spelled, noise_model=model, shots=10_000))
    assert_distribution(counts, {outcome: count / 10**6 for outcome, count in exact.items()})


def test_cliffords_are_recognised_in_other_spellings():
    wide = random_clifford(3, seed=1)
    circuit, plain = QuantumCircuit(3), QuantumCircuit(3)
    circuit.append(UnitaryGate(np.exp(0.3j) * wide.to_matrix()), [2, 0, 1])
    plain.append(wide, [2, 0, 1])
    circuit.t([0, 0])
    plain.s(0)
    circuit.rz(0.3, 1)
    circuit.cx(1, 2, ctrl_state=0)
    circuit.rz(101 * np.pi - 0.3, 1)
    plain.cx(1, 2)
    plain.x(2)
    plain.z(1)
    circuit.mcp(0, [0, 1], 2)
    circuit.crx(2 * np.pi, 2, 0)
    plain.z(2)
    assert saved_clifford(circuit) == Clifford(plain)
    circuit.measure_all()
    expected = Statevector(plain).probabilities(decimals=12)
    assert_distribution(int_counts(stabilizer(circuit)), expected)


@pytest.mark.parametrize(
    "gate",
    [
        GATES["rz"].base_class(np.pi / 2 + 1e-11),
        GATES["rx"].base_class(1e-11),
        GATES["cs"],
        GATES["ccx"],
        GATES["ch"],
        UnitaryGate(CCZGate().to_matrix()),
        ZGate().control(4, annotated=True),
    ],
    ids=lambda gate: gate.name,
)
def test_other_gates_are_refused(gate):
    circuit = QuantumCircuit(6)
    circuit.append(gate, range(1, 1 + gate.num_qubits))
    circuit.measure_all()
    assert f"qubits {[*range(1, 1 + gate.num_qubits)]} is not a Clifford" in refusal(circuit)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (amplitude_damping_error(0.1), "Kraus"),
        (coherent_unitary_error(GATES["t"].to_matrix()), "not a mixture of Cliffords"),
        (QuantumError([(ZGate(), 1 - 1e-7), (GATES["t"], 1e-7)]), "not a mixture of Cliffords"),
    ],
)
def test_other_errors_are_refused(error, message):
    circuit = QuantumCircuit(1)
    circuit.append(error, [0])
    circuit.measure_all()
    assert message in refusal(circuit)


def test_saves_that_a_tableau_cannot_give_are_refused():
    circuit = QuantumCircuit(3)
    circuit.save_probabilities()
    assert "is 2" in refusal(circuit, stabilizer_max_snapshot_probabilities=2)
    circuit.save_amplitudes([0])
    assert "cannot give 'save_amplitudes'" in refusal(circuit)


def test_each_binding_has_its_own_gates():
    angle = Parameter("angle")
    circuit = QuantumCircuit(1)
    circuit.rx(angle, 0)
    circuit.save_expectation_value(SparsePauliOp(["Z", "Y"], [1, 2]), [0])
    result = stabilizer(circuit, [{angle: np.arange(3) * np.pi / 2}])
    assert [result.data(at)["expectation_value"] for at in range(3)] == [1, -2, -1]


@pytest.mark.parametrize("errors", [PAULI_ERRORS, OTHER_ERRORS])
def test_a_seed_fixes_the_shots(errors):
    circuit = dynamic_circuit(1, errors, CLIFFORDS)
    first, again, other = (
        stabilizer(circuit, shots=100, memory=True, seed_simulator=seed).get_memory()
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_surface_code_has_stims_detector_rates():
    experiment, shots = MemoryExperiment("rotated", 5, p=0.003), 10_000
    memory = experiment.to_qiskit()
    result = stabilizer(memory.circuit, noise_model=memory.noise_model, shots=shots, memory=True)
    rates = memory.detection_events(result)[0].mean(axis=0)
    expected = experiment.to_stim().compile_detector_sampler(seed=1).sample(20 * shots).mean(axis=0)
    assert np.abs((rates - expected) / np.sqrt(expected / shots)).max() < 5
    assert rates.mean() == pytest.approx(expected.mean(), rel=0.03)
