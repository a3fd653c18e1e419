"""``qstack threshold``: measures thresholds and pseudo-thresholds with sinter."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
import sinter

from qiskit_qstack._common.files import write_whole
from qiskit_qstack._common.limits import available_cpus
from qiskit_qstack.cli._arguments import DECODER_HELP, compile_or_refuse, parse_decoder, plot_format
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.decoders import (
    Crossing,
    MemoryExperiment,
    collect_statistics,
    estimate_pseudo_threshold,
    estimate_threshold,
    plot_thresholds,
)
from qiskit_qstack.decoders._experiments.memory import NOISES
from qiskit_qstack.decoders._models.codes import CODES
from qiskit_qstack.io import prepare_resume_file

# Ranges that hold the surface-code thresholds of both greedy and exact matching.
_DEFAULT_RATES = {
    "circuit": (0.002, 0.012),
    "phenomenological": (0.015, 0.05),
    "phenomenological_flip": (0.01, 0.04),
    "code_capacity": (0.06, 0.18),
}
_POSITIVE = click.IntRange(min=1)
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command("threshold", context_settings={"show_default": True})
@click.option("--code", type=click.Choice(CODES), default="rotated", help="The code.")
@click.option("--noise", type=click.Choice(NOISES), default="circuit", help="The noise model.")
@click.option("-d", "--distances", default="3,5,7", help="Code distances, with commas.")
@click.option(
    "-p",
    "--rates",
    help="Physical error rates, with commas.  [default: eight around a surface code's threshold]",
)
@click.option(
    "--decoder",
    "names",
    multiple=True,
    default=["greedy_matching"],
    help=f"{DECODER_HELP} Repeat it to compare.",
)
@click.option("--rounds", type=_POSITIVE, help="Rounds of checks.  [default: the distance]")
@click.option("--basis", type=click.Choice(["z", "x", "both"]), default="z", help="The observable.")
@click.option("--measurement-ratio", default=1.0, help="Measurements flip at this multiple of p.")
@click.option("--max-shots", type=_POSITIVE, default=100_000, help="Stop a point at so many shots.")
@click.option(
    "--max-errors", type=_POSITIVE, default=2000, help="Stop a point at so many failures."
)
@click.option("--workers", type=_POSITIVE, help="Processes.  [default: one for each core]")
@click.option(
    "--resume",
    type=_FILE,
    help="A sinter CSV file, saved as the run goes. Run again to continue, or to add shots, points "
    "or decoders.",
)
@click.option("--plot", type=_FILE, help="Write a plot: .png, .svg or .pdf.")
@json_option
def command(
    distances: str,
    rates: str | None,
    names: tuple[str, ...],
    max_shots: int,
    max_errors: int,
    workers: int | None,
    resume: Path | None,
    plot: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Measure the thresholds of memory experiments.

    Prints each point's failures, then each decoder's threshold and pseudo-thresholds with 95%
    confidence intervals. An end of an interval that lies outside the sampled rates prints as ?.
    Sinter takes no seed, so two runs differ within their intervals.

    The codes and the noise models are those of qiskit_qstack.decoders.MemoryExperiment. From
    Python, sample them with that package's collect_statistics.
    """
    sizes = _parse_list("--distances", distances, int)
    if rates is None:
        rates = ",".join(f"{p:.3g}" for p in np.geomspace(*_DEFAULT_RATES[settings["noise"]], 8))
    strengths = _parse_list("--rates", rates, float)
    image_format = plot_format(plot.name) if plot else None
    if plot and resume and plot.resolve() == resume.resolve():
        raise UserError(f"--plot and --resume must be different files, got {plot} for both")
    decoders = {name: parse_decoder(name) for name in names}
    with reported(ValueError):
        experiments = [
            MemoryExperiment(distance=d, p=p, **settings) for d in sizes for p in strengths
        ]
        tasks = [experiment.to_task() for experiment in experiments]
    # A refusal or a warning is one clear line here, and a traceback or many lines from workers.
    for decoder in decoders.values():
        for task in tasks[:: len(strengths)]:  # One for each distance.
            compile_or_refuse(decoder, task.detector_error_model)

    with ExitStack() as stack, _without_worker_warnings():
        picture = stack.enter_context(write_whole(plot)) if plot else None
        if resume:
            prepare_resume_file(resume)
        stats = collect_statistics(
            tasks,
            decoders,
            max_shots=max_shots,
            max_errors=max_errors,
            workers=workers or available_cpus(),
            resume=resume,
        )
        if picture:
            plot_thresholds(stats).savefig(picture, format=image_format, dpi=120)
    report = {name: _analyse([s for s in stats if s.decoder == name]) for name in decoders}
    if as_json:
        print_json({**settings, "confidence": 0.95, "decoders": report})
    else:
        _print_tables(report)


@contextmanager
def _without_worker_warnings() -> Iterator[None]:
    """Keep sinter's workers, which are new processes, from repeating the decoders' warnings."""
    previous = os.environ.get("PYTHONWARNINGS")
    # Later filters win, so the user's own still apply.
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, ["ignore::UserWarning", previous]))
    try:
        yield
    finally:
        if previous is None:
            del os.environ["PYTHONWARNINGS"]
        else:
            os.environ["PYTHONWARNINGS"] = previous


def _parse_list(option: str, text: str, kind: type[int | float]) -> list[Any]:
    try:
        values = sorted({kind(word) for word in text.replace(",", " ").split()})
    except ValueError:
        values = []
    if not values or not all(value > 0 for value in values):
        what = "integers" if kind is int else "numbers"
        raise UserError(f"{option} must be positive {what} separated by commas, got {text!r}")
    return values


def _analyse(stats: list[sinter.TaskStats]) -> dict[str, Any]:
    def plain(crossing: Crossing | None) -> dict[str, Any] | None:
        return asdict(crossing) if crossing else None

    stats = sorted(stats, key=lambda entry: (entry.json_metadata["d"], entry.json_metadata["p"]))
    distances = dict.fromkeys(s.json_metadata["d"] for s in stats if s.shots > s.discards)
    return {
        "threshold": plain(estimate_threshold(stats)),
        "pseudo_thresholds": {d: plain(estimate_pseudo_threshold(stats, d)) for d in distances},
        "points": [
            {
                "d": entry.json_metadata["d"],
                "p": entry.json_metadata["p"],
                "shots": entry.shots,
                "discards": entry.discards,
                "failures": entry.errors,
            }
            for entry in stats
        ],
    }


def _print_tables(report: dict[str, dict[str, Any]]) -> None:
    points, crossings = [], []
    for name, found in report.items():
        for point in found["points"]:
            kept, failures = point["shots"] - point["discards"], point["failures"]
            rate = failures / kept if kept else "-"
            points.append([name, point["d"], point["p"], kept, failures, rate])
        crossings.append([name, "threshold", *_describe(found["threshold"])])
        for distance, crossing in found["pseudo_thresholds"].items():
            crossings.append([name, f"pseudo-threshold, d = {distance}", *_describe(crossing)])
    print_table(["decoder", "d", "p", "kept shots", "failures", "rate"], points)
    click.echo()
    print_table(["decoder", "crossing", "p", "95% interval"], crossings)


def _describe(crossing: dict[str, Any] | None) -> list[object]:
    if crossing is None:
        return ["-", "none among these rates"]
    low, high = (f"{crossing[end]:.4g}" if crossing[end] else "?" for end in ("low", "high"))
    return [crossing["value"], f"{low} to {high}"]
