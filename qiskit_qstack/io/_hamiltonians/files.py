"""Tells the form of a Hamiltonian file and reads it, and writes one that reads back exactly."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple, overload

import numpy as np
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qstack._common.files import decode_text

from .._errors import InputError, ParseError, warn
from .._paths import StrPath, name_of, open_output, read_bytes, suffix_of
from .._text import plain_characters, rejoin_wrapped, without_comments, without_fences
from .collections import parse_collection
from .sums import parse_sum
from .tables import parse_table, title_notes
from .terms import PauliSum

_MAX_FILE_MEBIBYTES = 2048
# A SparsePauliOp takes two bytes for each qubit of each term, so this is 2 GiB.
_MAX_DENSE_LETTERS = 1 << 30

# What `print("H =", op)` or a notebook's prompt puts before a value.
_CAPTION = r"(?:Out ?\[\d+\]:|[A-Za-z][\w ]{0,60}[:=])?[ \t]*"
_COLLECTION = re.compile(
    rf"""^[ \t]*{_CAPTION}(?=\{{|\[\s*[\[({{'"]|SparsePauliOp[.(]|SparseObservable\.|array\()""",
    re.MULTILINE,
)
_SUM = re.compile(
    rf"^[ \t]*{_CAPTION}(?=<SparseObservable|[-+(\[\d.]|np\.|Pauli[XYZ]|Identity|[IXYZ]+[\d\W])",
    re.MULTILINE,
)
# No term of a table holds these.
_ONLY_IN_SUMS = re.compile(r"<SparseObservable|\b(?:(?:Pauli)?[XYZ]|I|Identity)\([\d\[w')]")
# A second term on one line, or OpenFermion's brackets.
_LIKELY_IN_SUMS = re.compile(r"[IXYZ]\d* *[+-] *(?:[\d.(].*)?[IXYZ]|\[[IXYZ]\d")


class _Body(NamedTuple):
    """The text from a value's start, on its own line numbers, and notes on the skipped title."""

    text: str
    notes: list[str]


@overload
def read_hamiltonian(path: StrPath, *, sparse: Literal[False] = False) -> SparsePauliOp: ...
@overload
def read_hamiltonian(path: StrPath, *, sparse: Literal[True]) -> SparseObservable: ...
def read_hamiltonian(path: StrPath, *, sparse: bool = False) -> SparsePauliOp | SparseObservable:
    """Read a sum of Pauli strings. The terms keep their order, and repeats are not merged.

    In a string such as ``ZI`` the last letter is qubit 0. ``Z1`` and ``Z(1)`` name their qubit,
    and a lone ``I`` fits any width. Coefficients may be complex. The content decides the form:

    A formula
        ``0.5 ZI - 0.25 XX``, or what PennyLane, OpenFermion or a ``SparseObservable`` prints.

    JSON, or a printed list or dict
        What ``to_list`` or ``to_sparse_list`` returns, ``{"ZI": 0.5}``, or an object with
        ``"paulis"`` and ``"coeffs"``. A complex number is ``"1+2j"``, ``[1, 2]`` or
        ``{"real": 1, "imag": 2}``. ``"num_qubits"`` sets the width. A wrong ``"num_terms"``, or
        a key such as ``"constant"``, gives a warning.

    A printed ``SparsePauliOp``
        NumPy rounds coefficients to 8 decimals, so a printout that shows 3 or more gives a
        warning. Past 1,000 terms it leaves some out, so a printout with ``...`` is refused.

    A table or CSV, with one term a line
        - Spaces, tabs, commas, semicolons or bars separate the cells, and ``#`` starts a comment.
        - If no line has a coefficient, all are 1. Under ``index,pauli`` the numbers are positions.
        - With more than two columns, a header must name those to read, as in
          ``pauli,real,imag``. Others are left out, with a warning unless they are plainly notes.
          One of qubits, signs or phases is refused.
        - A title above the terms is skipped, and quoted in a warning. One that could be a
          mistyped term, such as ``XXZ chain``, needs a ``#``.
        - Any other line that is no term is an error. So is a number with two readings, such as
          ``1,234`` or ``(1.25)``.

    Args:
        path: The file, or ``"-"`` for standard input.
        sparse: Return a ``SparseObservable``, whose size does not grow with idle qubits.

    Raises:
        InputError: If the file is no Hamiltonian, is ambiguous, or is a truncated printout.

    Warns:
        InputWarning: If NumPy may have rounded the coefficients, or something was left out.
    """
    name = name_of(path)
    text = decode_text(read_bytes(path, name, "a Hamiltonian", _MAX_FILE_MEBIBYTES))
    if "\0" in text:
        raise InputError(f"{name}: expected text or CSV, got a binary file")
    try:
        found = _parse(without_fences(plain_characters(text)))
        observable = found.to_observable()
    except ParseError as error:
        raise error.in_file(name) from None
    for note in found.notes:
        warn(f"{name}: {note}")
    if sparse:
        return observable
    if len(observable) * observable.num_qubits > _MAX_DENSE_LETTERS:
        raise InputError(
            f"{name}: {len(observable):,} terms on {observable.num_qubits:,} qubits are too large "
            "for a SparsePauliOp: pass sparse=True"
        )
    return SparsePauliOp.from_sparse_observable(observable)


def _parse(text: str) -> PauliSum:
    text = re.sub(r"\AQubitOperator:", "", text)  # OpenFermion's `save_operator` begins so.
    code = without_comments(text)
    if body := _after_title(code, _COLLECTION):
        # A table's title may hold a collection, as in `Couplings: {J: 1}`, but closes it.
        first_line = body.text.strip().partition("\n")[0]
        is_closed = len(re.findall(r"[\[({]", first_line)) == len(re.findall(r"[\])}]", first_line))
        is_title = is_closed and title_notes(first_line) is not None
        return _parse_or_table(body, parse_collection, text if is_title else "")
    if _ONLY_IN_SUMS.search(code) and (body := _after_title(code, _SUM)):
        return _parse_or_table(body, parse_sum, text)
    try:
        return parse_table(text)
    except ParseError as table_error:
        if not _LIKELY_IN_SUMS.search(code) or not (body := _after_title(code, _SUM)):
            raise
        try:
            return _parse_or_table(body, parse_sum, "")
        except ParseError as sum_error:
            # The parser that got further has the better account of the fault.
            is_further = (sum_error.line or 0) > (table_error.line or 0)
            raise (sum_error if is_further else table_error) from None


def _parse_or_table(body: _Body, parse: Callable[[str], PauliSum], table: str) -> PauliSum:
    """Parse a value. If that fails, ``table`` may be a table whose title or notes look like one."""
    try:
        found = parse(body.text)
    except ParseError:
        with suppress(ParseError):
            if (found := parse_table(table)).terms:
                return found
        raise
    found.notes += body.notes
    return found


def _after_title(code: str, start: re.Pattern[str]) -> _Body | None:
    """Find a value's start, if nothing but a title precedes it."""
    found = start.search(code)
    if not found or (notes := title_notes(code[: found.start()])) is None:
        return None
    # Spaces in the caption's place keep the first line as long as the terminal made it.
    skipped = "\n" * code.count("\n", 0, found.start()) + " " * len(found[0])
    return _Body(rejoin_wrapped(skipped + code[found.end() :]), notes)


def write_hamiltonian(operator: SparsePauliOp | SparseObservable, path: StrPath) -> None:
    """Write an operator with every digit, whole or not at all.

    Args:
        operator: The operator. A ``SparseObservable``'s projectors are expanded into Paulis.
        path: The file, or ``"-"`` for standard output. The suffix ``.json`` gives a list of
            ``[label, coefficient]``, with a complex coefficient as a string. Any other gives CSV.
    """
    name = name_of(path, "standard output")
    if isinstance(operator, SparseObservable):
        operator = SparsePauliOp.from_sparse_observable(operator)
    if not isinstance(operator, SparsePauliOp):
        raise TypeError(
            f"operator must be a SparsePauliOp or SparseObservable, got {operator!r:.80}"
        )
    try:
        coefficients = np.asarray(operator.coeffs, dtype=complex)
    except (TypeError, RuntimeError) as error:
        raise InputError(f"cannot write {name}: the operator's parameters need values") from error
    if not np.isfinite(coefficients).all() or not operator.num_qubits:
        raise InputError(f"cannot write {name}: expected qubits, and finite coefficients")
    terms = list(zip(operator.paulis.to_labels(), coefficients.tolist(), strict=True))
    if suffix_of(path) == "json":
        rows = [json.dumps([label, str(c) if c.imag else c.real]) for label, c in terms]
        text = "[\n" + ",\n".join(rows) + "\n]\n"
    else:
        text = "pauli,real,imag\n" + "".join(f"{p},{c.real!r},{c.imag!r}\n" for p, c in terms)
    with open_output(path) as file:
        file.write(text.encode())
