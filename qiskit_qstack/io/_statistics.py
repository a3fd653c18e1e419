"""Reads sinter's CSV files of statistics, also after a spreadsheet or an editor has saved them."""

import csv
import io
from pathlib import Path

import sinter

from qiskit_qstack._common.files import decode_text, write_whole

from ._errors import InputError
from ._paths import StrPath, name_of, open_input

_COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]


def read_statistics(path: StrPath) -> list[sinter.TaskStats]:
    """Read a sinter CSV file. Rows of the same task are added up, as sinter does.

    Raises:
        InputError: With the line, if one is damaged.
    """
    name = name_of(path)
    with open_input(path) as file:
        return _parse(name, file.read())[0]


def prepare_resume_file(path: StrPath) -> list[sinter.TaskStats]:
    """Rewrite or create a CSV file in the plain form that sinter appends to, and return its rows.

    Sinter's ``save_resume_filepath`` cannot continue a file with a byte-order mark, a repeated
    header or no last line break. A damaged file raises `InputError`, and is left as it is.
    """
    name = name_of(path, "-")
    data = Path(path).read_bytes() if Path(path).exists() else b""
    stats, plain = _parse(name, data)
    if plain != data:
        with write_whole(path) as file:
            file.write(plain)
    return stats


def _parse(name: str, data: bytes) -> tuple[list[sinter.TaskStats], bytes]:
    """Return the statistics, and the file in its plain form."""
    lines = list(enumerate(decode_text(data).split("\n"), start=1))
    lines = [(number, line) for number, line in lines if line.strip(", \t")]
    header = lines[0][1] if lines else sinter.CSV_HEADER
    if [cell.strip(' "') for cell in header.split(",")] != _COLUMNS:
        raise InputError(
            f"{name} must be a sinter CSV file with the columns {','.join(_COLUMNS)}, "
            f"got {header[:60]!r}"
        )
    totals: dict[str, sinter.TaskStats] = {}
    rows = [sinter.CSV_HEADER]
    for number, line in lines[1:]:
        if line == header:
            continue  # Files that were joined with `cat`.
        if "\ufffd" in line:  # Rewriting it would lose the characters.
            raise InputError(f"{name}: line {number} is not UTF-8. Save the file as UTF-8")
        try:
            if len(next(csv.reader([line], strict=True))) != len(_COLUMNS):
                raise ValueError(f"it must have {len(_COLUMNS)} fields")
            (row,) = sinter.read_stats_from_csv_files(io.StringIO(f"{rows[0]}\n{line}\n"))
            totals[row.strong_id] = totals[row.strong_id] + row if row.strong_id in totals else row
        except (ValueError, TypeError, AssertionError, csv.Error) as error:
            raise InputError(
                f"{name}: line {number} is damaged ({str(error) or 'impossible counts'}). "
                "Delete that line to resume from the others"
            ) from error
        rows.append(line)
    return list(totals.values()), "".join(f"{row}\n" for row in rows).encode()
