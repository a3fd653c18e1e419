"""`to_clifford_t` approximates what it must, and makes nothing else dearer."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit import library as gates
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, random_unitary

from qiskit_qstack.library import QubitizationWalkGate
from qiskit_qstack.surgery import count_resources, to_clifford_t
from tests.surgery.circuits import heisenberg, measure_product


def distance(first, second):
    return np.linalg.norm(Operator(first).data - Operator(second).data, 2)


def t_count(circuit, **options):
    return count_resources(to_clifford_t(circuit, **options)).magic_states


@pytest.mark.parametrize("seed", range(3))
def test_the_operator_is_kept_with_its_phase(seed):
    circuit = random_circuit(3, 2, seed=seed)
    circuit.unitary(random_unitary(2, seed=seed), [1])
    result = to_clifford_t(circuit, error=1e-7)
    assert distance(result, circuit) < 3e-6
    assert count_resources(result).magic_states


@pytest.mark.parametrize("error", [1e-3, 1e-10])
@pytest.mark.parametrize("gate", [gates.RZGate(0.3), gates.RXGate(1e-7), gates.RYGate(2)])
def test_the_error_of_one_rotation(gate, error):
    assert distance(to_clifford_t(gate, error=error), gate) <= error
    assert t_count(gate, error=error) < 4 * np.log2(1 / error) + 12


def test_a_weak_two_qubit_matrix():
    gate = gates.UnitaryGate(gates.RZZGate(1e-6).to_matrix())
    assert distance(to_clifford_t(gate), gate) < 1e-8


@pytest.mark.parametrize("basis", [["u", "cx"], ["rz", "sx", "cx"]])
def test_exact_gates_beside_a_rotation_stay_exact(basis):
    circuit = QuantumCircuit(3, 1)
    for _ in range(3):
        circuit.h(0)
        circuit.t(0)
    circuit = transpile(circuit, basis_gates=basis, optimization_level=1)
    before = QuantumCircuit(3, 1)
    before.rz(0.3, 0)
    before.ccx(0, 1, 2)
    circuit = before.compose(circuit)
    measure_product(circuit, "XYZ", [0, 1, 2])
    result = to_clifford_t(circuit)
    assert count_resources(result).magic_states == 3 + 7 + t_count(gates.RZGate(0.3))
    assert [item.name for item in result if len(item.qubits) > 1] == [
        "ccx",
        "pauli_product_measurement",
    ]


def test_a_run_takes_its_fewest_rotations():
    one = t_count(gates.RZGate(0.3))
    merged, apart = QuantumCircuit(1), QuantumCircuit(1)
    merged.rz(0.1, 0), merged.x(0), merged.rz(-0.2, 0)
    apart.rz(0.3, 0), apart.h(0), apart.t(0), apart.h(0), apart.t(0), apart.h(0), apart.rz(0.3, 0)
    assert t_count(merged) < 1.2 * one
    assert t_count(apart) < 2.2 * one


@pytest.mark.parametrize("name", ["cx", "cy", "cz", "swap", "ccx", "ccz"])
def test_z_rotations_merge_across_controls_only(name):
    width = 3 if name.startswith("cc") else 2
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.rz(0.3, range(width))
    getattr(circuit, name)(*range(width))
    circuit.rz(-0.3, range(width))
    assert distance(to_clifford_t(circuit), circuit) < 1e-9
    left = {"cz": 0, "ccz": 0, "swap": 4}.get(name, 2)
    assert round(t_count(circuit) / t_count(gates.RZGate(0.3))) == left


def test_control_flow_is_kept():
    circuit = QuantumCircuit(2, 1)
    with circuit.for_loop(range(1, 3)) as turn:
        circuit.rz(0.3 * turn, 1)
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.crz(0.6, 1, 0)
    result = to_clifford_t(circuit)
    assert result.count_ops()["if_else"] == 1
    expected = sum(t_count(gates.RZGate(angle)) for angle in (0.3, 0.6, 0.3, -0.3))
    assert count_resources(result).magic_states == pytest.approx(expected, abs=12)


def test_library_circuits():
    measured = heisenberg(2, 1, uncompute="measurement")
    assert t_count(measured) == count_resources(measured).magic_states
    walk = QubitizationWalkGate([("X", 0.5), ("Z", 0.3), ("Y", -0.2)])
    assert distance(to_clifford_t(walk), walk) < 1e-8


@pytest.mark.parametrize(
    ("gate", "options", "message"),
    [
        (gates.RZGate(Parameter("a")), {}, "unbound parameters, got a"),
        (gates.RZGate(np.inf), {}, r"finite angles, got rz\(inf\)"),
        (gates.TGate(), {"error": 0}, "error must be a finite number from 1e-12"),
    ],
)
def test_bad_arguments(gate, options, message):
    with pytest.raises(ValueError, match=message):
        to_clifford_t(gate, **options)
