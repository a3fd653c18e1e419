"""Small angles and probabilities are kept, and no binding of a sweep affects another."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit import library as lib
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import noise

from tests.simulator.support import final_state, run

S, T = Parameter("s"), Parameter("t")
WIDE = [1e9, 1e6, 1e3, 1, 1e-6, 1e-9, 0, -3e-12]


def swept_states(circuit, binds):
    circuit = circuit.copy()
    circuit.save_statevector()
    result = run(circuit, [binds])
    return np.array([one.data.statevector.data for one in result.results])


@pytest.mark.parametrize(
    ("angle", "binds"),
    [
        (2 * T, {T: WIDE}),
        (T / 3 + 0.25, {T: [*WIDE, -0.75 + 1e-10]}),
        (0.3 * (T - 7.1), {T: 7.1 + np.array(WIDE)}),
        ((T - S) / 7, {T: 100 + np.array(WIDE), S: [100.0] * 8}),
        (T / 1e20 + S, {T: 1e11 * np.array(WIDE), S: [0.0] * 8}),
        (T * S, {T: WIDE, S: WIDE[::-1]}),
    ],
    ids=lambda value: "" if isinstance(value, dict) else str(value),
)
def test_each_binding_has_the_value_that_it_has_alone(angle, binds):
    circuit = QuantumCircuit(1)
    circuit.ry(angle, 0)
    states = swept_states(circuit, binds)
    for index, state in enumerate(states):
        half = angle.bind_all({one: float(binds[one][index]) for one in binds}) / 2
        np.testing.assert_allclose(state, [np.cos(half), np.sin(half)], rtol=1e-12, atol=0)


def test_the_smallest_binding_of_a_wide_sweep():
    circuit = QuantumCircuit(1)
    circuit.ry(2 * T, 0)
    last = swept_states(circuit, {T: [1e9, 1e6, 1e3, 1, 1e-6]})[-1, 1]
    assert last == pytest.approx(np.sin(1e-6), rel=1e-14, abs=0)


def wrapped(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit.to_gate()


# Each moves an amplitude of half its angle out of the state 01 or 001.
WEAK_GATES = {
    "cry": lambda angle: lib.CRYGate(angle),
    "xx_plus_yy": lambda angle: lib.XXPlusYYGate(angle, 0.3),
    "rzx": lambda angle: lib.RZXGate(angle),
    "evolution": lambda angle: lib.PauliEvolutionGate(SparsePauliOp("XY", 0.5), angle),
    "controlled": lambda angle: lib.RXXGate(angle).control(1, annotated=False),
    "controlled custom": lambda angle: wrapped(lib.RYGate(angle)).control(1, annotated=False),
    "annotated": lambda angle: lib.RXXGate(angle).inverse(annotated=True).control(annotated=True),
}


@pytest.mark.parametrize("name", WEAK_GATES)
def test_a_weak_gate_acts(name):
    def circuit_with(angle):
        gate = WEAK_GATES[name](angle)
        circuit = QuantumCircuit(gate.num_qubits)
        circuit.x(0)
        circuit.append(gate, circuit.qubits)
        return circuit

    states = [final_state(circuit_with(1e-9))]
    if name != "annotated":  # Qiskit does not list an annotated operation's parameters.
        states.append(swept_states(circuit_with(T), {T: WIDE[:6]})[-1])
    for state in states:
        assert np.linalg.norm(np.delete(state, 1)) == pytest.approx(5e-10, rel=1e-5, abs=0)


def nested(error):
    circuit = QuantumCircuit(1)
    circuit.append(error, [0])
    return noise.QuantumError([(circuit, 1)])


RARE = noise.pauli_error([("X", 1e-11), ("I", 1 - 1e-11)])


@pytest.mark.parametrize(
    "error",
    [RARE, nested(RARE), noise.PauliLindbladError(["X"], [1e-11]), noise.reset_error(0, 1e-11)],
    ids=["pauli", "nested", "lindblad", "reset"],
)
def test_a_rare_error_acts(error):
    circuit = QuantumCircuit(1)
    circuit.append(error, [0])
    circuit.save_probabilities()
    assert run(circuit).data()["probabilities"][1] == pytest.approx(1e-11, rel=1e-4, abs=0)
