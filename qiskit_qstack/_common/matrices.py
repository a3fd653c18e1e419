"""Linear algebra that behaves alike on every processor."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def determinant(matrices: ArrayLike) -> Any:
    """Return the determinant of a complex matrix, or of each one in a stack."""
    # On ARM, NumPy gives the right value but warns of a division by zero, even for the identity.
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.linalg.det(np.asarray(matrices, np.complex128))
