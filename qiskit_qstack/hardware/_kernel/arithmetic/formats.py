"""The IEEE 754 formats of the arithmetic, and amplitudes as words."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The bits that a sum keeps beyond a significand's. With 8, a sum of eight doubles fills 64 bits.
_GUARD_BITS = 8


class FloatFormat(NamedTuple):
    """A binary format. An amplitude is two such numbers, with the real part in the low bits."""

    exponent_bits: int
    fraction_bits: int

    @property
    def width(self) -> int:
        """The bits of one real number."""
        return 1 + self.exponent_bits + self.fraction_bits

    @property
    def bias(self) -> int:
        """The exponent field of 1."""
        return (1 << self.exponent_bits - 1) - 1

    @property
    def window(self) -> int:
        """The bits to which a product is cut. Two of them lie before the largest one's point."""
        return self.fraction_bits + 1 + _GUARD_BITS

    @property
    def infinity(self) -> int:
        """The bits of positive infinity."""
        return (1 << self.exponent_bits) - 1 << self.fraction_bits

    @property
    def nan(self) -> int:
        """The bits of the quiet NaN."""
        return self.infinity | 1 << self.fraction_bits - 1

    def encode(self, amplitudes: ArrayLike) -> list[int]:
        """Round complex numbers to the format, and return their words."""
        size = self.width // 4
        raw = np.asarray(amplitudes, dtype=f"<c{size}").tobytes()
        return [int.from_bytes(raw[at : at + size], "little") for at in range(0, len(raw), size)]

    def decode(self, words: Iterable[int]) -> NDArray[np.complex128]:
        """Return the complex numbers that words hold."""
        size = self.width // 4
        raw = b"".join(word.to_bytes(size, "little") for word in words)
        return np.frombuffer(raw, dtype=f"<c{size}").astype(np.complex128)


FORMATS = {"double": FloatFormat(11, 52), "single": FloatFormat(8, 23)}
