"""Reads a Hamiltonian written as a formula, as PennyLane, OpenFermion and SparseObservable print.

sum     = product {("+" | "-") product}
product = {"+" | "-"} factor {["*" | "@"] factor}
factor  = number | Pauli | "(" sum ")"
"""

import cmath
import re
from dataclasses import replace

from .._errors import ParseError
from .._literals import NUMPY_SCALAR, UNSIGNED
from .._text import Tokens
from .terms import PauliSum, Term, parse_complex, parse_term

_TOKEN = re.compile(
    rf"""\.\.\.
    |(?P<number>{NUMPY_SCALAR}\([^()]*\)|{UNSIGNED}j?)
    |(?P<call>(?:(?:Pauli)?[XYZ]|I|Identity)\([^()]*\))
    |(?P<pauli>\[[^\[\]]*\]|[IXYZ]_?\d+|[IXYZ]+\b)
    |\w+|\S""",
    re.VERBOSE,
)
_SPARSE_OBSERVABLE = re.compile(
    r"(\s*)<SparseObservable\s+with\s+(\d{1,9})\s+terms?\s+on\s+(\d{1,9})\s+qubits?:(.*)>\s*",
    re.DOTALL,
)
# A product of sums grows exponentially when it is multiplied out.
_MAX_PRODUCT_TERMS = 1 << 12

_Value = complex | list[Term]


def parse_sum(text: str) -> PauliSum:
    """Parse a text that holds no comments. PennyLane's wire k is qubit k."""
    if printed := _SPARSE_OBSERVABLE.fullmatch(text):
        terms = parse_sum(printed[1] + printed[4].replace("()", "[]")).terms
        if len(terms) != int(printed[2]):
            raise ParseError(f"expected {printed[2]} terms as the file states, got {len(terms)}")
        return PauliSum(terms, int(printed[3]))
    tokens = Tokens(text, _TOKEN)
    value = _sum(tokens)
    if tokens.kind != "end":
        raise tokens.unexpected("+ or - between terms")
    if not isinstance(value, list):
        raise ParseError("expected Pauli operators, got only a number")
    for term in value:
        if not cmath.isfinite(term.coefficient):
            raise ParseError(f"expected a finite coefficient, got {term.coefficient}", term.line)
    return PauliSum(value)


def _sum(tokens: Tokens) -> _Value:
    total = _product(tokens)
    while tokens.text in ("+", "-"):
        line, value = tokens.line, _product(tokens)
        if isinstance(total, list) and isinstance(value, list):
            total += value
        elif isinstance(total, list) or isinstance(value, list):
            # In `1+2j X0` it may be a real part, and at the end a term that was cut short.
            raise ParseError(
                "expected a Pauli operator in every term; write I for a constant", line
            )
        else:
            total += value
    return total


def _product(tokens: Tokens) -> _Value:
    sign = 1
    while tokens.text in ("+", "-"):
        sign *= -1 if tokens.take() == "-" else 1
    value = _multiply(complex(sign), _factor(tokens))
    while True:
        line = tokens.line
        if not (tokens.accept("*") or tokens.accept("@")):
            # With no sign between them, an operator multiplies a number, or one on the same line.
            follows = tokens.kind in ("call", "pauli") or tokens.text == "("
            if isinstance(value, list):
                is_joined = tokens.text != "(" and value[-1].line == line
                follows &= is_joined or bool(re.fullmatch(r"[XYZ]_\d+", tokens.text))
            if not follows:
                return value
        value = _multiply(value, _factor(tokens))


def _factor(tokens: Tokens) -> _Value:
    kind, line = tokens.kind, tokens.line
    if kind == "number":
        try:
            number = parse_complex("".join(tokens.text.split()))
        except ValueError:
            raise tokens.unexpected("a number") from None
        tokens.take()
        return number
    if kind == "pauli":
        return [parse_term(tokens.take().replace("_", ""), 1, line)]
    if kind == "call":
        return [_pennylane_operator(tokens.take(), line)]
    if not tokens.accept("("):
        raise tokens.unexpected("a number or a Pauli operator")
    value = _sum(tokens)
    tokens.expect(")")
    return value


def _pennylane_operator(text: str, line: int) -> Term:
    name, _, argument = text.removeprefix("Pauli").partition("(")
    wires = re.sub(r"wires=|[\[\]),]", " ", argument).split()
    if not all(map(str.isdecimal, wires)) or (name[0] != "I" and len(wires) != 1):
        raise ParseError(f"expected a wire numbered from 0, as in X(0), got {text!r:.80}", line)
    return parse_term(f"[{' '.join(name[0] + wire for wire in wires)}]", 1, line)


def _multiply(left: _Value, right: _Value) -> _Value:
    if not isinstance(left, list):
        if not isinstance(right, list):
            return left * right
        return [replace(term, coefficient=left * term.coefficient) for term in right]
    if not isinstance(right, list):
        return _multiply(right, left)
    if len(left) * len(right) > _MAX_PRODUCT_TERMS:
        raise ParseError(f"a product may have at most {_MAX_PRODUCT_TERMS:,} terms", right[0].line)
    return [_multiply_terms(a, b) for a in left for b in right]


def _multiply_terms(left: Term, right: Term) -> Term:
    if left.width or right.width:  # `X Z` may be a tensor product or a matrix product.
        raise ParseError("expected numbered qubits in a product, as in X0 Z1", right.line)
    factors, coefficient = dict(left.factors), left.coefficient * right.coefficient
    for qubit, second in right.factors.items():
        first = factors.get(qubit, "I")
        # Up to a phase, Paulis multiply as their positions in IXYZ do under XOR.
        factors[qubit] = "IXYZ"["IXYZ".index(first) ^ "IXYZ".index(second)]
        if "I" not in (first, second, factors[qubit]):
            coefficient *= 1j if first + second in "XYZX" else -1j
    return Term(factors, coefficient, None, right.line)
