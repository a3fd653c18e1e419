import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlModifier, InverseModifier
from qiskit.circuit import library as gates
from qiskit.quantum_info import Pauli, Statevector, random_statevector, state_fidelity

from qiskit_qstack.surgery import Floorplan, count_resources, schedule
from qiskit_qstack.surgery._reading.flat_gates import count_qubits
from qiskit_qstack.surgery._reading.unrolling import flatten

STANDARD = gates.get_standard_gate_name_mapping()


def run(flat, state, seed):
    """Simulate the gates. A conditional one runs if its measurement gave 1."""
    random, outcomes = np.random.default_rng(seed), {}
    for position, gate in enumerate(flat):
        qubits = list(gate.qubits)
        if not all(outcomes[each] for each in gate.conditions):
            continue
        if gate.paulis:
            minus = (state - state.evolve(Pauli(gate.paulis[::-1]), qubits)) / 2
            outcomes[position] = random.random() < np.linalg.norm(minus.data) ** 2
            state = minus if outcomes[position] else state - minus
            state /= np.linalg.norm(state.data)
        elif gate.name == "reset":
            state = state.reset(qubits)
        elif gate.name == "and":
            assert state.probabilities(qubits[2:])[1] < 1e-12
            state = state.evolve(gates.CCXGate(), qubits)
        else:
            operation = gates.RZGate(gate.angle) if gate.name == "rz" else STANDARD[gate.name]
            state = state.evolve(operation, qubits)
    return state


@pytest.mark.parametrize("room", [0, 9])
@pytest.mark.parametrize(
    "gate",
    [
        gates.MCXGate(4),
        gates.MCXGate(3, ctrl_state=2),
        gates.MCPhaseGate(0.3, 3),
        gates.RYGate(0.4).control(2, ctrl_state=1, annotated=True),
        gates.SwapGate().control(3, annotated=False),
        gates.TGate().power(3, annotated=True).control(3, annotated=True),
        AnnotatedOperation(gates.SXGate(), [InverseModifier(), ControlModifier(3, 5)]),
        gates.CUGate(0.1, 0.2, 0.3, 0.4).control(2, annotated=False),
        gates.PauliProductRotationGate(Pauli("XYIZ"), 0.3),
        gates.PauliProductRotationGate(Pauli("-YYX"), np.pi / 4),
    ],
    ids=lambda gate: gate.name,
)
def test_the_gate_is_applied_and_work_qubits_return_to_zero(gate, room):
    circuit = QuantumCircuit(gate.num_qubits + 1)
    circuit.append(gate, range(gate.num_qubits, 0, -1))
    circuit.rz(0.2, [1, 2])
    flat = flatten(circuit, max_work_qubits=room)
    work = count_qubits(flat, circuit.num_qubits) - circuit.num_qubits
    assert work <= room
    zeros = Statevector.from_int(0, 2**work)
    for seed in range(4 if room else 1):
        start = random_statevector(2**circuit.num_qubits, seed=seed)
        before, after = (s.expand(zeros) if work else s for s in (start, start.evolve(circuit)))
        assert state_fidelity(run(flat, before, seed), after) == pytest.approx(1, abs=1e-9)


def test_many_controls_take_four_t_gates_each():
    found = count_resources(gates.MCXGate(20), error_budget=0)
    assert (found.qubits, found.ands, found.magic_states) == (21 + 19, 19, 4 * 19)


def test_without_room_a_qubit_is_borrowed():
    circuit = QuantumCircuit(6)
    circuit.mcx([0, 1, 2, 3], 4)
    plan = schedule(circuit, Floorplan.fit(6), error_budget=0)
    assert len(plan.placement) == 6
    assert plan.magic_states == count_resources(circuit, nodes=[0] * 6).magic_states > 12


def test_rotations_on_separate_qubits_run_side_by_side_and_others_share_a_work_qubit():
    rotation = gates.PauliProductRotationGate(Pauli("XXZZ"), np.pi / 4)
    circuit = QuantumCircuit(8)
    for _ in range(3):
        circuit.append(rotation, range(4))
        circuit.append(rotation, range(4, 8))
    found = count_resources(circuit)
    assert (found.qubits, found.magic_states, found.measurement_depth) == (10, 6, 3)
    assert schedule(circuit).unconstrained_beats == 3


@pytest.mark.parametrize(
    ("is_dirty", "repaired", "magic_states"),
    [(False, (1, 0), 8), (True, (0, 1), 14), (False, (0, 3), 14)],
)
def test_a_toffoli_that_is_undone_by_measurement_takes_four(is_dirty, repaired, magic_states):
    circuit = QuantumCircuit(4, 1)
    for _ in range(2):
        if is_dirty:
            circuit.h(2)
        circuit.ccx(0, 1, 2)
        circuit.cx(2, 3)
        circuit.h(2)
        circuit.measure(2, 0)
        with circuit.if_test((0, 1)):
            circuit.cz(*repaired)
            circuit.x(2)
    assert count_resources(circuit).magic_states == magic_states


def test_a_qubit_that_is_measured_and_flipped_back_serves_an_and():
    circuit = QuantumCircuit(3, 1)
    for is_computed in (False, True, True):  # As in a block that starts between the two halves.
        if is_computed:
            circuit.ccx(0, 1, 2)
        circuit.h(2)
        circuit.measure(2, 0)
        with circuit.if_test((0, 1)):
            circuit.cz(0, 1)
            circuit.x(2)
    assert count_resources(circuit).magic_states == 8
