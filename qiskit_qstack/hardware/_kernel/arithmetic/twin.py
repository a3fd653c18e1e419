"""What the arithmetic computes, bit for bit, in Python's integers."""

from collections.abc import Sequence

from .formats import FloatFormat


def dot_product(form: FloatFormat, xs: Sequence[int], ys: Sequence[int]) -> int:
    """Return Σ xᵢyᵢ, with one rounding to nearest even. Numbers are given by their bits.

    Each exact product is first cut to the largest one's window, and sets its lowest bit if that
    loses anything. Subnormal operands count as zero, and a subnormal or zero result is +0. An
    infinite or NaN operand gives NaN, and an overflow gives infinity.
    """
    fraction_bits, infinity = form.fraction_bits, form.infinity
    one, sign = 1 << fraction_bits, 1 << form.width - 1
    products = []
    for x, y in zip(xs, ys, strict=True):
        exponents = x & infinity, y & infinity
        if infinity in exponents:
            return form.nan
        if all(exponents):
            significand = (one + x % one) * (one + y % one)
            products.append((sum(exponents) >> fraction_bits, significand, (x ^ y) & sign))

    total, largest = 0, max(products, default=(0,))[0]
    for exponent, significand, negative in products:
        kept, lost = divmod(significand << form.window, 4 * one * one << largest - exponent)
        term = kept | bool(lost)
        total += -term if negative else term
    if not total:
        return 0

    length = total.bit_length()
    significand, rest = divmod(abs(total) * 2 * one, 1 << length)
    significand += 2 * rest + significand % 2 > 1 << length
    exponent = largest - form.bias + length - (form.window - 1)
    magnitude = (exponent - 1) * one + significand
    return 0 if magnitude < one else min(magnitude, infinity) | sign * (total < 0)


def multiply(form: FloatFormat, matrix: Sequence[int], amplitudes: Sequence[int]) -> list[int]:
    """Return a matrix, given row by row, times two or four amplitudes. All are complex words."""
    width, size = form.width, len(amplitudes)
    parts = [part for word in amplitudes for part in divmod(word, 1 << width)]
    results = []
    for start in range(0, len(matrix), size):
        row = [divmod(word, 1 << width) for word in matrix[start : start + size]]
        real = dot_product(form, [x for im, re in row for x in (im ^ 1 << width - 1, re)], parts)
        imaginary = dot_product(form, [x for im, re in row for x in (re, im)], parts)
        results.append(imaginary << width | real)
    return results


def apply_gate(
    form: FloatFormat, state: list[int], targets: Sequence[int], matrix: Sequence[int]
) -> None:
    """Apply a Q instruction to a state of complex words, in place."""
    offsets = [0]
    for target in targets:
        offsets += [offset | 1 << target for offset in offsets]
    known: dict[tuple[int, ...], list[int]] = {}  # Most states repeat a few amplitudes.
    for base in range(len(state)):
        if not base & offsets[-1]:
            group = tuple([state[base | offset] for offset in offsets])
            if group not in known:
                known[group] = multiply(form, matrix, group)
            for offset, result in zip(offsets, known[group], strict=True):
                state[base | offset] = result
