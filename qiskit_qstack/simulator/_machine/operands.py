"""Operands: registers, and expressions of integers or of complex numbers."""

import cmath
import operator
import re
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from typing import Any

from qiskit_qstack.simulator._machine.rv32i import REGISTERS

_MOST_TOKENS = 200
_INTEGER_TOKEN = re.compile(r"%hi\b|%lo\b|[\w.$]+|<<|>>|\S")
_COMPLEX_LITERAL = re.compile(r"-?[\d.]+(?:e[-+]\d+)?(?:[-+][\d.]+(?:e[-+]\d+)?i)?")
_COMPLEX_TOKEN = re.compile(r"[\d.]+(?:[eE][-+]?\d+)?[ij]?|\w+|\S")

_Operators = Mapping[str, tuple[int, Callable[[Any, Any], Any]]]


def _within_64_bits(value: int) -> int:
    if value.bit_length() > 64:
        raise ValueError("every value in an expression must fit 64 bits, and one has more")
    return value


def _quotient(dividend: int, divisor: int) -> int:
    """Round towards zero, as C does."""
    if not divisor:
        raise ValueError("an expression divides by zero")
    return abs(dividend) // abs(divisor) * (-1 if (dividend < 0) != (divisor < 0) else 1)


def _shift(count: int) -> int:
    return in_range("a shift", count, 0, 63)


# With the precedences of the GNU assembler, in which a shift binds like a product.
_SUMS: _Operators = {"+": (1, operator.add), "-": (1, operator.sub)}
_ON_INTEGERS: _Operators = {
    **_SUMS,
    "|": (2, operator.or_),
    "&": (2, operator.and_),
    "^": (2, operator.xor),
    "*": (3, lambda x, y: _within_64_bits(x * y)),
    "/": (3, _quotient),
    "%": (3, lambda x, y: x - y * _quotient(x, y)),
    "<<": (3, lambda x, y: _within_64_bits(x << _shift(y))),
    ">>": (3, lambda x, y: x >> _shift(y)),
}
_ON_COMPLEX: _Operators = {**_SUMS, "*": (3, operator.mul), "/": (3, operator.truediv)}


def low_part(value: int) -> int:
    """Return the signed twelve bits that ``addi`` adds to what ``lui`` loads."""
    return (value + 2048) % 4096 - 2048


def high_part(value: int) -> int:
    """Return the twenty bits that ``lui`` loads."""
    in_range("a value of 32 bits", value, -1 << 31, (1 << 32) - 1)
    return (value - low_part(value) >> 12) % (1 << 20)


_INTEGER_PREFIXES: dict[str, Callable[[int], int]] = {
    "+": operator.pos,
    "-": operator.neg,
    "~": operator.invert,
    "%lo": low_part,
    "%hi": high_part,
}
_COMPLEX_PREFIXES: dict[str, Callable[[complex], complex]] = {
    "+": operator.pos,
    "-": lambda value: 0 - value,  # A negative zero would put sqrt(-1) below the axis.
    "sqrt": cmath.sqrt,
    "√": cmath.sqrt,
    "exp": cmath.exp,
    "cos": cmath.cos,
    "sin": cmath.sin,
}


def _evaluate(
    text: str,
    pattern: re.Pattern[str],
    operators: _Operators,
    prefixes: Mapping[str, Callable[[Any], Any]],
    atom: Callable[[str], Any],
) -> Any:
    tokens = ["", *reversed(pattern.findall(text))]
    malformed = ValueError(f"cannot read the expression {text!r:.80}")

    def operand() -> Any:
        token = tokens.pop()
        if token in prefixes:
            return prefixes[token](operand())
        if token != "(":
            if not re.match(r"[\w.$]", token):
                raise malformed
            return atom(token)
        value = expression(1)
        if tokens.pop() != ")":
            raise malformed
        return value

    def expression(least: int) -> Any:
        value = operand()
        while tokens[-1] in operators and operators[tokens[-1]][0] >= least:
            precedence, combine = operators[tokens.pop()]
            value = combine(value, expression(precedence + 1))
        return value

    if (count := len(tokens) - 1) > _MOST_TOKENS:  # Which bounds the nesting too.
        raise ValueError(f"an expression may have at most {_MOST_TOKENS} tokens, got {count}")
    result = expression(1)
    if tokens != [""]:
        raise malformed
    return result


class UndefinedSymbolError(ValueError):
    """An expression names a symbol that has no value, or none yet."""


def integer(text: str, symbols: Mapping[str, int]) -> int:
    """Evaluate an expression of integers and symbols."""
    if text.isdecimal() and len(text) < 10 and (text[0] != "0" or text == "0"):
        return int(text)

    def atom(token: str) -> int:
        if token[0].isdigit():
            try:
                number = int(token, 8 if token[0] == "0" and token.isdigit() else 0)
            except ValueError:
                raise ValueError(f"expected an integer, got {token!r:.80}") from None
            return _within_64_bits(number)
        if token in REGISTERS:
            raise ValueError(f"expected a number or a label, got the register {token}")
        if token not in symbols:
            name = token[1:].partition("$$")[0] if "$$" in token else token  # A numeric label's.
            raise UndefinedSymbolError(f"{name!r:.80} is not defined")
        return symbols[token]

    value: int = _evaluate(text, _INTEGER_TOKEN, _ON_INTEGERS, _INTEGER_PREFIXES, atom)
    return value


def names_any(text: str, symbols: Container[str]) -> bool:
    """Tell whether an expression uses one of these symbols."""
    return any(token in symbols for token in _INTEGER_TOKEN.findall(text))


def in_range(what: str, value: int, low: int, high: int) -> int:
    """Return a value that is within inclusive bounds."""
    if not low <= value <= high:
        raise ValueError(f"{what} must be from {low} to {high}, got {value}")
    return value


def complex_number(text: str) -> complex:
    """Evaluate an expression such as ``0.5-0.5i`` or ``exp(i*pi/4)/sqrt(2)``."""
    if _COMPLEX_LITERAL.fullmatch(text):  # As a disassembled table has them, by the thousand.
        with suppress(ValueError):
            return complex(text.replace("i", "j"))

    def atom(token: str) -> complex:
        try:
            return complex(cmath.pi if token == "pi" else token.replace("i", "j"))
        except ValueError:
            raise ValueError(f"expected a complex number, got {token!r:.80}") from None

    try:
        value: complex = _evaluate(text, _COMPLEX_TOKEN, _ON_COMPLEX, _COMPLEX_PREFIXES, atom)
    except ArithmeticError as error:
        raise ValueError(f"{text!r:.80} has no value: {error}") from None
    return value


def register(text: str) -> int:
    """Return the number of a register."""
    if text not in REGISTERS:
        raise ValueError(f"expected a register, such as a0 or x10, got {text!r:.80}")
    return REGISTERS[text]


def split_address(text: str) -> tuple[str, str] | None:
    """Split ``offset(register)``, if the operand has that form."""
    offset, opening, rest = text.rpartition("(")
    if opening and rest.endswith(")") and rest[:-1].strip() in REGISTERS:
        return offset.strip() or "0", rest[:-1].strip()
    return None
