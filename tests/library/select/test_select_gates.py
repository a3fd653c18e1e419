import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, HGate, QFTGate, RZGate, SwapGate, UnitaryGate, XGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_unitary

from qiskit_qstack.library import (
    DistSelectGate,
    NaiveSelectGate,
    PauliSelectGate,
    PredecodedSelectGate,
)
from tests.library.oracles import (
    assert_all_counts_match,
    assert_close,
    controlled_matrix,
    gate_block,
    random_operator,
    select_matrix,
)


def every_select(operator, **options):
    width = DistSelectGate(operator, **options).num_index_qubits
    yield from (DistSelectGate(operator, level, **options) for level in range(width + 1))
    yield NaiveSelectGate(operator, **options)
    yield PredecodedSelectGate(operator, **options)
    yield PauliSelectGate(operator, **options)


@pytest.mark.parametrize("num_terms", [1, 2, 3, 4, 5, 7, 8, 11, 16])
def test_unitary_with_phases(num_terms):
    operator = random_operator(num_terms, 2, seed=num_terms, identities=0.2)
    for gate in every_select(operator):
        expected = select_matrix(operator, gate.num_index_qubits)
        assert_close(gate_block(gate), expected)
        assert_close(gate_block(gate.inverse()), expected.conj().T)


@pytest.mark.parametrize("parallelism", range(3))
@pytest.mark.parametrize("uncompute", ["unitary", "relative_phase"])
def test_unitary_by_quantum_info(parallelism, uncompute):
    operator = random_operator(3, 1, seed=5)
    gate = DistSelectGate(operator, parallelism, uncompute=uncompute)
    assert_close(Operator(gate).data[:8, :8], select_matrix(operator, 2))


@pytest.mark.parametrize("num_terms", [1, 2, 3, 6])
@pytest.mark.parametrize(("count", "state"), [(1, None), (1, 0), (2, 1), (3, 6)])
def test_controls(num_terms, count, state):
    operator = random_operator(num_terms, 1, seed=num_terms)
    for gate in every_select(operator):
        controlled = gate.control(count, ctrl_state=state)
        expected = controlled_matrix(select_matrix(operator, gate.num_index_qubits), count, state)
        assert controlled.num_qubits == gate.num_qubits + count
        assert_close(gate_block(controlled), expected)


def test_controls_and_inverses_stack():
    operator = random_operator(4, 1, seed=2)
    gate = DistSelectGate(operator, 1).control(ctrl_state="0").inverse().control(annotated=True)
    expected = controlled_matrix(controlled_matrix(select_matrix(operator, 2), 1, 0))
    assert_close(gate_block(gate), expected.conj().T)
    assert_close(gate_block(gate.inverse()), expected)


@pytest.mark.parametrize("parallelism", [0, 3, 6])
def test_a_control_costs_one_and(parallelism):
    gate = DistSelectGate(random_operator(50, 3, seed=1), parallelism)
    assert gate.control().counts().ands == gate.counts().ands + 1
    assert gate.control().definition.size() <= gate.definition.size() + 3


@pytest.mark.parametrize("num_terms", range(1, 17))
def test_work_qubits_end_clean_when_few_indices_are_used(num_terms):
    gate = DistSelectGate(["X"] * num_terms, num_index_qubits=4)
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.h(range(4))
    circuit.append(gate, circuit.qubits)
    state = Statevector(circuit)
    assert state.probabilities(range(5, gate.num_qubits))[0] == pytest.approx(1)
    assert state.probabilities([4])[1] == pytest.approx(num_terms / 16)


def test_a_sign_on_the_identity_survives_control_and_inverse():
    z_on_index = np.diag([1, -1, 1, -1])
    for gate in every_select(["I", "-I"]):
        assert_close(gate_block(gate), z_on_index)
        assert_close(gate_block(gate.inverse()), z_on_index)
        assert_close(gate_block(gate.control()), controlled_matrix(z_on_index))
        assert_close(gate_block(gate.inverse().control()), controlled_matrix(z_on_index))


def test_an_unused_index_is_the_identity_by_default():
    for gate in every_select(["X", "Y", "-Z"]):
        assert_close(gate_block(gate)[3::4, 3::4], np.eye(2))


def test_only_identities_need_no_gate():
    for gate in every_select(["I"] * 5):
        assert gate.control().definition.size() == 0


