"""Reads a sum of Pauli strings from text or CSV, one term a line."""

import cmath
import csv
import re
import sys
import unicodedata
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import click
from qiskit.quantum_info import SparseObservable

from qiskit_qstack._common.files import decode_text
from qiskit_qstack.cli._errors import UserError

_MAX_QUBITS = 1 << 20
_DENSE = re.compile(r"([+-]?)([ij]?)([IXYZ]+)|([+-]?)()([ixyz]+)")
_SPARSE = re.compile(r"\[\s*\]|\[?(?:\s*[IXYZ]\d{1,9})+\s*\]?")
_SPARSE_AT_END = re.compile(r"(?:\[[^\[\]]*\]|(?<!\S)[IXYZ]\d+(?:\s*[IXYZ]\d+)*)$")
_LOOKS_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.])\d{3}")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,. ])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_PLAIN_SIGNS = str.maketrans("−–‘’“”", "--''\"\"", "\u200b\u200e\u200f")
_COLUMN_NAMES = {
    "imaginary": re.compile(r"(?<![a-z])(im|imag|imaginary)(?![a-z])"),
    "coefficient": re.compile(r"co?ef|weight|amplitude|value|strength|(?<![a-z])(re|real)\b|^c$"),
    "pauli": re.compile(r"paul|label|string|operator|term|word|^(op|p)$"),
}
_ROW_NUMBER_NAME = re.compile(r"|i|n|id|idx|index|no\.?|row", re.IGNORECASE)
# Other columns are ignored, but these would change what a term means.
_UNSUPPORTED_NAME = re.compile(
    r"(qubit|site|wire|target|sign|phase)s?|(qubit.?)?indices|qubit.?index", re.IGNORECASE
)


class _Fault(ValueError):
    """What is wrong with one line."""


@dataclass(frozen=True)
class _Term:
    letters: str
    qubits: list[int]
    coefficient: complex
    width: int | None  # Only a string with a letter for every qubit gives it.


def read_hamiltonian(file: str) -> SparseObservable:
    """Read a file, or standard input for ``-``. The terms keep their order."""
    name = "standard input" if file == "-" else file
    text = decode_text(sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes())
    if "\0" in text:
        raise UserError(f"{name}: expected text or CSV, got a binary file")
    text = re.sub("(?=[⁰¹²³⁴-⁹])", "^", text)  # Normalising alone would turn 2² into 22.
    lines = unicodedata.normalize("NFKC", text).translate(_PLAIN_SIGNS).split("\n")
    rows = {number: row for number, line in enumerate(lines, 1) if any(row := _split(line))}
    header = _take_heading(rows, name)
    numbers = [cell for row in rows.values() for cell in row if _is_number(cell)]
    decimal_points = any("." in number for number in numbers)
    decimal_commas = any(map(_DECIMAL_COMMA.fullmatch, numbers))

    terms: list[_Term] = []
    width = None
    for number, row in rows.items():
        try:
            doubtful_marks = "." if decimal_commas else ""
            if decimal_points or ";" not in lines[number - 1]:
                doubtful_marks += ","
            term = _read_term(_pick_cells(row, header, bool(numbers)), doubtful_marks)
            if width and term.width and term.width != width:
                raise _Fault(f"expected {width} Paulis as in the lines above, got {term.width}")
        except _Fault as fault:
            hint = "" if terms or header else "; if the line is a title, start it with #"
            raise UserError(f"{name}, line {number}: {fault}{hint}") from None
        width = width or term.width
        terms.append(term)
    if not terms:
        raise UserError(f"{name}: expected lines such as '0.5 XXI', got no term")
    needed = max(max(term.qubits, default=0) for term in terms) + 1
    if needed > (width or _MAX_QUBITS):
        raise UserError(f"{name}: expected qubits below {width or _MAX_QUBITS:,}, got {needed - 1}")
    return SparseObservable.from_sparse_list(
        [(term.letters, term.qubits, term.coefficient) for term in terms], width or needed
    )


