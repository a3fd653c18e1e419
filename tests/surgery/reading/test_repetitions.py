from collections import Counter

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlModifier, InverseModifier, PowerModifier
from qiskit.circuit.library import CXGate

from qiskit_qstack.library import DistSelectGate, QubitizedEvolutionGate, heisenberg_hamiltonian
from qiskit_qstack.surgery import count_resources, estimate
from qiskit_qstack.surgery._reading import repetitions
from qiskit_qstack.surgery._reading.unrolling import flatten


def step():
    circuit = QuantumCircuit(3)
    circuit.t(0)
    circuit.cx(0, 1)
    circuit.ccx(2, 1, 0)
    circuit.rx(0.3, 1)
    circuit.cz(1, 2)
    return circuit


def looped(times):
    circuit = QuantumCircuit(4, 1)
    circuit.h(3)
    with circuit.for_loop(range(7)):
        circuit.measure(3, 0)
        with circuit.if_test((0, 1)) as otherwise, circuit.for_loop(range(times)):
            circuit.compose(step(), [3, 0, 1], inplace=True)
        with otherwise:
            circuit.t(2)
    return circuit


def doubled(levels):
    gate = step().to_gate()
    for _ in range(levels):
        circuit = QuantumCircuit(3)
        circuit.append(gate, [0, 1, 2])
        circuit.append(gate, [1, 0, 2])
        gate = type(gate)("twice", 3, [])
        gate.definition = circuit
    return circuit


def written_out(times):
    circuit = QuantumCircuit(3)
    for _ in range(times):
        circuit.compose(step(), inplace=True)
    return circuit


def powered(times):
    circuit = QuantumCircuit(3)
    circuit.append(step().to_gate().power(times, annotated=True), [2, 0, 1])
    return circuit


@pytest.mark.parametrize(
    "circuit",
    [looped(23), doubled(7), written_out(101), step().repeat(101), powered(-101)],
    ids=["loops", "nested", "flat", "repeat", "power"],
)
def test_the_blocks_hold_the_gates_of_the_unrolled_circuit(circuit, monkeypatch):
    monkeypatch.setattr(repetitions, "_MAX_WHOLE", 200)
    blocks = repetitions.read_blocks(circuit)
    counted = Counter()
    for gates, times in blocks:
        counted.update([(gate.name, gate.qubits) for gate in gates] * times)
    unrolled = flatten(circuit)
    assert counted == Counter((gate.name, gate.qubits) for gate in unrolled)
    assert sum(len(gates) for gates, _ in blocks) < len(unrolled) / 4


def test_cutting_changes_the_time_little(monkeypatch):
    whole = estimate(looped(40))
    monkeypatch.setattr(repetitions, "_MAX_WHOLE", 1000)
    cut = estimate(looped(40))
    assert cut.magic_states == whole.magic_states
    assert cut.seconds == pytest.approx(whole.seconds, rel=0.05)


def test_billions_of_gates(monkeypatch):
    monkeypatch.setattr(repetitions, "_MAX_WHOLE", 5000)
    assert estimate(looped(10**9)).rotations == 7 * 10**9
    assert estimate(doubled(40)).rotations == 2**40
    idle = QuantumCircuit(1)
    idle.for_loop(range(10**12), None, QuantumCircuit(1), [0], [])
    assert estimate(idle).beats == 0
    select = DistSelectGate(heisenberg_hamiltonian(3))
    once = count_resources(select.to_circuit(uncompute="measurement")).magic_states
    assert estimate(select.power(10**9 + 1)).magic_states == once * (10**9 + 1)


@pytest.mark.parametrize(
    "modifiers",
    [
        [PowerModifier(10**9), ControlModifier(1)],
        [ControlModifier(1), PowerModifier(-(10**9))],
        [PowerModifier(10**4), InverseModifier(), ControlModifier(1), PowerModifier(10**5)],
    ],
)
def test_a_power_is_found_among_other_modifiers(modifiers):
    inner = AnnotatedOperation(CXGate(), modifiers[:1])
    for operation in (
        AnnotatedOperation(CXGate(), modifiers),
        AnnotatedOperation(inner, modifiers[1:]),
    ):
        assert estimate(operation).magic_states == 7 * 10**9


@pytest.mark.parametrize("controls", [0, 1])
def test_an_evolution_schedules_its_walk_once(controls, monkeypatch):
    monkeypatch.setattr(repetitions, "_MAX_WHOLE", 200)
    gate = QubitizedEvolutionGate(heisenberg_hamiltonian(4), 0.5, error=1e-3).control(controls)
    blocks = repetitions.read_blocks(QuantumCircuit(gate.num_qubits).compose(gate))
    assert max(times for _, times in blocks) > 4
    measurements = sum(times * sum(g.name == "measure" for g in gates) for gates, times in blocks)
    assert measurements == gate.to_circuit(uncompute="measurement").count_ops()["measure"]
