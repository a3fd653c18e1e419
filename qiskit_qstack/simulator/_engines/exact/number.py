"""Numbers of the form a + b√2 + (c + d√2)i."""

import math
import numbers
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

_Operand: TypeAlias = "ExactNumber | Fraction | int"


class ExactNumber:
    """The number a + b√2 + (c + d√2)i, for fractions a, b, c and d.

    It has ``+``, ``-``, ``*``, ``/`` and ``==`` with others of its kind, integers and fractions.
    ``complex`` and ``float`` round it.

    Example:
        >>> root = ExactNumber(0, 1)
        >>> print((1 + 1 / root) / 2)
        (2 + √2)/4
        >>> root * root == 2
        True
    """

    __slots__ = ("_parts",)

    def __init__(
        self,
        a: Fraction | int = 0,
        b: Fraction | int = 0,
        c: Fraction | int = 0,
        d: Fraction | int = 0,
    ) -> None:
        for name, part in zip("abcd", (a, b, c, d), strict=True):
            if not isinstance(part, numbers.Rational):
                raise TypeError(f"{name} must be an integer or a Fraction, got {part!r}")
        self._parts = _fraction(a), _fraction(b), _fraction(c), _fraction(d)

    @property
    def parts(self) -> tuple[Fraction, Fraction, Fraction, Fraction]:
        """The fractions a, b, c and d."""
        return self._parts

    @property
    def real(self) -> "ExactNumber":
        """The real part."""
        return ExactNumber(*self._parts[:2])

    @property
    def imag(self) -> "ExactNumber":
        """The imaginary part."""
        return ExactNumber(*self._parts[2:])

    def conjugate(self) -> "ExactNumber":
        """Return the complex conjugate."""
        a, b, c, d = self._parts
        return ExactNumber(a, b, -c, -d)

    def __add__(self, other: _Operand) -> "ExactNumber":
        if (known := _coerced(other)) is None:
            return NotImplemented
        return ExactNumber(*(x + y for x, y in zip(self._parts, known._parts, strict=True)))

    def __mul__(self, other: _Operand) -> "ExactNumber":
        if (known := _coerced(other)) is None:
            return NotImplemented
        (a, b, c, d), (e, f, g, h) = self._parts, known._parts
        return ExactNumber(
            a * e + 2 * b * f - c * g - 2 * d * h,
            a * f + b * e - c * h - d * g,
            a * g + 2 * b * h + c * e + 2 * d * f,
            a * h + b * g + c * f + d * e,
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "ExactNumber":
        return self * -1

    def __sub__(self, other: _Operand) -> "ExactNumber":
        return self + -other

    def __rsub__(self, other: _Operand) -> "ExactNumber":
        return -self + other

    def _reciprocal(self) -> "ExactNumber":
        a, b, _, _ = (self * self.conjugate())._parts
        return self.conjugate() * ExactNumber(a, -b) * (1 / (a * a - 2 * b * b))

    def __truediv__(self, other: _Operand) -> "ExactNumber":
        if (known := _coerced(other)) is None:
            return NotImplemented
        return self * known._reciprocal()

    def __rtruediv__(self, other: _Operand) -> "ExactNumber":
        return self._reciprocal() * other

    def __eq__(self, other: object) -> bool:
        if isinstance(other, ExactNumber):
            return self._parts == other._parts
        if isinstance(other, numbers.Complex):
            parts: tuple[object, ...] = other.real, 0, other.imag, 0
            return self._parts == parts
        return NotImplemented

    def __hash__(self) -> int:
        a, b, c, d = self._parts
        return hash(self._parts if b or d else complex(self) if c else a)

    def __bool__(self) -> bool:
        return any(self._parts)

    def __complex__(self) -> complex:
        return complex(_rounded(*self._parts[:2]), _rounded(*self._parts[2:]))

    def __float__(self) -> float:
        if self.imag:
            raise TypeError(f"{self} is not real: use complex()")
        return _rounded(*self._parts[:2])

    def __str__(self) -> str:
        denominator = math.lcm(*(part.denominator for part in self._parts))
        terms = [
            f"{part * denominator}{unit}"
            if abs(part * denominator) != 1 or not unit
            else f"{'-' if part < 0 else ''}{unit}"
            for part, unit in zip(self._parts, ("", "√2", "i", "√2i"), strict=True)
            if part
        ]
        text = " + ".join(terms).replace("+ -", "- ") or "0"
        if denominator == 1:
            return text
        return f"({text})/{denominator}" if len(terms) > 1 else f"{text}/{denominator}"

    def __repr__(self) -> str:
        return f"<{self}>"


def over_root_two(parts: Sequence[int], exponent: int) -> ExactNumber:
    """Return the number with these four integer parts, divided by √2 to a power."""
    a, b, c, d = parts
    if exponent % 2:
        a, b, c, d = 2 * b, a, 2 * d, c
    return ExactNumber(*(Fraction(part, 1 << (exponent + 1) // 2) for part in (a, b, c, d)))


def _fraction(value: Fraction | int) -> Fraction:
    # A Fraction of NumPy's integers would wrap.
    return Fraction(int(value.numerator), int(value.denominator))


def _coerced(value: _Operand) -> ExactNumber | None:
    if isinstance(value, ExactNumber):
        return value
    return ExactNumber(value) if isinstance(value, numbers.Rational) else None


def _rounded(a: Fraction, b: Fraction) -> float:
    """Round a + b√2, however nearly its terms cancel."""
    root = Fraction(math.isqrt(2 << 200), 1 << 100)
    return float(a + b * root if a * b >= 0 else (a * a - 2 * b * b) / (a - b * root))
