import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit import library as lib
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerError

from qiskit_qstack.simulator._engines import kernels
from tests.simulator.compiler.test_gates import custom_gate
from tests.simulator.support import GATES, random_pair, run

A, B = Parameter("a"), Parameter("b")


def assert_sweep(circuit, count=6, **options):
    values = np.random.default_rng(1).uniform(-3, 3, (count, circuit.num_parameters))
    saved = circuit.copy()
    saved.save_statevector()
    result = run(saved, [dict(zip(circuit.parameters, values.T, strict=True))], **options)
    assert len(result.results) == count
    for index in range(0, count, max(1, count // 6)):
        expected = Statevector(circuit.assign_parameters(values[index]))
        np.testing.assert_allclose(result.get_statevector(index).data, expected.data, atol=1e-12)


def entangled(num_qubits):
    return random_pair(num_qubits, 20, 1, names=("u", "cx"))[0]


@pytest.mark.parametrize("name", [name for name in GATES if GATES[name].params])
def test_every_gate_with_parameters(name):
    gate = GATES[name].base_class(*ParameterVector("p", len(GATES[name].params)))
    circuit = entangled(4)
    circuit.append(gate, [2, 0][: gate.num_qubits])
    circuit.append(
        gate.control(2, ctrl_state=1, annotated=True), [1, 3, 0, 2][: gate.num_qubits + 2]
    )
    assert_sweep(circuit, count=2)


@pytest.mark.parametrize(
    "angle",
    [2 * A - B / 3 + 1, A * B, A.sin() + B, A.abs() + B, A.sign() + B, A**2 / (B + 9), A.exp() - A],
    ids=str,
)
def test_expressions(angle):
    circuit = QuantumCircuit(1, global_phase=angle)
    circuit.u(angle, 0.3, A, 0)
    assert_sweep(circuit)


@pytest.mark.parametrize(
    "gate",
    [
        custom_gate(A),
        custom_gate(A).control(1, annotated=False),
        lib.MCPhaseGate(A, 2, ctrl_state=1),
        lib.PauliEvolutionGate(SparsePauliOp(["XY", "ZZ"]), A),
        lib.HamiltonianGate(SparsePauliOp(["XY", "ZI"]).to_matrix(), A),
    ],
    ids=lambda gate: gate.name,
)
def test_composite_gates(gate):
    circuit = entangled(3)
    circuit.append(gate, range(gate.num_qubits))
    assert_sweep(circuit)


def test_a_controlled_rotation_keeps_its_angle():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.cry(A, 0, 1)
    circuit.measure_all()
    assert run(circuit, [{A: [np.pi]}], shots=9).get_counts() == {"11": 9}


def test_values_may_be_bound_expressions():
    angle, circuit = Parameter("a"), QuantumCircuit(1)
    circuit.rx(angle, 0)
    circuit.measure_all()
    values = [(2 * angle).bind({angle: np.pi / 2}), 0]
    assert run(circuit, [{angle: values}], shots=3).get_counts() == [{"1": 3}, {"0": 3}]


def test_a_sweep_in_several_batches(monkeypatch):
    monkeypatch.setattr(kernels, "_BATCH_BYTES", 200_000)
    assert_sweep(lib.efficient_su2(7, reps=2), count=121)


def test_experiments_come_circuit_by_circuit():
    rotated, fixed = QuantumCircuit(1), QuantumCircuit(1)
    rotated.rx(A, 0)
    for circuit in rotated, fixed:
        circuit.measure_all()
    result = run([rotated, fixed, rotated], [{A: [np.pi, 0]}, {}, {A: [np.pi], B: [1]}], shots=1)
    assert result.get_counts() == [{"1": 1}, {"0": 1}, {"0": 1}, {"1": 1}]
    assert [item.seed_simulator for item in result.results] == [7 + 2113 * i for i in range(4)]


def test_aers_parameterizations():
    circuit = QuantumCircuit(1)
    circuit.barrier()
    circuit.h(0)
    circuit.u(0.1, 0.2, 0.3, 0)
    circuit.save_statevector()
    options = {"parameterizations": [[[[1, 1], [1.0, 2.0]], [[-1, -1], [0.5, 0.6]]], []]}
    result = run([circuit] * 2, **options)
    assert len(result.results) == 3
    for index, (phi, phase) in enumerate([(1.0, 0.5), (2.0, 0.6), (0.2, 0)]):
        expected = Statevector.from_label("+").evolve(lib.UGate(0.1, phi, 0.3)) * np.exp(1j * phase)
        np.testing.assert_allclose(result.get_statevector(index).data, expected.data, atol=1e-12)


@pytest.mark.parametrize(
    ("binds", "message"),
    [
        (None, "parameter_binds is not specified for a, b"),
        ([{A: [1]}], "not specified for b"),
        ([{A: [1], B: [1, 2]}], "different lengths"),
        ([{A: 1, B: 2}], "list of real numbers.*got 1 for a"),
        ([{A: [1j], B: [1]}], "list of real numbers"),
        ([{A: [np.nan], B: [1]}], "must be finite"),
        ([{}, {}], "for each of the 1 circuits, got 2"),
        ({A: [1], B: [1]}, "got a dict"),
    ],
)
def test_invalid_binds(binds, message):
    circuit = QuantumCircuit(1)
    circuit.r(A, B, 0)
    with pytest.raises(AerError, match=message):
        run(circuit, binds)


def test_each_binding_repeats_alone_with_the_seed_that_it_reports():
    angle, circuit = Parameter("a"), QuantumCircuit(1, 1)
    circuit.ry(angle, 0)
    circuit.measure(0, 0)
    sweep = run(circuit, [{angle: [1.5] * 3}], shots=64, memory=True)
    for index, result in enumerate(sweep.results):
        seed = result.seed_simulator
        alone = run(circuit, [{angle: [1.5]}], shots=64, memory=True, seed_simulator=seed)
        assert alone.get_memory() == sweep.get_memory(index)
