"""The dot product against its twin, and the twin against IEEE 754 and exact fractions."""

import random
from fractions import Fraction

import numpy as np
import pytest
from amaranth.sim import Simulator

from qiskit_qstack.hardware._kernel.arithmetic.dot_product import DOT_LATENCY, TERMS, DotProduct
from qiskit_qstack.hardware._kernel.arithmetic.formats import FORMATS
from qiskit_qstack.hardware._kernel.arithmetic.twin import dot_product

each_format = pytest.mark.parametrize("form", FORMATS.values(), ids=list(FORMATS))


def value_of(form, bits):
    return np.array(bits, f"u{form.width // 8}").view(f"f{form.width // 8}")[()]


def number(form, rng, exponent):
    """A number whose fraction is often one that makes ties and long carries."""
    bits = form.fraction_bits
    sparse = 1 << rng.randrange(bits) | rng.getrandbits(1)
    fraction = rng.choice([rng.getrandbits(bits)] * 2 + [0, (1 << bits) - 1, sparse])
    field = min(max(exponent, 0), 2 * form.bias)
    return rng.getrandbits(1) << form.width - 1 | field << bits | fraction


def operands(form, rng):
    """Ordinary sums, cancellations, ties, results at both ends of the range, and non-numbers."""
    bias, sign = form.bias, 1 << form.width - 1
    centre, spread = rng.choice([bias, bias, 1, 2 * bias]), rng.choice([0, 1, 8, form.window + 8])
    xs = [number(form, rng, centre - rng.randint(0, spread)) for _ in range(TERMS)]
    ys = [number(form, rng, bias + rng.randint(-1, 0)) for _ in range(TERMS)]
    order = rng.sample(range(TERMS), TERMS)
    for k in order[rng.choice([0, 1, 1, 2, 2, 3, 4, 8, 8, 8]) :]:
        rng.choice([xs, ys])[k] = number(form, rng, 0)
    if rng.random() < 0.3:
        a, b = order[:2]
        xs[a], ys[a] = xs[b] ^ sign ^ rng.getrandbits(rng.randrange(4) ** 2), ys[b]
    if rng.random() < 0.03:
        rng.choice([xs, ys])[order[-1]] = rng.choice([form.infinity, form.nan | sign])
    return xs, ys


def edge_cases(form):
    """Sums that round, on a tie, up to infinity and up to the smallest normal number."""
    one, fraction_bits = form.bias << form.fraction_bits, form.fraction_bits
    half_ulp = one - (fraction_bits + 1 << fraction_bits)
    smallest, largest_power = 1 << fraction_bits, form.infinity - (1 << fraction_bits)
    for xs, ys in [
        ([form.infinity - 1, largest_power], [one, half_ulp]),
        ([smallest, smallest], [one - 1, half_ulp - smallest]),
        ([smallest], [one - 1]),
        ([one + smallest - 1] * TERMS, [one + smallest - 1] * TERMS),
    ]:
        yield tuple(part + [0] * (TERMS - len(part)) for part in (xs, ys))


@each_format
def test_the_pipeline_equals_the_twin_bit_for_bit(form):
    rng, unit, results = random.Random(0), DotProduct(form), []
    cases = [*edge_cases(form), *(operands(form, rng) for _ in range(400))]

    async def bench(context):
        for case in cases + cases[:DOT_LATENCY]:
            for port, words in zip((unit.x, unit.y), case, strict=True):
                context.set(port, sum(word << k * form.width for k, word in enumerate(words)))
            results.append(context.get(unit.result))
            await context.tick()

    simulator = Simulator(unit)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    expected = [dot_product(form, *case) for case in cases]
    assert results[DOT_LATENCY:] == expected
    assert expected[:3] == [form.infinity, 1 << form.fraction_bits, 0]
    assert form.nan in expected


@each_format
def test_a_lone_product_or_sum_is_that_of_ieee_754(form):
    rng, one = random.Random(1), form.bias << form.fraction_bits
    for _ in range(2000):
        x, y = (number(form, rng, form.bias + rng.randint(-35, 35)) for _ in range(2))
        a, b = value_of(form, x), value_of(form, y)
        assert value_of(form, dot_product(form, [x], [y])) == a * b
        assert value_of(form, dot_product(form, [x, y], [one, one])) == a + b


@each_format
def test_the_error_is_half_a_unit_and_a_sixteenth_of_the_largest_products(form):
    rng = random.Random(2)
    for _ in range(300):
        xs, ys = (
            [number(form, rng, form.bias - rng.randrange(6)) for _ in range(TERMS)] for _ in "xy"
        )
        products = [
            Fraction(float(x)) * Fraction(float(y))
            for x, y in zip(value_of(form, xs), value_of(form, ys), strict=True)
        ]
        result = value_of(form, dot_product(form, xs, ys))
        largest = type(result)(float(max(map(abs, products))))
        bound = float(np.spacing(abs(result))) / 2 + float(np.spacing(largest)) / 16
        assert abs(Fraction(float(result)) - sum(products)) <= bound