def _split(line: str) -> list[str]:
    """Cut a line into cells, at whichever separator it uses."""
    line = re.sub(r"(^|\s)(#|//).*", "", line).strip(" ")
    if re.fullmatch(
        r"\s*(sep=.|```\w*|[-=|:][-=|: ]+|[=|])\s*", line
    ):  # Excel's hint, or Markdown.
        return []
    if pair := re.fullmatch(r"\s*\[?\((['\"].*)\)[,\]]?\s*", line):  # A line of `to_list()`.
        line = pair[1]
    # Spaces inside a complex number, or after a leading sign, separate nothing.
    line = re.sub(r"\([^()]*\)", lambda number: number[0].replace(" ", ""), line)
    line = re.sub(r"(?<=[\d.]) *([+-]) +(?=[\d.]+(e[+-]?\d+)?[ij]\b)", r"\1", line)
    line = re.sub(r"^\s*([+-])\s+|\s\+\s*$", lambda sign: sign[1] or "", line)
    separator = next((mark for mark in ";\t|" if mark in line.strip()), None)
    if separator is None and "," in line and not re.fullmatch(r"[^,]*\d,\d[^,]*", line):
        separator = ","
    if separator is None and re.fullmatch(r"\S*,\S*", line.strip()):
        separator = ","
    if separator is not None:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # A cell longer than the csv module allows.
            cells = line.split(separator)
    else:
        line = line.replace("*", " ").replace(":", " ").strip()
        end = _SPARSE_AT_END.search(line)
        cells = [*line[: end.start()].split(), end[0]] if end else line.split()
    return [cell.strip().strip("'\"").strip() for cell in cells]


def _take_heading(rows: dict[int, list[str]], name: str) -> list[str]:
    """Remove any title and header from ``rows``, and return a header that names its columns."""
    num_rows = len(rows)
    leading = list(takewhile(lambda number: not _is_term(rows[number]), rows))
    headers = [number for number in leading if _is_header(rows[number])]
    header = rows[headers[-1]] if headers else []
    start = max(headers, default=0)
    # A faulty first term is reported, not taken for a title.
    skipped = list(takewhile(lambda n: n <= start if start else _is_title(rows[n]), leading))
    for number in skipped:
        text = " ".join(rows.pop(number)).strip()
        if number != start and len(leading) < num_rows:
            click.echo(
                f"{name}: took line {number} for a title, not a term: {text!r:.80}", err=True
            )
    for column in filter(_UNSUPPORTED_NAME.fullmatch, header):
        raise UserError(
            f"{name}, line {start}: expected whole terms such as '-0.5,X2 Z0', got a separate "
            f"column {column!r}; merge it into them, or rename it to have it ignored"
        )
    return header


def _is_term(row: list[str]) -> bool:
    return any(map(_is_pauli, row)) and (any(map(_is_number, row)) or sum(map(bool, row)) == 1)


def _is_header(row: list[str]) -> bool:
    named = len(_name_columns(row)) >= min(2, len(row)) or _numbers_its_rows(row)
    return named and not any(map(_is_number, row))


def _numbers_its_rows(header: list[str]) -> bool:
    """Whether the only number beside each string is its position, rather than its coefficient."""
    return (
        len(header) == 2
        and _name_columns(header) == {"pauli": 1}
        and bool(_ROW_NUMBER_NAME.fullmatch(header[0]))
    )


def _is_title(row: list[str]) -> bool:
    """Whether a row reads as words, and so cannot be a mistyped term."""
    cells = [cell for cell in row if cell]
    if _is_number(cells[0]) or _is_number(cells[-1]) or any(map(_is_pauli, cells)):
        return False
    text = " ".join(cells)
    words = re.findall(r"[^\W\d_]+", text)
    # In a line as short as a term, any capitals with a Pauli among them are suspect.
    suspect = "[IXYZ]+" if len(cells) > 2 else "[A-Z]*[IXYZ][A-Z]*"
    if any(re.fullmatch(suspect, word) for word in words):
        return False
    letters = "".join(words).upper()
    if not letters:
        return not any(map(str.isdigit, text))
    return 2 * sum(letter in "IXYZ" for letter in letters) < len(letters)


