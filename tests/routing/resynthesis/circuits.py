"""Circuits that resynthesis should take, and ways to run it on them."""

import itertools
import math

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, PermutationGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler import CouplingMap, PassManager

from qiskit_qstack.routing import IsaaqLayout, IsaaqOptions
from qiskit_qstack.routing._problem.program import Program
from qiskit_qstack.routing._resynthesis.stretches import Reading
from qiskit_qstack.routing._stages.candidates import RESYNTHESIS, _request
from qiskit_qstack.routing._stages.planner import Planner


def evolution(seed, num_qubits=5, num_terms=24, angle=0.3):
    """Random Pauli rotations, as plain gates."""
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(list("IXYZ"), num_qubits)) for _ in range(num_terms)]
    terms = SparsePauliOp(labels, rng.uniform(0.5, 1.5, num_terms))
    return PauliEvolutionGate(terms, angle).definition


def all_zz(num_qubits, layers=1, symbolic=False):
    circuit = QuantumCircuit(num_qubits)
    for layer in range(layers):
        angle = Parameter(f"angle{layer}") if symbolic else 0.3 + layer
        for a, b in itertools.combinations(range(num_qubits), 2):
            circuit.rzz(angle * (1 + a + 0.1 * b), a, b)
        circuit.rx(angle, range(num_qubits))
    return circuit


def run(manager, circuit):
    """Return the transpiled circuit, and the name of the resynthesis that was kept."""
    return manager.run(circuit), manager.property_set[RESYNTHESIS]


def lay_out(circuit, device=None, **options):
    """Run the layout pass alone, so that no pass of Qiskit's rounds anything."""
    device = device or CouplingMap.from_line(circuit.num_qubits)
    return run(PassManager(IsaaqLayout(device, options=IsaaqOptions(**options), seed=1)), circuit)


def forced(method, circuit, device=None, start=None, **options):
    """Return the candidate of one method however long it is, or None if that has none."""
    device = device or CouplingMap.from_line(circuit.num_qubits)
    stage, dag = IsaaqLayout(device, options=IsaaqOptions(**options)), circuit_to_dag(circuit)
    planner = Planner(stage._device_for(dag), stage._settings, None)
    source = stage._read(dag, planner.device)
    program = Program(source, source.nodes)
    search = method(_request(dag, program, planner, start), Reading(program, planner.device.target))
    return None if search.size_below(math.inf) is None else search.build()


def unpermuted(candidate):
    """Return a candidate as a circuit that puts each output back on its wire."""
    circuit = dag_to_circuit(candidate.dag)
    circuit.append(PermutationGate(candidate.ends), circuit.qubits)
    return circuit


def distance(actual, expected, seed=0):
    """The largest difference between entries of two circuits' matrices, at random parameters."""
    assert actual.parameters == expected.parameters
    values = np.random.default_rng(seed).uniform(-4, 4, expected.num_parameters)
    padded = QuantumCircuit(actual.num_qubits).compose(expected, range(expected.num_qubits))
    first = Operator.from_circuit(actual.assign_parameters(values))
    return np.abs(first.data - Operator(padded.assign_parameters(values)).data).max()
