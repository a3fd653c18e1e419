"""Disconnected, gapped, noisy and large devices, and requests that cannot be met."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure, Parameter
from qiskit.circuit.library import CCXGate, CXGate, UGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, Target, TranspilerError

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager
from qiskit_qstack.routing._stages.components import _pack
from tests.routing.checks import (
    all_levels,
    all_pairs,
    assert_on_map,
    assert_same_operator,
    both_methods,
    cx_circuit,
    gate_qubits,
    route,
    two_qubit_count,
)

TWO_LINES = CouplingMap([(0, 1), (1, 2), (3, 4), (4, 5)])


def noisy_target(coupling_map, errors=None, readout=None):
    """Every error is 0.01, but for the couplers in ``errors`` and the qubits in ``readout``."""
    errors, readout, qubits = errors or {}, readout or {}, range(coupling_map.size())
    target = Target()
    target.add_instruction(UGate(*map(Parameter, "abc")), {(q,): None for q in qubits})
    target.add_instruction(
        CXGate(),
        {e: InstructionProperties(error=errors.get(tuple(sorted(e)), 0.01)) for e in coupling_map},
    )
    target.add_instruction(
        Measure(), {(q,): InstructionProperties(error=readout.get(q, 0.01)) for q in qubits}
    )
    return target


def couplers_used(circuit):
    return {tuple(sorted(pair)) for pair in gate_qubits(circuit)}


@both_methods
@all_levels
def test_gate_across_islands_needs_a_free_layout(method, level):
    circuit, islands = cx_circuit(4, [(0, 2)]), CouplingMap([(0, 1), (2, 3)])
    routed = route(circuit, islands, method, level)
    assert_on_map(routed, islands)
    assert_same_operator(routed, circuit)
    with pytest.raises(TranspilerError, match="qubits 0 and 2, which lie in disconnected parts"):
        route(circuit, islands, method, level, initial_layout=[0, 1, 2, 3])


@both_methods
@all_levels
@pytest.mark.parametrize("pairs", [[(0, 1), (1, 2)], [(0, 1), (1, 2), (0, 2)]])
def test_barrier_may_span_two_chips(method, level, pairs):
    circuit = QuantumCircuit(6)
    circuit.h([0, 1])
    for _ in range(2):
        for qubits in ([0, 2, 4], [1, 3, 5]):
            circuit.compose(cx_circuit(3, pairs), qubits, inplace=True)
        circuit.barrier()
    circuit.t(4)
    assert_same_operator(route(circuit, TWO_LINES, method, level), circuit)
    circuit.measure_all()
    routed = route(circuit, TWO_LINES, method, level)
    assert_on_map(routed, TWO_LINES)
    assert routed.count_ops()["measure"] == 6


@both_methods
def test_group_larger_than_any_island_is_refused(method):
    with pytest.raises(TranspilerError, match=r"sizes \[4\].*sizes \[3, 3\]"):
        route(all_pairs(4), TWO_LINES, method)


def test_packing_agrees_with_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(200):
        sizes = sorted(rng.integers(2, 6, 5).tolist(), reverse=True)
        bins = rng.integers(4, 9, 3)
        fitting = [
            list(choice)
            for choice in itertools.product(range(3), repeat=5)
            if (np.bincount(choice, sizes, 3) <= bins).all()
        ]
        assert _pack(sizes, bins.tolist()) in (fitting or [None])


@both_methods
@all_levels
def test_gapped_map(method, level):
    gapped = CouplingMap([(0, 2), (2, 3), (3, 5)])
    circuit = QuantumCircuit(5).compose(all_pairs(4), [0, 1, 3, 4])
    circuit.h(2)
    routed = route(circuit, gapped, method, level)
    assert_on_map(routed, gapped)
    assert_same_operator(routed, circuit)


@both_methods
@pytest.mark.parametrize("layout", [None, [0, 1, 3, 4]])
def test_dead_coupler_is_avoided(method, layout):
    target = noisy_target(CouplingMap.from_ring(6), {(0, 1): 1.0})
    for circuit in (all_pairs(4), cx_circuit(4, [(0, 1), (2, 3)])):
        routed = route(circuit, None, method, 2, target=target, initial_layout=layout)
        assert (0, 1) not in couplers_used(routed)
        assert_same_operator(routed, circuit)


@both_methods
def test_dead_coupler_is_used_when_nothing_else_joins_the_circuit(method):
    target = noisy_target(CouplingMap.from_line(4), {(1, 2): 1.0})
    assert_same_operator(route(all_pairs(4), None, method, target=target), all_pairs(4))


def test_error_rates_can_be_ignored():
    ring = cx_circuit(6, CouplingMap.from_ring(6, bidirectional=False))
    target = noisy_target(CouplingMap.from_ring(6), {(0, 1): 1.0})
    ignoring = isaaq_pass_manager(target=target, options=IsaaqOptions(use_error_rates=False))
    assert two_qubit_count(ignoring.run(ring)) == 6
    assert two_qubit_count(isaaq_pass_manager(target=target).run(ring)) > 6


@both_methods
@pytest.mark.parametrize("circuit", [all_pairs(4), cx_circuit(4, [(0, 1), (1, 2), (2, 3)])])
def test_best_region_is_chosen(method, circuit):
    good = {(q, q + 1): 0.002 for q in range(13, 16)}
    routed = route(circuit, None, method, 2, target=noisy_target(CouplingMap.from_line(20), good))
    assert couplers_used(routed) == set(good)


def test_bad_readout_is_avoided():
    circuit = QuantumCircuit(4).compose(all_pairs(3), range(3))
    circuit.measure_all()
    target = noisy_target(CouplingMap.from_line(8), readout=dict.fromkeys([0, 2, 3, 7], 0.3))
    routed = route(circuit, None, level=2, target=target)
    assert set(routed.layout.final_index_layout()) == {1, 4, 5, 6}


@both_methods
@all_levels
def test_perfect_layout_is_found(method, level):
    grid = CouplingMap.from_grid(4, 4, bidirectional=False)
    names = np.random.default_rng(level).permutation(16).tolist()
    circuit = cx_circuit(16, [(names[a], names[b]) for a, b in grid])
    assert two_qubit_count(route(circuit, grid, method, level)) == 24


def test_circuit_written_for_the_device_needs_no_routing():
    rng, grid = np.random.default_rng(1), CouplingMap.from_grid(14, 14)
    pairs = [(a, b) for a, b in grid if a < b and rng.random() < 0.6]
    assert two_qubit_count(route(cx_circuit(196, pairs), grid)) == len(pairs)


@both_methods
@pytest.mark.parametrize("layout", [None, [0, 2, 4, 1]])
def test_wide_gate_that_the_target_has_elsewhere(method, layout):
    line = CouplingMap.from_line(5)
    target = noisy_target(line)
    target.add_instruction(CCXGate(), {(0, 1, 2): None})
    circuit = QuantumCircuit(4)
    circuit.ccx(0, 1, 2)
    circuit.ccx(3, 0, 2)
    routed = route(circuit, None, method, target=target, initial_layout=layout)
    assert set(gate_qubits(routed)) <= {*line, (0, 1, 2)}
    assert_same_operator(routed, circuit)


def test_opaque_wide_gate_is_refused():
    line = CouplingMap.from_line(4)
    target = noisy_target(line)
    target.add_instruction(Gate("wide", 3, []), {(0, 1, 2): None})
    circuit = QuantumCircuit(4)
    circuit.append(Gate("wide", 3, []), [0, 1, 2])
    assert route(circuit, target=target, initial_layout=range(4)).count_ops() == {"wide": 1}
    with pytest.raises(TranspilerError, match="cannot route 'wide' on 3 qubits"):
        route(circuit, target=target, initial_layout=[3, 1, 0, 2])


@both_methods
def test_backend_with_scheduling(method):
    backend = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=1)
    circuit = all_pairs(4)
    circuit.delay(1, 2, "us")
    circuit.measure_all()
    routed = route(circuit, None, method, target=backend.target, scheduling_method="alap")
    assert_on_map(routed, backend.coupling_map)
    assert routed.estimate_duration(backend.target) > 1e-6


def test_thousand_qubit_device():
    device = CouplingMap.from_heavy_hex(21)
    routed = route(all_pairs(10), device)
    assert routed.num_qubits > 1000
    assert_on_map(routed, device)
    assert two_qubit_count(routed) < 110
