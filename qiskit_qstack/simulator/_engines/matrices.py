"""The matrices of gates, for engines that must tell zeros from rounding."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.listing import Gate

Matrix = NDArray[np.complex128]

# cos(π/2) comes out as 6e-17, and an angle of a few turns is rounded ten times as coarsely.
_ANGLE_ROUNDING = 1e-15


def without_rounding(matrix: Matrix) -> Matrix:
    """Clear the entries that only the rounding of an angle such as π keeps from being zero.

    Angles near zero are not rounded so, and a gate such as ``ry(1e-20)`` keeps its entries.
    """
    is_tiny = np.abs(matrix) < _ANGLE_ROUNDING
    if abs(matrix[0, 0] - 1) < _ANGLE_ROUNDING:
        # Beside a 1 on the diagonal they are true. In `crx(π)`, those of the other rows are not.
        is_tiny &= (np.abs(matrix.diagonal() - 1) > _ANGLE_ROUNDING)[:, None]
    return np.where(is_tiny, 0, matrix)


def whole_matrix(gate: Gate) -> Matrix:
    """Return a gate's matrix on its controls and then its targets."""
    inner = np.diag(gate.entries) if gate.entries.ndim == 1 else without_rounding(gate.entries)
    if not gate.controls:
        return inner
    stride = 1 << len(gate.controls)
    matrix = np.eye(stride * len(inner), dtype=np.complex128)
    matrix[gate.control_value :: stride, gate.control_value :: stride] = inner
    return matrix


def kron(high: NDArray[Any], low: NDArray[Any]) -> NDArray[Any]:
    """Do as ``np.kron``, for square matrices and with less overhead."""
    product: NDArray[Any] = high[:, None, :, None] * low[:, None]
    return product.reshape(len(high) * len(low), -1)
