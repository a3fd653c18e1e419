import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import library as gates
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator
from qiskit.synthesis import synth_qft_full

from qiskit_qstack.library import QubitizationWalkGate, heisenberg_hamiltonian
from qiskit_qstack.surgery import count_resources, schedule, to_clifford_t
from qiskit_qstack.surgery._reading.rotations import price_rotations
from qiskit_qstack.surgery._reading.unrolling import flatten


def operator(num_qubits, flat):
    circuit = QuantumCircuit(num_qubits)
    for gate in flat:
        angles = [gate.angle] if gate.name == "rz" else []
        getattr(circuit, gate.name)(*angles, *gate.qubits)
    return Operator(circuit)


@pytest.mark.parametrize("seed", range(6))
def test_merged_rotations_keep_the_operator(seed):
    circuit = random_circuit(3, 12, max_operands=3, seed=seed)
    assert operator(3, flatten(circuit)).equiv(circuit)


def test_rounding_stays_within_the_stated_error():
    circuit = QuantumCircuit(2)
    for eighths in range(-8, 9):
        circuit.rz(eighths * np.pi / 4 + 2e-5, 0)
        circuit.cx(1, 0)
        circuit.h(1)
    (flat,), pricing = price_rotations([(flatten(circuit), 1)], 1e-3, "mixed_fallback")
    assert (pricing.rotations, pricing.error) == (0, pytest.approx(17 * 2e-5))
    rounded, exact = operator(2, flat).data, Operator(circuit).data
    phase = np.exp(1j * np.angle(np.vdot(rounded, exact)))
    assert 0 < np.linalg.norm(phase * rounded - exact, 2) <= pricing.error
    assert count_resources(circuit, error_budget=1e-4).rotations == 17


@pytest.mark.parametrize(
    ("gate", "rotations"),
    [
        (gates.RXGate(0.3), 1),
        (gates.UGate(0.1, 0.2, 0.4), 3),
        (gates.RZZGate(0.3), 1),
        (gates.CRYGate(0.3), 2),
        (gates.CPhaseGate(0.3), 3),
    ],
)
def test_the_budget_is_divided_among_the_rotations(gate, rotations):
    found = count_resources(gate, error_budget=1e-5)
    each = math.ceil(0.53 * math.log2(rotations / 1e-5) + 4.86)
    assert (found.rotations, found.t_per_rotation) == (rotations, each)
    assert found.magic_states == schedule(gate, error_budget=1e-5).magic_states == rotations * each
    assert 1e-5 / 4 < found.synthesis_error <= 1e-5


def test_rotations_merge_across_controls_but_not_barriers_or_branches():
    def count(separate):
        circuit = QuantumCircuit(2, 1)
        circuit.rz(0.3, 0)
        circuit.cx(0, 1)
        separate(circuit)
        circuit.rz(-0.3, 0)
        return count_resources(circuit).rotations

    assert count(lambda circuit: circuit.cz(1, 0)) == 0
    assert count(lambda circuit: circuit.cx(1, 0)) == 2
    assert count(lambda circuit: circuit.barrier()) == 2
    branch = QuantumCircuit(2, 1)
    branch.s(0)
    assert count(lambda circuit: circuit.if_test((0, 1), branch, [0, 1], [0])) == 2


def test_a_fourier_transform_takes_no_more_than_microsofts_estimator_counts():
    assert count_resources(synth_qft_full(18)).magic_states <= 6579


def test_the_ross_selinger_law_matches_qiskits_circuits():
    circuit = QuantumCircuit(12)
    for qubit, angle in enumerate(np.random.default_rng(0).uniform(0, 6, 12)):
        circuit.rz(angle, qubit)
    priced = count_resources(circuit, error_budget=12e-6, synthesis="ross_selinger")
    built = count_resources(to_clifford_t(circuit, error=1e-6), error_budget=0)
    assert priced.magic_states == pytest.approx(built.magic_states, rel=0.05)


def test_a_walk_is_scheduled_within_a_stated_error():
    walk = QubitizationWalkGate(heisenberg_hamiltonian((4, 4)))
    plan = schedule(walk, strategy="greedy")
    assert plan.rotations == walk.counts().rotations
    assert plan.magic_states == walk.counts().t_gates + 12 * plan.rotations
    assert 0 < plan.synthesis_error <= 1e-3
    assert "synthesis error" in repr(plan)


@pytest.mark.parametrize("options", [{"error_budget": -1}, {"error_budget": 2}, {"synthesis": "x"}])
def test_bad_options(options):
    for function in (count_resources, schedule):
        with pytest.raises(ValueError, match=next(iter(options))):
            function(gates.RZGate(0.3), **options)
