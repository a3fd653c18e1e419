"""Applies steps to a dense block, and follows how much rounding each amplitude has suffered.

A block has a row for each value of some *open* qubits, and a column for each value of the others
that occurs. Beside each amplitude is the variance of its rounding error, in units of ε². A matrix M
maps the variances by |M|², as it would those of independent errors. An amplitude within its own
error is what is left of a cancellation. One that is small because its terms were, has a variance as
small, and is kept.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.matrices import Matrix, kron
from qiskit_qstack.simulator._engines.sparse.monomials import EIGHTH_ROOTS
from qiskit_qstack.simulator._engines.sparse.steps import EIGHTHS, FLIP, MIX, Step

# An amplitude within so many standard errors of zero is zero. The margin covers the errors that
# are not independent, such as that of a repeated angle.
_STANDARD_ERRORS = 8
_NOISE_FLOOR = (_STANDARD_ERRORS * np.finfo(np.float64).eps) ** 2

_QUBITS_PER_PRODUCT = 3  # One-qubit gates are applied so many at a time: the quickest of 3 to 5.
_X = np.array([[0, 1], [1, 0]], np.complex128)
_IDENTITY = np.eye(2, dtype=np.complex128)

# Tells which columns have some closed qubits at 1 and some at 0.
ColumnTest = Callable[[Sequence[int], Sequence[int]], NDArray[np.bool_]]


def squared(amplitudes: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Return the squared magnitudes."""
    return amplitudes.real**2 + amplitudes.imag**2


def exceeds_rounding(
    amplitudes: NDArray[np.complex128], variances: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Tell which amplitudes are more than their rounding error."""
    return squared(amplitudes) > _NOISE_FLOOR * variances


class Block:
    """Amplitudes and their variances, as arrays of 2^k rows for k open qubits."""

    def __init__(
        self,
        qubits: Sequence[int],
        amplitudes: NDArray[np.complex128],
        variances: NDArray[np.float64],
    ) -> None:
        self.amplitudes, self.variances = amplitudes, variances
        self._axes = {qubit: len(qubits) - 1 - place for place, qubit in enumerate(qubits)}

    def apply(
        self, steps: Sequence[Step], columns_where: ColumnTest, count_pass: Callable[[], None]
    ) -> None:
        """Apply steps whose targets are all open, and report each pass over the block before it."""
        waiting: dict[int, tuple[Matrix, NDArray[np.float64]]] = {}
        for step in steps:
            _, targets, ones, zeros, _ = step
            qubits = (*targets, *ones, *zeros)
            if len(qubits) == 1 and qubits[0] in self._axes:
                matrix = _matrix_of(step)
                product, weights = waiting.get(qubits[0], (_IDENTITY, _IDENTITY.real))
                waiting[qubits[0]] = matrix @ product, squared(matrix) @ weights
                continue
            if not waiting.keys().isdisjoint(qubits):
                self._apply_to_each(waiting, count_pass)
                waiting = {}
            count_pass()
            self._apply_step(step, columns_where)
        self._apply_to_each(waiting, count_pass)

    def _apply_step(self, step: Step, columns_where: ColumnTest) -> None:
        kind, targets, ones, zeros, value = step
        axes = self._axes
        index: list[Any] = [slice(None)] * (len(axes) + 1)
        for qubits, bit in ((ones, 1), (zeros, 0)):
            for qubit in axes.keys() & qubits:
                index[axes[qubit]] = slice(bit, bit + 1)
        closed = [[qubit for qubit in qubits if qubit not in axes] for qubits in (ones, zeros)]
        if closed[0] or closed[1]:
            is_enabled = columns_where(*closed)
            if not is_enabled.any():
                return
            if not is_enabled.all():
                index[-1] = np.flatnonzero(is_enabled)
        part, shape = tuple(index), (2,) * len(axes) + (-1,)
        amplitudes, variances = self.amplitudes.reshape(shape), self.variances.reshape(shape)
        if not targets:
            amplitudes[part] *= EIGHTH_ROOTS[value] if kind == EIGHTHS else value
            return
        matrix = _X if kind == FLIP else value
        moved = [axes[target] for target in reversed(targets)]
        amplitudes[part] = _multiplied(matrix, amplitudes[part], moved)
        variances[part] = _multiplied(squared(matrix), variances[part], moved)

    def _apply_to_each(
        self, gates: dict[int, tuple[Matrix, NDArray[np.float64]]], count_pass: Callable[[], None]
    ) -> None:
        """Apply one-qubit gates, each with the matrix that maps the variances."""
        by_axis = {self._axes[qubit]: pair for qubit, pair in gates.items()}
        while by_axis:
            count_pass()
            last = first = max(by_axis)
            while first - 1 in by_axis and last - first + 1 < _QUBITS_PER_PRODUCT:
                first -= 1
            matrices, weights = zip(*map(by_axis.pop, range(first, last + 1)), strict=True)
            self.amplitudes = _multiplied_from(reduce(kron, matrices), self.amplitudes, first)
            self.variances = _multiplied_from(reduce(kron, weights), self.variances, first)


def _matrix_of(step: Step) -> Matrix:
    """Return the matrix of a step on one qubit."""
    kind, _, ones, _, value = step
    if kind in (FLIP, MIX):
        return _X if kind == FLIP else np.asarray(value)
    phase = EIGHTH_ROOTS[value] if kind == EIGHTHS else value
    return np.array([[1, 0], [0, phase]] if ones else [[phase, 0], [0, 1]], np.complex128)


def _multiplied(matrix: NDArray[Any], tensor: NDArray[Any], axes: list[int]) -> NDArray[Any]:
    """Return a tensor with a matrix applied to some axes, of which the first is the highest."""
    order = axes + [axis for axis in range(tensor.ndim) if axis not in axes]
    moved = tensor.transpose(order)
    product: NDArray[Any] = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return product.transpose(sorted(range(len(order)), key=order.__getitem__))


def _multiplied_from(matrix: NDArray[Any], block: NDArray[Any], first_axis: int) -> Any:
    """Return a block with a matrix applied to the qubits of consecutive axes."""
    stacked = block.reshape(1 << first_axis, len(matrix), -1)
    if stacked.shape[2] == 1:
        product: NDArray[Any] = stacked[:, :, 0] @ matrix.T
    elif matrix.imag.any():
        product = matrix @ stacked
    else:  # Half the arithmetic.
        product = (matrix.real.copy() @ stacked.view(np.float64)).view(block.dtype)
    return product.reshape(block.shape)
