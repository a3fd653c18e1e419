"""The fused sum of eight products, Σ xᵢyᵢ, which is one part of one resulting amplitude.

``twin.dot_product`` defines the result.
"""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..building import delayed, named, repeat, select
from .formats import FloatFormat
from .product import PRODUCT_LATENCY, SHIFT_BITS, SHIFT_CYCLE, Product

TERMS = 8
_TREE_LEVELS = 3
_NORMALISING_STEPS = 16, 4, 1  # In bits. Each stage shifts by up to three of its steps.
_NORMAL_CYCLE = PRODUCT_LATENCY + _TREE_LEVELS + 1 + len(_NORMALISING_STEPS)
DOT_LATENCY = _NORMAL_CYCLE + 3


class DotProduct(wiring.Component):
    """Takes eight numbers in each of ``x`` and ``y`` every cycle, and never stalls."""

    def __init__(self, form: FloatFormat) -> None:
        self._form = form
        operands = In(TERMS * form.width)
        super().__init__({"x": operands, "y": operands, "result": Out(form.width)})

    def elaborate(self, platform: object) -> Module:
        m, form = Module(), self._form
        products = repeat(m, platform, "product", TERMS, lambda: Product(form))
        signs, exponents, specials = [], [], []
        for k, product in enumerate(products):
            x, y = (
                named(m, v.word_select(k, form.width), f"operand_{k}") for v in (self.x, self.y)
            )
            m.d.comb += [product.x.eq(x), product.y.eq(y)]
            x_field, y_field = x[form.fraction_bits : -1], y[form.fraction_bits : -1]
            exponent = Mux(x_field.any() & y_field.any(), x_field + y_field, 0)
            exponents.append(delayed(m, exponent, f"exponent_{k}", 2))
            signs.append(x[-1] ^ y[-1])
            specials.append(x_field.all() | y_field.all())

        largest = _maximum(m, exponents)
        for k, (product, exponent) in enumerate(zip(products, exponents, strict=True)):
            own = delayed(m, exponent, f"own_{k}", _TREE_LEVELS)
            gap = named(m, (largest - own)[: len(own)], f"gap_{k}")
            shift = Mux(gap[SHIFT_BITS:].any(), (1 << SHIFT_BITS) - 1, gap[:SHIFT_BITS])
            m.d.sync += [product.shift.eq(shift), product.zero.eq(own == 0)]

        total, negated = _signed_sum(
            m,
            [product.term for product in products],
            delayed(m, Cat(signs), "signs", PRODUCT_LATENCY),
        )
        magnitude = Mux(total[-1], ~total[:-1], total[:-1]) + total[-1]
        magnitude = delayed(m, magnitude[:-1], "magnitude")
        sign = delayed(m, negated ^ total[-1], "sign", len(_NORMALISING_STEPS) + 3)
        normal, zeros = _normalise(m, magnitude)
        largest = delayed(m, largest, "largest", _NORMAL_CYCLE - SHIFT_CYCLE)
        # Before normalising, the top bit is worth 2 ** (_TREE_LEVELS + 1).
        top = delayed(m, largest + (_TREE_LEVELS + 1 - form.bias), "top_exponent")
        special = delayed(m, Cat(specials), "specials").any()
        nan = delayed(m, special, "special", DOT_LATENCY - 2)
        self._round(m, sign, top - zeros, normal, nan)
        return m

    def _round(self, m: Module, sign: Value, exponent: Value, normal: Value, nan: Value) -> None:
        """Round to nearest even, and then pack. ``sign`` and ``nan`` come with the third stage."""
        form = self._form
        cut = len(normal) - 1 - form.fraction_bits
        up = normal[cut - 1] & (normal[cut] | normal[: cut - 1].any())
        rounded = delayed(m, normal[cut:-1] + up, "rounded")
        field = delayed(m, delayed(m, exponent, "unrounded_exponent") + rounded[-1], "field")
        fraction = delayed(m, rounded[:-1], "fraction")
        is_zero = delayed(m, ~normal[-1], "is_zero", 2)
        result = Signal(form.width, reset_less=True)
        with m.If(nan):
            m.d.sync += result.eq(form.nan)
        with m.Elif(is_zero | (field <= 0)):
            m.d.sync += result.eq(0)
        with m.Elif(field > 2 * form.bias):
            m.d.sync += result.eq(Cat(Const(form.infinity, form.width - 1), sign))
        with m.Else():
            m.d.sync += result.eq(Cat(fraction, field[: form.exponent_bits], sign))
        m.d.comb += self.result.eq(result)


def _maximum(m: Module, values: list[Value]) -> Value:
    for level in range(_TREE_LEVELS):
        values = [
            delayed(m, Mux(a < b, b, a), f"maximum_{level}_{k}")
            for k, (a, b) in enumerate(zip(values[::2], values[1::2], strict=True))
        ]
    return values[0]


def _signed_sum(m: Module, terms: list[Value], signs: Value) -> tuple[Value, Value]:
    """Return a sum in two's complement, and whether it stands for its negative.

    A node keeps its first operand's sign, and adds or subtracts the second. So no term is negated.
    """
    terms = [Cat(term, 0) for term in terms]
    for level in range(_TREE_LEVELS):
        sums = []
        for k in range(0, len(terms), 2):
            a, b = (Cat(term, term[-1]) for term in terms[k : k + 2])
            subtract = named(m, signs[k] ^ signs[k + 1], f"subtract_{level}_{k}")
            # The extra low bit carries in the 1 of a subtraction.
            total = Cat(1, a) + Cat(subtract, Mux(subtract, ~b, b))
            sums.append(delayed(m, total[1:-1], f"sum_{level}_{k}"))
        terms, signs = sums, delayed(m, signs[::2], f"signs_after_{level}")
    return terms[0], signs


def _normalise(m: Module, value: Value) -> tuple[Value, Value]:
    """Shift left until the top bit is set, and return the result and the distance."""
    zeros = Const(0, 0)
    for step in _NORMALISING_STEPS:
        digit = Const(3, 2)
        for k in (2, 1, 0):
            digit = Mux(value[-(k + 1) * step :].any(), k, digit)
        digit = named(m, digit, f"digit_{step}")
        shifted = select(digit, [value.shift_left(k * step)[: len(value)] for k in range(4)])
        value = delayed(m, shifted, f"normal_{step}")
        zeros = delayed(m, Cat(digit, zeros), f"zeros_{step}")
    return value, zeros
