"""The stages never lose to Qiskit's default."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import quantum_volume
from qiskit.converters import circuit_to_dag
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, PassManager

from qiskit_qstack.routing import IsaaqLayout, IsaaqOptions, isaaq_pass_manager, summarize_routing
from qiskit_qstack.routing._problem.device import Device, Restrictions
from qiskit_qstack.routing._stages.scoring import estimate
from tests.routing.checks import (
    BASIS,
    GATE_MIXES,
    assert_on_map,
    assert_same_operator,
    random_gates,
)

RING = CouplingMap.from_ring(6)
# So little is left of the search that the default often wins.
FEEBLE = IsaaqOptions(
    effort=0, annealing=False, merges=False, bridges=False, commutation=False, resynthesis=False
)


def success(routed, target):
    index = {qubit: i for i, qubit in enumerate(routed.qubits)}
    steps = [(s.name, tuple(map(index.get, s.qubits))) for s in routed if s.name != "barrier"]
    return math.prod(1 - (target[name][qubits].error or 0) for name, qubits in steps)


@pytest.mark.parametrize("initial_layout", [None, [3, 0, 5, 1, 4]])
@pytest.mark.parametrize("level", [1, 2, 3])
def test_gates_and_depth(level, initial_layout):
    device = {"coupling_map": RING, "basis_gates": BASIS, "initial_layout": initial_layout}
    fell_back = 0
    for seed in range(5):
        circuit = random_gates(np.random.default_rng(seed), 5, 30, GATE_MIXES[3] + ["swap"] * 3)
        manager = isaaq_pass_manager(level, **device, options=FEEBLE, seed_transpiler=seed)
        routed = manager.run(circuit)
        default = transpile(circuit, **device, optimization_level=level, seed_transpiler=seed)
        ours, theirs = summarize_routing(routed), summarize_routing(default)
        assert ours.two_qubit_gates <= 1.02 * theirs.two_qubit_gates
        assert ours.two_qubit_depth <= 1.10 * theirs.two_qubit_depth
        assert initial_layout in (None, ours.initial_layout)
        assert_on_map(routed, RING)
        assert_same_operator(routed, circuit)
        fell_back += manager.property_set["isaaq_fallback"]
    assert fell_back or (level, bool(initial_layout)) == (1, True)


@pytest.mark.parametrize("level", [1, 2, 3])
def test_success(level):
    fell_back = 0
    for seed in range(6):
        target = GenericBackendV2(6, coupling_map=RING, seed=seed).target
        circuit = random_gates(np.random.default_rng(seed), 5, 30, GATE_MIXES[1] + ["swap"])
        measured = circuit.measure_all(inplace=False)
        manager = isaaq_pass_manager(level, target=target, options=FEEBLE, seed_transpiler=seed)
        routed = manager.run(measured)
        default = transpile(measured, target=target, optimization_level=level, seed_transpiler=seed)
        assert success(routed, target) >= success(default, target) * (1 - 1e-12)
        read = {s.clbits[0]: routed.find_bit(s.qubits[0]).index for s in routed if s.clbits}
        assert [read[bit] for bit in routed.clbits] == routed.layout.final_index_layout()
        assert_same_operator(manager.run(circuit), circuit)
        fell_back += manager.property_set["isaaq_fallback"]
    assert fell_back


def test_small_angles_survive_in_the_defaults_routing():
    fell_back = 0
    for seed in range(6):
        rng, circuit = np.random.default_rng(seed), QuantumCircuit(6)
        for _ in range(12):
            pair = rng.choice(6, 2, replace=False).tolist()
            for gate in (circuit.rxx, circuit.ryy, circuit.rzz):
                gate(1e-4, *pair)
        manager = isaaq_pass_manager(
            coupling_map=RING, basis_gates=BASIS, options=FEEBLE, seed_transpiler=seed
        )
        routed = manager.run(circuit)
        assert abs(Operator.from_circuit(routed).data - Operator(circuit).data).max() < 1e-10
        fell_back += manager.property_set["isaaq_fallback"]
    assert fell_back


def test_the_search_alone_keeps_a_wide_circuit_shallow():
    line, circuit = CouplingMap.from_line(24), quantum_volume(24, 24, seed=0)
    device = Device(line, None, False, Restrictions())
    ours = PassManager(IsaaqLayout(line, seed=0)).run(circuit)
    theirs = transpile(circuit, coupling_map=line, optimization_level=1, seed_transpiler=0)
    own, rival = (estimate(circuit_to_dag(each), device) for each in (ours, theirs))
    assert own.gates < 1.04 * rival.gates
    assert own.depth < rival.depth


def test_estimate_foresees_the_optimised_counts():
    circuit = QuantumCircuit(4)
    circuit.cx(0, 1)
    circuit.swap(0, 1)
    circuit.rzz(0.3, 2, 3)
    circuit.swap(3, 2)
    circuit.unitary(Operator(quantum_volume(2, seed=0)), [1, 2])
    circuit.cp(0.2, 0, 1)
    line = CouplingMap.from_line(4)
    done = transpile(circuit, coupling_map=line, basis_gates=BASIS, routing_method="none")
    score = estimate(circuit_to_dag(circuit), Device(line, None, False, Restrictions()))
    summary = summarize_routing(done)
    assert score == (summary.two_qubit_gates, summary.two_qubit_depth, 0) == (10, 8, 0)


@pytest.mark.parametrize("seed", [8, 30, 52])
def test_basis_without_cx(seed):
    gates = ["iswap", "dcx", "h", "s", "cx", "cz"]
    circuit = random_gates(np.random.default_rng(seed), 8, 25, gates)
    device = {"coupling_map": CouplingMap.from_ring(8), "basis_gates": ["iswap", "u"]}
    ours = summarize_routing(isaaq_pass_manager(2, **device, seed_transpiler=seed).run(circuit))
    default = transpile(circuit, **device, optimization_level=2, seed_transpiler=seed)
    theirs = summarize_routing(default)
    assert ours.two_qubit_gates <= 1.02 * theirs.two_qubit_gates
    assert ours.two_qubit_depth <= 1.10 * theirs.two_qubit_depth
