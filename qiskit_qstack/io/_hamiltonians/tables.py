"""Reads a sum of Pauli strings from text or CSV, one term a line."""

import cmath
import csv
import re
from itertools import takewhile

from .._errors import ParseError
from .._text import COMMENT_START, abbreviated
from .terms import (
    ROW_NUMBER_NAME,
    PauliSum,
    Term,
    check_columns,
    is_pauli,
    name_columns,
    parse_complex,
    parse_term,
    unread_column_notes,
)

_SPARSE_AT_END = re.compile(r"(?:\[[^\[\]]*\]|(?<!\S)[IXYZ]\d+(?:\s*[IXYZ]\d+)*)$")
_LOOKS_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.])\d{3}")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,. ])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


def parse_table(text: str) -> PauliSum:
    """Parse the terms, after any title and header."""
    lines = text.split("\n")
    rows = _split_rows(lines)
    for number, row in rows.items():
        if "..." in row and not _is_term(row):
            raise abbreviated(number)
    header, notes = _take_heading(rows)
    numbers = [cell for row in rows.values() for cell in row if _is_number(cell)]
    decimal_points = any("." in number for number in numbers)
    decimal_commas = any(map(_DECIMAL_COMMA.fullmatch, numbers))

    terms: list[Term] = []
    for number, row in rows.items():
        # The marks that could also group thousands, going by the file's other numbers.
        ambiguous_marks = "." if decimal_commas else ""
        if decimal_points or ";" not in lines[number - 1]:
            ambiguous_marks += ","
        try:
            pauli, *parts = _pick_cells(row, header, bool(numbers))
            real, imaginary = (_read_number(part, ambiguous_marks) for part in parts)
            terms.append(parse_term(pauli, real + 1j * imaginary, number))
        except ParseError as error:
            hint = "" if terms or header else "; if the line is a title, start it with #"
            raise ParseError(f"{error}{hint}", number) from None
    if rows and lines[max(rows) - 1].rstrip().endswith(" +"):
        notes.append(f"line {max(rows)} ends with +, but no term follows. Is the file cut short?")
    if len(header) > 2 and any(sum(map(bool, row)) > 2 for row in rows.values()):
        notes += unread_column_notes(header)
    if not header and len(terms) > 1 and all(t.coefficient == k for k, t in enumerate(terms)):
        notes.append(
            "read 0, 1, … as coefficients. If they number the rows, add the header 'index,pauli'"
        )
    return PauliSum(terms, notes=notes)


def title_notes(text: str) -> list[str] | None:
    """Return a note for each line of a title, or None if the text may hold a term."""
    rows = _split_rows(text.split("\n"))
    if not all(map(_is_title, rows.values())):
        return None
    return [_title_note(number, row) for number, row in rows.items()]


def _title_note(number: int, row: list[str]) -> str:
    return f"took line {number} for a title, not a term: {' '.join(row).strip()!r:.80}"


def _split_rows(lines: list[str]) -> dict[int, list[str]]:
    """Return the cells of each line that has any, by its number."""
    return {number: row for number, line in enumerate(lines, 1) if any(row := _split(line))}


def _split(line: str) -> list[str]:
    """Cut a line into cells, at whichever separator it uses."""
    line = re.sub(rf"(^|\s){COMMENT_START}.*", "", line).strip(" ")
    # Excel's hint, or a Markdown rule.
    if re.fullmatch(r"\s*(sep=.|[-=|:][-=|: ]+|[=|])\s*", line):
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


def _take_heading(rows: dict[int, list[str]]) -> tuple[list[str], list[str]]:
    """Remove any title and header from ``rows``. Return the header, and notes on the title."""
    leading = list(takewhile(lambda number: not _is_term(rows[number]), rows))
    headers = [number for number in leading if _is_header(rows[number])]
    header = rows[headers[-1]] if headers else []
    start = max(headers, default=0)
    # A faulty first term is reported, not taken for a title.
    skipped = list(takewhile(lambda n: n <= start if start else _is_title(rows[n]), leading))
    notes = [_title_note(number, rows[number]) for number in skipped if number != start]
    for number in skipped:
        del rows[number]
    check_columns(header, start)
    return header, notes


def _is_term(row: list[str]) -> bool:
    return any(map(is_pauli, row)) and (any(map(_is_number, row)) or sum(map(bool, row)) == 1)


def _is_header(row: list[str]) -> bool:
    named = len(name_columns(row)) >= min(2, len(row)) or _numbers_its_rows(row)
    return named and not any(map(_is_number, row))


def _numbers_its_rows(header: list[str]) -> bool:
    """Whether the only number beside each string is its position, rather than its coefficient."""
    return (
        len(header) == 2
        and name_columns(header) == {"pauli": 1}
        and bool(ROW_NUMBER_NAME.fullmatch(header[0]))
    )


def _is_title(row: list[str]) -> bool:
    """Whether a row reads as words, and so cannot be a mistyped term."""
    cells = [cell for cell in row if cell]
    if _is_number(cells[0]) or _is_number(cells[-1]) or any(map(is_pauli, cells)):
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


def _pick_cells(row: list[str], header: list[str], weighted: bool) -> tuple[str, str, str]:
    """Return the Pauli string, the coefficient and any imaginary part."""
    columns = name_columns(header)
    if "pauli" in columns and "coefficient" in columns and min(columns.values()) >= 0:
        if any(row[len(header) :]):
            raise ParseError(f"expected {len(header)} columns as in the header, got {len(row)}")
        padded = row + [""] * len(header)
        imaginary = padded[columns["imaginary"]] if "imaginary" in columns else "0"
        return padded[columns["pauli"]], padded[columns["coefficient"]], imaginary
    if _numbers_its_rows(header) and len(row) == 2 and row[0].isdecimal():
        return row[1], "1", "0"
    cells = [cell for cell in row if cell]
    if len(cells) == 1 and not weighted:
        return cells[0], "1", "0"
    if len(cells) != 2:
        raise ParseError(
            f"expected a coefficient and a Pauli string, got {' '.join(cells)!r:.80}; with more "
            "columns, name them in a header, as in 'pauli,coefficient' or 'pauli,real,imag'"
        )
    first, second = cells
    pauli_first = is_pauli(first) or (_is_number(second) and not _is_number(first))
    return (first, second, "0") if pauli_first else (second, first, "0")


def _read_number(cell: str, ambiguous_marks: str) -> complex:
    if (grouped := _LOOKS_GROUPED.fullmatch(cell)) and grouped[1] in ambiguous_marks:
        mark = "comma" if grouped[1] == "," else "point"
        raise ParseError(
            f"{cell!r} may hold a decimal or a thousands {mark}; write decimal points throughout"
        )
    if re.fullmatch(r"\([\d.,]+\)", cell):
        raise ParseError(
            f"{cell!r} may be a spreadsheet's negative number; write it without brackets"
        )
    if not _is_number(cell) or not cmath.isfinite(number := _to_complex(cell)):
        raise ParseError(f"expected a finite coefficient, got {cell!r:.80}")
    return number


def _to_complex(cell: str) -> complex:
    try:
        return complex(cell)  # Most numbers are plain, and this is much faster.
    except ValueError:
        pass
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    return parse_complex(cell.replace(",", "."))


def _is_number(cell: str) -> bool:
    try:
        _to_complex(cell)
    except ValueError:
        return False
    return True
