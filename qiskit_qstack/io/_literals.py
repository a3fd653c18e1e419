"""Parses JSON and the printouts of Python's and NumPy's values, without running any code.

`json` and `ast.literal_eval` refuse NumPy's forms, and keep only the last of a repeated key.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._errors import ParseError
from ._text import Tokens

UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
NUMPY_SCALAR = r"(?:np|numpy)\.(?:u?int\d*|float\d+|complex\d+|c?longdouble|str_)"

_TOKEN = re.compile(
    rf"""(?P<string>"(?:[^"\\\n]|\\.)*"|'[^'\n]*')
    |\.\.\.
    |(?P<number>[+-]?{UNSIGNED}(?:\s*[+-]\s*{UNSIGNED}j|j)?)
    |(?P<parameter><[\w.]*Parameter|Parameter\w*\()
    |(?P<name>-?[A-Za-z_][\w.]*)
    |\S""",
    re.VERBOSE,
)
_CONSTANTS = {"true": True, "false": False, "null": None, "none": None}
# Longer integers become floats: `int` refuses thousands of digits.
_MAX_INTEGER_DIGITS = 18


class Items(list[Any]):
    """A list or tuple, with the line on which each item begins."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[int] = []


@dataclass(frozen=True)
class Call:
    """A printout such as ``SparsePauliOp(['XX'], coeffs=[1])``."""

    name: str
    arguments: Items
    keywords: dict[str, Any]


@dataclass(frozen=True)
class Literal:
    """A parsed text.

    Attributes:
        value: Numbers, strings, `Items`, dicts and `Call`. Several values in a row, as in JSON
            Lines, become one `Items`.
        array_decimals: The most decimals of any number that NumPy printed as part of an array,
            and so may have rounded.
    """

    value: Any
    array_decimals: int


def parse_literal(text: str) -> Literal:
    """Parse a text that holds no comments."""
    parser = _Parser(text)
    values = parser.items("")
    return Literal(values[0] if len(values) == 1 else values, parser.array_decimals)


def numpy_scalar(name: str, value: complex) -> complex:
    """Return the value of ``name(value)``: a narrow type prints only the digits that it needs."""
    if name.endswith(("float32", "complex64", "float16")):
        with np.errstate(over="ignore"):
            narrow = np.float16 if name.endswith("16") else np.float32
            return complex(narrow(value.real), narrow(value.imag))
    return value


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = Tokens(text, _TOKEN)
        self._decimals: list[int] = []  # Of each number so far that has a point.
        self.array_decimals = 0

    def items(self, closing: str, keywords: dict[str, Any] | None = None) -> Items:
        """Parse up to a closing bracket, or to the end of the text if that is empty."""
        tokens, items, first = self._tokens, Items(), len(self._decimals)
        is_array = False
        while tokens.text != closing:
            line, is_name = tokens.line, tokens.kind == "name"
            value = self._value()
            if keywords is not None and is_name and tokens.accept("="):
                keywords[str(value)] = self._value()
            else:
                items.append(value)
                items.lines.append(line)
            if not tokens.accept(",") and tokens.text != closing and closing:
                # Only NumPy leaves out commas, and its arrays hold no strings that we read.
                if closing != "]" or isinstance(value, str | dict) or tokens.kind == "end":
                    raise tokens.unexpected(f"',' or {closing!r}")
                is_array = True
        tokens.take()
        if is_array:
            self._mark_array(first)
        return items

    def _mark_array(self, first: int) -> None:
        self.array_decimals = max([self.array_decimals, *self._decimals[first:]])

    def _value(self) -> Any:
        tokens = self._tokens
        if tokens.kind == "string":
            return tokens.take()[1:-1]
        if tokens.kind == "number":
            return self._number(tokens.take())
        if tokens.kind == "parameter":
            raise ParseError("expected numbers, got parameters: assign their values", tokens.line)
        if tokens.kind == "name":
            return self._named(tokens.take())
        if tokens.accept("["):
            return self.items("]")
        if tokens.accept("("):
            items = self.items(")")
            is_number = len(items) == 1 and isinstance(items[0], int | float | complex)
            return items[0] if is_number else items
        if tokens.accept("{"):
            return self._mapping()
        raise tokens.unexpected("a number, a string or a list")

    def _number(self, text: str) -> complex:
        first = len(self._decimals)
        self._decimals += map(len, re.findall(r"\.(\d+)", text))
        if text.endswith("j"):
            if text.endswith(".j"):  # Python prints 0j, and only an array 0.j.
                self._mark_array(first)
            return complex("".join(text.split()))
        is_integer = text.lstrip("+-").isdecimal() and len(text) <= _MAX_INTEGER_DIGITS
        return int(text) if is_integer else float(text)

    def _named(self, name: str) -> Any:
        tokens, first = self._tokens, len(self._decimals)
        if name == "EdgeList" and tokens.accept("["):  # From `CouplingMap.get_edges`.
            return self.items("]")
        if not tokens.accept("("):
            return _CONSTANTS.get(name.lower(), name)
        keywords: dict[str, Any] = {}
        arguments = self.items(")", keywords)
        is_array = name.rpartition(".")[2] in ("array", "tensor")
        if is_array or "coeffs" in keywords:  # SparsePauliOp has NumPy print its coefficients.
            self._mark_array(first)
        if len(arguments) == 1 and (is_array or re.fullmatch(NUMPY_SCALAR, name)):
            (value,) = arguments
            return numpy_scalar(name, value) if isinstance(value, float | complex) else value
        return Call(name, arguments, keywords)

    def _mapping(self) -> dict[Any, Any]:
        tokens, mapping = self._tokens, {}
        while not tokens.accept("}"):
            line = tokens.line
            key = _hashable(self._value(), line)
            if key in mapping:
                raise ParseError(f"expected each key once, got {key!r:.80} again", line)
            tokens.expect(":")
            mapping[key] = self._value()
            if not tokens.accept(",") and tokens.text != "}":
                raise tokens.unexpected("',' or '}'")
        return mapping


def _hashable(key: Any, line: int) -> Any:
    if isinstance(key, dict | Call):
        raise ParseError("expected a string or a tuple as a key", line)
    return tuple(_hashable(part, line) for part in key) if isinstance(key, list) else key


def stated_size(document: dict[Any, Any], what: str) -> int | None:
    """Return the value of a key such as ``num_qubits``, ``qubit_count`` or ``qubits``."""
    names = rf"(n|num|number[_ ]?of)[_ ]?{what}|{what[:-1]}[_ ]?count"
    for key, size in document.items():
        is_size = re.fullmatch(names, str(key), re.IGNORECASE)
        # The bare word may also name a list of them.
        if not is_size and (str(key).lower() != what or not isinstance(size, int | float)):
            continue
        if whole := re.fullmatch(r"(\d{1,18})(\.0*)?", str(size).strip()):
            return int(whole[1])
        # The number of terms is only a check, but the number of qubits changes the result.
        if is_size and size is not None and what == "qubits":
            raise ParseError(f"expected a whole number for {key!r}, got {size!r:.80}")
    return None
