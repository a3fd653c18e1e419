"""The Python interpreter, on a state that is a `quantum_info.Statevector`."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, Statevector, partial_trace
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error

from qiskit_qstack.simulator import compile_program
from qiskit_qstack.simulator._compiler.reading import read_instructions
from qiskit_qstack.simulator._engines import choice
from qiskit_qstack.simulator._engines.interpreter.shots import Interpreter
from qiskit_qstack.simulator._machine.program import bytecode_of
from tests.simulator.support import (
    assert_distribution,
    exact_distribution,
    int_counts,
    random_pair,
    run,
)


class PlainState:
    nbytes = 0

    def __init__(self, vector):
        self.vector = vector

    def copy(self):
        return PlainState(self.vector)

    def apply(self, gates):
        for entries, targets, controls, value, _ in gates:
            matrix = np.eye(len(entries) << len(controls), dtype=complex)
            inner = np.diag(entries) if entries.ndim == 1 else entries
            matrix[value :: 1 << len(controls), value :: 1 << len(controls)] = inner
            self.apply_operator(matrix, (*controls, *targets))

    def apply_operator(self, matrix, qubits):
        self.vector = self.vector.evolve(Operator(matrix), list(qubits))

    def probability_of_one(self, qubit):
        return self.vector.probabilities([qubit])[1]

    def collapse(self, qubit, outcome, probability):
        self.apply_operator(np.diag([1 - outcome, outcome]) / probability**0.5, [qubit])

    def sample(self, qubits, shots, random):
        drawn = random.choice(1 << len(qubits), shots, p=self.vector.probabilities(qubits))
        return (drawn[:, None] >> np.arange(len(qubits)) & 1).astype(bool)

    def density_matrix(self, qubits):
        (kept,) = qubits
        return partial_trace(self.vector, [*{*range(self.vector.num_qubits)} - {kept}]).data

    def probabilities(self, qubits):
        return dict(enumerate(self.vector.probabilities(qubits)))

    def statevector(self, qubits):
        return self.vector.data.copy()

    def expectations(self, qubits, paulis):
        places = np.arange(len(qubits))
        operators = (Pauli((z >> places & 1, x >> places & 1)) for x, z in paulis)
        return np.array([self.vector.expectation_value(one, qubits).real for one in operators])


class PlainEngine:
    name, holds_mixed_state, cost, required_bytes = "plain", False, 0, 0

    def __init__(self, workload):
        zeros = Statevector.from_int(0, 1 << workload.num_qubits)
        interpreter = Interpreter(workload, lambda _: PlainState(zeros), list)
        self.run, self.metadata = interpreter.run, interpreter.metadata


@pytest.fixture(autouse=True)
def _plain_method(monkeypatch):
    monkeypatch.setitem(choice.ENGINES, "plain", [PlainEngine])


def test_saves_read_the_state_with_its_phase():
    circuit, state = random_pair(4, 30, seed=1)
    observable = SparsePauliOp(["XY", "ZI"], [0.5, 2])
    circuit.save_statevector()
    circuit.save_probabilities_dict([2, 0], label="some")
    circuit.save_probabilities([1, 3])
    circuit.save_expectation_value(observable, [3, 1])
    data = run(circuit, method="plain").data()
    np.testing.assert_allclose(data["statevector"].data, state.data, atol=1e-12)
    assert data["some"] == pytest.approx(dict(enumerate(state.probabilities([2, 0]))))
    assert data["probabilities"] == pytest.approx(state.probabilities([1, 3]))
    assert data["expectation_value"] == pytest.approx(state.expectation_value(observable, [3, 1]))


def test_shots_branch_at_measurements_resets_and_errors():
    circuit = QuantumCircuit(3, 4)
    circuit.compose(random_pair(3, 12, seed=2, names=["u", "cx"])[0], inplace=True)
    circuit.append(depolarizing_error(0.3, 2), [2, 0])
    circuit.measure(0, 3)
    with circuit.if_test((circuit.clbits[3], 1)):
        circuit.h(1)
    circuit.reset(0)
    circuit.append(amplitude_damping_error(0.4), [1])
    circuit.ch(1, 0)
    circuit.measure([0, 1, 2], [2, 1, 0])
    result = run(circuit, method="plain", shots=20_000)
    assert result.results[0].metadata["method"] == "plain"
    assert_distribution(int_counts(result), exact_distribution(circuit))


def test_masks_keep_every_qubit():
    circuit = QuantumCircuit(131)
    circuit.mcx(list(range(130)), 130, ctrl_state=3**80)
    circuit.save_expectation_value(Pauli("Y" + "Z" * 129 + "X"), range(131))
    gate, save = read_instructions(bytecode_of(compile_program(circuit)))
    assert gate.control_value == 3**80
    assert save.listed_masks[:2] == [2**130 + 1, 2**131 - 2]
