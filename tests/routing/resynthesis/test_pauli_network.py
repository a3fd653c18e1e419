"""Pauli networks against dense matrices and tableaus, with the global phase."""

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import UnitaryGate
from qiskit.converters import dag_to_circuit
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler import CouplingMap

from qiskit_qstack._native import _resynthesis
from qiskit_qstack.routing._resynthesis.pauli_network import PauliNetwork
from qiskit_qstack.routing._resynthesis.stretches import SYMBOLIC_FACTORS
from tests.routing.checks import GATE_MIXES, gate_qubits, random_device, random_gates
from tests.routing.resynthesis.circuits import distance, evolution, forced, unpermuted

CLIFFORDS = ["h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "cx", "cy", "cz", "ecr", "iswap", "swap"]
MIXES = [*GATE_MIXES[:3], [name for name in GATE_MIXES[3] if name != "unitary"], CLIFFORDS]


@pytest.mark.parametrize("seed", range(30))
def test_random_gates_keep_their_operator_and_fit_the_device(seed):
    rng = np.random.default_rng(seed)
    width, restore = int(rng.integers(3, 6)), seed % 3 == 0
    circuit = random_gates(rng, width, 60, MIXES[seed % 5])
    circuit.global_phase = rng.normal()
    device = random_device(rng, width + 2)
    candidate = forced(PauliNetwork, circuit, device, restore_layout=restore)
    assert distance(unpermuted(candidate), circuit) < 1e-11
    assert not restore or candidate.ends == list(range(width))
    # A gate of many rotations, such as `cu`, stays whole and is left to the router.
    for node in candidate.dag.named_nodes("cx", "cz"):
        a, b = (candidate.dag.find_bit(qubit).index for qubit in node.qargs)
        assert device.distance(candidate.start[a], candidate.start[b]) == 1


@pytest.mark.parametrize("seed", range(6))
def test_unbound_parameters_stay_unbound(seed):
    mix = [*SYMBOLIC_FACTORS, "cx", "cx", "h", "s", "x"] + ["r", "xx_plus_yy"] * (seed % 2)
    circuit = random_gates(np.random.default_rng(seed), 3, 60, mix, symbolic=True)
    assert distance(unpermuted(forced(PauliNetwork, circuit)), circuit, seed) < 1e-11


def test_a_parameter_that_cancels_is_kept():
    circuit, angle = evolution(0, 3), Parameter("angle")
    circuit.cp(angle, 0, 2)
    circuit.cp(-angle, 0, 2)
    assert distance(unpermuted(forced(PauliNetwork, circuit)).copy(), circuit) < 1e-11


def test_more_rotations_than_the_window_keep_their_order():
    circuit = evolution(1, 4, 400)
    assert distance(unpermuted(forced(PauliNetwork, circuit, effort=0.1)), circuit) < 1e-10


@pytest.mark.parametrize("offset", [0, np.pi / 2, np.pi])
def test_tiny_angles_survive(offset):
    circuit = evolution(2, 4, angle=1e-9)
    block = QuantumCircuit(2)
    block.rxx(offset + 2e-9, 0, 1)
    block.rz(offset - 1e-9, 0)
    block.ryy(3e-9, 0, 1)
    circuit.unitary(Operator(block), [0, 3])
    candidate = forced(PauliNetwork, circuit)
    assert "unitary" not in candidate.dag.count_ops()
    assert distance(unpermuted(candidate), circuit) < 1e-12


def test_generic_and_inexact_matrices_stay_whole():
    inexact = UnitaryGate(np.diag([1, 1, 1, 1 + 1e-9]))
    circuit = evolution(3, 4)
    circuit.append(inexact, [0, 2])
    circuit.unitary(random_unitary(4, seed=0), [3, 1])
    circuit.compose(evolution(4, 4), inplace=True)
    candidate = forced(PauliNetwork, circuit)
    assert candidate.dag.count_ops()["unitary"] == 2
    assert distance(unpermuted(candidate), circuit) < 1e-11


@pytest.mark.parametrize("rotations", range(4))
def test_a_block_is_factored_into_the_rotations_that_made_it(rotations):
    rng, matrices = np.random.default_rng(rotations), []
    for _ in range(10):
        block = random_gates(rng, 2, 5, CLIFFORDS)
        for gate in (block.rxx, block.rzz, block.rzx)[:rotations]:
            gate(rng.uniform(0.1, 1.4), 0, 1)
        matrices.append(Operator(block.compose(random_gates(rng, 2, 5, CLIFFORDS))).data)
    table = _resynthesis.FactorTable(np.zeros((0, 2, 2), complex), np.array(matrices))
    assert table.rotation_counts() == [rotations] * 10


def test_idle_qubits_of_a_fixed_layout_keep_any_state():
    circuit = QuantumCircuit(6).compose(evolution(5, 3), [0, 5, 2])
    candidate = forced(PauliNetwork, circuit, start=range(6))
    assert distance(unpermuted(candidate), circuit) < 1e-11
    assert all(abs(a - b) == 1 for a, b in gate_qubits(dag_to_circuit(candidate.dag)))


def inverse_tableau(circuit):
    """Return that of a circuit of a network's gates, with every parameter at π/2."""
    names = {"sx": "SQRT_X", "sdg": "S_DAG", "rx": "SQRT_X", "ry": "SQRT_Y", "rz": "SQRT_Z"}
    lines = [f"I {circuit.num_qubits - 1}"]
    for step in circuit.assign_parameters([np.pi / 2] * circuit.num_parameters):
        name = names.get(step.name, step.name) + "_DAG" * any(angle < 0 for angle in step.params)
        lines.append(" ".join([name, *(str(circuit.find_bit(q).index) for q in step.qubits)]))
    return stim.Circuit("\n".join(lines)).to_tableau().inverse()


@pytest.mark.parametrize(("width", "rotations"), [(40, 60), (70, 0)])
def test_wide_circuits_keep_their_tableau(width, rotations):
    rng = np.random.default_rng(width)
    circuit = random_gates(rng, width, 20 * width, ["cx", "cx", "h", "s"])
    for index in range(rotations):
        circuit.compose(random_gates(rng, width, 10, ["cx", "h"]), inplace=True)
        circuit.rz(Parameter(f"angle{index}"), index % width)
    candidate = forced(PauliNetwork, circuit, CouplingMap.from_heavy_hex(7), effort=0)
    actual, expected = inverse_tableau(dag_to_circuit(candidate.dag)), inverse_tableau(circuit)
    for wire, end in enumerate(candidate.ends):
        assert actual.x_output(end) == expected.x_output(wire)
        assert actual.z_output(end) == expected.z_output(wire)


@pytest.mark.parametrize("row", [(-17, 0, 1), (0, 0, 1), (-16, 0, 2), (-16, 1, 1), (-1, 0, 1)])
def test_the_native_module_refuses_bad_rows(row):
    table = _resynthesis.FactorTable(np.zeros((0, 2, 2), complex), np.zeros((1, 4, 4), complex))
    with pytest.raises(ValueError, match=r"row|wire"):
        _resynthesis.Product(table, np.array([row], np.int32), 2)
