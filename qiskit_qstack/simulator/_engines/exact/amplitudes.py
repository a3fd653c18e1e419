"""Arithmetic on a state's integers as the native code holds them."""

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._native import _exact
from qiskit_qstack.simulator._engines.exact.number import ExactNumber, over_root_two

_LIMB_BITS = 32
_CHUNK = 1 << 16  # Amplitudes that are Python integers at one time.


class IntegerAmplitudes(NamedTuple):
    """Amplitudes (a + bω + cω² + dω³) / √2^exponent, with the integers split into limbs.

    The sum of ``arrays[p] << 32 * p`` has a row (a, b, c, d) for each basis state.
    """

    arrays: list[NDArray[np.int64]]
    exponent: int

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return len(self.arrays[0]).bit_length() - 1

    def integers(self, rows: Any = slice(None)) -> NDArray[Any]:
        """Return some amplitudes' factors as Python integers."""
        total: NDArray[Any] = self.arrays[-1][rows].astype(object)
        for array in reversed(self.arrays[:-1]):
            total = (total << _LIMB_BITS) + array[rows].astype(object)
        return total

    def amplitude(self, index: int) -> ExactNumber:
        """Return one amplitude."""
        a, b, c, d = self.integers(index)
        return over_root_two((2 * a, b - d, 2 * c, b + d), self.exponent + 2)

    def coefficient_bits(self) -> int:
        """Count the bits of the longest integer, with its sign."""
        top = self.arrays[-1]
        longest = max(int(top.max()), ~int(top.min()))
        return _LIMB_BITS * (len(self.arrays) - 1) + longest.bit_length() + 1

    def reordered(self, qubits: Sequence[int]) -> "IntegerAmplitudes":
        """Return the state whose qubit i is ``qubits[i]`` of this one."""
        count = self.num_qubits
        axes = [*(count - 1 - qubit for qubit in reversed(qubits)), count]
        arrays = [array.reshape(*[2] * count, 4).transpose(axes) for array in self.arrays]
        return self._replace(arrays=[np.ascontiguousarray(x).reshape(-1, 4) for x in arrays])

    def weights(self, qubits: Sequence[int]) -> dict[int, ExactNumber]:
        """Sum the squared magnitudes for each value of some qubits, leaving out the zeros."""
        fits_words = 2 * self.coefficient_bits() + self.num_qubits < 62 or self.exponent < 62
        sums = np.zeros((2, 1 << len(qubits)), np.int64 if fits_words else object)
        for start in range(0, len(self.arrays[0]), _CHUNK):
            rows = slice(start, start + _CHUNK)
            a, b, c, d = (self.arrays[0][rows] if fits_words else self.integers(rows)).T
            indices, outcomes = np.arange(start, start + len(a)), np.zeros(len(a), np.int64)
            for place, qubit in enumerate(qubits):
                outcomes |= (indices >> qubit & 1) << place
            np.add.at(sums[0], outcomes, a * a + b * b + c * c + d * d)
            np.add.at(sums[1], outcomes, b * (a + c) + d * (c - a))
        return {
            outcome: over_root_two((*sums[:, outcome].tolist(), 0, 0), 2 * self.exponent)
            for outcome in np.flatnonzero(sums[0]).tolist()
        }

    def rounded(self, angle: float) -> NDArray[np.complex128]:
        """Round the amplitudes of a state of norm 1, times a phase."""
        out = np.empty(len(self.arrays[0]), np.complex128)
        _exact.to_complex(self.arrays, self.exponent, cmath.exp(1j * angle), out)
        return out

    def normalised(self, angle: float) -> NDArray[np.complex128]:
        """Round the amplitudes of any state, times a phase, to norm 1.

        What a measurement leaves may be far smaller than its integers, which then nearly cancel.
        """
        precision = 2 * self.coefficient_bits() + 64
        half_root = math.isqrt(1 << 2 * precision - 1)
        a, b, c, d = self.integers().T
        parts = np.stack(
            [(a << precision) + (b - d) * half_root, (c << precision) + (b + d) * half_root]
        )
        real, imag = (parts / np.abs(parts).max()).astype(np.float64)
        vector: NDArray[np.complex128] = (real + 1j * imag) * cmath.exp(1j * angle)
        return vector / np.linalg.norm(vector)
