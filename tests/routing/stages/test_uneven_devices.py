"""Devices whose couplers or qubits offer different operations."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import IfElseOp
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager
from tests.routing.checks import (
    GATE_MIXES,
    GATES,
    all_levels,
    all_pairs,
    assert_same_operator,
    both_methods,
    random_device,
    random_gates,
    route,
    two_qubit_count,
)
from tests.routing.interpreter import outcome


def target_of(size, couplers=None, **lacking):
    """A CX line, unless ``couplers`` lists (gate, qubits). ``measure=[1]`` takes it off qubit 1."""
    couplers = couplers or [("cx", edge) for edge in CouplingMap.from_line(size)]
    target = Target(num_qubits=size)
    for name in ("rz", "sx", "x", "measure", "reset"):
        able = [qubit for qubit in range(size) if qubit not in lacking.get(name, ())]
        target.add_instruction(GATES[name], {(q,): InstructionProperties(error=1e-3) for q in able})
    for name in sorted({name for name, _ in couplers}):
        edges = [edge for gate, edge in couplers if gate == name]
        errors = {edge: InstructionProperties(error=1e-2 * (1 + min(edge))) for edge in edges}
        target.add_instruction(GATES[name], errors)
    target.add_instruction(IfElseOp, name="if_else")
    return target


def assert_runs_on(target, circuit, qubits=None):
    index = dict(zip(circuit.qubits, qubits or range(circuit.num_qubits), strict=True))
    for step in circuit.data:
        own = tuple(index[qubit] for qubit in step.qubits)
        if step.is_control_flow():
            for block in step.operation.blocks:
                assert_runs_on(target, block, own)
        elif step.name != "barrier":
            assert target.instruction_supported(step.name, own), (step.name, own)


def compiled(circuit, target, method, level=1, **keywords):
    routed = route(circuit, None, method, level, target=target, **keywords)
    assert_runs_on(target, routed)
    return routed


def ghz(size):
    circuit = QuantumCircuit(size)
    circuit.h(0)
    circuit.cx(range(size - 1), range(1, size))
    circuit.measure_all()
    return circuit


@both_methods
@pytest.mark.parametrize("names", list(itertools.permutations(["cx", "cz", "ecr"])))
def test_line_of_three_one_way_gates(method, names):
    target = target_of(4, [(name, (q, q + 1)) for q, name in enumerate(names)])
    circuit = QuantumCircuit(3)
    circuit.rzz(0.3, [0, 1, 0], [1, 2, 2])
    for level in range(4):
        assert_same_operator(compiled(circuit, target, method, level), circuit)


@both_methods
@pytest.mark.parametrize("seed", range(16))
def test_random_couplers(method, seed):
    rng = np.random.default_rng(seed)
    names = ["cx", "cz", "ecr", "rzz", "iswap", "rzx"]
    couplers = [(str(rng.choice(names)), edge) for edge in random_device(rng, 4)]
    couplers += [(str(rng.choice(names[:3])), e[::-1]) for _, e in couplers if rng.random() < 0.3]
    circuit = random_gates(rng, 4, 12, GATE_MIXES[seed % 4])
    assert_same_operator(compiled(circuit, target_of(4, couplers), method, seed // 4), circuit)


@both_methods
def test_one_way_couplers_inside_control_flow(method):
    target = target_of(3, [("cx", (0, 1)), ("cz", (1, 2))])
    circuit = QuantumCircuit(3, 3)
    circuit.x(2)
    circuit.measure(2, 2)
    with circuit.if_test((2, 1)):
        circuit.cx([2, 1], [1, 0])
    circuit.measure([0, 1], [0, 1])
    assert outcome(compiled(circuit, target, method, initial_layout=[0, 1, 2])) == outcome(circuit)


@both_methods
@all_levels
def test_qubit_without_measure_is_left_out(method, level):
    routed = compiled(ghz(3), target_of(6, measure=[1]), method, level)
    assert two_qubit_count(routed) == 2
    triangle = all_pairs(3)
    triangle.measure_all()
    routed = compiled(triangle, target_of(6, measure=[1]), method, level)
    assert min(routed.layout.final_index_layout()) > 1


@both_methods
@pytest.mark.parametrize("layout", [None, [0, 1, 2, 3, 4]])
def test_state_moves_to_a_qubit_that_can_measure(method, layout):
    circuit = QuantumCircuit(5)
    circuit.x([0, 3])
    circuit.compose(all_pairs(5), inplace=True)
    circuit.measure_all()
    routed = compiled(circuit, target_of(6, measure=[2]), method, initial_layout=layout)
    assert outcome(routed) == outcome(circuit)
    assert [step.name for step in routed.data[-5:]] == ["measure"] * 5


@both_methods
def test_qubit_that_cannot_measure_takes_the_unmeasured_wire(method):
    circuit = QuantumCircuit(3, 2)
    circuit.cx([0, 1], [1, 2])
    circuit.measure([0, 2], [0, 1])
    assert two_qubit_count(compiled(circuit, target_of(3, measure=[1]), method)) == 2


@both_methods
@pytest.mark.parametrize("size", [4, 7])
@pytest.mark.parametrize(
    "lacking", [{"measure": [1, 2]}, {"reset": [0, 1, 3]}, {"sx": [1], "x": [1], "rz": [1]}]
)
@pytest.mark.parametrize("restore", [False, True])
def test_dynamic_circuit(method, size, lacking, restore):
    circuit = QuantumCircuit(4, 4)
    circuit.x(range(4))
    circuit.cx(0, 3)
    circuit.measure(1, 1)
    with circuit.if_test((1, 1)):
        circuit.reset(1)
        circuit.measure(2, 2)
    with circuit.if_test((2, 1)):
        circuit.cx(2, 1)
        circuit.reset(0)
    circuit.measure([0, 1, 3], [0, 1, 3])
    target, options = target_of(size, **lacking), IsaaqOptions(restore_layout=restore)
    manager = isaaq_pass_manager(
        1, target=target, layout_method=method, options=options, seed_transpiler=0
    )
    assert_runs_on(target, routed := manager.run(circuit))
    assert outcome(routed) == outcome(circuit)


@both_methods
@all_levels
@pytest.mark.parametrize("size", [4, 6])
def test_qubit_without_some_gates(method, level, size):
    circuit = random_gates(np.random.default_rng(level), 4, 12, GATE_MIXES[1])
    assert_same_operator(compiled(circuit, target_of(size, sx=[1]), method, level), circuit)


@both_methods
def test_lone_wire_goes_to_a_qubit_that_can_run_it(method):
    circuit = QuantumCircuit(2, 1)
    circuit.measure(1, 0)
    routed = compiled(circuit, target_of(4, measure=[0, 1, 2]), method)
    assert two_qubit_count(routed) == 0