@pytest.mark.parametrize("num_terms", [1, 2, 3, 5, 9, 13])
@pytest.mark.parametrize("width", [None, 5])
def test_promised_indices(num_terms, width):
    operator = random_operator(num_terms, 1, seed=num_terms, identities=0.2)
    options = {"assume_valid_index": True, "num_index_qubits": width}
    size = DistSelectGate(operator, **options).num_index_qubits
    valid = np.flatnonzero(np.arange(2 ** (size + 2)) // 2 % 2**size < num_terms)
    expected = controlled_matrix(select_matrix(operator, size))
    for parallelism in range(size + 1):
        gate = DistSelectGate(operator, parallelism, **options)
        block = gate_block(gate.control())
        assert_close(block[:, valid], expected[:, valid])
        assert_close(gate_block(gate), block[1::2, 1::2])
        assert_close(block.conj().T @ block, np.eye(len(block)))
        assert_all_counts_match(gate)


def test_ands_of_the_sawtooth():
    for num_terms in range(2, 140):
        gate = DistSelectGate(["X"] * num_terms)
        assert gate.counts().ands <= num_terms + gate.num_index_qubits
        promised = DistSelectGate(["X"] * num_terms, assume_valid_index=True)
        assert promised.counts().ands == num_terms - 2


@pytest.mark.parametrize("seed", range(12))
def test_counts_equal_the_circuit(seed):
    rng = np.random.default_rng(seed)
    operator = random_operator(rng.integers(1, 40), 2, seed, identities=rng.choice([0, 0.5, 0.95]))
    *gates, _ = every_select(operator, num_index_qubits=6 if seed % 2 else None)
    for gate in gates:
        assert_all_counts_match(gate.control(seed % 4))
        assert gate.inverse().counts() == gate.counts()


def test_terms_may_be_gates_and_circuits():
    circuit = QuantumCircuit(2, global_phase=0.7)
    circuit.h(0)
    circuit.cry(0.3, 0, 1)
    unitary = UnitaryGate(random_unitary(4, seed=1))
    terms = [CXGate(), circuit, "-iXY", unitary, SwapGate(), QFTGate(2), CXGate(ctrl_state=0)]
    matrices = [Operator(SparsePauliOp(t) if isinstance(t, str) else t).data for t in terms]
    expected = select_matrix(matrices, 3)
    for gate in (DistSelectGate(terms), DistSelectGate(terms, 2), PredecodedSelectGate(terms)):
        assert_close(gate_block(gate), expected)
        assert_close(gate_block(gate.inverse().control()), controlled_matrix(expected.conj().T))
        assert_all_counts_match(gate)


def test_one_qubit_gates_keep_their_phase():
    terms = [RZGate(0.4), HGate(), XGate(), UnitaryGate(random_unitary(2, seed=3))]
    gate = DistSelectGate(terms, 1)
    assert_close(gate_block(gate), select_matrix([term.to_matrix() for term in terms], 2))
    assert_all_counts_match(gate)


def test_each_block_applies_its_terms_from_its_own_qubits():
    labels = ["I" * (19 - i) + "Z" + "I" * i for i in range(20)]
    labels[8:16] = ["I" * 20] * 8
    gate = DistSelectGate(labels, 2)
    blocks = gate.block_qubits()
    assert list(blocks) == [range(8), range(16, 20)]
    assert not set(blocks[range(8)]) & set(blocks[range(16, 20)])
    circuit = gate.definition
    owner = {index: qubits for indices, qubits in blocks.items() for index in indices}
    pairs = [[circuit.find_bit(q).index for q in i.qubits] for i in circuit.data if i.name == "cz"]
    assert len(pairs) == 12
    assert all(flag in owner[target - gate.num_index_qubits] for flag, target in pairs)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"parallelism": 3}, ValueError, "parallelism must be an integer from 0 to 2, got 3"),
        ({"parallelism": -1}, ValueError, "parallelism must be an integer from 0 to 2, got -1"),
        ({"parallelism": 1.5}, TypeError, "parallelism must be an integer"),
        ({"num_index_qubits": 1}, ValueError, "num_index_qubits must be an integer from 2 to 62"),
        ({"assume_valid_index": "no"}, ValueError, "assume_valid_index must be one of"),
        ({"uncompute": "measurement"}, ValueError, "call to_circuit"),
        ({"uncompute": "free"}, ValueError, "uncompute must be one of"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        DistSelectGate(["X", "Y", "Z"], **options)


@pytest.mark.parametrize("state", [2, "10", "x", -1])
def test_bad_control_state(state):
    with pytest.raises(ValueError, match="ctrl_state must be"):
        DistSelectGate(["X"]).control(ctrl_state=state)
