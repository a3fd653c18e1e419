"""Reads a device's edges from text or CSV, one to a line."""

import csv
import re
from itertools import takewhile
from typing import Any

from ._errors import ParseError
from ._literals import UNSIGNED

_NUMBER = re.compile(rf"[+-]?{UNSIGNED}")
_BRACKET = re.compile(r"[\[{(]")
_OPENS_A_LITERAL = re.compile(r"\s*[\w.]*[\[{(]")
_TWO_NUMBERS = re.compile(rf'^[ \t"]*{UNSIGNED}[ \t,;"]+\d', re.MULTILINE)
_QUBIT_COLUMN = re.compile(
    r"source|src|target|dst|control|from|to|[abuv]|(q|qubit|node)[ _]?[012ab]", re.IGNORECASE
)
# NetworkX's `write_edgelist` ends each line with the edge's attributes.
_ATTRIBUTES = re.compile(r"(?<=\d)[ \t,]\{(.*)\}[ \t]*$", re.MULTILINE)

_Rows = list[list[Any]]


def is_edge_list(text: str) -> bool:
    """Tell a table from JSON or a printout. A table may have brackets in its header or notes."""
    if not _BRACKET.search(text):
        return True
    return not _OPENS_A_LITERAL.match(text) and bool(_TWO_NUMBERS.search(text))


def parse_edge_list(text: str) -> tuple[_Rows, list[str]]:
    """Return the rows under any header, for the caller to check, and warnings for the user."""
    notes = ["left out the edges' attributes"] if any(_ATTRIBUTES.findall(text)) else []
    lines = {
        number: line
        for number, line in enumerate(_ATTRIBUTES.sub("", text).split("\n"), 1)
        if _row(line) and not line.startswith("sep=")  # Excel's hint.
    }
    heading = list(takewhile(_is_heading, lines.values()))
    if len(heading) == len(lines):
        return list(map(_row, heading)), notes
    notes += [
        f"took a line for a title, not an edge: {line.strip()!r:.80}" for line in heading[:-1]
    ]
    body = dict(list(lines.items())[len(heading) :])
    if heading and (picked := _pick_columns(heading[-1], body)):
        return picked[0], notes + picked[1]
    rows = list(map(_row, body.values()))
    if not heading and _begins_with_counts(rows):
        notes.append(
            f"read the first line as the edge {rows[0][0]:.0f}-{rows[0][1]:.0f}. If it counts the "
            "qubits and the edges, delete it"
        )
    return rows, notes


def _row(line: str) -> list[float | str]:
    return [_cell(cell) for cell in re.findall(r'[^\s,;"]+', line)]


def _cell(text: str) -> float | str:
    """``float`` alone would take 1_2, which is IBM's name for an edge, for 12."""
    return float(text) if _NUMBER.fullmatch(text) else text


def _is_heading(line: str) -> bool:
    is_words = all(isinstance(cell, str) for cell in _row(line))
    return is_words or len(_qubit_columns(_split(line, line))) == 2


def _split(line: str, header: str) -> list[str]:
    """Cut a line at the separator that the header uses, and keep the empty cells."""
    separator = next((mark for mark in ";\t," if mark in header), None)
    if separator is None:
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # A cell longer than the csv module allows.
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _qubit_columns(names: list[str]) -> list[int]:
    return [position for position, name in enumerate(names) if _QUBIT_COLUMN.fullmatch(name)]


def _pick_columns(header: str, body: dict[int, str]) -> tuple[_Rows, list[str]] | None:
    """Read the two columns that a wider header names as qubits, if it does."""
    names = _split(header, header)
    width = len(names)
    while names and not names[-1]:  # A separator at the end, or a column with no name.
        names.pop()
    columns = _qubit_columns(names)
    rows = {number: _split(line, header) for number, line in body.items()}
    if len(columns) != 2 or width == 2 or all(len(row) <= 2 for row in rows.values()):
        return None
    for number, row in rows.items():
        if len(row) < len(names) or any(row[width:]):
            raise ParseError(
                f"expected {len(names)} columns as in the header, got {len(row)}", number
            )
    unread = [name for position, name in enumerate(names) if name and position not in columns]
    notes = [f"read only the edges, and left out {', '.join(unread):.200}"] if unread else []
    return [[_cell(row[column]) for column in columns] for row in rows.values()], notes


def _begins_with_counts(rows: _Rows) -> bool:
    """Many files of graphs begin with the number of nodes and the number of edges."""
    first, *others = rows
    if not others or len(first) != 2 or first[1] != len(others):
        return False
    qubits = {cell for row in others for cell in row}
    return bool(len(qubits) == first[0])
