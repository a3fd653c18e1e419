"""Seeded random circuits keep their operator, on random devices and in every configuration."""

from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import PauliEvolutionGate, SwapGate
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler import CouplingMap

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager
from qiskit_qstack.routing._problem.gates import FUSIBLE_GATES, fuse_with_swap
from tests.routing.checks import (
    BASIS,
    GATE_MIXES,
    GATES,
    all_levels,
    all_pairs,
    assert_on_map,
    assert_same_operator,
    both_methods,
    random_device,
    random_gates,
    route,
)


def random_case(*seed, symbolic=False):
    rng = np.random.default_rng(seed)
    width = int(rng.integers(3, 6))
    circuit = random_gates(rng, width, 30, GATE_MIXES[seed[0] % len(GATE_MIXES)], symbolic)
    return rng, circuit, random_device(rng, width + int(rng.integers(2)))


@both_methods
@all_levels
@pytest.mark.parametrize("seed", range(8))
def test_random_circuits(method, level, seed):
    _, circuit, device = random_case(seed, level)
    routed = route(circuit, device, method, level, seed_transpiler=seed)
    assert_on_map(routed, device)
    assert_same_operator(routed, circuit)


@both_methods
@all_levels
@pytest.mark.parametrize("left_out", ["layout_method", "routing_method"])
def test_one_method_alone(method, level, left_out):
    _, circuit, device = random_case(3, level, len(left_out))
    routed = route(circuit, device, method, level, **{left_out: None})
    assert_on_map(routed, device)
    assert_same_operator(routed, circuit)


@both_methods
@all_levels
@pytest.mark.parametrize("seed", range(4))
def test_initial_layout_is_kept(method, level, seed):
    rng, circuit, device = random_case(seed, level, 1)
    layout = rng.permutation(device.size())[: circuit.num_qubits].tolist()
    routed = route(circuit, device, method, level, initial_layout=layout)
    assert routed.layout.initial_index_layout(filter_ancillas=True) == layout
    assert_on_map(routed, device)
    assert_same_operator(routed, circuit)


