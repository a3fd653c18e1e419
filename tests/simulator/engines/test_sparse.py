"""The sparse engine, against `quantum_info` and against arithmetic."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import CDKMRippleCarryAdder, UnitaryGate
from qiskit.quantum_info import (
    Pauli,
    SparsePauliOp,
    Statevector,
    partial_trace,
    random_pauli_list,
    random_statevector,
)
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error

from qiskit_qstack.library import DistSelectGate, QubitizationWalkGate, heisenberg_hamiltonian
from qiskit_qstack.simulator import QStackSimulator
from qiskit_qstack.simulator._engines.interpreter import shots
from qiskit_qstack.simulator._engines.sparse.state import SparseState
from tests.simulator.support import (
    GATES,
    assert_distribution,
    assert_state,
    exact_distribution,
    int_counts,
    random_pair,
    run,
)

MONOMIALS = ["x", "y", "z", "s", "t", "tdg", "p", "rz", "cx", "cy", "cz", "cp", "rzz", "swap"]
MONOMIALS += ["iswap", "dcx", "ccx", "ccz", "cswap", "rccx", "rcccx", "diagonal", "global_phase"]


def amplitudes(circuit):
    circuit = circuit.copy()
    circuit.save_statevector_dict("state")
    saved = run(circuit, method="sparse", zero_threshold=0).data()["state"]
    return {int(state, 16): amplitude for state, amplitude in saved.items()}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "names",
    [None, [*MONOMIALS, "h", "h", "cry", "ch"], ["h", "sx", "t", "tdg", "s", "cx", "cx", "cz"]],
    ids=["any", "mostly monomial", "Clifford+T"],
)
def test_states_match_quantum_info(names, seed):
    chosen = {} if names is None else {"names": names}
    circuit, state = random_pair(5 + seed, 50, seed, window=3 if seed % 2 else None, **chosen)
    assert_state(circuit, state, method="sparse")


@pytest.mark.parametrize("seed", range(3))
def test_long_stretches_of_logic_between_jumps(seed):
    rng = np.random.default_rng(seed)
    circuit, taken = QuantumCircuit(6, 1), QuantumCircuit(6)
    names = ["x", "y", "z", "s", "sdg", "cx", "cy", "cz", "swap", "ccx", "cswap"]
    for value in (0, 1, 0):
        block = QuantumCircuit(6)
        block.u(*rng.uniform(0, 3, 3), range(6))
        block.t(range(3))
        for name in rng.choice(names, 40):
            block.append(GATES[name], rng.permutation(6)[: GATES[name].num_qubits].tolist())
        circuit.if_test((circuit.clbits[0], value), block, range(6), [])
        if value == 0:
            taken.compose(block, inplace=True)
    assert_state(circuit, Statevector(taken), method="sparse")


@pytest.mark.parametrize("width", [2, 3, 5, 6])
def test_any_permutation_with_phases(width):
    rng = np.random.default_rng(width)
    matrix = np.diag(np.exp(1j * rng.uniform(0, 7, 2**width)))[rng.permutation(2**width)]
    circuit = QuantumCircuit(6)
    circuit.ry(0.7, range(6))
    circuit.append(UnitaryGate(matrix), rng.permutation(6)[:width].tolist())
    assert_state(circuit, method="sparse")


def test_rows_that_differ_only_beyond_64_qubits_stay_apart():
    small, state = random_pair(5, 40, seed=3, names=["h", "t", "cx", "ry"])
    circuit = QuantumCircuit(150)
    circuit.h(0)
    circuit.cx(0, range(1, 145))
    circuit.compose(small, range(145, 150), inplace=True)
    expected = {
        index << 145 | low: value / 2**0.5
        for index, value in enumerate(state.data)
        for low in (0, 2**145 - 1)
        if abs(value) > 1e-12
    }
    assert amplitudes(circuit) == pytest.approx(expected)


def test_saves_match_quantum_info():
    circuit, state = random_pair(6, 40, seed=5, names=[*MONOMIALS, "h", "h", "ry", "rx"])
    paulis = random_pauli_list(4, 30, seed=1, phase=False)
    observable = SparsePauliOp(paulis, np.linspace(-1, 2, 30))
    circuit.save_expectation_value_variance(observable, [4, 0, 2, 1], label="moments")
    circuit.save_density_matrix([1, 4])
    circuit.save_probabilities([5, 0, 3])
    circuit.save_amplitudes(list(range(64)))
    data = run(circuit, method="sparse").data()
    mean, square = (
        state.expectation_value(one, [4, 0, 2, 1]).real
        for one in (observable, observable @ observable)
    )
    assert data["moments"] == pytest.approx([mean, square - mean**2])
    assert data["density_matrix"].data == pytest.approx(partial_trace(state, [0, 2, 3, 5]).data)
    assert data["probabilities"] == pytest.approx(state.probabilities([5, 0, 3]))
    assert data["amplitudes"] == pytest.approx(state.data)


def test_initialize_beside_other_qubits():
    given = random_statevector(4, seed=2)
    circuit = QuantumCircuit(4)
    circuit.h(1)
    circuit.t(1)
    before = Statevector(circuit)
    circuit.initialize(given, [3, 0])
    expected = before.evolve(np.outer(given.data, [1, 0, 0, 0]), [3, 0])
    assert_state(circuit, expected, method="sparse")


@pytest.mark.parametrize("seed", range(3))
def test_noisy_dynamic_circuits(seed):
    circuit = QuantumCircuit(4, 5)
    names = ["h", "ry", "t", "cx", "ccx"]
    circuit.compose(random_pair(4, 12, seed, names)[0], inplace=True)
    circuit.append(depolarizing_error(0.3, 2), [2, 0])
    circuit.measure(0, 4)
    with circuit.if_test((circuit.clbits[4], 1)):
        circuit.h(1)
    circuit.reset(3)
    circuit.append(amplitude_damping_error(0.4), [1])
    circuit.compose(random_pair(4, 8, seed + 9, names)[0], inplace=True)
    circuit.measure(range(4), range(4))
    result = run(circuit, method="sparse", shots=20_000)
    assert_distribution(int_counts(result), exact_distribution(circuit))


def test_each_binding_has_its_own_gates():
    angle = Parameter("angle")
    circuit = QuantumCircuit(70)
    circuit.ry(angle, 0)
    circuit.cx(0, range(1, 70))
    circuit.save_expectation_value(Pauli("X" * 70), range(70))
    angles = [np.pi, 0.3, 0.0, 1.1]
    result = run(circuit, [{angle: angles}], method="sparse")
    assert [result.data(at)["expectation_value"] for at in range(4)] == pytest.approx(
        np.sin(angles)
    )


def test_certain_outcomes_do_not_branch(monkeypatch):
    monkeypatch.delattr(SparseState, "copy")
    mixer = random_pair(3, 30, seed=1, names=["u", "cx"])[0]
    circuit = QuantumCircuit(4, 2)
    circuit.h(3)
    for _ in range(5):
        circuit.compose(mixer, inplace=True)
        circuit.compose(mixer.inverse(), inplace=True)
        circuit.rx(np.pi, 0)
        circuit.measure([0, 1], [0, 1])
        circuit.reset([0, 1, 2])
    circuit.cx(3, 0)
    circuit.save_probabilities([0])
    assert int_counts(run(circuit, method="sparse")) == {1: 1024}


@pytest.mark.parametrize("seed", range(3))
def test_amplitudes_that_cancel_are_gone(seed):
    mixer = random_pair(7, 150, seed, names=["u", "cx", "ccx", "rzz"])[0]
    assert amplitudes(mixer.compose(mixer.inverse())) == pytest.approx({0: 1})


@pytest.mark.parametrize("angle", [1e-8, 1e-16, 1e-40])
def test_small_true_amplitudes_are_kept(angle):
    circuit = QuantumCircuit(3)
    circuit.ry(2 * angle, 0)
    circuit.cx(0, 1)
    circuit.ry(2 * angle, 1)
    circuit.h(2)
    circuit.ccx(0, 1, 2)
    circuit.h(2)
    expected = {0: 1, 1: -(angle**2), 2: angle, 3: angle}
    assert amplitudes(circuit) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("is_regrouped", [True, False])
def test_a_cancellation_that_nearly_succeeds_leaves_its_remainder(is_regrouped):
    circuit = QuantumCircuit(3)
    circuit.x([1, 2])
    circuit.h(0)
    circuit.mcp(2e-12, [1] if is_regrouped else [1, 2], 0)
    circuit.h(0)
    assert amplitudes(circuit) == pytest.approx({6: 1, 7: -1e-12j}, rel=1e-3, abs=0)


def adder(width, first, second):
    circuit = QuantumCircuit(2 * width + 2, width + 1)
    circuit.x([bit for bit in range(2 * width) if (first | second << width) >> bit & 1])
    circuit.compose(CDKMRippleCarryAdder(width, kind="half"), inplace=True)
    circuit.measure(range(width, 2 * width + 1), range(width + 1))
    return circuit


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("level", "gate", "is_routed"),
    [(0, "cx", False), (1, "cz", True), (2, "ecr", False), (3, "cz", True)],
)
def test_a_transpiled_adder_stays_small(level, gate, is_routed):
    first, second = 3**18, 5**12
    circuit = transpile(
        adder(30, first, second),
        basis_gates=["rz", "sx", "x", gate],
        coupling_map=CouplingMap.from_grid(8, 8) if is_routed else None,
        optimization_level=level,
        seed_transpiler=1,
    )
    assert int_counts(run(circuit, method="sparse", max_memory_mb=32)) == {first + second: 1024}


def test_final_measurements_reach_their_clbits_in_order():
    value = 3**50
    circuit = QuantumCircuit(80, 70)
    circuit.x([qubit for qubit in range(80) if value >> qubit & 1])
    circuit.measure(range(40, 80), range(40))
    circuit.measure(range(5, 35), range(30, 60))
    expected = value >> 40 & 2**30 - 1 | (value >> 5 & 2**30 - 1) << 30
    assert int_counts(run(circuit, method="sparse")) == {expected: 1024}


def test_select_applies_every_term_at_once():
    hamiltonian = heisenberg_hamiltonian((4, 4))
    gate = DistSelectGate(hamiltonian, parallelism=3)
    width = gate.num_index_qubits
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.h(range(width))
    circuit.append(gate, circuit.qubits)
    expected = dict.fromkeys(range(len(hamiltonian), 2**width), 2 ** (-width / 2))
    for index, (label, weight) in enumerate(hamiltonian.to_list()):
        flipped = int(label.translate(str.maketrans("IXYZ", "0110")), 2)
        phase = weight / abs(weight) * 1j ** label.count("Y")
        expected[index | flipped << width] = phase * 2 ** (-width / 2)
    assert amplitudes(circuit) == pytest.approx(expected)


def test_uncomputing_by_measurement_keeps_the_shots_together(monkeypatch):
    gate = DistSelectGate(heisenberg_hamiltonian((2, 2)), parallelism=1)
    measuring = gate.to_circuit(uncompute="measurement")
    circuit = measuring.copy_empty_like()
    circuit.h(range(gate.num_index_qubits))
    expected = amplitudes(circuit.compose(gate, circuit.qubits))
    circuit.compose(measuring, inplace=True)
    monkeypatch.delattr(shots, "_Fork")
    assert amplitudes(circuit) == pytest.approx(expected)
    circuit.save_statevector_dict()  # Or the last corrections would be left out as idle.
    outcomes = 2**circuit.num_clbits
    assert_distribution(int_counts(run(circuit, method="sparse")), [1 / outcomes] * outcomes)


@pytest.mark.parametrize("later", ["nothing", "read", "overwritten"])
@pytest.mark.parametrize("correction", ["z", "s"])
def test_corrected_outcomes_keep_their_distribution(correction, later):
    circuit = QuantumCircuit(3, 3)
    circuit.ry(1, 0)
    circuit.cx(0, 1)
    circuit.h([1, 2])
    circuit.measure(2, 2)
    circuit.measure(1, 1)
    block = QuantumCircuit(3)
    block.append(GATES[correction], [0])
    block.x(1)
    circuit.if_test((circuit.clbits[1], 1), block, range(3), [])
    circuit.h(0)
    if later == "read":
        circuit.if_test((circuit.clbits[1], 1), block, [1, 0, 2], [])
    elif later == "overwritten":
        circuit.measure(2, 1)
        circuit.cx(2, 0)
    circuit.ch(2, 0)
    circuit.measure(0, 0)
    result = run(circuit, method="sparse", shots=5000)
    assert_distribution(int_counts(result), exact_distribution(circuit))


def test_a_walk_step_with_alias_sampling():
    hamiltonian = SparsePauliOp(["X", "Y", "Z"], [0.5, 0.3, 0.2])
    gate = QubitizationWalkGate(hamiltonian, prepare="alias")
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    found, target = amplitudes(circuit), 1 << gate.num_index_qubits
    assert [found[0], found[target]] == pytest.approx([0.2, 0.5 + 0.3j], abs=1e-3)


def test_a_dense_state_is_refused_within_the_memory_limit():
    circuit = QuantumCircuit(100)
    circuit.ry(1, range(100))
    circuit.measure_all()
    result = QStackSimulator(method="sparse", max_memory_mb=8).run(circuit).result()
    assert not result.success
    assert "amplitudes would need more than" in result.results[0].status
