"""The options ``qubits`` and ``pinned``."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, TranspilerError

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager
from tests.routing.checks import (
    BASIS,
    GATE_MIXES,
    all_pairs,
    assert_on_map,
    assert_same_operator,
    both_methods,
    cx_circuit,
    random_gates,
    two_qubit_count,
)

GRID = CouplingMap.from_grid(2, 3)
LINE = CouplingMap.from_line(12)


def run(circuit, device=LINE, qubits=None, pinned=None, **keywords):
    options = IsaaqOptions(qubits=qubits, pinned=pinned, **keywords.pop("options", {}))
    if isinstance(device, CouplingMap):
        keywords |= {"coupling_map": device, "basis_gates": BASIS}
    else:
        keywords |= {"backend": device}
    return isaaq_pass_manager(options=options, seed_transpiler=0, **keywords).run(circuit)


def used(routed):
    return {routed.find_bit(qubit).index for step in routed for qubit in step.qubits}


@both_methods
@pytest.mark.parametrize("seed", range(12))
def test_random_restrictions_hold(method, seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(4)
    circuit.h(range(4))
    size = rng.choice([3, 25])
    circuit.compose(random_gates(rng, 3 + seed % 2, size, GATE_MIXES[seed % 4]), inplace=True)
    qubits = None if seed % 3 == 0 else [0, 2, 3, 4, 5]
    places = rng.choice(qubits or 6, rng.integers(seed % 3 == 0, 5), replace=False).tolist()
    pinned = dict(zip(rng.permutation(4).tolist(), places, strict=False))
    device = GenericBackendV2(6, coupling_map=GRID, seed=seed) if seed < 8 else GRID
    routed = run(
        circuit,
        device,
        qubits,
        pinned,
        optimization_level=seed % 4,
        layout_method=method,
        options={"restore_layout": seed % 5 == 0},
    )
    start = routed.layout.initial_index_layout(True)
    assert {wire: start[wire] for wire in pinned} == pinned
    assert used(routed) | set(start) <= set(qubits or range(6))
    assert_on_map(routed, GRID)
    assert_same_operator(routed, circuit)


def test_the_other_qubits_gather_round_a_pinned_one():
    chain = cx_circuit(6, [(q, q + 1) for q in range(5)])
    assert run(chain, pinned={0: 9}).layout.initial_index_layout(True) == [9, 8, 7, 6, 5, 4]
    free, pinned = (two_qubit_count(run(all_pairs(5), pinned=pins)) for pins in (None, {2: 9}))
    assert pinned <= free + 2


def test_control_flow_keeps_to_the_qubits():
    circuit = QuantumCircuit(3, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.compose(all_pairs(3), inplace=True)
    ring = GenericBackendV2(6, coupling_map=CouplingMap.from_ring(6), control_flow=True, seed=0)
    assert used(run(circuit, ring, [0, 2, 3, 4, 5], {0: 0, 1: 2})) <= {0, 2, 3, 4, 5}


def test_initial_layout_within_the_qubits():
    routed = run(cx_circuit(2, [(0, 1)]), GRID, [0, 2, 3, 4, 5], initial_layout=[0, 2])
    assert 1 not in used(routed)


def test_device_whose_qubits_are_all_coupled():
    routed = run(all_pairs(3), GenericBackendV2(6, seed=0), [1, 3, 5], {0: 5})
    assert used(routed) == {1, 3, 5}
    assert routed.layout.initial_index_layout()[0] == 5


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"qubits": 3}, TypeError, "qubits must be a list"),
        ({"qubits": [0, 1.5]}, TypeError, "each of qubits"),
        ({"qubits": []}, ValueError, "at least one"),
        ({"qubits": [0, 1, 1]}, ValueError, "none twice"),
        ({"qubits": [0, 1]}, TranspilerError, "3 qubits, but qubits names only 2"),
        ({"qubits": [0, 1, 12]}, TranspilerError, "qubits names qubit 12"),
        ({"qubits": [0, 1, 5]}, TranspilerError, "among the given qubits"),
        ({"qubits": [0, 1, 2], "initial_layout": [1, 2, 3]}, TranspilerError, "uses qubit 3"),
        ({"qubits": [0, 1, 2], "routing_method": "sabre"}, ValueError, "needs a routing_method"),
        ({"pinned": [1]}, TypeError, "pinned must be a dict"),
        ({"pinned": {0: -1}}, ValueError, "each value of pinned"),
        ({"pinned": {0: 1, 1: 1}}, ValueError, "of its own"),
        ({"pinned": {3: 1}}, TranspilerError, "the circuit's qubit 3"),
        ({"pinned": {0: 12}}, TranspilerError, "pinned names qubit 12"),
        ({"pinned": {0: 5}, "qubits": [0, 1, 2]}, ValueError, "must keep to qubits"),
        ({"pinned": {0: 5}, "qubits": [0, 1, 2, 5]}, TranspilerError, "pinned qubits where"),
        ({"pinned": {0: 1}, "initial_layout": [1, 2, 3]}, ValueError, "not both"),
        ({"pinned": {0: 1}, "layout_method": "dense"}, ValueError, "need a layout_method"),
        ({"pinned": {0: 1}, "device": None}, ValueError, "coupling map"),
    ],
)
def test_refusals(keywords, error, message):
    with pytest.raises(error, match=message):
        run(all_pairs(3), **keywords)
