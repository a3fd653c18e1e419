"""What each kind of move saves, and that long and wide circuits stay correct."""

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import random_unitary
from qiskit.transpiler import CouplingMap

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager
from tests.routing.checks import (
    BASIS,
    all_levels,
    all_pairs,
    assert_on_map,
    assert_same_operator,
    cx_circuit,
    qaoa,
    random_gates,
    route,
    two_qubit_count,
)


def count_on_line(circuit, **options):
    """Route from the trivial layout at level 0, where no later pass saves anything."""
    line = CouplingMap.from_line(circuit.num_qubits)
    routed = isaaq_pass_manager(
        0,
        coupling_map=line,
        basis_gates=BASIS,
        initial_layout=list(range(circuit.num_qubits)),
        options=IsaaqOptions(**options),
        seed_transpiler=0,
    ).run(circuit)
    assert_on_map(routed, line)
    values = dict.fromkeys(circuit.parameters, 0.3)
    assert_same_operator(routed.assign_parameters(values), circuit.assign_parameters(values))
    return two_qubit_count(routed)


@all_levels
def test_bridge_beats_swapping_there_and_back(level):
    circuit = cx_circuit(3, [(0, 1), (1, 2), (0, 2), (0, 1), (1, 2)])
    routed = route(circuit, CouplingMap.from_line(3), level=level, initial_layout=[0, 1, 2])
    assert two_qubit_count(routed) <= 8
    assert_same_operator(routed, circuit)


@pytest.mark.parametrize("gate", ["cx", "cz"])
def test_bridge_takes_four_cx(gate):
    circuit = QuantumCircuit(3)
    getattr(circuit, gate)(0, 2)
    assert count_on_line(circuit, restore_layout=True) == 4
    assert count_on_line(circuit, restore_layout=True, bridges=False, merges=False) == 7


@pytest.mark.parametrize(
    "gates",
    [
        [("cx", 0, 1), ("cx", 0, 2)],
        [("cx", 2, 0), ("cx", 1, 0)],
        [("cz", 1, 0), ("cz", 0, 2)],
        [("cx", 0, 1), ("t", 0), ("cz", 2, 0)],
        [("cz", 0, 1), ("h", 1), ("cx", 0, 2)],
    ],
)
def test_relay_runs_two_gates_with_three_cx(gates):
    circuit = QuantumCircuit(3)
    for name, *qubits in gates:
        getattr(circuit, name)(*qubits)
    assert count_on_line(circuit, merges=False) == 3
    assert count_on_line(circuit, merges=False, bridges=False) == 5


def test_swap_merges_into_a_symbolic_gate():
    circuit = QuantumCircuit(3)
    circuit.rzz(Parameter("a"), 0, 1)
    circuit.rxx(Parameter("b"), 0, 2)
    assert count_on_line(circuit) == 5
    assert count_on_line(circuit, merges=False) == 7


def test_commuting_gates_are_reordered():
    circuit = QuantumCircuit(5)
    for target in (4, 3, 2, 1):
        circuit.rzz(0.3, 0, target)
        circuit.rz(0.2, 0)
    assert count_on_line(circuit) == 11
    assert count_on_line(circuit, commutation=False) > 11


def test_gates_that_nearly_commute_are_not_reordered():
    circuit = QuantumCircuit(3)
    circuit.cz(0, 2, label="first")
    circuit.rx(1e-9, 0)
    circuit.cz(0, 1, label="second")
    routed = route(circuit, CouplingMap.from_line(3), basis_gates=None, initial_layout=range(3))
    assert [step.label for step in routed if step.label] == ["first", "second"]


def test_swap_merges_into_a_generic_block_for_nothing():
    circuit = QuantumCircuit(3)
    for seed, pair in enumerate([(0, 1), (0, 2), (1, 2)]):
        circuit.append(UnitaryGate(random_unitary(4, seed=seed)), pair)
    assert count_on_line(circuit) == 9


def test_commuting_gates_run_side_by_side():
    circuit = QuantumCircuit(20)
    circuit.cz(range(19), range(1, 20))
    circuit.cz(0, 2)
    line = CouplingMap.from_line(20)
    routed = route(circuit, line, level=0, initial_layout=range(20))
    assert routed.depth(lambda step: len(step.qubits) == 2) <= 5


def test_repeated_layer_costs_the_same_each_time():
    layer, device = qaoa(40, 3), CouplingMap.from_heavy_hex(5)
    once, often = (route(layer.repeat(count), device, level=0) for count in (1, 6))
    assert two_qubit_count(often) <= 6 * two_qubit_count(once)


def tableau(circuit, size, before=None):
    """The Clifford of a circuit whose wire i is qubit ``before[i]``."""
    names = {"sdg": "S_DAG"}
    lines = [f"I {size - 1}"]
    for step in circuit.data:
        if step.name != "barrier":
            qubits = " ".join(str(circuit.find_bit(qubit).index) for qubit in step.qubits)
            lines.append(f"{names.get(step.name, step.name)} {qubits}")
    result = stim.Tableau(size)
    result.append(stim.Circuit("\n".join(lines)).to_tableau(), before or range(size))
    return result


def assert_same_clifford(routed, circuit):
    size = routed.num_qubits
    expected = tableau(circuit, size, routed.layout.initial_index_layout())
    basis = stim.Tableau(size)
    ends = np.argsort(routed.layout.routing_permutation())
    moved = stim.Tableau.from_conjugated_generators(
        xs=[basis.x_output(int(i)) for i in ends], zs=[basis.z_output(int(i)) for i in ends]
    )
    assert tableau(routed, size).then(moved) == expected


@pytest.mark.parametrize(
    ("width", "size", "mix", "fixed", "budget"),
    [
        (6, 4000, ["cx", "cx", "cz", "h", "s"], False, None),  # Long enough to be routed in halves.
        (6, 4000, ["cx", "cx", "cz", "h", "s"], False, 0),
        (8, 1500, ["cx", "cx", "x", "s"], True, None),
        (30, 400, ["cx", "cz", "h"], False, None),
        (12, 900, ["cz"] * 99 + ["h"], False, None),  # More than 64 commuting gates on a wire.
    ],
)
def test_large_clifford_circuits(width, size, mix, fixed, budget):
    rng = np.random.default_rng(width)
    circuit = QuantumCircuit(width)
    for _ in range(4):
        circuit.compose(random_gates(rng, width, size // 4, mix), inplace=True)
        circuit.barrier(rng.choice(width, 3, replace=False).tolist())
    device = CouplingMap.from_grid(6, 6)
    routed = isaaq_pass_manager(
        0,
        coupling_map=device,
        initial_layout=rng.permutation(36)[:width].tolist() if fixed else None,
        options=IsaaqOptions(time_budget=budget, effort=3),
        seed_transpiler=0,
    ).run(circuit)
    assert_on_map(routed, device)
    assert_same_clifford(routed, circuit)


@pytest.mark.parametrize("circuit", [qaoa(20, 1), all_pairs(12)], ids=["qaoa", "all pairs"])
@pytest.mark.parametrize("level", [1, 3])
def test_fewer_gates_than_qiskit_at_level_3(circuit, level):
    device = CouplingMap.from_heavy_hex(5)
    default = route(circuit, device, method=None, level=3)
    assert two_qubit_count(route(circuit, device, level=level)) < two_qubit_count(default)
