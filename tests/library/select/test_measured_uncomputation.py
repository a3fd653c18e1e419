import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import SparsePauliOp, Statevector, random_statevector
from qiskit_aer import AerSimulator

from qiskit_qstack.library import QubitizationWalkGate, dist_select_circuit
from tests.library.oracles import assert_same_state, random_operator, run_sparsely, select_matrix


@pytest.mark.parametrize("parallelism", range(4))
@pytest.mark.parametrize("seed", range(3))
def test_any_outcomes_give_select(parallelism, seed):
    operator = random_operator(5 + seed, 1, seed)
    circuit = dist_select_circuit(operator, parallelism, uncompute="measurement")
    state = random_statevector(16, seed=seed).data
    final = run_sparsely(circuit, state, np.random.default_rng(seed))
    assert_same_state(final, dict(enumerate(select_matrix(operator, 3) @ state)))


def test_a_whole_walk_with_alias_sampling():
    operator = SparsePauliOp(["X", "Z", "Y"], [0.5, -0.3, 0.2])
    walk = QubitizationWalkGate(operator, prepare="alias", precision_bits=2).control().inverse()
    circuit = walk.to_circuit(uncompute="measurement")
    state = random_statevector(64, seed=0).data
    final = run_sparsely(circuit, state, np.random.default_rng(0))
    expected = Statevector(np.pad(state, (0, 2**walk.num_qubits - 64))).evolve(walk)
    assert_same_state(final, dict(enumerate(expected.data)))


def test_an_and_takes_four_t_gates():
    found = dist_select_circuit(["X"] * 37, uncompute="measurement", assume_valid_index=True)
    gates = found.count_ops()
    assert (gates["t"] + gates["tdg"], gates["measure"], gates.get("ccx")) == (4 * 35, 35, None)


@pytest.mark.parametrize("through_openqasm", [False, True])
def test_composed_at_shifted_clbits_and_transpiled(through_openqasm):
    operator = random_operator(7, 1, seed=4)
    select = dist_select_circuit(operator, 1, uncompute="measurement")
    circuit = QuantumCircuit(select.num_qubits + 1, select.num_clbits + 2)
    circuit.x(0)
    circuit.measure(0, 0)
    circuit.h(range(1, 4))
    circuit.compose(select, circuit.qubits[1:], circuit.clbits[2:], inplace=True)
    circuit.compose(dist_select_circuit(operator, 1).inverse(), circuit.qubits[1:], inplace=True)
    circuit.h(range(1, 4))
    circuit.measure_all()
    if through_openqasm:
        circuit = qasm3.loads(qasm3.dumps(circuit))
    simulator = AerSimulator(max_parallel_threads=1)
    result = simulator.run(transpile(circuit, simulator), shots=20, seed_simulator=1).result()
    outcomes = [key.split() for key in result.get_counts()]
    assert {(int(qubits, 2), clbits[-2:]) for qubits, clbits in outcomes} == {(1, "01")}
    assert len(outcomes) > 1


def test_append_is_refused_by_qiskit_before_any_transpile():
    select = dist_select_circuit(["X"] * 4, uncompute="measurement")
    with pytest.raises(QiskitError, match="control flow"):
        select.copy_empty_like().append(select, select.qubits, select.clbits)
