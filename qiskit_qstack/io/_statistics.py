"""Reads sinter's CSV files of statistics, also after a spreadsheet or an editor has saved them."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

import sinter

from qiskit_qstack._common.files import decode_text, write_whole

from ._errors import InputError
from ._paths import StrPath, name_of, open_input
from ._text import without_fences

_COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_OPTIONAL = "custom_counts"  # Early versions of sinter did not write it.
_REQUIRED = [name for name in _COLUMNS if name != _OPTIONAL]
_SEPARATORS = ",;\t"


class _Header(NamedTuple):
    separator: str
    names: list[str]


class _Table(NamedTuple):
    """The statistics, the file as sinter would write it, and the columns which that leaves out."""

    stats: list[sinter.TaskStats]
    plain: bytes
    unread: set[str]


def read_statistics(path: StrPath) -> list[sinter.TaskStats]:
    """Read a sinter CSV file. Rows of the same task are added up, as sinter does.

    Commas, semicolons or tabs separate the columns, which may come in any order. Columns that
    sinter does not know are ignored, and ``custom_counts`` may be missing.

    Raises:
        InputError: With the line, if one is damaged.
    """
    name = name_of(path)
    with open_input(path) as file:
        return _parse(name, file.read()).stats


def prepare_resume_file(path: StrPath) -> list[sinter.TaskStats]:
    """Rewrite or create a CSV file in the plain form that sinter appends to, and return its rows.

    Sinter's ``save_resume_filepath`` cannot continue a file with a byte-order mark, a repeated
    header, columns in another order or no last line break.

    Raises:
        InputError: If the file is damaged, or has columns of its own. It is left as it is.
    """
    name = name_of(path, "-")
    data = Path(path).read_bytes() if Path(path).exists() else b""
    table = _parse(name, data)
    if table.unread:
        raise InputError(
            f"{name} has the columns {sorted(table.unread)!r:.200}, which sinter does not write. "
            "Resume from a copy without them"
        )
    if table.plain != data:
        with write_whole(path) as file:
            file.write(table.plain)
    return table.stats


def _parse(name: str, data: bytes) -> _Table:
    totals: dict[str, sinter.TaskStats] = {}
    rows, unread, header = [sinter.CSV_HEADER], set[str](), None
    for number, line in enumerate(without_fences(decode_text(data)).split("\n"), start=1):
        if not line.strip(f" {_SEPARATORS}") or line[:-1] == "sep=":  # Excel's hint.
            continue
        if found := _as_header(line):  # Files that were joined with `cat` have several.
            header = found
            continue
        if header is None:
            raise InputError(
                f"{name} must be a sinter CSV file with the columns {','.join(_REQUIRED)}, "
                f"got {line[:60]!r}"
            )
        if "\ufffd" in line:  # Rewriting it would lose the characters.
            raise InputError(f"{name}: line {number} is not UTF-8. Save the file as UTF-8")
        try:
            plain, others = _plain_line(line, header)
            (row,) = sinter.read_stats_from_csv_files(io.StringIO(f"{rows[0]}\n{plain}\n"))
            _add(row, totals)
        except (ValueError, TypeError, AssertionError, RecursionError, csv.Error) as error:
            raise InputError(
                f"{name}: line {number} is damaged ({str(error) or 'impossible counts'}). "
                "Mend or delete that line"
            ) from error
        rows.append(plain)
        unread |= others
    return _Table(list(totals.values()), "".join(f"{row}\n" for row in rows).encode(), unread)


def _as_header(line: str) -> _Header | None:
    for separator in _SEPARATORS:
        names = [cell.strip(' "').lower() for cell in line.split(separator)]
        if all(names.count(name) == 1 for name in _REQUIRED):
            return _Header(separator, names)
    return None


def _plain_line(line: str, header: _Header) -> tuple[str, set[str]]:
    """Return a row in sinter's order of columns, and the other columns in which it has a value."""
    separator, names = header
    (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
    if names == _REQUIRED and len(cells) == len(_COLUMNS):
        names = _COLUMNS  # Sinter appends rows of today's form under an early header.
    if len(cells) != len(names):
        raise ValueError(f"it must have {len(names)} fields")
    if (separator, names) == (",", _COLUMNS) and cells == _unpadded(line):
        return line, set()
    fields = dict(zip(names, cells, strict=True))
    if separator != ",":
        fields["seconds"] = fields["seconds"].replace(",", ".")
    plain = io.StringIO()
    csv.writer(plain, lineterminator="").writerow(fields.get(name, "") for name in _COLUMNS)
    others = {
        name for name, cell in zip(names, cells, strict=True) if cell and name not in _COLUMNS
    }
    return plain.getvalue(), others


def _unpadded(line: str) -> list[str]:
    """Return the cells as sinter reads them: it pads the four numbers, and keeps other spaces."""
    (cells,) = csv.reader([line])
    return [cell.lstrip(" ") for cell in cells[:4]] + cells[4:]


def _add(row: sinter.TaskStats, totals: dict[str, sinter.TaskStats]) -> None:
    if (earlier := totals.get(row.strong_id)) is not None:
        if (earlier.decoder, earlier.json_metadata) != (row.decoder, row.json_metadata):
            raise ValueError("an earlier line has its strong_id, but another decoder or metadata")
        row = earlier + row
    totals[row.strong_id] = row