def _name_columns(row: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for position, cell in enumerate(row):
        roles = [role for role, names in _COLUMN_NAMES.items() if names.search(cell.lower())]
        if roles:
            # A role named twice is ambiguous, so such a header picks no column.
            columns[roles[0]] = -1 if roles[0] in columns else position
    return columns


def _pick_cells(row: list[str], header: list[str], weighted: bool) -> tuple[str, str, str]:
    """Return the Pauli string, the coefficient and any imaginary part."""
    columns = _name_columns(header)
    if "pauli" in columns and "coefficient" in columns and min(columns.values()) >= 0:
        if any(row[len(header) :]):
            raise _Fault(f"expected {len(header)} columns as in the header, got {len(row)}")
        padded = row + [""] * len(header)
        imaginary = padded[columns["imaginary"]] if "imaginary" in columns else "0"
        return padded[columns["pauli"]], padded[columns["coefficient"]], imaginary
    if _numbers_its_rows(header) and len(row) == 2 and row[0].isdecimal():
        return row[1], "1", "0"
    cells = [cell for cell in row if cell]
    if len(cells) == 1 and not weighted:
        return cells[0], "1", "0"
    if len(cells) != 2:
        raise _Fault(
            f"expected a coefficient and a Pauli string, got {' '.join(cells)!r:.80}; with more "
            "columns, name them in a header, as in 'pauli,coefficient' or 'pauli,real,imag'"
        )
    first, second = cells
    pauli_first = _is_pauli(first) or (_is_number(second) and not _is_number(first))
    return (first, second, "0") if pauli_first else (second, first, "0")


def _read_term(cells: tuple[str, str, str], doubtful_marks: str) -> _Term:
    pauli, *parts = cells
    real, imaginary = (_read_number(part, doubtful_marks) for part in parts)
    coefficient = real + 1j * imaginary
    if match := _DENSE.fullmatch(pauli):
        sign, phase, label = (group for group in match.groups() if group is not None)
        found = list(re.finditer("[XYZ]", label.upper()))
        coefficient *= (-1 if sign == "-" else 1) * (1j if phase else 1)
        qubits = [len(label) - 1 - letter.start() for letter in found]
        width = None if label == "I" else len(label)  # A lone I is the identity of any width.
        return _Term("".join(letter[0] for letter in found), qubits, coefficient, width)
    if not _SPARSE.fullmatch(pauli):
        raise _Fault(f"expected a Pauli string such as XIZ or X2 Z0, got {pauli!r:.80}")
    factors = re.findall(r"([XYZ])(\d+)", pauli)
    qubits = [int(qubit) for _, qubit in factors]
    if len(set(qubits)) < len(qubits):
        raise _Fault(f"expected each qubit once, got {pauli!r:.80}")
    return _Term("".join(letter for letter, _ in factors), qubits, coefficient, None)


def _read_number(cell: str, doubtful_marks: str) -> complex:
    if (grouped := _LOOKS_GROUPED.fullmatch(cell)) and grouped[1] in doubtful_marks:
        mark = "comma" if grouped[1] == "," else "point"
        raise _Fault(
            f"{cell!r} may hold a decimal or a thousands {mark}; write decimal points throughout"
        )
    if re.fullmatch(r"\([\d.,]+\)", cell):
        raise _Fault(f"{cell!r} may be a spreadsheet's negative number; write it without brackets")
    if not _is_number(cell) or not cmath.isfinite(number := _to_complex(cell)):
        raise _Fault(f"expected a finite coefficient, got {cell!r:.80}")
    return number


def _to_complex(cell: str) -> complex:
    cell = cell.removeprefix("np.complex128").removeprefix("np.float64")
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    cell = cell.replace(",", ".")
    sign = 1
    if cell.startswith(("-(", "+(")):
        sign, cell = (-1 if cell[0] == "-" else 1), cell[1:]
    return sign * complex(re.sub(r"(?<=[\d.])i(?=\)?$)", "j", cell))


def _is_number(cell: str) -> bool:
    try:
        _to_complex(cell)
    except ValueError:
        return False
    return True


def _is_pauli(cell: str) -> bool:
    return bool(_DENSE.fullmatch(cell) or _SPARSE.fullmatch(cell))
