"""Circuits that fit the device, wholly or for a long stretch."""

import itertools
import math
from random import Random

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import CZGate, Measure, PermutationGate, RZGate, SXGate
from qiskit.quantum_info import Clifford, Operator
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager, summarize_routing
from tests.routing.checks import GATE_MIXES, GATES, assert_same_operator, two_qubit_count

CZ_BASIS = ["cz", "rz", "sx", "x"]
AS_WRITTEN = IsaaqOptions(resynthesis=False)


def run(circuit, coupling_map, level=2, **keywords):
    keywords = {"basis_gates": CZ_BASIS, "options": AS_WRITTEN, "seed_transpiler": 0, **keywords}
    return isaaq_pass_manager(level, coupling_map=coupling_map, **keywords).run(circuit)


def ising(size, steps, field=0.3, coupling=0.4):
    circuit = QuantumCircuit(size)
    for _ in range(steps):
        circuit.rx(field, range(size))
        for qubit in range(size - 1):
            circuit.rzz(coupling, qubit, qubit + 1)
    return circuit


@pytest.mark.parametrize("initial_layout", [None, list(range(40))])
def test_chain_of_commuting_gates_takes_two_layers(initial_layout):
    routed = run(ising(40, 1), CouplingMap.from_line(40), initial_layout=initial_layout)
    assert summarize_routing(routed).two_qubit_depth == 4
    assert routed.layout.final_layout is None


def test_layer_takes_as_many_rounds_as_a_qubit_has_partners():
    grid = CouplingMap.from_grid(5, 5, bidirectional=False)
    circuit = QuantumCircuit(25)
    for pair in Random(0).sample(list(grid), 40):
        circuit.cz(*pair)
    assert summarize_routing(run(circuit, grid)).two_qubit_depth == 4


@pytest.mark.parametrize("level", [1, 2, 3])
def test_trotter_steps_fuse(level):
    circuit = ising(7, 6)
    routed = run(circuit, CouplingMap.from_line(7), level)
    assert two_qubit_count(routed) == 2 * 3 * (6 + 1)
    assert_same_operator(routed, circuit)


@pytest.mark.parametrize("level", [1, 2, 3])
@pytest.mark.parametrize("angle", [3e-2, 1e-2, 1e-3])
def test_fusing_short_steps_loses_no_accuracy(level, angle):
    circuit = ising(4, 10, angle, angle)
    routed = run(circuit, CouplingMap.from_line(4), level)
    assert abs(Operator.from_circuit(routed).data - Operator(circuit).data).max() < 1e-9


def test_barriers_parameters_and_the_switch_prevent_fusion():
    line, step = CouplingMap.from_line(5), ising(5, 1)
    step.barrier()
    off = IsaaqOptions(commutation=False, resynthesis=False)
    assert two_qubit_count(run(step.compose(step), line)) == 16
    assert two_qubit_count(run(ising(5, 2, Parameter("field")), line)) == 16
    assert two_qubit_count(run(ising(5, 2), line, options=off)) == 16


@pytest.mark.parametrize("seed", range(24))
def test_reordering_keeps_the_operator(seed):
    rng = np.random.default_rng(seed)
    device = CouplingMap.from_ring(5) if seed % 2 else CouplingMap.from_grid(2, 3)
    edges, circuit = list(device), QuantumCircuit(device.size())
    for name in rng.choice(GATE_MIXES[seed % 3] + ["rzz"] * 8, 60):
        gate = GATES[name].base_class(*rng.normal(size=len(GATES[name].params)))
        circuit.append(gate, edges[rng.integers(len(edges))][: gate.num_qubits])
        if rng.random() < 0.05:
            circuit.barrier(edges[rng.integers(len(edges))])
    assert_same_operator(run(circuit, device, 1 + seed // 8), circuit)


def noisy_grid(rows, columns, seed):
    rng, grid = Random(seed), CouplingMap.from_grid(rows, columns, bidirectional=False)
    qubits = [(qubit,) for qubit in range(grid.size())]
    target = Target(num_qubits=grid.size())
    for gate, places, scale in (
        (CZGate(), list(grid), 0.01),
        (Measure(), qubits, 0.05),
        (SXGate(), qubits, 0),
        (RZGate(Parameter("angle")), qubits, 0),
    ):
        errors = {on: InstructionProperties(error=scale * rng.expovariate(1)) for on in places}
        target.add_instruction(gate, errors)
    return target


@pytest.mark.parametrize("measured", [[0], [0, 1, 2, 3]])
@pytest.mark.parametrize("seed", range(3))
def test_best_of_all_perfect_layouts(seed, measured):
    target, circuit = noisy_grid(3, 3, seed), QuantumCircuit(4, 4)
    for _ in range(5):
        circuit.sx(range(4))
        circuit.cz([0, 2, 1], [1, 3, 2])
        circuit.barrier()
    circuit.measure(measured, measured)

    def success(layout):
        pairs = [tuple(sorted(pair)) for pair in itertools.pairwise(layout)]
        if not all(pair in target["cz"] for pair in pairs):
            return 0
        gates = math.prod((1 - target["cz"][pair].error) ** 5 for pair in pairs)
        return gates * math.prod(1 - target["measure"][layout[w],].error for w in measured)

    manager = isaaq_pass_manager(target=target, seed_transpiler=0, options=AS_WRITTEN)
    layout = manager.run(circuit).layout.initial_index_layout(True)
    assert success(layout) == pytest.approx(max(map(success, itertools.permutations(range(9), 4))))


@pytest.mark.parametrize("swaps", [(600, 650), (30, 60)])
def test_planted_swaps_near_either_end(swaps):
    rng, device = Random(1), CouplingMap.from_heavy_hex(5)
    edges, label = list(device), rng.sample(range(57), 57)
    circuit = QuantumCircuit(57)
    for index in range(700):
        if index in swaps:
            a, b = rng.choice(edges)
            label[a], label[b] = label[b], label[a]
        pair = [label[qubit] for qubit in rng.choice(edges)]
        circuit.cz(*pair)
        circuit.sx(pair)
    routed = run(circuit, device, 1)
    assert two_qubit_count(routed) <= 700 + 20
    clifford_gates = run(circuit, device, 0, basis_gates=["cz", "cx", "sx", "h", "swap"])
    undone = QuantumCircuit(57).compose(circuit, clifford_gates.layout.initial_index_layout())
    moved = PermutationGate(np.argsort(clifford_gates.layout.routing_permutation()))
    undone.append(moved, range(57))
    assert Clifford(clifford_gates) == Clifford(undone)
