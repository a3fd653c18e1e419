import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.circuit.library import (
    DiagonalGate,
    GlobalPhaseGate,
    RXXGate,
    SwapGate,
    UGate,
    UnitaryGate,
    XGate,
)
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary
from qiskit_aer.noise import pauli_error

from qiskit_qstack.simulator import ExactState, QStackSimulator, assemble, compile_program
from qiskit_qstack.simulator._machine import lowering as _lowering
from qiskit_qstack.simulator._machine.synthesis import decompose
from tests.simulator.machine.paper import state_of
from tests.simulator.support import random_pair


def through_assembly(circuit):
    program = assemble(compile_program(circuit).to_assembly())
    assert set(program.count_ops()) <= {"Q1", "Q2", "MEASURE", "SAVE"}
    return program


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_keep_their_state_and_phase(seed):
    circuit, expected = random_pair(5, 40, seed)
    np.testing.assert_allclose(state_of(through_assembly(circuit)), expected.data, atol=1e-12)


@pytest.mark.parametrize(
    "gate",
    [
        XGate(),
        UGate(1, 2, 3),
        SwapGate(),
        RXXGate(1e-7),
        DiagonalGate(np.exp(1j * np.arange(8))),
        DiagonalGate([1, 1, 1, 1, 1, 1j, -1, 1]),
        random_unitary(8, seed=1).to_instruction(),
    ],
    ids=lambda gate: gate.name,
)
@pytest.mark.parametrize("count", [0, 1, 2, 5])
def test_gates_under_open_and_closed_controls(gate, count):
    matrix, size, value = Operator(gate).data, 2**gate.num_qubits, 0b10110 % 2**count
    state = random_statevector(size << count, seed=count)
    expected = state.data.reshape(-1, size).copy()
    expected[value] = matrix @ expected[value]
    controls = [(gate.num_qubits + place, value >> place & 1) for place in range(count)]
    for qubits, own in decompose(matrix, range(gate.num_qubits), controls):
        assert len(qubits) <= 2
        state = state.evolve(Operator(own), list(qubits))
    np.testing.assert_allclose(state.data, expected.ravel(), atol=1e-13)


@pytest.mark.parametrize("controls", [2, 3, 30])
def test_the_cost_of_many_controls_is_quadratic(controls):
    circuit = QuantumCircuit(controls + 1)
    circuit.mcx(list(range(controls)), controls)
    assert through_assembly(circuit).count_ops() == {"Q2": 2 * controls * (controls - 1) + 1}


def test_clifford_t_and_toffoli_stay_in_the_ring():
    circuit = QuantumCircuit(3, global_phase=0.25)
    circuit.h([0, 1, 2])
    circuit.t(1)
    circuit.rz(np.pi / 4, 2)
    circuit.ccx(2, 0, 1)
    circuit.ccz(0, 1, 2)
    circuit.cswap(1, 2, 0)
    result = QStackSimulator(precision="exact").run_program(through_assembly(circuit))
    assert result.data()["exact_statevector"] == ExactState(circuit)


def test_a_table_past_16_bits_is_split_into_segments():
    circuit, rng = QuantumCircuit(3), np.random.default_rng(0)
    blocks = np.linalg.qr(rng.normal(size=(4200, 4, 4)) + 1j * rng.normal(size=(4200, 4, 4)))[0]
    expected = np.eye(8)[0]
    for index, block in enumerate(blocks):
        circuit.append(UnitaryGate(block, check_input=False), [index % 2, index % 2 + 1])
        expected = (
            block @ expected.reshape(4, 2) if index % 2 else expected.reshape(2, 4) @ block.T
        ).ravel()
    text = compile_program(circuit).to_assembly()
    assert (text.count(".segment"), text.count("ecall")) == (1, 1)
    np.testing.assert_allclose(state_of(assemble(text)), expected, atol=1e-11)


def test_the_jump_to_kick_reaches_over_long_code(monkeypatch):
    monkeypatch.setattr(_lowering, "_JUMP_REACH", 8)
    circuit = QuantumCircuit(1)
    circuit.x(0)
    assert "jalr" in through_assembly(circuit).to_assembly()
    assert state_of(through_assembly(circuit)).tolist() == [0, 1]


def test_loops_are_followed():
    circuit, unrolled = QuantumCircuit(2), QuantumCircuit(2)
    circuit.reset(1)
    with circuit.for_loop(range(21)):
        circuit.rx(0.1, 0)
        circuit.cx(0, 1)
    for _ in range(21):
        unrolled.rx(0.1, 0)
        unrolled.cx(0, 1)
    np.testing.assert_allclose(
        state_of(through_assembly(circuit)), Statevector(unrolled), atol=1e-14
    )


def test_final_measurements_keep_their_registers():
    circuit = QuantumCircuit(QuantumRegister(4), ClassicalRegister(1), ClassicalRegister(2))
    circuit.x(0)
    circuit.measure(0, 2)
    circuit.x(2)
    circuit.measure([2, 1], [0, 1])
    assert QStackSimulator().run_program(through_assembly(circuit), shots=3).get_counts() == {
        "10 1": 3
    }


def test_a_phase_alone_idle_qubits_and_a_final_save():
    circuit = QuantumCircuit(2, global_phase=np.pi / 2)
    circuit.save_statevector()
    circuit.append(GlobalPhaseGate(1), [])
    np.testing.assert_allclose(state_of(through_assembly(circuit)), [1j, 0, 0, 0], atol=1e-15)


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (lambda circuit: circuit.measure(0, 0), "measurement before its end"),
        (lambda circuit: circuit.reset(0), "reset of a qubit in use"),
        (lambda circuit: circuit.initialize([0, 1], 0), "initialize"),
        (lambda circuit: circuit.append(pauli_error([("X", 0.5), ("I", 0.5)]), [0]), "noise"),
        (
            lambda circuit: circuit.rx(Parameter("theta"), 0),
            "parameters before compiling it: theta",
        ),
        (lambda circuit: circuit.save_statevector(), "only the final statevector"),
    ],
)
def test_what_the_machine_cannot_do_is_refused(extend, message):
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    extend(circuit)
    circuit.h(0)
    with pytest.raises(ValueError, match=message):
        compile_program(circuit).to_assembly()
