"""Two-qubit gates in forms cheaper than a 4x4 matrix, against qiskit.quantum_info."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXXGate, RYYGate, RZZGate, UnitaryGate
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary
from scipy.linalg import block_diag
from scipy.stats import ortho_group

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._engines import tuning
from tests.simulator.support import final_state

QUBITS = 8
QUARTER = np.pi / 2
# With a tile size given, a small state is planned as a large one, and its gates are factored.
AS_IF_LARGE = {"blocking_qubits": 10, "fusion_max_qubit": 2}


def unitary(size, rng):
    return random_unitary(size, seed=rng).data


def parity_blocks(even, odd):
    order = [0, 2, 3, 1]
    return block_diag(even, odd)[order][:, order]


def between_local_gates(rng, xx, yy, zz):
    core = RXXGate(xx).to_matrix() @ RYYGate(yy).to_matrix() @ RZZGate(zz).to_matrix()
    before, after = (np.kron(unitary(2, rng), unitary(2, rng)) for _ in range(2))
    return after @ core @ before


def clifford_like(rng):
    """Its one-qubit factors have entries of zero, and entries of equal size."""
    choices = np.array([[[1, 0], [0, 1j]], [[0, 1], [1, 0]], np.array([[1, 1j], [1j, 1]]) / 2**0.5])
    return (
        np.kron(choices[2], choices[2]) @ np.diag([1, 1, 1, -1]) @ np.kron(*rng.choice(choices, 2))
    )


KEEPING_PARITY = {
    "exchange": lambda rng: parity_blocks(np.eye(2), unitary(2, rng)),
    "exchange and phase": lambda rng: parity_blocks(np.diag([1, 0.6 + 0.8j]), unitary(2, rng)),
    "two blocks": lambda rng: parity_blocks(unitary(2, rng), unitary(2, rng)),
}
FACTORED = {
    "any": lambda rng: unitary(4, rng),
    "cz": lambda rng: between_local_gates(rng, QUARTER, 0, 0),
    "phase": lambda rng: between_local_gates(rng, 0, rng.uniform(0, 6), 0),
    "phase and swap": lambda rng: between_local_gates(rng, QUARTER, QUARTER, rng.uniform(0, 6)),
    "three equal": lambda rng: between_local_gates(rng, 0.3, 0.3, 0.3),
    "local or swap": lambda rng: between_local_gates(rng, *[rng.choice([0, QUARTER])] * 3),
    "nearly cz": lambda rng: between_local_gates(rng, QUARTER, 10 ** rng.uniform(-15, -8), 0),
    "nearly local": lambda rng: between_local_gates(rng, *10 ** rng.uniform(-15, -8, 3)),
    "clifford": clifford_like,
    "real or not": lambda rng: rng.choice([ortho_group.rvs(4, random_state=rng), unitary(4, rng)]),
}


@cache
def on_every_pair(kind):
    rng, make = np.random.default_rng(5), (KEEPING_PARITY | FACTORED)[kind]
    circuit, state = QuantumCircuit(QUBITS), random_statevector(2**QUBITS, seed=1)
    circuit.set_statevector(state)
    pairs = rng.permutation(list(permutations(range(6), 2))).tolist()
    for pair in [*pairs, [0, 1], [2, 3], [4, 5]]:
        matrix = make(rng)
        circuit.append(UnitaryGate(matrix, check_input=False), pair)
        state = state.evolve(Operator(matrix), pair)
    return circuit, state.data


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 3e-14), ("single", 2e-6)])
@pytest.mark.parametrize("kind", KEEPING_PARITY | FACTORED)
def test_each_form_on_lanes_and_cells(simd, precision, tolerance, kind):
    circuit, expected = on_every_pair(kind)
    for tile in 1, 10:  # The smallest leaves a block few qubits to trade with lanes.
        actual = final_state(
            circuit, precision=precision, **AS_IF_LARGE | {"blocking_qubits": tile}
        )
        assert np.linalg.norm(actual - expected) < tolerance


@pytest.mark.parametrize("kind", FACTORED)
def test_those_gates_are_indeed_factored(monkeypatch, kind):
    circuit, _ = on_every_pair(kind)
    states = []
    for least in QUBITS, QUBITS + 1:
        chosen = _simulator.Tuning(replace(tuning.machine_tuning(), factors_from_qubits=least))
        monkeypatch.setattr(tuning, "native_tuning", lambda chosen=chosen: chosen)
        states.append(final_state(circuit, fusion_threshold=0))
    assert 0 < np.linalg.norm(states[0] - states[1]) < 3e-14  # They round differently.


@pytest.mark.parametrize("kind", KEEPING_PARITY)
def test_controls_on_lanes_and_cells(simd, kind):
    rng = np.random.default_rng(2)
    circuit, state = QuantumCircuit(QUBITS), random_statevector(2**QUBITS, seed=1)
    circuit.set_statevector(state)
    for qubits in permutations([0, 1, 5, 7], 3):
        matrix = block_diag(np.eye(4), KEEPING_PARITY[kind](rng))
        circuit.append(UnitaryGate(matrix, check_input=False), qubits)
        state = state.evolve(Operator(matrix), list(qubits))
    assert np.linalg.norm(final_state(circuit, fusion_enable=False) - state.data) < 1e-14


def test_factored_gates_beside_blocks_of_three(simd):
    rng, circuit = np.random.default_rng(4), QuantumCircuit(QUBITS)
    for kind in rng.choice([*KEEPING_PARITY, *FACTORED], 300):
        qubits = ((rng.integers(QUBITS) + rng.permutation(3)) % QUBITS).tolist()
        circuit.unitary((KEEPING_PARITY | FACTORED)[kind](rng), qubits[:2])
        if rng.random() < 0.1:
            circuit.ccx(*qubits)
    error = final_state(circuit, blocking_qubits=7) - Statevector(circuit).data
    assert np.linalg.norm(error) < 5e-14


def test_a_weak_rotation_between_factored_gates_survives(simd):
    there, rng = QuantumCircuit(QUBITS), np.random.default_rng(3)
    for _ in range(40):
        there.unitary(FACTORED["cz"](rng), rng.choice(QUBITS, 2, replace=False).tolist())
    circuit = there.copy()
    circuit.rxx(1e-9, 2, 6)
    circuit.compose(there.inverse(), inplace=True)
    error = final_state(circuit, **AS_IF_LARGE) - Statevector(circuit).data
    assert np.linalg.norm(error) < 5e-14
