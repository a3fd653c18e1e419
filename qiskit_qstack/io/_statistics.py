"""Runs sinter with a progress bar, and a file from which it can resume."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import sinter
from tqdm import tqdm

from qiskit_qstack._common.files import decode_text, write_whole
from qiskit_qstack.cli._errors import UserError

_COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]


def collect(
    tasks: Sequence[sinter.Task],
    decoders: dict[str, sinter.Decoder],
    *,
    max_shots: int,
    max_errors: int,
    workers: int,
    resume: Path | None,
) -> list[sinter.TaskStats]:
    """Sample each task with each decoder. The file's other experiments are kept, not returned."""
    runs = [
        sinter.Task(
            circuit=task.circuit,
            detector_error_model=task.detector_error_model,
            json_metadata=task.json_metadata,
            decoder=name,
        )
        for name in decoders
        for task in tasks
    ]
    counts = {run.strong_id(): sinter.AnonTaskStats() for run in runs}

    def record(entries: Sequence[sinter.TaskStats]) -> float:
        """Add statistics, and return how many runs' worth of work is done."""
        for entry in entries:
            if entry.strong_id in counts:
                counts[entry.strong_id] += entry.to_anon_stats()
        return sum(min(1, max(c.shots / max_shots, c.errors / max_errors)) for c in counts.values())

    with tqdm(
        total=len(runs),
        initial=record(_restore(resume) if resume else []),
        bar_format="{l_bar}{bar}| {n:.1f}/{total} points [{elapsed}<{remaining}]",
        delay=1,
        mininterval=1,
    ) as bar:
        stats = sinter.collect(
            num_workers=workers,
            tasks=runs,
            custom_decoders=decoders,
            max_shots=max_shots,
            max_errors=max_errors,
            max_batch_seconds=10,
            save_resume_filepath=resume,
            progress_callback=lambda progress: bar.update(record(progress.new_stats) - bar.n),
        )
    return [entry for entry in stats if entry.strong_id in counts]


def _restore(path: Path) -> list[sinter.TaskStats]:
    """Read the saved statistics, and leave the file in the plain form that sinter appends to."""
    data = path.read_bytes() if path.exists() else b""
    lines = list(enumerate(decode_text(data).split("\n"), start=1))
    lines = [(number, line) for number, line in lines if line.strip(", \t")]
    header = lines[0][1] if lines else sinter.CSV_HEADER
    if [name.strip(' "') for name in header.split(",")] != _COLUMNS:
        raise UserError(
            f"{path} must be a sinter CSV file with the columns {','.join(_COLUMNS)}, "
            f"got {header[:60]!r}"
        )
    stats, rows = [], [sinter.CSV_HEADER]
    for number, line in lines[1:]:
        if line == header:
            continue  # Files that were joined with `cat`.
        if "\ufffd" in line:  # Rewriting it would lose the characters.
            raise UserError(f"{path}: line {number} is not UTF-8. Save the file as UTF-8")
        try:
            if len(next(csv.reader([line], strict=True))) != len(_COLUMNS):
                raise ValueError(f"it must have {len(_COLUMNS)} fields")
            stats += sinter.read_stats_from_csv_files(io.StringIO(f"{rows[0]}\n{line}\n"))
        except (ValueError, TypeError, AssertionError, csv.Error) as error:
            raise UserError(
                f"{path}: line {number} is damaged ({str(error) or 'impossible counts'}). "
                "Delete that line to resume from the others"
            ) from error
        rows.append(line)
    plain = "".join(f"{row}\n" for row in rows).encode()
    if plain != data:
        with write_whole(path) as file:
            file.write(plain)
    return stats
