"""Splits a matrix into an isometry and a remainder, through as narrow a bond as is allowed."""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg.lapack import zgeqp3, zungqr

Tensor: TypeAlias = NDArray[np.complex128]

# An amplitude of a normalised state below this is taken for rounding error. Some thousand gates
# leave errors of 1e-14, and each that stays widens a bond.
ROUNDING = 1e-13
# The eigenvalues of M M† are good to 1e-16, so they can place a cut that drops more than this.
_LEAST_WEIGHT_FOR_GRAM = 1e-10
COPIES_IN_A_SPLIT = 7  # Of the matrix: LAPACK's, its workspace, the factors and their transposes.
_LAPACK_BLOCK = 32  # Columns of workspace, with which LAPACK takes its blocked routines.


class Truncation(NamedTuple):
    """What the user allows to be dropped at each bond."""

    max_bond: int | None = None
    threshold: float = 0.0  # The smallest Schmidt weights go while their sum is below this.

    def may_cut(self, rank: int) -> bool:
        """Tell whether a bond of this dimension could lose something."""
        return self.threshold > 0 or (self.max_bond is not None and rank > self.max_bond)

    def kept(self, weights: NDArray[np.float64]) -> int:
        """Return how many of the Schmidt weights, in falling order, stay."""
        dropped = int(np.searchsorted(np.cumsum(weights[::-1]), self.threshold))
        return max(1, min(len(weights) - dropped, self.max_bond or len(weights)))


@cache
def _upper_triangle(rows: int, columns: int) -> NDArray[np.bool_]:
    return ~np.tri(rows, columns, -1, dtype=np.bool_)


def split(matrix: Tensor, cutoff: float = ROUNDING) -> tuple[Tensor, Tensor]:
    """Return Q with orthonormal columns and R, where Q R is the matrix up to the cutoff.

    QR with column pivoting finds the rank in a quarter of the time of a singular value
    decomposition. No column of what it leaves out is longer than the cutoff.
    """
    columns = matrix.shape[1]
    workspace = (_LAPACK_BLOCK if len(matrix) > _LAPACK_BLOCK else 2) * (columns + 1)
    packed, pivots, reflectors, _, _ = zgeqp3(matrix, workspace)
    rank = len(reflectors)
    if abs(packed[rank - 1, rank - 1]) <= cutoff:
        rank = max(1, int(np.count_nonzero(np.abs(packed.diagonal()) > cutoff)))
    is_small = columns <= _LAPACK_BLOCK
    upper = packed[:rank] * _upper_triangle(rank, columns) if is_small else np.triu(packed[:rank])
    isometry = zungqr(packed[:, :rank], reflectors[:rank], workspace, True)[0]
    return isometry, upper.take(pivots.argsort(), axis=1)


def svd(matrix: Tensor) -> tuple[Tensor, NDArray[np.float64], Tensor]:
    """Return U, the singular values above rounding, and V†."""
    try:
        left, values, right = linalg.svd(matrix, full_matrices=False, check_finite=False)
    except linalg.LinAlgError:  # Divide and conquer is the faster, but does not always converge.
        left, values, right = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    rank = max(1, np.count_nonzero(values > ROUNDING))
    return left[:, :rank], values[:rank], right[:rank]


def split_truncated(matrix: Tensor, truncation: Truncation) -> tuple[Tensor, Tensor, float]:
    """Return Q, R and the weight dropped, for a normalised state. Q R is normalised again."""
    rows, columns = matrix.shape
    is_cut = truncation.max_bond is not None and min(rows, columns) > truncation.max_bond
    if rows <= columns and (is_cut or truncation.threshold > _LEAST_WEIGHT_FOR_GRAM):
        gram = matrix @ matrix.conj().T
        weights, vectors = linalg.eigh(gram, driver="evd", check_finite=False)
        weights, vectors = weights[::-1].clip(0), vectors[:, ::-1]
        if weights[truncation.kept(weights) :].sum() > _LEAST_WEIGHT_FOR_GRAM:
            return _projected(matrix, vectors, weights, truncation)
    vectors, values, _ = svd(matrix)
    return _projected(matrix, vectors, values**2, truncation)


def _projected(
    matrix: Tensor, vectors: Tensor, weights: NDArray[np.float64], truncation: Truncation
) -> tuple[Tensor, Tensor, float]:
    rank = truncation.kept(weights)
    isometry = np.ascontiguousarray(vectors[:, :rank])
    rest = isometry.conj().T @ matrix
    return isometry, rest / np.sqrt(weights[:rank].sum()), float(weights[rank:].sum())
