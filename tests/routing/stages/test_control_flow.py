"""Dynamic circuits give the same bits after routing."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import BreakLoopOp, ContinueLoopOp, Instruction, get_control_flow_name_mapping
from qiskit.circuit.classical import expr, types
from qiskit.transpiler import CouplingMap, Target

from tests.routing.checks import (
    BASIS,
    all_levels,
    all_pairs,
    assert_on_map,
    assert_same_operator,
    both_methods,
    random_device,
    route,
    two_qubit_count,
)
from tests.routing.interpreter import outcome

WIDTH = 5


def route_dynamic(circuit, coupling_map, method="isaaq", level=1, **keywords):
    target = Target.from_configuration([*BASIS, "measure", "reset", "delay"], None, coupling_map)
    flow = get_control_flow_name_mapping()
    for name, kind in {**flow, "break_loop": BreakLoopOp, "continue_loop": ContinueLoopOp}.items():
        target.add_instruction(kind, name=name)
    return route(circuit, None, method, level, target=target, **keywords)


def add_statements(circuit, rng, flag, depth, in_loop):
    bits = circuit.cregs[0]
    for _ in range(12 if depth == 0 else 4):
        a, b, c = rng.choice(WIDTH, 3, replace=False).tolist()
        bit = bits[rng.integers(len(bits))]
        circuit.cx(a, b)
        circuit.x(c)
        choice = rng.integers(7 if depth == 2 else 11)
        if choice == 0:
            circuit.measure(a, bit)
        elif choice == 1:
            circuit.reset(a)
        elif choice == 2:
            circuit.barrier(a, c)
        elif choice == 3:
            circuit.store(flag, expr.bit_xor(flag, bits))
        elif choice == 4:
            with circuit.if_test(expr.less(flag, 2)):
                circuit.cx(a, c)
        elif choice in (5, 6) and in_loop:
            with circuit.if_test((bit, int(rng.integers(2)))):
                circuit.cx(c, a)
                (circuit.break_loop if choice == 5 else circuit.continue_loop)()
        elif choice in (7, 8):
            with circuit.for_loop(range(3)):
                add_statements(circuit, rng, flag, depth + 1, True)
        elif choice == 9:
            with circuit.if_test((bit, 1)) as otherwise:
                add_statements(circuit, rng, flag, depth + 1, in_loop)
            with otherwise:
                add_statements(circuit, rng, flag, depth + 1, in_loop)
        elif choice == 10:
            with circuit.switch(bits) as case:
                with case(0, 3):
                    add_statements(circuit, rng, flag, depth + 1, False)
                with case(case.DEFAULT):
                    circuit.cx(c, b)


def random_dynamic_circuit(rng):
    final = ClassicalRegister(WIDTH, "final")
    circuit = QuantumCircuit(QuantumRegister(WIDTH), ClassicalRegister(2, "bits"), final)
    add_statements(circuit, rng, circuit.add_var("flag", expr.lift(1, types.Uint(2))), 0, False)
    circuit.measure(range(WIDTH), final)
    return circuit


@both_methods
@pytest.mark.parametrize("seed", range(12))
def test_random_dynamic_circuits(method, seed):
    rng = np.random.default_rng(seed)
    circuit, device = random_dynamic_circuit(rng), random_device(rng, 7)
    device.make_symmetric()  # Qiskit cannot reverse gates in a circuit that has variables.
    layout = rng.permutation(7)[:WIDTH].tolist() if seed % 3 == 0 else None
    routed = route_dynamic(circuit, device, method, seed % 4, initial_layout=layout)
    assert_on_map(routed, device)
    assert outcome(routed) == outcome(circuit)


@both_methods
@all_levels
def test_exit_spans_a_loop_that_routing_widened(method, level):
    circuit = QuantumCircuit(5, 5)
    circuit.x([0, 1])
    with circuit.while_loop((circuit.clbits[0], 0)):
        circuit.cx(0, 4)
        circuit.cz(0, 2)
        circuit.cz(2, 4)
        circuit.measure(4, 4)
        with circuit.if_test((circuit.clbits[4], 1)):
            circuit.cz(4, 0)
            circuit.break_loop()
        circuit.cx(4, 0)
    circuit.measure(range(5), range(5))
    line = CouplingMap.from_line(5)
    routed = route_dynamic(circuit, line, method, level, initial_layout=range(5))
    assert_on_map(routed, line)
    assert outcome(routed) == ("10011", {})
    (loop,) = routed.get_instructions("while_loop")
    (branch,) = loop.operation.blocks[0].get_instructions("if_else")
    (leave,) = branch.operation.blocks[0].get_instructions("break_loop")
    assert len(leave.qubits) == len(branch.qubits) == len(loop.qubits) > 3


@both_methods
@all_levels
def test_writes_to_one_bit_keep_their_order(method, level):
    circuit = QuantumCircuit(6, 3)
    circuit.x(0)
    circuit.cx(0, 4)
    circuit.measure(4, 0)
    circuit.measure(5, 0)  # Ready at once, but it must come second.
    circuit.measure(4, 1)
    circuit.store(circuit.clbits[2], circuit.clbits[1])
    circuit.measure(5, 1)
    circuit.compose(all_pairs(6), inplace=True)
    line = CouplingMap.from_line(6)
    routed = route_dynamic(circuit, line, method, level, initial_layout=range(6))
    assert outcome(routed) == ("100", {})


@both_methods
@all_levels
def test_box_keeps_its_contents_and_duration(method, level):
    circuit = QuantumCircuit(4)
    circuit.cx(0, 3)
    with circuit.box(duration=800, unit="dt", label="mine"):
        circuit.compose(all_pairs(4), inplace=True)
        circuit.delay(circuit.add_stretch("pause"), 1)
    circuit.cx(3, 1)
    line = CouplingMap.from_line(5)
    routed = route_dynamic(circuit, line, method, level)
    assert_on_map(routed, line)
    (box,) = routed.get_instructions("box")
    assert (box.operation.duration, box.label) == (800, "mine")
    assert box.operation.body.count_ops()["delay"] == 1
    flat = without_boxes(routed)
    flat._layout = routed.layout
    assert_same_operator(flat, without_boxes(circuit))


def without_boxes(circuit):
    flat = QuantumCircuit(circuit.qubits, global_phase=circuit.global_phase)
    for step in circuit.data:
        if step.name == "box":
            flat.compose(without_boxes(step.operation.body), step.qubits, inplace=True)
        elif step.name != "delay":
            flat.append(step)
    return flat


def test_layout_serves_the_gates_inside_a_loop():
    circuit = QuantumCircuit(8)
    with circuit.for_loop(range(10)):
        circuit.compose(all_pairs(3), [0, 4, 7], inplace=True)
    routed = route_dynamic(circuit, CouplingMap.from_line(12))
    assert two_qubit_count(routed) <= 6


@both_methods
def test_two_qubit_instruction_with_a_classical_wire_lands_on_a_coupler(method):
    circuit = QuantumCircuit(5, 1)
    for pair in [(0, 4), (1, 3), (4, 2), (0, 2)]:
        circuit.append(Instruction("parity", 2, 1, []), pair, [0])
    line = CouplingMap.from_line(5)
    routed = route(circuit, line, method, basis_gates=None, initial_layout=range(5))
    assert routed.count_ops()["parity"] == 4
    assert_on_map(routed, line)


@both_methods
@all_levels
def test_final_measurements_stay_final(method, level):
    circuit = QuantumCircuit(5, 5)
    circuit.cx(2, 1)
    circuit.measure(2, 2)
    circuit.compose(all_pairs(4), [0, 1, 3, 4], inplace=True)
    circuit.measure([0, 1, 3, 4], [0, 1, 3, 4])
    routed = route(circuit, CouplingMap.from_line(5), method, level, initial_layout=range(5))
    assert "measure" not in routed.remove_final_measurements(inplace=False).count_ops()
    assert "barrier" not in routed.count_ops()


@both_methods
def test_gates_that_commute_do_not_cross_a_barrier(method):
    circuit = QuantumCircuit(4)
    circuit.cz(0, 3, label="far")
    circuit.delay(16, 1)
    circuit.barrier()
    circuit.cz(0, 1, label="near")
    line = CouplingMap.from_line(4)
    routed = route(circuit, line, method, basis_gates=None, initial_layout=range(4))
    names = [step.label or step.name for step in routed if step.name != "swap"]
    assert sorted(names[:2]) == ["delay", "far"]
    assert names[2:] == ["barrier", "near"]
