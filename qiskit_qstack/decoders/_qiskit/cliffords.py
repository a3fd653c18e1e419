"""Writes Qiskit's Clifford gates as stim's, and refuses all others."""

from typing import Any

import numpy as np
import stim
from qiskit.circuit import Gate, Operation
from qiskit.circuit.library import PauliGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator

_STIM_NAMES = {
    "id": "I",
    "x": "X",
    "y": "Y",
    "z": "Z",
    "h": "H",
    "s": "S",
    "sdg": "S_DAG",
    "sx": "SQRT_X",
    "sxdg": "SQRT_X_DAG",
    "cx": "CX",
    "cy": "CY",
    "cz": "CZ",
    "swap": "SWAP",
    "iswap": "ISWAP",
}
# The most qubits of a gate that is recognised by its matrix.
_MAX_MATRIX_QUBITS = 8
# How far an entry of a gate's matrix may lie from the Clifford's. It admits angles that were saved
# to eight digits, and hides an error of probability near its square.
_MATRIX_TOLERANCE = 1e-7


class NotCliffordError(ValueError):
    """A gate is not Clifford, though a gate that contains it may be."""


class CliffordWriter:
    """Synthesises the gates of one circuit, each standard gate once for its angles."""

    def __init__(self) -> None:
        self._known: dict[tuple[Any, ...], stim.Circuit] = {}

    def write(self, operation: Operation, qubits: list[int]) -> list[str]:
        """Write the stim instructions for a gate."""
        if not isinstance(operation, Gate):
            raise ValueError(
                f"the instruction {operation.name!r} is not supported: use Clifford gates, "
                "measure, reset, barrier, delay, Aer's errors, 'box', 'for_loop', and 'if_else' "
                "around Pauli gates"
            )
        standard = is_standard(operation)
        if standard and operation.name in _STIM_NAMES:
            return [f"{_STIM_NAMES[operation.name]} {' '.join(map(str, qubits))}"]
        where = f"the gate {operation.name!r} at qubits {qubits}"
        # A controlled gate's is_parameterized() misses the parameters of its base.
        if any(getattr(value, "parameters", None) for value in operation.params):
            raise ValueError(f"{where} has unbound parameters")
        if not standard:
            return _on_qubits(_synthesise(_as_clifford(operation, where)), qubits)
        key = operation.name, len(qubits), *operation.params
        if key not in self._known:
            self._known[key] = _synthesise(_as_clifford(operation, where))
        return _on_qubits(self._known[key], qubits)


def is_standard(operation: Operation) -> bool:
    """Tell by its class, since a user's own gate may bear a standard name."""
    module: str = getattr(operation, "base_class", type(operation)).__module__
    return module.startswith("qiskit.circuit.library.standard_gates")


def _as_clifford(gate: Gate, where: str) -> Clifford:
    try:
        if gate.num_qubits > _MAX_MATRIX_QUBITS:
            if not isinstance(gate, PauliGate):
                raise NotCliffordError(f"{where} is not made of Clifford gates")
            return Clifford(gate)
        matrix = Operator(gate).data
        clifford = Clifford.from_matrix(matrix)
    except QiskitError:
        raise NotCliffordError(f"{where} is not a Clifford gate") from None
    # Qiskit rounds the matrix, and takes rxx(0.001) for the identity.
    exact = clifford.to_matrix()
    overlap = np.vdot(exact, matrix)
    if np.abs(matrix - exact * np.exp(1j * np.angle(overlap))).max() > _MATRIX_TOLERANCE:
        raise NotCliffordError(f"{where} is not a Clifford gate, though it is close to one")
    return clifford


def _synthesise(clifford: Clifford) -> stim.Circuit:
    tableau = stim.Tableau.from_numpy(
        x2x=clifford.destab_x,
        x2z=clifford.destab_z,
        z2x=clifford.stab_x,
        z2z=clifford.stab_z,
        x_signs=clifford.destab_phase,
        z_signs=clifford.stab_phase,
    )
    return tableau.to_circuit()


def _on_qubits(circuit: stim.Circuit, qubits: list[int]) -> list[str]:
    return [
        f"{step.name} {' '.join(str(qubits[target.value]) for target in step.targets_copy())}"
        for step in circuit
    ]
