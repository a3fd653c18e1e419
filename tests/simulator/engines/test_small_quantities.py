"""Tiny angles and probabilities must survive classification, fusion and single precision."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Kraus, Operator, Statevector
from qiskit_aer import noise

from tests.simulator.support import final_state, run

both_precisions = pytest.mark.parametrize("precision", ["double", "single"])


def weak_step(angle):
    step = QuantumCircuit(3)
    step.rxx(angle, 0, 1)
    step.rzz(angle, 1, 2)
    step.cry(angle, 2, 0)
    step.cp(angle, 0, 1)
    step.rx(angle, 2)
    return step


def generic_start(num_qubits=3):
    circuit = QuantumCircuit(num_qubits)
    for qubit in range(3):
        circuit.u(0.7 + qubit, 0.3 * qubit, 0.2, qubit)
    return circuit


@both_precisions
@pytest.mark.parametrize("angle", [1e-9, 1e-7, 3e-6])
@pytest.mark.parametrize("options", [{}, {"fusion_threshold": 0}, {"blocking_qubits": 6}])
def test_weak_gates_add_up(precision, angle, options):
    circuit, step, repeats = generic_start(), weak_step(angle), 2000
    start = Statevector(circuit)
    with circuit.for_loop(range(repeats)):
        circuit.compose(step, inplace=True)
    expected = start.evolve(np.linalg.matrix_power(Operator(step).data, repeats)).data
    actual = final_state(circuit, precision=precision, shots=1, **options)
    # Single precision rounds the result once.
    error = np.linalg.norm(actual - expected)
    assert (
        error
        < {"double": 1e-11, "single": 6e-8}[precision]
        < np.linalg.norm(expected - start.data) / 10
    )


@both_precisions
@pytest.mark.parametrize("angle", [1e-9, 1e-6])
@pytest.mark.parametrize("options", [{}, {"fusion_threshold": 0}, {"blocking_qubits": 6}])
def test_fusion_keeps_products_of_weak_gates(simd, precision, angle, options):
    circuit = QuantumCircuit(2)
    for _ in range(2):
        circuit.rxx(angle, 0, 1)
        circuit.cry(angle, 0, 1)
    expected = Statevector(circuit).data
    assert 0 < abs(expected).min() < angle**3
    actual = final_state(circuit, precision=precision, **options)
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=0)


@both_precisions
def test_a_control_that_is_almost_zero_still_acts(precision):
    circuit = QuantumCircuit(2)
    circuit.ry(1e-9, 0)
    circuit.cx(0, 1)
    circuit.save_probabilities([1])
    one = run(circuit, precision=precision).data()["probabilities"][1]
    assert one == pytest.approx(2.5e-19, rel=1e-6, abs=0)


def flips(chance):
    yield noise.pauli_error([("X", chance), ("I", 1 - chance)])
    yield Kraus([np.sqrt(1 - chance) * np.eye(2), np.sqrt(chance) * np.eye(2)[::-1]])


@both_precisions
@pytest.mark.parametrize("chance", [1e-9, 1e-12, 1e-18])
@pytest.mark.parametrize("options", [{}, {"fusion_threshold": 0}])
def test_rare_errors_add_up_on_a_density_matrix(precision, chance, options):
    for error in flips(chance):
        circuit = QuantumCircuit(1)
        for _ in range(100):
            circuit.append(error.to_instruction(), [0])
        circuit.save_probabilities()
        one = run(circuit, precision=precision, **options).data()["probabilities"][1]
        assert one == pytest.approx(100 * chance, rel=1e-6, abs=0)


@both_precisions
def test_weak_damping_changes_a_large_population(precision):
    chance, repeats = 1e-8, 500
    damping = Kraus([np.diag([1, np.sqrt(1 - chance)]), [[0, np.sqrt(chance)], [0, 0]]])
    circuit, instruction = QuantumCircuit(1), damping.to_instruction()
    circuit.h(0)
    for _ in range(repeats):
        circuit.append(instruction, [0])
    circuit.save_probabilities()
    one = run(circuit, precision=precision).data()["probabilities"][1]
    assert 0.5 - one == pytest.approx(0.5 * repeats * chance, rel=1e-4)


def test_a_sweep_in_single_precision_gives_each_binding_its_own_result():
    angle, values = Parameter("angle"), [0.3, 1e-8, 2.0, 1e-9]
    circuit = generic_start().compose(weak_step(angle))
    circuit.save_statevector()
    circuit.measure_all()
    swept = run(circuit, [{angle: values}], precision="single", memory=True)
    for index, value in enumerate(values):
        seed = swept.results[index].seed_simulator
        alone = run(
            circuit, [{angle: [value]}], precision="single", memory=True, seed_simulator=seed
        )
        assert swept.get_memory(index) == alone.get_memory()
        np.testing.assert_array_equal(
            swept.get_statevector(index).data, alone.get_statevector().data
        )


@pytest.mark.filterwarnings("error")
def test_a_large_single_precision_state_warns_of_many_weak_gates():
    def with_steps(count):
        circuit = generic_start(19)
        for _ in range(count):
            circuit.compose(weak_step(1e-7), range(3), inplace=True)
        circuit.measure_all()
        return circuit

    run(with_steps(2), precision="single")
    run(with_steps(100), precision="double")
    with pytest.warns(RuntimeWarning, match='use precision="double"'):
        run(with_steps(100), precision="single")
