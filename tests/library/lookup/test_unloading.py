import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, random_statevector

from qiskit_qstack.library import QromGate, QubitizationWalkGate
from qiskit_qstack.simulator import QStackSimulator
from tests.library.oracles import (
    assert_counts_match,
    assert_same_state,
    random_operator,
    run_sparsely,
)

FORMS = [("sawtooth", None), ("parallel", 2), ("swap", None), *(("select_swap", k) for k in (1, 2))]


def there_and_back(gate, uncompute="measurement"):
    """Load, give the word's lowest bit a phase, and unload."""
    load, unload = (one.to_circuit(uncompute=uncompute) for one in (gate, gate.inverse()))
    circuit = QuantumCircuit(gate.num_qubits, max(load.num_clbits, unload.num_clbits))
    circuit.compose(load, inplace=True)
    circuit.t(gate.num_control_qubits + gate.num_index_qubits)
    return circuit.compose(unload)


@pytest.mark.parametrize("controls", range(4))
@pytest.mark.parametrize(("method", "parallelism"), FORMS)
def test_any_outcomes_unload_every_index_with_its_phase(method, parallelism, controls):
    rng = np.random.default_rng([controls, parallelism or 0, len(method)])
    words = rng.integers(1 << rng.integers(1, 4), size=rng.integers(9, 17 if controls > 1 else 33))
    gate = QromGate(
        words.tolist(),
        method=method,
        parallelism=parallelism,
        leave_junk=True,
        assume_valid_index=bool(rng.integers(2)),
    ).control(controls)
    # Unused indices are in the state too: the measured form must treat them as the gate does.
    state = random_statevector(2 ** (controls + gate.num_index_qubits), seed=0).data
    expected = run_sparsely(there_and_back(gate, "unitary"), state)
    assert_same_state(run_sparsely(there_and_back(gate), state, rng), expected)
    assert_counts_match(gate, "measurement")
    assert_counts_match(gate.inverse(), "measurement")


@pytest.mark.parametrize("method", ["sawtooth", "select_swap"])
def test_a_clean_look_up_adds_its_word_to_any_target(method):
    words = [(5 * i + 1) % 7 % 4 for i in range(29)]
    gate = QromGate(words, method=method).inverse()
    state = random_statevector(128, seed=1).data
    final = run_sparsely(gate.to_circuit(uncompute="measurement"), state, np.random.default_rng(1))
    padded = [*words, 0, 0, 0]
    assert_same_state(final, {key ^ padded[key % 32] << 5: x for key, x in enumerate(state)})


def test_a_wide_index_register_falls_back_to_undoing_the_load():
    gate = QromGate(range(40), method="select_swap", parallelism=1, num_index_qubits=60)
    assert_counts_match(gate, "measurement")


def test_a_simulator_follows_the_repairs():
    gate = QromGate([3, 0, 2, 1, 1, 3, 0, 2, 1, 2, 0, 3, 3, 3, 1, 0], leave_junk=True)
    body = there_and_back(gate)
    assert body.count_ops()["t"] < 4 * gate.counts().ands  # Fewer than two loads take.
    circuit = QuantumCircuit(body.num_qubits, body.num_clbits)
    circuit.h(range(4))
    circuit.compose(body, inplace=True)
    circuit.compose(there_and_back(gate, "unitary").inverse(), inplace=True)
    circuit.h(range(4))
    circuit.measure_all()
    counts = QStackSimulator().run(circuit, shots=20, seed_simulator=1).result().get_counts()
    assert {int(key.split()[0], 2) for key in counts} == {0}


def test_1024_words_of_8_bits_take_fewer_t_gates_than_qualtrans_968():
    words = np.random.default_rng(0).integers(256, size=1024).tolist()
    load = QromGate(words, method="select_swap", leave_junk=True)
    costs = [gate.counts(uncompute="measurement").t_gates for gate in (load, load.inverse())]
    assert costs == [728, 208]
    assert QromGate(words, method="select_swap").counts(uncompute="measurement").t_gates == 936


@pytest.mark.parametrize("qrom_method", ["sawtooth", "select_swap"])
def test_a_measured_walk_equals_its_gate(qrom_method):
    operator = random_operator(11, 1, seed=2)
    operator = SparsePauliOp(operator.paulis, operator.coeffs.real)
    walk = QubitizationWalkGate(
        operator, prepare="alias", precision_bits=2, qrom_method=qrom_method
    ).control()
    state = random_statevector(8, seed=3).data
    circuit = walk.power(2).to_circuit(uncompute="measurement")
    expected = run_sparsely(walk.power(2).to_circuit(), state)
    assert_same_state(run_sparsely(circuit, state, np.random.default_rng(3)), expected)
    assert_counts_match(walk, "measurement")
