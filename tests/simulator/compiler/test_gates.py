"""Every kind of operation, untranspiled, against qiskit.quantum_info."""

import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import AnnotatedOperation, Gate, Instruction, Parameter, PowerModifier
from qiskit.circuit import library as lib
from qiskit.quantum_info import (
    Operator,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit_aer import AerError
from qiskit_aer.backends.name_mapping import MCRGate

from qiskit_qstack.simulator import QStackSimulator, compile_program
from tests.simulator.support import GATES, assert_state, final_state, int_counts, run

ANGLES = (0.3, -1.1, 2.5, 0.7)


def assert_acts_as(operation, reference=None):
    width = operation.num_qubits + 1
    qubits = np.random.default_rng(width).permutation(width)[1:].tolist()
    state, circuit = random_statevector(2**width, seed=width), QuantumCircuit(width)
    circuit.set_statevector(state)
    circuit.append(operation, qubits)
    matrix = Operator(operation if reference is None else reference)
    assert_state(circuit, state.evolve(matrix, qubits) if qubits else state * matrix.data[0, 0])


def controlled_matrix(gate, count, value):
    inner = Operator(gate).data
    matrix = np.eye(len(inner) << count, dtype=complex)
    matrix[value :: 2**count, value :: 2**count] = inner
    return matrix


def standard(name):
    return GATES[name].base_class(*ANGLES[: len(GATES[name].params)])


def custom_gate(angle=0.4):
    circuit = QuantumCircuit(2, global_phase=angle, name="custom")
    circuit.h(0)
    circuit.crx(angle, 0, 1)
    return circuit.to_gate()


@pytest.mark.parametrize("name", GATES)
def test_standard_gates(name):
    assert_acts_as(standard(name))


@pytest.mark.parametrize("name", [name for name in GATES if GATES[name].num_qubits in (1, 2, 3)])
def test_open_and_closed_controls(name):
    gate = standard(name)
    for count, value in (1, 0), (2, 1), (2, 3):
        controlled = gate.control(count, ctrl_state=value, annotated=False)
        assert_acts_as(controlled, controlled_matrix(gate, count, value))


@pytest.mark.parametrize("name", ["sx", "y", "z", "rx", "ry", "rz", "r", "u", "u2", "u3", "swap"])
def test_aers_multi_controlled_gates(name):
    base = standard(name)
    opaque = Gate(f"mc{name}", base.num_qubits + 3, base.params)
    assert_acts_as(opaque, controlled_matrix(base, 3, 7))
    if name == "r":  # The only one of Aer's own classes that can be constructed.
        assert_acts_as(MCRGate(*base.params, 3, ctrl_state=5), controlled_matrix(base, 3, 5))


def test_many_controls_are_one_instruction():
    circuit = QuantumCircuit(16)
    circuit.h(range(15))
    circuit.mcx(list(range(15)), 15, ctrl_state=12345)
    circuit.mcp(0.5, list(range(1, 16)), 0, ctrl_state=(12345 + 2**15) >> 1)
    assert compile_program(circuit).count_ops() == {"Q1": 17}
    expected = np.append(np.full(2**15, 2**-7.5 + 0j), np.zeros(2**15))
    expected[[12345, 12345 + 2**15]] = 0, 2**-7.5 * np.exp(0.5j)
    assert_state(circuit, Statevector(expected))


def unitaries(*seeds):
    return [random_unitary(2, seed=seed).data for seed in seeds]


@pytest.mark.parametrize(
    "operation",
    [
        lib.UnitaryGate(random_unitary(4, seed=1)).control(2, ctrl_state=1, annotated=False),
        lib.DiagonalGate(np.exp(1j * np.arange(8))),
        lib.PauliGate("XIZY"),
        lib.UCGate(unitaries(1)),
        lib.UCGate(unitaries(1, 2, 3, 4)),
        lib.UCGate(unitaries(1, 2, 3, 4), up_to_diagonal=True),
        lib.UCGate(unitaries(1, 1, 2, 2, 3, 3, 4, 4)),
        lib.UCGate(unitaries(1, 2, 1, 2, 3, 4, 3, 4)),
        lib.UCGate(unitaries(1, 2, 3, 4, 1, 2, 3, 4)),
        lib.UCGate(unitaries(1, 1, 1, 1)),
        lib.UCRYGate([0.1, 0.2, 0.3, 0.4]),
        lib.PermutationGate([2, 0, 3, 1]),
        lib.LinearFunction([[1, 1, 0], [0, 1, 1], [0, 0, 1]]),
        lib.MCMTGate(lib.RYGate(0.3), 2, 2, ctrl_state=1),
        lib.MCMTGate(lib.HGate(), 1, 3),
        lib.QFTGate(3).inverse(),
        lib.StatePreparation(random_statevector(8, seed=1)),
        lib.HamiltonianGate(SparsePauliOp(["XY", "ZI"]).to_matrix(), 0.3),
        lib.PauliEvolutionGate(SparsePauliOp(["XXZ", "YYI"]), 0.3),
        lib.HalfAdderGate(2),
        custom_gate(),
        custom_gate().control(2, ctrl_state=2, annotated=False),
        custom_gate().control(2, ctrl_state=2, annotated=True),
        custom_gate().inverse(annotated=True).control(1, annotated=True),
        AnnotatedOperation(custom_gate(), PowerModifier(0.5)),
    ],
    ids=lambda operation: operation.name,
)
def test_library_operations(operation):
    assert_acts_as(operation)


def test_clifford_up_to_phase():
    clifford, circuit = random_clifford(3, seed=1), QuantumCircuit(3)
    circuit.append(clifford, [0, 1, 2])
    assert Statevector(final_state(circuit)).equiv(Statevector(clifford.to_circuit()))


def test_multiplexer_with_two_targets():
    blocks = [random_unitary(4, seed=seed).data for seed in (1, 2)]

    class Multiplexer(Gate):
        def validate_parameter(self, parameter):
            return parameter

    reference = np.kron(np.diag([1, 0]), blocks[0]) + np.kron(np.diag([0, 1]), blocks[1])
    assert_acts_as(Multiplexer("multiplexer", 3, blocks), reference)


def test_a_custom_gate_keeps_its_meaning_under_a_standard_name():
    gate = custom_gate()
    gate.name = "cx"
    assert_acts_as(gate, custom_gate())


def test_controlled_gates_after_binding_and_storing():
    angle, circuit = Parameter("a"), QuantumCircuit(4)
    circuit.h(range(4))
    circuit.append(custom_gate(angle).control(1, annotated=False), [3, 0, 1])
    circuit.append(lib.CUGate(0.1, 0.2, 0.3, 0.4, ctrl_state=0), [0, 2])
    circuit.append(lib.RXGate(0.3).control(3, ctrl_state=2, annotated=False), [2, 1, 0, 3])
    circuit.append(
        lib.UnitaryGate(random_unitary(2, seed=1)).control(2, annotated=False), [0, 2, 3]
    )
    bound, file = circuit.assign_parameters([0.9]), io.BytesIO()
    assert_state(bound)
    qpy.dump(bound, file)
    assert_state(qpy.load(io.BytesIO(file.getvalue()))[0], Statevector(bound))


def test_a_controlled_custom_gate_under_a_standard_name():
    gate, circuit = Gate("rz", 1, [0.3]), QuantumCircuit(1)
    circuit.ry(0.3, 0)
    gate.definition = circuit
    assert_acts_as(gate.control(annotated=False), controlled_matrix(circuit, 1, 1))


def test_the_inverse_of_a_controlled_custom_gate_after_binding():
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    controlled = custom_gate(Parameter("a")).control(ctrl_state=0, annotated=False)
    circuit.append(controlled.inverse(annotated=True), range(3))
    assert_state(circuit.assign_parameters([0.9]))


@pytest.mark.parametrize(
    "make", [lambda a: lib.CUGate(a, 0.2, 0.3, 0.4), lambda a: lib.XXPlusYYGate(a, 0.3).inverse()]
)
def test_controlled_gates_nested_in_an_inverse(make):
    inner, circuit = QuantumCircuit(3), QuantumCircuit(3)
    inner.append(make(Parameter("a")).control(annotated=False), range(3))
    circuit.append(inner.to_gate().inverse(annotated=True), range(3))
    matrix = controlled_matrix(make(0.9), 1, 1)
    assert_acts_as(inner.assign_parameters([0.9]).to_gate(), matrix)
    assert_acts_as(circuit.assign_parameters([0.9]).to_gate(), Operator(matrix).adjoint())


def test_the_inverse_of_a_controlled_power():
    inner = QuantumCircuit(2)
    inner.append(lib.CUGate(*ANGLES).power(-2, annotated=True), [1, 0])
    gate = inner.to_gate().control(ctrl_state=0, annotated=True).inverse(annotated=True)
    assert_acts_as(gate, controlled_matrix(Operator(inner).adjoint(), 1, 0))


def test_a_gate_that_has_only_to_matrix():
    class Mine(Gate):
        def to_matrix(self):
            return random_unitary(4, seed=1).data

    assert_acts_as(Mine("mine", 2, []))


@pytest.mark.parametrize("state", range(8))
def test_open_controlled_swap(state):
    circuit = QuantumCircuit(3)
    circuit.initialize(state)
    circuit.append(lib.SwapGate().control(1, ctrl_state=0, annotated=False), [0, 1, 2])
    assert_state(circuit)


@pytest.mark.parametrize("level", range(4))
def test_saved_state_follows_elided_swaps(level):
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.swap(0, 1)
    circuit.save_statevector()
    compiled = transpile(circuit, QStackSimulator(), optimization_level=level)
    assert run(compiled).get_statevector().equiv(Statevector.from_int(2, 4))


@pytest.mark.parametrize("params", ["+r1l-0", 37, random_statevector(64, seed=4)])
def test_initialize_replaces_an_entangled_state(params):
    circuit, expected = QuantumCircuit(6, global_phase=0.4), QuantumCircuit(6, global_phase=0.4)
    circuit.h(0)
    circuit.cx(0, range(1, 6))
    for target in circuit, expected:
        target.initialize(params, [4, 2, 0, 5, 1, 3])
    assert_state(circuit, Statevector(expected))


@pytest.mark.parametrize("qubits", [[0], [5], [1, 4], [5, 0, 3]])
def test_initialize_some_qubits(simd, qubits):
    circuit = QuantumCircuit(6)
    others = [qubit for qubit in range(6) if qubit not in qubits]
    circuit.initialize(random_statevector(2 ** len(others), seed=1), others)
    circuit.x(qubits)
    circuit.initialize(random_statevector(2 ** len(qubits), seed=2), qubits)
    assert_state(circuit)


def test_initialize_measures_what_it_replaces():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.initialize([0, 1], 0)
    circuit.measure_all()
    assert set(int_counts(run(circuit))) == {0b01, 0b11}


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (Gate("mystery", 1, []), "unknown instruction: mystery"),
        (Gate("cx", 1, []), "unknown instruction: cx"),
        (QuantumCircuit(1, name="rx").to_gate(), '"params" is incorrect length.* takes 1, got 0'),
        (Gate("mcrx", 2, []), "takes 1 parameters, got 0"),
        (lib.RXGate(float("nan")), "must be finite"),
        (Instruction("kraus", 1, 0, [np.eye(2) / 2]), "preserve the trace"),
        (Instruction("kraus", 1, 0, [np.eye(4)]), r"shape \(2, 2\), got \(4, 4\)"),
    ],
)
def test_invalid_operations(operation, message):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    job = QStackSimulator().run(circuit)
    with pytest.raises(AerError, match=message):
        job.result()
