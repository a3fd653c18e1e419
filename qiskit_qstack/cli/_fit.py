"""``qstack fit``: re-estimates an error model's probabilities from a file of detection events."""

from collections.abc import Iterator

import click
import numpy as np
import stim
from numpy.typing import NDArray
from tqdm import tqdm

from qiskit_qstack._common.files import write_whole
from qiskit_qstack.cli._arguments import INPUT_FILE, refuse_overwriting
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.decoders import fit_error_model
from qiskit_qstack.io import SHOT_FORMATS, ShotReader, read_error_model, shot_format


@click.command("fit")
@click.argument("model", type=INPUT_FILE)
@click.argument("events", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option(
    "-o",
    "--out",
    required=True,
    type=click.Path(dir_okay=False, allow_dash=True),
    help="The fitted model. With -, it replaces the summary on standard output.",
)
@click.option("--format", "form", type=click.Choice(SHOT_FORMATS), help="The format of EVENTS.")
@click.option(
    "--appended", is_flag=True, help="Each shot ends with observables, which are skipped."
)
@click.option(
    "--prior-width",
    type=click.FloatRange(0.001, 10),
    default=0.7,
    show_default=True,
    help="The expected spread of the logarithms of the probabilities around MODEL's.",
)
@json_option
def command(
    model: str,
    events: str,
    out: str,
    form: str | None,
    appended: bool,
    prior_width: float,
    as_json: bool,
) -> None:
    """Fit an error model to measured detection events.

    MODEL is the nominal stim error model (.dem) or noisy stim circuit (.stim). EVENTS is a file of
    any length, or - for standard input. Its format defaults to its suffix, and otherwise to 01.

    The fitted model has the same errors in the same order, with new probabilities.
    """
    if out == "-" and as_json:
        raise UserError("--out - leaves no room for the summary of --json")
    refuse_overwriting(out, model, events)
    nominal, form = read_error_model(model), shot_format(events, form)
    detectors, shots = nominal.num_detectors, 0
    # Stim lists the observables in dets files unasked.
    extra = nominal.num_observables if appended or form == "dets" else 0
    with (
        ShotReader(events, num_detectors=detectors, num_observables=extra, format=form) as source,
        tqdm(unit=" shots", unit_scale=True, disable=None, delay=1) as progress,
        reported(ValueError),
    ):

        def batches() -> Iterator[NDArray[np.bool_]]:
            nonlocal shots
            for batch in source:
                shots += len(batch)
                yield batch[:, :detectors]
                progress.update(len(batch))

        fitted = fit_error_model(nominal, batches(), prior_width=prior_width)

    if out == "-":
        click.echo(fitted)
        return
    with write_whole(out) as file:
        file.write(f"{fitted}\n".encode())
    summary = {
        "shots": shots,
        "errors": fitted.num_errors,
        "nominal_errors_per_shot": _errors_per_shot(nominal),
        "fitted_errors_per_shot": _errors_per_shot(fitted),
    }
    if as_json:
        print_json(summary)
    else:
        print_table([key.replace("_", " ") for key in summary], [list(summary.values())])


def _errors_per_shot(dem: stim.DetectorErrorModel) -> float:
    return float(sum(item.args_copy()[0] for item in dem.flattened() if item.type == "error"))
