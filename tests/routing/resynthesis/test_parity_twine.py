"""Parity twine against dense matrices, with the global phase."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.converters import dag_to_circuit
from qiskit.synthesis import synth_qft_full

from qiskit_qstack.routing._resynthesis.parity_twine import ParityTwine
from tests.routing.checks import gate_qubits, random_gates
from tests.routing.resynthesis.circuits import all_zz, distance, forced, unpermuted


def assert_twine(circuit, sweeps):
    candidate = forced(ParityTwine, circuit)
    assert distance(unpermuted(candidate), circuit) < 1e-12
    pairs = list(gate_qubits(dag_to_circuit(candidate.dag)))
    assert len(pairs) == sweeps * (circuit.num_qubits**2 - 1)
    assert all(abs(candidate.start[a] - candidate.start[b]) == 1 for a, b in pairs)


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("unrolled", [False, True])
def test_a_qft_takes_one_sweep(inverse, unrolled):
    qft = synth_qft_full(6, do_swaps=False, inverse=inverse)
    circuit = QuantumCircuit(6).compose(qft, [3, 0, 5, 1, 4, 2])
    assert_twine(circuit.decompose(["cp", "h"]) if unrolled else circuit, 1)


@pytest.mark.parametrize("symbolic", [False, True])
def test_each_layer_of_qaoa_takes_one_sweep(symbolic):
    assert_twine(all_zz(5, 3, symbolic), 3)
    assert_twine(all_zz(5, 2, symbolic).decompose("rzz"), 2)


def test_tiny_angles_survive():
    circuit = QuantumCircuit(4)
    for a in range(4):
        circuit.ry(1e-9, a)
        for b in range(a + 1, 4):
            circuit.cp(1e-9, a, b)
    assert_twine(circuit, 1)


@pytest.mark.parametrize("seed", range(20))
def test_terms_among_other_gates_keep_their_operator(seed):
    rng, symbolic = np.random.default_rng(seed), seed % 2 == 1
    circuit = QuantumCircuit(5)
    for _ in range(3):
        for a, b in itertools.combinations(rng.permutation(5).tolist(), 2):
            pair = rng.permutation([a, b]).tolist()
            term = random_gates(rng, 2, 1, ["rzz", "cp", "crz", "cz", "cs", "cu1"], symbolic)
            if rng.random() < 0.4:
                term = QuantumCircuit(2)
                term.cx(0, 1)
                term.compose(random_gates(rng, 2, 3, ["rz", "p", "t"] * 9 + ["h"]), inplace=True)
                term.cx(*rng.permutation(2).tolist() if rng.random() < 0.1 else (0, 1))
            if rng.random() < 0.08:
                term.compose(random_gates(rng, 2, 2, ["h", "u", "rz", "x", "ry"]), inplace=True)
            names = {p: Parameter(f"{p.name}_{len(circuit)}") for p in term.parameters}
            circuit.compose(term.assign_parameters(names), pair, inplace=True)
        circuit.rx(Parameter(f"mixer{len(circuit)}") if symbolic else 0.4, range(5))
    assert distance(unpermuted(forced(ParityTwine, circuit)), circuit, seed) < 1e-12


def test_separate_registers_get_separate_sweeps():
    candidate = forced(ParityTwine, all_zz(4).tensor(all_zz(5)))
    assert candidate.dag.count_ops()["cx"] == 15 + 24
