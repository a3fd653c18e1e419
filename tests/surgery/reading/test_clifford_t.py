"""One-qubit gates that are exactly Clifford+T get their fewest T gates, and no other gate does."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import Gate
from qiskit.circuit import library as gates
from qiskit.quantum_info import Operator, random_clifford, random_unitary

from qiskit_qstack.surgery import count_resources, schedule
from qiskit_qstack.surgery._reading.unrolling import flatten

BASES = (["u"], ["u3"], ["u1", "u2", "u3"], ["r"], ["rz", "sx", "x"], ["rx", "ry"], ["p", "sx"])


def spelled(word):
    circuit = QuantumCircuit(1)
    for letter in word:
        getattr(circuit, letter)(0)
    return circuit


def normal_form(t_count, seed):
    """Matsumoto and Amano's normal form, which has the fewest T gates."""
    rng = np.random.default_rng(seed)
    circuit = random_clifford(1, seed=seed).to_circuit()
    for _ in range(t_count):
        circuit.compose(spelled(["t", "h", "s"][: rng.integers(2, 4)]), inplace=True)
    return circuit.compose(random_clifford(1, seed=seed + 1).to_circuit())


def as_unitary(circuit):
    return gates.UnitaryGate(np.exp(0.7j) * Operator(circuit).data)


def holding(gate):
    return QuantumCircuit(gate.num_qubits).compose(gate)


def assert_costs(circuit, t_count):
    assert count_resources(circuit).magic_states == t_count
    word = spelled(gate.name for gate in flatten(circuit))
    assert Operator(word).equiv(circuit, rtol=0, atol=1e-12)


@pytest.mark.parametrize("t_count", [0, 1, 2, 3, 8, 21, 50, 79, 80])
def test_any_spelling(t_count):
    for seed, basis in enumerate(BASES):
        circuit = normal_form(t_count, 100 * t_count + seed)
        compiled = transpile(circuit, basis_gates=basis, optimization_level=1)
        assert_costs(compiled, t_count)
        assert_costs(QuantumCircuit.from_qasm_str(qasm2.dumps(compiled)), t_count)
        assert_costs(holding(as_unitary(circuit)), t_count)


def test_h_and_t_three_times():
    circuit = spelled(["h", "t"] * 3)
    for level in range(4):
        compiled = transpile(circuit, basis_gates=["u", "cx"], optimization_level=level)
        assert count_resources(compiled).magic_states == 3
        assert schedule(compiled).beats == schedule(circuit).beats == 9


def test_the_fewest_t_gates_by_brute_force():
    def key(matrix):
        return tuple((np.kron(matrix, matrix.conj()).round(6) + 0).ravel().tolist())

    h, s, t = (gate().to_matrix() for gate in (gates.HGate, gates.SGate, gates.TGate))
    seen, seeds = set(), [np.eye(2)]
    for t_count in range(4):
        level = []
        for matrix in seeds:  # It grows, until it is closed under the Cliffords.
            if key(matrix) not in seen:
                seen.add(key(matrix))
                level.append(matrix)
                seeds += [h @ matrix, s @ matrix]
        for matrix in level:
            assert_costs(holding(gates.UnitaryGate(matrix)), t_count)
        seeds = [t @ matrix for matrix in level]
    assert len(seen) == 24 * (3 * 2**3 - 2)


def test_a_run_of_exact_gates_may_have_any_length():
    circuit = normal_form(300, 0)
    assert_costs(transpile(circuit, basis_gates=["rz", "sx", "x"], optimization_level=0), 300)
    circuit.compose(normal_form(300, 0).inverse(), inplace=True)
    assert_costs(holding(circuit.to_gate()), 0)


def test_named_gates_stay_as_written():
    assert count_resources(spelled("tttt")).magic_states == 4


def test_a_gate_with_only_a_matrix():
    class Root(Gate):
        def __array__(self, dtype=None, copy=None):
            return Operator(spelled("htht")).data

    assert count_resources(Root("root", 1, [])).magic_states == 2


@pytest.mark.parametrize("offset", [1e-3, 1e-7, 1e-9, 1e-11, 1e-12])
@pytest.mark.parametrize("t_count", [0, 1, 5, 60])
def test_a_near_miss_is_refused(t_count, offset):
    for axis in ("rx", "ry", "rz"):
        circuit = normal_form(t_count, t_count)
        getattr(circuit, axis)(offset, 0)
        for spelling in (circuit, as_unitary(circuit), gates.RZGate(np.pi / 4 + offset)):
            with pytest.raises(ValueError, match="needs synthesis"):
                count_resources(spelling, error_budget=0)


def test_random_gates_are_refused():
    for seed in range(300):
        with pytest.raises(ValueError, match="the matrix of 'unitary', which needs synthesis"):
            count_resources(gates.UnitaryGate(random_unitary(2, seed=seed)), error_budget=0)


def test_a_weak_two_qubit_matrix_is_not_rounded_away():
    with pytest.raises(ValueError, match="inside 'unitary', which needs synthesis"):
        count_resources(gates.UnitaryGate(gates.RZZGate(1e-6).to_matrix()), error_budget=0)


@pytest.mark.parametrize("angle", [0.7853981634, -2.35619449019, 0.7853981633, 40001 * np.pi / 4])
def test_a_printed_or_large_multiple_of_an_eighth_turn(angle):
    assert count_resources(gates.RZGate(angle)).magic_states == 1


@pytest.mark.parametrize("between", ["cx", "barrier", "measure", "if"])
def test_a_run_ends_where_anything_else_touches_its_qubit(between):
    circuit = QuantumCircuit(2, 1)
    circuit.rz(np.pi / 4, 1)
    if between == "if":
        with circuit.if_test((0, 1)):
            circuit.z(1)
    else:
        getattr(circuit, between)(*((0, 1) if between != "measure" else (1, 0)))
    circuit.rz(np.pi / 4, 1)
    assert count_resources(circuit).magic_states == 2


def test_runs_on_several_qubits_keep_their_conditions():
    circuit = QuantumCircuit(3, 1)
    for item in transpile(spelled("hththt"), basis_gates=["rz", "sx"], optimization_level=1):
        circuit.append(item.operation, [[0, 1]])
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.u(np.pi / 2, 0, np.pi, 2)
    found = count_resources(circuit)
    assert (found.magic_states, found.measurement_depth, found.depth) == (6, 4, 8)
