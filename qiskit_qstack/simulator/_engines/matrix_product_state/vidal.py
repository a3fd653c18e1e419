"""Converts to and from the form in which Aer saves and sets a matrix product state.

That is Vidal's form, Γ₀ λ₀ Γ₁ λ₁ ..., in the order of the qubits: a list with a pair of matrices
for each qubit, and a list with the Schmidt values of each bond.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.matrix_product_state.factoring import Tensor, svd
from qiskit_qstack.simulator._engines.matrix_product_state.meter import Meter
from qiskit_qstack.simulator._engines.protocol import SimulationError

VidalForm: TypeAlias = tuple[list[tuple[Tensor, Tensor]], list[NDArray[np.float64]]]


def to_vidal(tensors: Sequence[Tensor], meter: Meter) -> VidalForm:
    """Return the form of a chain whose centre is its last site."""
    gammas, lambdas = [], [np.ones(1)]
    centre = tensors[-1]
    for before in reversed(tensors[:-1]):
        meter.factorize(len(centre), 2 * centre.shape[2])
        left, values, right = svd(centre.reshape(len(centre), -1))
        gammas.append(right.reshape(len(values), 2, -1) / lambdas[-1])
        lambdas.append(values)
        centre = before @ (left * values)
    gammas.append(centre / lambdas[-1])
    return [(gamma[:, 0].copy(), gamma[:, 1].copy()) for gamma in gammas[::-1]], lambdas[:0:-1]


def from_vidal(value: Any, num_qubits: int) -> list[Tensor]:
    """Return a tensor for each qubit, in whatever gauge was given."""
    try:
        pairs, lambdas = value
        gammas = [np.array(pair, dtype=np.complex128, ndmin=3) for pair in pairs]
        bonds = [np.array(values, dtype=np.float64).reshape(-1) for values in lambdas]
    except (TypeError, ValueError) as error:
        raise SimulationError(
            "set_matrix_product_state needs a list of pairs of equally shaped matrices and a list "
            f"of lists of Schmidt values: {error}"
        ) from None
    if (len(gammas), len(bonds)) != (num_qubits, num_qubits - 1):
        raise SimulationError(
            f"set_matrix_product_state needs {num_qubits} pairs of matrices and {num_qubits - 1} "
            f"lists of Schmidt values, got {len(gammas)} and {len(bonds)}"
        )
    tensors, left = [], 1
    for qubit, (gamma, values) in enumerate(zip(gammas, [*bonds, np.ones(1)], strict=True)):
        if gamma.shape != (2, left, len(values)) or not gamma.size:
            raise SimulationError(
                f"set_matrix_product_state needs two matrices of shape {(left, len(values))} for "
                f"qubit {qubit}, got an array of shape {gamma.shape}"
            )
        if not (np.isfinite(gamma).all() and np.isfinite(values).all()):
            raise SimulationError(f"set_matrix_product_state got infinity or NaN for qubit {qubit}")
        tensors.append(np.ascontiguousarray(gamma.transpose(1, 0, 2) * values))
        left = len(values)
    return tensors
