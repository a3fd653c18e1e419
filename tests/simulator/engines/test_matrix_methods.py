"""The density_matrix, unitary and superop methods, against `quantum_info` and Aer's types."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction, Parameter
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    SuperOp,
    partial_trace,
    random_density_matrix,
    random_quantum_channel,
    random_unitary,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error, pauli_error

from qiskit_qstack.simulator import QStackSimulator
from tests.simulator.support import (
    TOLERANCE,
    assert_distribution,
    exact_distribution,
    int_counts,
    random_pair,
    run,
)

NAMES = ("u", "cx", "ch", "rzz", "swap", "t", "ccx")


def assert_close(actual, expected, precision="double"):
    np.testing.assert_allclose(actual.data, expected.data, rtol=0, atol=TOLERANCE[precision])


def noisy(width, seed):
    circuit = random_pair(width, 8, seed, NAMES)[0]
    circuit.append(depolarizing_error(0.2, 2), [width - 1, 0])
    circuit.reset(1)
    circuit.compose(random_pair(width, 8, seed + 100, NAMES)[0], inplace=True)
    circuit.append(amplitude_damping_error(0.3), [0])
    return circuit


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("width", [1, 3, 7])
def test_unitary_is_the_circuits_operator(width, precision):
    circuit = random_pair(width, 25, width, NAMES)[0]
    expected = Operator(circuit)
    circuit.save_unitary()
    circuit.x(0)
    circuit.save_unitary(label="later", pershot=True)
    result = run(circuit, precision=precision)
    assert result.results[0].metadata["method"] == "unitary"
    assert_close(result.get_unitary(), expected, precision)
    (later,) = result.data()["later"]
    assert_close(later, expected.compose(Operator.from_label("X"), [0]), precision)


def test_each_shot_has_the_unitary_of_the_errors_it_drew():
    circuit = QuantumCircuit(1)
    circuit.append(pauli_error([("X", 0.3), ("I", 0.7)]), [0])
    circuit.save_unitary(pershot=True)
    flips = [int(one.data[0, 1].real) for one in run(circuit, shots=500).data()["unitary"]]
    assert_distribution({0: flips.count(0), 1: flips.count(1)}, [0.7, 0.3])
    assert len(flips) == 500


def test_unitary_survives_transpiling_and_keeps_idle_qubits():
    circuit = QuantumCircuit(4)
    circuit.h(0)
    circuit.swap(0, 1)
    circuit.cx(1, 2)
    expected = Operator(circuit)
    circuit.save_unitary()
    assert_close(run(transpile(circuit, QStackSimulator())).get_unitary(), expected)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("width", [2, 3])
def test_superop_is_the_circuits_channel(width, precision):
    circuit = noisy(width, width)
    expected = SuperOp(circuit)
    circuit.save_superop()
    assert_close(run(circuit, precision=precision).data()["superop"], expected, precision)


@pytest.mark.parametrize(
    ("setter", "saver", "start"),
    [
        ("set_unitary", "unitary", random_unitary(4, seed=1)),
        ("set_unitary", "superop", random_unitary(4, seed=1)),
        ("set_superop", "superop", SuperOp(random_quantum_channel(4, seed=1))),
        ("set_density_matrix", "density_matrix", random_density_matrix(4, seed=1)),
    ],
)
def test_a_given_matrix_is_the_start_of_each_binding(setter, saver, start):
    angle, rest = Parameter("angle"), QuantumCircuit(2)
    rest.cry(angle, 1, 0)
    circuit = QuantumCircuit(2, global_phase=0.4)
    circuit.h(0)
    getattr(circuit, setter)(start)
    circuit.compose(rest, inplace=True)
    getattr(circuit, f"save_{saver}")()
    result = run(circuit, [{angle: [0.3, 1.1]}])
    for index, value in enumerate([0.3, 1.1]):
        step = Operator(rest.assign_parameters([value]))
        expected = start.evolve(step) if saver == "density_matrix" else start.compose(step)
        assert_close(
            result.data(index)[saver], SuperOp(expected) if saver == "superop" else expected
        )


@pytest.mark.parametrize("precision", ["double", "single"])
def test_density_matrix_is_exact_with_one_shot(precision):
    circuit, channel = noisy(4, 5), SuperOp(random_quantum_channel(2, seed=2))
    expected = DensityMatrix(circuit).evolve(channel, [2])
    circuit.append(Instruction("superop", 1, 0, [channel.data]), [2])
    circuit.save_density_matrix([0, 2], label="part")
    circuit.save_density_matrix([3, 2, 1, 0], label="reversed")
    circuit.save_state()
    data = run(circuit, method="density_matrix", shots=1, precision=precision).data()
    assert_close(data["density_matrix"], expected, precision)
    assert_close(data["reversed"], expected.reverse_qargs(), precision)
    assert_close(data["part"], partial_trace(expected, [1, 3]), precision)


@pytest.mark.parametrize("max_memory_mb", [0, 1])  # With the second, branches are replayed.
def test_density_matrix_follows_measurements(max_memory_mb):
    circuit = QuantumCircuit(8 if max_memory_mb else 3, 4)
    circuit.compose(noisy(3, 1), range(3), inplace=True)
    circuit.measure(0, 3)
    with circuit.if_test((circuit.clbits[3], 1)):
        circuit.h(1)
    circuit.compose(noisy(3, 2), range(3), inplace=True)
    circuit.measure([0, 1, 2], [2, 1, 0])
    options = {"max_memory_mb": max_memory_mb, "enable_truncation": False}
    result = run(circuit, method="density_matrix", shots=20_000, **options)
    small = QuantumCircuit(circuit.qubits[:3], circuit.clbits)
    small.data = circuit.data
    assert_distribution(int_counts(result), exact_distribution(small))


def test_many_measurements_keep_the_trace():
    circuit = QuantumCircuit(2, 1)
    for _ in range(300):
        circuit.h(0)
        circuit.cx(0, 1)
        circuit.measure(0, 0)
    circuit.save_state()
    state = run(circuit, method="density_matrix", shots=2, precision="single").data()
    assert state["density_matrix"].trace() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("pershot", [False, True])
@pytest.mark.parametrize("method", ["density_matrix", "unitary", "superop"])
def test_save_state_has_aers_label_and_type(method, pershot):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.save_state(pershot=pershot)
    ours = run(circuit, method=method, shots=3).data()[method]
    aers = AerSimulator(method=method).run(circuit, shots=3).result().data()[method]
    assert ours == aers
    assert type(ours[0] if pershot else ours) is type(aers[0] if pershot else aers)


@pytest.mark.parametrize(
    ("method", "add", "message"),
    [
        ("unitary", lambda circuit: circuit.reset(0), "a reset"),
        ("unitary", QuantumCircuit.save_superop, "'superop' method"),
        ("superop", QuantumCircuit.measure_all, "a measurement"),
        ("density_matrix", QuantumCircuit.save_statevector, "save_statevector"),
        ("statevector", QuantumCircuit.save_unitary, "'unitary' method"),
    ],
)
def test_instructions_of_other_methods_are_refused(method, add, message):
    circuit = QuantumCircuit(1)
    circuit.h(0)
    add(circuit)
    status = QStackSimulator(method=method).run(circuit).result().status
    assert "invalid instructions" in status
    assert message in status


@pytest.mark.parametrize("method", ["density_matrix", "unitary", "superop"])
def test_a_matrix_too_large_is_refused(method):
    circuit = QuantumCircuit(40)
    circuit.save_state()
    assert "Insufficient memory" in QStackSimulator(method=method).run(circuit).result().status
