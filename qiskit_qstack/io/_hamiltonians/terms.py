"""What every form of Hamiltonian file shares: Pauli strings, numbers and column names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from qiskit.quantum_info import SparseObservable

from .._errors import ParseError
from .._literals import NUMPY_SCALAR, numpy_scalar

MAX_QUBITS = 1 << 20

_DENSE = re.compile(r"([+-]?)([ij]?)([IXYZ]+)|([+-]?)()([ixyz]+)")
_SPARSE = re.compile(r"\[(?:\s*[IXYZ]\d{1,9})*\s*\]|(?:\s*[IXYZ]\d{1,9})+\s*")
_NUMPY_SCALAR = re.compile(NUMPY_SCALAR)
_IMAGINARY_I = re.compile(r"(?<=[\d.])i(?=\)?$)")
_COLUMN_NAMES = {
    "imaginary": re.compile(r"(?<![a-z])(im|img|imags?|imaginary)(?![a-z])"),
    "coefficient": re.compile(
        r"co?ef|weight|amplitude|value|strength|(?<![a-z])(re|real)(_part)?\b|^c$"
    ),
    "pauli": re.compile(r"paul|label|string|operator|term|word|^(op|p)$"),
}
# Other columns are ignored, but these would change what a term means.
_UNSUPPORTED_NAME = re.compile(
    r"(qubit|site|wire|target|sign|phase)s?|(qubit.?)?indices|qubit.?index"
    r"|(qubit|site|wire)[ _]?\d|support",
    re.IGNORECASE,
)
ROW_NUMBER_NAME = re.compile(r"|i|n|id|idx|index|no\.?|row", re.IGNORECASE)
# Columns that only describe a term. Leaving out any other is worth a warning.
_DESCRIPTIVE_NAME = re.compile(
    r"|id|index|(note|comment|description|name|group|error|unit)s?|std|uncertainty", re.IGNORECASE
)


@dataclass(frozen=True)
class Term:
    """A coefficient times a Pauli string.

    Attributes:
        factors: The letter on each qubit that the text names, which may be I.
        coefficient: Its weight.
        width: The operator's qubits. Only a string with a letter for every qubit gives it.
        line: Where the term stands, if that is known.
    """

    factors: dict[int, str]
    coefficient: complex
    width: int | None = None
    line: int | None = None


@dataclass
class PauliSum:
    """What a parser found: the terms, any stated number of qubits, and warnings for the user."""

    terms: list[Term]
    num_qubits: int | None = None
    notes: list[str] = field(default_factory=list)

    def to_observable(self) -> SparseObservable:
        """Check that the terms agree on the number of qubits, and join them in their order."""
        if not self.terms:
            raise ParseError("expected lines such as '0.5 XXI', got no term")
        width = self.num_qubits
        for term in self.terms:
            if width and term.width and term.width != width:
                reason = "as the file states" if self.num_qubits else "as in the lines above"
                raise ParseError(f"expected {width} Paulis {reason}, got {term.width}", term.line)
            width = width or term.width
        needed = max(max(term.factors, default=0) for term in self.terms) + 1
        limit = min(width or MAX_QUBITS, MAX_QUBITS)
        if (highest := max(needed, self.num_qubits or 0) - 1) >= limit:
            raise ParseError(f"expected qubits below {limit:,}, got {highest}")
        return SparseObservable.from_sparse_list(
            [("".join(t.factors.values()), list(t.factors), t.coefficient) for t in self.terms],
            width or needed,
        )


def is_pauli(text: str) -> bool:
    """Whether a text is a Pauli string, such as ``XIZ`` or ``X2 Z0``."""
    return bool(_DENSE.fullmatch(text) or _SPARSE.fullmatch(text))


def parse_term(pauli: str, coefficient: complex, line: int | None) -> Term:
    """Read a Pauli string. Where it has a letter for every qubit, the last is qubit 0."""
    if match := _DENSE.fullmatch(pauli):
        sign, phase, label = (group for group in match.groups() if group is not None)
        coefficient *= (-1 if sign == "-" else 1) * (1j if phase else 1)
        found = re.finditer("[XYZ]", label.upper())
        factors = {len(label) - 1 - letter.start(): letter[0] for letter in found}
        width = None if label == "I" else len(label)  # A lone I is the identity of any width.
        return Term(factors, coefficient, width, line)
    if not _SPARSE.fullmatch(pauli):
        raise ParseError(f"expected a Pauli string such as XIZ or X2 Z0, got {pauli!r:.80}", line)
    pairs = [(int(qubit), letter) for letter, qubit in re.findall(r"([IXYZ])(\d+)", pauli)]
    if len(dict(pairs)) < len(pairs):
        raise ParseError(f"expected each qubit once, got {pauli!r:.80}", line)
    return Term(dict(pairs), coefficient, None, line)


def parse_complex(text: str) -> complex:
    """Read a number as Python or NumPy prints it, with i or j. Raise ValueError for all else."""
    sign = 1
    if text.startswith(("-(", "+(", "-n", "+n")):
        sign, text = (-1 if text[0] == "-" else 1), text[1:]
    if scalar := _NUMPY_SCALAR.match(text):
        text = text[scalar.end() :].replace("'", "")
    value = complex(_IMAGINARY_I.sub("j", text))
    return sign * (numpy_scalar(scalar[0], value) if scalar else value)


def name_columns(names: Iterable[str]) -> dict[str, int]:
    """Return the position of the "pauli", "coefficient" and "imaginary" columns that are named.

    A role that is named twice is ambiguous, and gets the position -1.
    """
    columns: dict[str, int] = {}
    for position, name in enumerate(names):
        plain = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
        roles = [role for role, words in _COLUMN_NAMES.items() if words.search(plain)]
        if roles:
            columns[roles[0]] = -1 if roles[0] in columns else position
    return columns


def unread_column_notes(names: Iterable[str]) -> list[str]:
    """Return a warning for the columns that are ignored, and may not be meant to be."""
    unread = [
        name
        for position, name in enumerate(names)
        if not name_columns([name])
        and not _DESCRIPTIVE_NAME.fullmatch(name)
        and not (position == 0 and ROW_NUMBER_NAME.fullmatch(name))
    ]
    return [f"read only the terms, and left out {str(unread)[1:-1]:.200}"] if unread else []


def check_columns(names: Iterable[str], line: int | None) -> None:
    """Refuse a column that would change the terms if it were read."""
    for name in filter(_UNSUPPORTED_NAME.fullmatch, names):
        raise ParseError(
            f"expected whole terms such as '-0.5,X2 Z0', got a separate column {name!r}; "
            "merge it into them, or rename it to have it ignored",
            line,
        )
