"""Runs sinter with a progress bar that counts the finished points."""

from collections.abc import Sequence
from pathlib import Path

import sinter
from tqdm import tqdm


def collect_statistics(
    tasks: Sequence[sinter.Task],
    decoders: dict[str, sinter.Decoder],
    *,
    max_shots: int,
    max_errors: int,
    workers: int,
    resume: Path | None = None,
) -> list[sinter.TaskStats]:
    """Sample each task with each decoder, as ``sinter.collect`` does, and show the progress.

    Args:
        tasks: The experiments, each with its error model.
        decoders: The decoders, by the names that the statistics will carry.
        max_shots: A task stops at this many shots.
        max_errors: Or at this many failures.
        workers: The number of processes.
        resume: A sinter CSV file to save to and continue from. Its other experiments are kept, and
            not returned.
    """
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

    saved = sinter.read_stats_from_csv_files(resume) if resume and resume.exists() else []
    with tqdm(
        total=len(runs),
        initial=record(saved),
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
