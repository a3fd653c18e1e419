"""Measures the README's headline figures, and prints them as a Markdown table.

    python benchmarks/headline.py --data DIR [ROW ...] [--save FILE] [--plot FILE]
    python benchmarks/headline.py --quick

Each row runs in a fresh process, and writes each family's figures to standard error. A row whose
peer or data is missing says so and is left out, and the exit status is then 1. Run it on an idle
machine. `--quick` tries every row on tiny inputs, and its figures mean nothing.
"""

import argparse
import json
import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from headlines.row import MissingError, Row, multiple

PARTS = ("routing", "simulator", "qubitization", "decoders")


def measure(function: Callable, data: Path | None, quick: bool) -> list[Row]:
    with redirect_stdout(sys.stderr):
        found = function(data, quick)
    return [found] if isinstance(found, Row) else list(found)


def measure_in_fresh_process(function: Callable, data: Path | None, quick: bool) -> list[Row]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, function, data, quick).result()


def table(rows: list[Row]) -> str:
    lines = ["| Task | Against | Measure | Mean | Least favourable |", "|---|---|---|--:|---|"]
    for row in rows:
        worst = f"{multiple(row.worst)} ({row.worst_case})"
        lines.append(
            f"| {row.task} | {row.peer} | {row.measure} | {multiple(row.mean)} | {worst} |"
        )
    return "\n".join(lines)


def main() -> None:
    functions = {}
    for part in PARTS:
        functions |= import_module(f"headlines.{part}").ROWS
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(functions)}")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of public data sets")
    parser.add_argument("--save", type=Path, metavar="FILE", help="also write the rows as JSON")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw the rows")
    parser.add_argument("--quick", action="store_true", help="tiny inputs, without peers or data")
    arguments = parser.parse_intermixed_args()
    if unknown := [name for name in arguments.rows if name not in functions]:
        parser.error(f"ROW must be one of {', '.join(functions)}, got {unknown[0]!r}")
    for flag, path in ("--save", arguments.save), ("--plot", arguments.plot):
        if path and not path.parent.is_dir():
            parser.error(f"{flag} must be in a folder that exists, got {path}")

    run = measure if arguments.quick else measure_in_fresh_process
    rows, skipped = [], []
    for name in arguments.rows or functions:
        print(f"== {name}", file=sys.stderr)
        began = time.perf_counter()
        try:
            rows += run(functions[name], arguments.data, arguments.quick)
        except MissingError as error:
            skipped.append(f"Left out {name}, as {error}.")
            continue
        print(f"== {name} took {time.perf_counter() - began:.0f} s\n", file=sys.stderr)
        if arguments.save:  # After each row, so that an interruption loses only the last.
            saved = {"version": 1, "rows": [asdict(row) for row in rows]}
            arguments.save.write_text(json.dumps(saved, indent=1), "utf-8")
    if rows:
        print(table(rows))
    if rows and arguments.plot:
        # Matplotlib loads NumPy, which must not happen before a row has set its threads.
        from headlines.plot import plot

        plot(rows, arguments.plot)
    if skipped:
        sys.exit("\n".join(skipped))


if __name__ == "__main__":
    main()
