"""Resynthesis as users reach it: what is chosen, and what it must leave alone."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import CXGate, QFTGate, quantum_volume
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import CouplingMap

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager
from tests.routing.checks import assert_on_map, random_gates, route, two_qubit_count
from tests.routing.resynthesis.circuits import all_zz, distance, evolution, lay_out, run

LINE = {"coupling_map": CouplingMap.from_line(6), "basis_gates": ["cz", "rz", "sx", "x"]}


def qft(width):
    circuit = QuantumCircuit(width)
    circuit.append(QFTGate(width), range(width))
    return circuit


def transpiled(circuit, level=2, device=LINE, options=None, **keywords):
    manager = isaaq_pass_manager(level, **device, options=options, seed_transpiler=1, **keywords)
    return run(manager, circuit)


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize(
    ("circuit", "name"),
    [
        (evolution(0), "pauli_network"),
        (evolution(1, angle=Parameter("time")), "pauli_network"),
        (qft(6), "parity_twine"),
        (all_zz(6, 1, symbolic=True), "pauli_network"),
    ],
)
def test_it_saves_gates_and_keeps_the_operator(circuit, name, level):
    routed, chosen = transpiled(circuit, level)
    plain, unchosen = transpiled(circuit, level, options=IsaaqOptions(resynthesis=False))
    assert (chosen, unchosen) == (name, None)
    assert two_qubit_count(routed) < two_qubit_count(plain)
    assert_on_map(routed, LINE["coupling_map"])
    assert distance(routed, circuit) < 1e-9


def test_the_two_keywords_reach_it():
    routed = route(all_zz(12), CouplingMap.from_heavy_hex(3), level=2)
    assert two_qubit_count(routed) <= 12**2 - 1


def test_level_1_and_circuits_that_cannot_gain_are_left_as_written():
    assert transpiled(evolution(0), 1)[1] is None
    assert transpiled(quantum_volume(6, seed=1))[1] is None


@pytest.mark.parametrize("layout", [None, [4, 0, 2, 5, 1]])
@pytest.mark.parametrize("restore", [False, True])
def test_layouts_account_for_the_circuits_own_swaps(layout, restore):
    circuit = evolution(2)
    circuit.swap(0, 3)
    circuit.swap(3, 4)
    circuit.compose(evolution(3), inplace=True)
    options = IsaaqOptions(restore_layout=restore)
    routed, chosen = transpiled(circuit, options=options, initial_layout=layout)
    assert chosen == "pauli_network"
    assert distance(routed, circuit) < 1e-9
    assert layout in (None, routed.layout.initial_index_layout(True))
    assert not restore or routed.layout.routing_permutation() == list(range(6))


def test_measurements_stay_final_on_a_noisy_one_way_device():
    edges = [[0, 1], [2, 1], [2, 3], [3, 4], [5, 2], [5, 6]]
    backend = GenericBackendV2(7, ["ecr", "rz", "sx", "x"], coupling_map=edges, seed=2)
    circuit = evolution(4)
    routed, chosen = transpiled(circuit.measure_all(inplace=False), device={"backend": backend})
    assert chosen == "pauli_network"
    assert_on_map(routed, backend.coupling_map)
    read = {s.clbits[0]: routed.find_bit(s.qubits[0]).index for s in routed if s.name == "measure"}
    state = Statevector(routed.remove_final_measurements(inplace=False))
    actual = state.probabilities([read[bit] for bit in routed.clbits])
    np.testing.assert_allclose(actual, Statevector(circuit).probabilities(), atol=1e-9)


def add_box(circuit):
    with circuit.box():
        circuit.cx(0, 3)
        circuit.cx(0, 3)


def add_condition(circuit):
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.x(2)


FENCES = {
    "barrier": lambda circuit: circuit.barrier(),
    "box": add_box,
    "if_else": add_condition,
    "reset": lambda circuit: circuit.reset(2),
    "delay": lambda circuit: circuit.delay(16, 1),
    "opaque": lambda circuit: circuit.append(Gate("opaque", 1, []), [3]),
    "cx": lambda circuit: circuit.append(CXGate(label="calibrated"), [0, 1]),
}


@pytest.mark.parametrize("name", FENCES)
def test_nothing_cancels_across_a_fence(name):
    half = evolution(5, 4, 16)
    circuit = QuantumCircuit(4, 1).compose(half)
    FENCES[name](circuit)
    circuit.compose(half.inverse(), inplace=True)
    routed, chosen = lay_out(circuit)
    assert chosen == "pauli_network"
    (fence,) = [step for step in routed if step.name == name and (name != "cx" or step.label)]
    assert name != "box" or fence.operation.body.count_ops()["cx"] == 2
    rotations = sum(step.name in ("rx", "ry", "rz") for step in routed)
    assert rotations >= 28


def branches(circuit):
    """Return the operator that a circuit applies for each value of its one measured bit."""
    found = []
    for bit in range(2):
        total = Operator(QuantumCircuit(circuit.num_qubits, global_phase=circuit.global_phase))
        for step in circuit:
            qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
            if step.name == "measure":
                total = total.compose(np.diag([1 - bit, bit]), qubits)
            elif step.name != "if_else":
                total = total.compose(step.operation, qubits)
            elif bit:
                body = step.operation.blocks[0]
                gates = QuantumCircuit(body.qubits, global_phase=body.global_phase)
                for inner in body:
                    gates.append(inner)
                total = total.compose(gates, qubits)
        if layout := circuit.layout:
            total = total.apply_permutation(np.argsort(layout.initial_index_layout()), front=True)
            total = total.apply_permutation(layout.final_index_layout())
        found.append(total.data)
    return np.array(found)


@pytest.mark.parametrize("seed", range(4))
def test_a_measurement_and_its_feedback_follow_their_qubits(seed):
    part = (lambda i: all_zz(5, 2)) if seed % 2 else (lambda i: evolution(seed + i))
    circuit = part(0)
    circuit.add_register(ClassicalRegister(1))
    circuit.measure(seed, 0)
    circuit.barrier(0, 4)
    with circuit.if_test((0, 1)):
        circuit.ry(0.3, 4 - seed)
    circuit.compose(part(1), inplace=True)
    routed, chosen = lay_out(circuit)
    assert chosen is not None
    np.testing.assert_allclose(branches(routed), branches(circuit), atol=1e-10)


def test_tiny_angles_survive_the_layout_pass():
    circuit = evolution(6, angle=1e-9)
    routed, chosen = lay_out(circuit)
    assert chosen == "pauli_network"
    assert distance(routed, circuit) < 1e-12


@pytest.mark.parametrize("angle", [5e-5, 4e-4])
def test_small_angles_survive_qiskits_later_stages(angle):
    circuit = evolution(6, angle=angle)
    routed, chosen = transpiled(circuit)
    assert chosen == "pauli_network"
    assert distance(routed, circuit) < 1e-11


@pytest.mark.parametrize("basis", [["cx", "h", "s", "t"], ["cz", "h", "s", "sdg", "x", "t", "tdg"]])
def test_a_clifford_t_target_gains_no_t_gate(basis):
    circuit = random_gates(np.random.default_rng(7), 5, 200, ["cx"] * 6 + ["h", "s", "t", "tdg"])
    device = LINE | {"basis_gates": basis}
    routed, chosen = transpiled(circuit, device=device)
    plain, _ = transpiled(circuit, device=device, options=IsaaqOptions(resynthesis=False))
    assert chosen == "pauli_network"
    assert set(routed.count_ops()) <= set(basis)
    assert distance(routed, circuit) < 1e-9
    t_gates = [sum(step.name in ("t", "tdg") for step in each) for each in (routed, plain)]
    assert t_gates[0] <= t_gates[1]


def test_a_seed_gives_one_result():
    assert transpiled(evolution(8))[0] == transpiled(evolution(8))[0]


def test_the_option_must_be_a_bool():
    with pytest.raises(TypeError, match="resynthesis must be True or False"):
        IsaaqOptions(resynthesis="yes")


@pytest.mark.parametrize("limits", [{"qubits": [1, 2, 3, 4, 5]}, {"pinned": {0: 2, 3: 5}}])
def test_it_keeps_to_the_given_qubits_and_pins(limits):
    circuit = evolution(9)
    routed, chosen = transpiled(circuit, options=IsaaqOptions(**limits))
    assert chosen == "pauli_network"
    assert distance(routed, circuit) < 1e-9
    layout = routed.layout.initial_index_layout(True)
    assert all(layout[wire] == qubit for wire, qubit in limits.get("pinned", {}).items())
    used = {routed.find_bit(qubit).index for step in routed for qubit in step.qubits}
    assert used <= set(limits.get("qubits", used))
