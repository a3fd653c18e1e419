"""Recognises monomial matrices, which permute the basis states and change their phases."""

import cmath
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.matrices import Matrix, kron

_HALF = 0.5**0.5
EIGHTH_ROOTS = [turn * root for turn in (1, 1j, -1, -1j) for root in (1, _HALF + _HALF * 1j)]

# What rounding may leave of an entry of a product, as a share of the terms that cancelled in it.
# It is a hundred roundings: a resynthesised Toffoli has some forty gates.
_PRODUCT_ROUNDING = 2e-14
_BASIS_DIGITS = 9  # Bases that agree so far are tried as one, so that their products recur.


def eighths_of(phase: complex, tolerance: float) -> int | None:
    """Return k if a phase is exp(iπk/4), but for rounding."""
    eighths = round(cmath.phase(phase) * 4 / cmath.pi) % 8
    return eighths if abs(phase - EIGHTH_ROOTS[eighths]) <= tolerance else None


def flips_for(images: list[int]) -> list[tuple[int, int]]:
    """Return controlled flips, as a target and a mask of controls, that make a permutation.

    This is the basic method of Miller, Maslov and Dueck, "A transformation based algorithm for
    reversible logic synthesis". It returns a single flip as itself.
    """
    flips: list[tuple[int, int]] = []
    bits = range(len(images).bit_length() - 1)
    for state in range(len(images)):
        image = images[state]
        added = [(bit, image) for bit in bits if (state & ~image) >> bit & 1]
        removed = [(bit, state) for bit in bits if (image & ~state) >> bit & 1]
        for bit, mask in added + removed:
            images = [one ^ (one & mask == mask) << bit for one in images]
            flips.append((bit, mask))
    return flips[::-1]


def phase_polynomial(phases: list[complex]) -> list[complex]:
    """Return a factor for each mask, such that a state's phase is that of all masks within it."""
    factors = list(phases)
    for bit in range(len(phases).bit_length() - 1):
        for mask in range(len(phases)):
            if mask >> bit & 1:
                factors[mask] /= factors[mask ^ 1 << bit]
    return factors


class MonomialFactoring:
    """Writes a product as a monomial matrix, and then a change of basis on some of its qubits.

    Between two Toffolis on one target, a transpiler cancels the Hadamards. Putting the change of
    basis off until they return keeps that qubit out of superposition.
    """

    def __init__(self) -> None:
        self._bases: dict[tuple[float, float, float], Matrix] = {}

    def __call__(
        self, product: Matrix, magnitudes: NDArray[np.float64]
    ) -> tuple[Matrix, Sequence[Matrix | None]] | None:
        """Return the two factors, if there are such."""
        width = len(product).bit_length() - 1
        bases: list[Matrix | None] = [None] * width
        if width > 1:
            column = np.where(
                np.abs(product[:, 0]) > _PRODUCT_ROUNDING * magnitudes[:, 0], product[:, 0], 0
            )
            top = int(np.abs(column).argmax())
            bases = [
                self._basis(column[top & ~(1 << bit)], column[top | 1 << bit])
                for bit in range(width)
            ]
        if any(basis is not None for basis in bases):
            change = reduce(kron, (np.eye(2) if one is None else one for one in reversed(bases)))
            product = change.conj().T @ product
            magnitudes = np.minimum(np.abs(change).T @ magnitudes, 1)
        is_kept = np.abs(product) > _PRODUCT_ROUNDING * magnitudes
        if np.count_nonzero(is_kept) != len(product):
            return None
        first, *others = (product[is_kept] / np.abs(product[is_kept])).tolist()
        monomial = np.zeros_like(product)
        monomial[is_kept] = [first, *(first * _rounded(other / first) for other in others)]
        return monomial, bases

    def _basis(self, zero: complex, one: complex) -> Matrix | None:
        """Return a unitary whose first column is this qubit's state, unless that is 0 or 1."""
        if not zero or not one:
            return None
        norm = np.hypot(abs(zero), abs(one))
        cosine, sine = abs(zero) / norm, one / norm * abs(zero) / zero
        key = tuple(round(part, _BASIS_DIGITS) for part in (cosine, sine.real, sine.imag))
        basis = np.array([[cosine, -sine.conjugate()], [sine, cosine]])
        return self._bases.setdefault(key, basis)


def _rounded(phase: complex) -> complex:
    eighths = eighths_of(phase, _PRODUCT_ROUNDING)
    return phase if eighths is None else EIGHTH_ROOTS[eighths]
