"""One term of a dot product: the exact product of two significands, shifted into the window."""

from typing import NamedTuple

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..building import delayed, named, select
from .formats import FloatFormat

# The unsigned operands of one DSP48E2 block. A double's fractions take 2 × 3 of them, and one bit
# is left over. Synthesis would spend 12 blocks on a plain 53 × 53 multiplication.
_TILE_BITS = 26, 17
_ADDER_LEVELS = 3  # For a double's eight partial products.

SHIFT_BITS = 6
SHIFT_CYCLE = 3 + _ADDER_LEVELS  # When ``shift`` and ``zero`` are due, after the operands.
PRODUCT_LATENCY = SHIFT_CYCLE + 2


class _Partial(NamedTuple):
    """A partial product, which stands for ``value << offset``."""

    value: Value
    offset: int


class Product(wiring.Component):
    """A pipelined multiplier and the shifter after it.

    Attributes:
        x: A fraction, without the leading 1 that every significand is taken to have.
        y: Likewise.
        shift: How far the product's exponent lies below the largest.
        zero: An operand was zero after all.
        term: The product. Its lowest bit is set if any was shifted out.
    """

    def __init__(self, form: FloatFormat) -> None:
        super().__init__(
            {
                "x": In(form.fraction_bits),
                "y": In(form.fraction_bits),
                "shift": In(SHIFT_BITS),
                "zero": In(1),
                "term": Out(form.window),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # An operand feeds eight multipliers far apart, so reaching one takes a cycle.
        partials = _partial_products(delayed(m, self.x, "near_x"), delayed(m, self.y, "near_y"))
        for level in range(_ADDER_LEVELS + 1):
            if level:
                partials = [_add(*partials[k : k + 2]) for k in range(0, len(partials), 2)]
            partials = [
                _Partial(delayed(m, value, f"partial_{level}_{k}"), offset)
                for k, (value, offset) in enumerate(partials)
            ]
        exact = partials[0].value[: 2 * len(self.x) + 2]
        cut = delayed(m, _sticky_shift(exact, len(exact) - len(self.term)), "cut")

        # Two bits of the shift at a time: a choice among four fills a six-input LUT.
        coarse = delayed(m, Mux(self.zero, 0, _shift_by(cut, self.shift[4:], 16)), "coarse")
        rest = delayed(m, self.shift[:4], "rest")
        medium = named(m, _shift_by(coarse, rest[2:], 4), "medium")
        m.d.comb += self.term.eq(delayed(m, _shift_by(medium, rest[:2], 1), "fine"))
        return m


def _partial_products(x: Value, y: Value) -> list[_Partial]:
    """Expand (1 + x)(1 + y) as xy, in tiles, and 1 + x + y."""
    partials, (across, down) = [], _TILE_BITS
    for j in range(0, len(y), down):
        if len(piece := y[j : j + down]) == 1:
            partials.append(_Partial(Mux(piece, x, 0), j))
        else:
            partials += [
                _Partial(x[i : i + across] * piece, i + j) for i in range(0, len(x), across)
            ]
    return [*partials, _Partial(x + Cat(y, 1), len(x))]


def _add(low: _Partial, high: _Partial | None = None) -> _Partial:
    if high is None:
        return low
    gap = high.offset - low.offset
    return _Partial(Cat(low.value[:gap], low.value[gap:] + high.value), low.offset)


def _sticky_shift(value: Value, distance: int) -> Value:
    return Cat(value[: distance + 1].any(), value[distance + 1 :])


def _shift_by(value: Value, digit: Value, step: int) -> Value:
    return select(digit, [_sticky_shift(value, min(k * step, len(value) - 1)) for k in range(4)])
