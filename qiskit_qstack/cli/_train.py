"""``qstack train``: trains or fine-tunes the neural decoder on samples of error models."""

import os
import shlex
import time
from pathlib import Path

import click
from tqdm import tqdm

from qiskit_qstack._common.checks import check_real
from qiskit_qstack.cli._arguments import INPUT_FILE, refuse_overwriting
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.decoders.neural import TrainingProgress, train
from qiskit_qstack.decoders.neural._networks.extra import require
from qiskit_qstack.decoders.neural._networks.shapes import NETWORKS, Network
from qiskit_qstack.io import read_error_model


@click.command("train")
@click.argument("models", nargs=-1, type=INPUT_FILE)
@click.option("-o", "--out", required=True, type=click.Path(dir_okay=False), help="The weights.")
@click.option("--builtin", is_flag=True, help="Train on the shipped weights' models, not MODELS.")
@click.option(
    "--network",
    type=click.Choice(NETWORKS),
    default="edges",
    show_default=True,
    help="Ours, or one of the two of Kojima, Ueno and Kondo.",
)
@click.option(
    "--window",
    type=int,
    help="The side of the cube of checks that single and group read: 3, 5, 7 or 9.  "
    "[default: that of the starting weights, or 5]",
)
@click.option(
    "--start", type=INPUT_FILE, help="The weights to fine-tune.  [default: the shipped ones]"
)
@click.option("--from-scratch", is_flag=True, help="Start from untrained weights.")
@click.option(
    "--steps",
    type=click.IntRange(1),
    help="The optimiser's steps.  [default: 2000 for edges, otherwise 20000]",
)
@click.option(
    "--learning-rate",
    type=float,
    help="The optimiser's highest rate.  "
    "[default: 0.003 for edges, otherwise 0.01; 0.4 of that when fine-tuning]",
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    help="Seeds the samples and the untrained weights.",
)
@click.option("--device", default="cpu", show_default=True, help="A torch device, such as cuda.")
@click.option(
    "--max-minutes",
    type=click.FloatRange(0),
    help="Pause after training this long, and write the best weights so far.",
)
@click.option("--resume", is_flag=True, help="Go on from OUT.checkpoint, if it exists.")
@json_option
def command(
    models: tuple[str, ...],
    out: str,
    builtin: bool,
    network: Network,
    window: int | None,
    start: str | None,
    from_scratch: bool,
    steps: int | None,
    learning_rate: float | None,
    seed: int,
    device: str,
    max_minutes: float | None,
    resume: bool,
    as_json: bool,
) -> None:
    """Train or fine-tune the neural decoder.

    MODELS are .dem error models or noisy .stim circuits, from which training samples its shots.
    OUT gets the weights that did best in validation; use them with --decoder neural:weights=OUT.

    OUT.checkpoint is written at each validation, and removed when the run is complete. After a
    pause or an interruption, --resume ends with the same weights as an unbroken run.
    """
    if builtin == bool(models):
        raise UserError("give either MODELS to train on, or --builtin")
    if from_scratch and start:
        raise UserError("give either --start or --from-scratch, not both")
    if out in ("", "-") or (os.path.exists(out) and not os.path.isfile(out)):
        raise UserError(f"--out must name a file, since its checkpoint goes beside it, got {out!r}")
    if max_minutes is not None:
        with reported(ValueError):
            check_real("--max-minutes", max_minutes)
    checkpoint = Path(f"{out}.checkpoint")
    if checkpoint.exists() and not resume:
        raise UserError(f"{checkpoint} holds an unfinished run: add --resume, or delete it")
    refuse_overwriting(out, start, *models)
    dems = [read_error_model(path) for path in models]

    began = time.perf_counter()
    states: list[TrainingProgress] = []
    with reported(ValueError, ImportError), tqdm(unit="step", disable=None, leave=False) as bar:

        def show(state: TrainingProgress) -> None:
            if not states:
                bar.reset(state.steps)
            elif bar.disable and state.latest_loss != states[0].latest_loss:
                click.echo(f"step {state.step}: validation loss {state.latest_loss:.5f}", err=True)
            states[:] = [state]
            bar.set_postfix(validation=f"{state.latest_loss:.5f}", refresh=False)
            bar.update(state.step - bar.n)

        require("torch").set_num_threads(1)  # The tensors are too small to share out.
        weights = train(
            dems or None,
            network=network,
            window=window,
            start=start,
            from_scratch=from_scratch,
            steps=steps,
            learning_rate=learning_rate,
            seed=seed,
            device=device,
            checkpoint=checkpoint,
            max_seconds=None if max_minutes is None else 60 * max_minutes,
            progress=show,
            command=_command_line(),
        )
    weights.save(out)
    (last,) = states
    if last.step == last.steps:
        checkpoint.unlink()
    else:
        click.echo("Paused: repeat the command with --resume to go on.", err=True)
    summary = {
        "weights": out,
        "network": network,
        "steps_done": last.step,
        "steps": last.steps,
        "initial_loss": last.initial_loss,
        "best_loss": last.best_loss,
        "seconds": time.perf_counter() - began,
    }
    if as_json:
        print_json(summary)
    else:
        print_table([key.replace("_", " ") for key in summary], [list(summary.values())])


def _command_line() -> str:
    """Rebuild what decides the weights. Paths lose their folders, since weights get shared."""
    context = click.get_current_context()
    words = ["qstack", "train"]
    for parameter in context.command.params:
        value = context.params.get(parameter.name or "")
        if (
            value is None
            or value is False
            or parameter.name in ("max_minutes", "resume", "as_json")
        ):
            continue
        if isinstance(parameter, click.Argument):
            words += map(os.path.basename, value)
        else:
            words += parameter.opts[-1:] + ([] if value is True else [os.path.basename(str(value))])
    return shlex.join(words)
