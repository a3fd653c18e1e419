"""What Aer's save instructions read from an exact run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import Pauli, Statevector

from qiskit_qstack.simulator._compiler.isa import SaveKind
from qiskit_qstack.simulator._compiler.reading import Instruction


def read_save(
    save: Instruction,
    vector: NDArray[np.complex128],
    qubits: Sequence[int],
    table: NDArray[np.complex128],
) -> NDArray[Any]:
    """Return what the engine would record for a save, on these qubits of a rounded state."""
    kind, _, _, coefficients, *listed = save.extra
    count = len(vector).bit_length() - 1
    if kind >= SaveKind.PAULIS:
        state, places = Statevector(vector), np.arange(len(qubits))
        paulis = (
            Pauli((z >> places & 1, x >> places & 1))
            for x, z in zip(listed[::2], listed[1::2], strict=True)
        )
        values = np.array(
            [state.expectation_value(pauli, qubits).real if qubits else 1.0 for pauli in paulis]
        )
        if kind == SaveKind.PAULIS:
            return values
        total = values @ table[coefficients : coefficients + len(values)]
        return np.array([total.real, total.imag])
    axes = [count - 1 - qubit for qubit in reversed(qubits)]
    rows = np.moveaxis(vector.reshape([2] * count), axes, range(len(axes)))
    rows = np.ascontiguousarray(rows).reshape(1 << len(qubits), -1)
    if kind == SaveKind.STATE:
        return rows.ravel()
    if kind == SaveKind.DENSITY_MATRIX:
        return np.ravel(rows @ rows.conj().T)
    if kind == SaveKind.AMPLITUDES:
        return rows.ravel()[listed]
    probabilities: NDArray[np.float64] = (rows.real**2 + rows.imag**2).sum(axis=1)
    return probabilities if kind == SaveKind.PROBABILITIES else probabilities[listed]