@both_methods
@pytest.mark.parametrize("seed", range(8))
def test_parameters_can_be_bound_afterwards(method, seed):
    rng, circuit, device = random_case(seed, 2, symbolic=True)
    routed = route(circuit, device, method, level=seed // 2)
    values = {parameter: rng.normal() for parameter in circuit.parameters}
    assert_on_map(routed, device)
    assert_same_operator(
        routed.assign_parameters(values, strict=False), circuit.assign_parameters(values)
    )


@pytest.mark.parametrize("name", ["cu", "cu3"])
def test_one_parameter_for_all_angles_of_a_gate(name):
    gate = GATES[name].base_class(*[Parameter("a")] * len(GATES[name].params))
    circuit = QuantumCircuit(4)
    for pair in combinations(range(4), 2):
        circuit.append(gate, pair)
    routed = route(circuit, CouplingMap.from_line(4), level=3, basis_gates=None)
    assert_same_operator(routed.assign_parameters([0.7]), circuit.assign_parameters([0.7]))


@both_methods
@all_levels
@pytest.mark.parametrize("fixed", [False, True])
def test_restored_layout(method, level, fixed):
    _, circuit, device = random_case(3, level, fixed)
    circuit.swap(0, 2)
    routed = isaaq_pass_manager(
        level,
        coupling_map=device,
        basis_gates=BASIS,
        routing_method=method,
        initial_layout=list(range(circuit.num_qubits)) if fixed else None,
        options=IsaaqOptions(restore_layout=True),
        seed_transpiler=0,
    ).run(circuit)
    assert routed.layout.routing_permutation() == list(range(device.size()))
    assert_on_map(routed, device)
    assert_same_operator(routed, circuit)


@both_methods
@pytest.mark.parametrize(
    "basis", [None, ["cz", "u"], ["ecr", "rz", "sx"], ["iswap", "u"], ["swap", "cx", "u"]]
)
def test_other_bases(method, basis):
    _, circuit, device = random_case(3, 5)
    device.make_symmetric()
    routed = route(circuit, device, method, basis_gates=basis)
    assert_on_map(routed, device)
    assert_same_operator(routed, circuit)


@both_methods
@all_levels
def test_clifford_t_basis(method, level):
    basis = ["cx", "h", "s", "sdg", "t", "tdg", "x", "z"]
    circuit = random_gates(np.random.default_rng(level), 5, 40, [*GATE_MIXES[0], "cz", "cs"])
    line = CouplingMap.from_line(5)
    routed = route(circuit, line, method, level, basis_gates=basis)
    assert set(routed.count_ops()) <= set(basis)
    assert_on_map(routed, line)
    assert_same_operator(routed, circuit)


@pytest.mark.parametrize(
    ("level", "basis"),
    [
        (1, ["cx", "h", "s"]),
        (1, ["cx", "ry"]),
        (2, ["cx", "x"]),
        (3, ["cz", "h"]),
        # These hold a gate but not the parts of its definition.
        (0, ["cx", "cz"]),
        (1, ["cx", "cz", "t"]),
        (1, ["cx", "cy", "ch"]),
        (2, ["cx", "rzz"]),
        (3, ["cx", "h", "cp"]),
    ],
)
def test_basis_that_cannot_express_every_matrix(level, basis):
    circuit = random_gates(np.random.default_rng(0), 5, 70, basis)
    line = CouplingMap.from_line(5)
    routed = route(circuit, line, level=level, basis_gates=basis)
    assert set(routed.count_ops()) <= set(basis)
    assert_on_map(routed, line)
    assert_same_operator(routed, circuit)


def test_own_gate_named_unitary_is_not_taken_for_a_matrix():
    inner = QuantumCircuit(2, name="unitary")
    inner.cx(0, 1)
    inner.s(1)
    circuit = QuantumCircuit(4)
    for pair in combinations(range(4), 2):
        circuit.append(inner.to_gate(), pair)
    routed = route(circuit, CouplingMap.from_line(4), basis_gates=None)
    kept = [step.operation.definition for step in routed.get_instructions("unitary")]
    assert kept == [inner] * 6


@pytest.mark.parametrize("seed", range(12))
def test_repeated_layers_of_commuting_gates(seed):
    rng = np.random.default_rng(seed)
    gates = [(rng.choice(["rzz", "cz", "cp"]), a, b) for a, b in combinations(range(5), 2)]
    if seed % 2:
        gates = [("cx", control, target) for control in range(2) for target in range(2, 5)]
    circuit = QuantumCircuit(5)
    for _ in range(2 + seed % 3):
        for index in rng.permutation(len(gates)):
            name, *qubits = gates[index]
            getattr(circuit, name)(*rng.normal(size=len(GATES[name].params)), *qubits)
        circuit.ry(rng.normal(), range(5))
        circuit.barrier(range(1 + seed % 5))
    device = random_device(rng, 6)
    routed = isaaq_pass_manager(
        seed % 4,
        coupling_map=device,
        basis_gates=BASIS,
        initial_layout=[4, 0, 5, 2, 1] if seed < 4 else None,
        options=IsaaqOptions(restore_layout=seed > 7),
        seed_transpiler=seed,
    ).run(circuit)
    assert_on_map(routed, device)
    assert_same_operator(routed, circuit)


@both_methods
@all_levels
def test_custom_gates(method, level):
    inner = QuantumCircuit(2, name="mine")
    inner.ry(Parameter("a"), 0)
    inner.cx(1, 0)
    circuit = all_pairs(4)
    circuit.append(inner.assign_parameters([0.3]).to_gate(), [3, 0])
    circuit.cx(1, 3, ctrl_state=0)
    circuit.append(inner.to_gate(), [0, 2])
    circuit.append(PauliEvolutionGate(SparsePauliOp("ZX"), 0.4), [2, 1])
    circuit.append(inner.assign_parameters([0.9]).to_instruction(), [1, 3])
    circuit.compose(all_pairs(4), inplace=True)
    line = CouplingMap.from_line(4)
    routed = route(circuit, line, method, level)
    assert_on_map(routed, line)
    assert_same_operator(routed.assign_parameters([1.1]), circuit.assign_parameters([1.1]))


@both_methods
def test_opaque_and_labelled_gates_stay_whole(method):
    circuit = QuantumCircuit(4)
    for index, pair in enumerate([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]):
        circuit.cx(*pair, label=f"mine{index}")
        circuit.append(Gate("opaque", 2, []), pair[::-1])
    line = CouplingMap.from_line(4)
    routed = route(circuit, line, method, basis_gates=None)
    assert sorted(step.label for step in routed if step.label) == [f"mine{i}" for i in range(6)]
    assert routed.count_ops()["opaque"] == 6
    assert_on_map(routed, line)


@pytest.mark.parametrize("name", sorted(FUSIBLE_GATES))
def test_fusing_a_swap_adds_one_cx(name):
    gate = GATES[name].base_class(*[0.3, 0.5, 0.7, 1.1][: len(GATES[name].params)])
    steps, phase = fuse_with_swap(gate)
    fused = QuantumCircuit(2, global_phase=phase)
    for operation, qubits in steps:
        fused.append(operation, qubits)
    assert Operator(fused) == Operator(gate).compose(SwapGate())
    assert fused.num_nonlocal_gates() == fused.count_ops()["cx"] <= 3
