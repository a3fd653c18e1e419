"""Oracles and generators shared by the routing tests."""

import itertools

import numpy as np
import pytest
import rustworkx
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler import CouplingMap

BASIS = ["cx", "rz", "sx", "x"]
GATES = get_standard_gate_name_mapping()
both_methods = pytest.mark.parametrize("method", ["isaaq", "isaaq_layered"])
all_levels = pytest.mark.parametrize("level", range(4))

# Mixes that are rich in, by turns, relays, commuting layers, mixed axes and dense blocks.
GATE_MIXES = [
    ["cx"] * 5 + ["t", "h", "x"],
    ["rzz", "cp", "cz", "cz", "cx", "crz", "rz", "s", "rx"],
    ["rxx", "ryy", "rzx", "cx", "cy", "crx", "sx", "ry", "y", "z"],
    [name for name, gate in GATES.items() if gate.num_qubits in (1, 2) and hasattr(gate, "power")]
    + ["unitary"] * 6
    + ["ccx"],
]


def route(circuit, coupling_map=None, method="isaaq", level=1, **keywords):
    keywords = {
        "layout_method": method,
        "routing_method": method,
        "basis_gates": None if "target" in keywords else BASIS,
        "seed_transpiler": 1,
        **keywords,
    }
    return transpile(circuit, coupling_map=coupling_map, optimization_level=level, **keywords)


def cx_circuit(num_qubits, pairs):
    circuit = QuantumCircuit(num_qubits)
    for pair in pairs:
        circuit.cx(*pair)
    return circuit


def all_pairs(num_qubits):
    return cx_circuit(num_qubits, itertools.combinations(range(num_qubits), 2))


def random_gates(rng, num_qubits, size, mix, symbolic=False):
    circuit = QuantumCircuit(num_qubits)
    for index, name in enumerate(rng.choice(mix, size)):
        if name == "unitary":
            gate = random_unitary(4, seed=rng).to_instruction()
        else:
            angles = [
                Parameter(f"a{index}_{i}") if symbolic and rng.random() < 0.6 else rng.normal()
                for i in range(len(GATES[name].params))
            ]
            gate = GATES[name].base_class(*angles)
        circuit.append(gate, rng.choice(num_qubits, gate.num_qubits, replace=False).tolist())
    return circuit


def random_device(rng, num_qubits):
    """A random tree with a few more couplers, each in one direction only."""
    edges = {(int(rng.integers(max(0, q - 2), q)), q) for q in range(1, num_qubits)}
    for _ in range(rng.integers(3)):
        edges.add(tuple(sorted(rng.choice(num_qubits, 2, replace=False).tolist())))
    names = rng.permutation(num_qubits).tolist()
    return CouplingMap([(names[a], names[b]) for a, b in sorted(edges)])


def qaoa(num_qubits, seed, angle=0.4):
    circuit = QuantumCircuit(num_qubits)
    circuit.h(range(num_qubits))
    for pair in rustworkx.barabasi_albert_graph(num_qubits, 2, seed=seed).edge_list():
        circuit.rzz(angle, *pair)
    circuit.rx(0.7, range(num_qubits))
    return circuit


def gate_qubits(circuit, qubits=None):
    """Yield the qubits of each multi-qubit gate, inside control flow too."""
    index = dict(zip(circuit.qubits, qubits or range(circuit.num_qubits), strict=True))
    for step in circuit.data:
        own = tuple(index[qubit] for qubit in step.qubits)
        if step.is_control_flow():
            for block in step.operation.blocks:
                yield from gate_qubits(block, own)
        elif len(own) > 1 and step.name not in ("barrier", "break_loop", "continue_loop"):
            yield own


def two_qubit_count(circuit):
    return len(list(gate_qubits(circuit)))


def assert_on_map(circuit, coupling_map, directed=True):
    edges = set(coupling_map.get_edges())
    if not directed:
        edges |= {edge[::-1] for edge in edges}
    assert set(gate_qubits(circuit)) <= edges


def assert_same_operator(routed, original):
    """Compare with the global phase, on every state of the spare qubits."""
    padded = QuantumCircuit(routed.num_qubits).compose(original, range(original.num_qubits))
    np.testing.assert_allclose(Operator.from_circuit(routed).data, Operator(padded).data, atol=1e-6)
