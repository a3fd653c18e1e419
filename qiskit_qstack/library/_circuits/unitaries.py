"""Definitions of gates that are given by a matrix, exact to rounding error.

Qiskit's two-qubit synthesis takes a gate within about 1e-5 of a simpler one for that one, and its
wider syntheses build on it. Its circuit is kept where it is exact, since it is the shorter.
"""

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import ControlledGate, Operation, QuantumCircuit
from qiskit.circuit.library import GlobalPhaseGate, RYGate, RZGate, UnitaryGate
from qiskit.quantum_info import Operator
from scipy import linalg

from qiskit_qstack.library._circuits.lowering import lower
from qiskit_qstack.library._circuits.multiplexers import multiplexed_rotation, parity_angles
from qiskit_qstack.library._circuits.steps import Step

_TOLERANCE = 1e-12  # On each entry of the matrix: some thousand roundings in doubles.


def exact_definition(operation: Operation) -> QuantumCircuit | None:
    """Return the operation's definition, or a circuit for its matrix if that one is inexact."""
    definition = getattr(operation, "definition", None)
    matrix = _defining_matrix(operation)
    if matrix is None:
        return definition
    # A matrix that was typed with few digits stands for the nearest unitary.
    unitary = linalg.polar(matrix)[0]
    if np.abs(Operator(definition).data - unitary).max() <= _TOLERANCE:
        return definition
    return lower(_shannon_steps(unitary), {"q": operation.num_qubits}, "unitary", operation.name)


def _defining_matrix(operation: Operation) -> NDArray[np.complex128] | None:
    if isinstance(operation, UnitaryGate):
        return np.asarray(operation.to_matrix())
    if isinstance(operation, ControlledGate) and isinstance(operation.base_gate, UnitaryGate):
        matrix = np.eye(1 << operation.num_qubits, dtype=np.complex128)
        active = slice(operation.ctrl_state, None, 1 << operation.num_ctrl_qubits)
        matrix[active, active] = operation.base_gate.to_matrix()
        return matrix
    return None


def _shannon_steps(unitary: NDArray[np.complex128]) -> list[Step]:
    """The quantum Shannon decomposition (Shende, Bullock and Markov), down to a global phase."""
    if len(unitary) == 1:
        return [(GlobalPhaseGate(float(np.angle(unitary[0, 0]))), ())]
    half = len(unitary) // 2
    top = half.bit_length() - 1

    def block_diagonal(zero: NDArray[np.complex128], one: NDArray[np.complex128]) -> list[Step]:
        # The two blocks are V D W and V D† W for a diagonal D, which is a multiplexed RZ.
        eigenvalues, v = linalg.schur(zero @ one.conj().T, output="complex")
        angles = np.angle(eigenvalues.diagonal())
        w = np.exp(0.5j * angles)[:, None] * (v.conj().T @ one)
        rotation = multiplexed_rotation(RZGate, parity_angles(-angles), range(top), top)
        return [*_shannon_steps(w), *rotation, *_shannon_steps(v)]

    after, angles, before = linalg.cossin(unitary, half, half, separate=True)
    rotation = multiplexed_rotation(RYGate, parity_angles(2 * angles), range(top), top)
    return [*block_diagonal(*before), *rotation, *block_diagonal(*after)]
