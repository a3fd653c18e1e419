"""``qstack decode``: predicts observable flips from a file of detection events."""

import time
from contextlib import ExitStack

import click
import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from qiskit_qstack.cli._arguments import (
    DECODER_HELP,
    INPUT_FILE,
    compile_or_refuse,
    parse_decoder,
    refuse_overwriting,
)
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.decoders import CompiledDecoder, UnmatchableError
from qiskit_qstack.io import SHOT_FORMATS, ShotReader, ShotWriter, read_error_model, shot_format

_FORMAT = click.Choice(SHOT_FORMATS)


@click.command("decode")
@click.argument("model", type=INPUT_FILE)
@click.argument("events", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option("--decoder", default="greedy_matching", show_default=True, help=DECODER_HELP)
@click.option("--format", "events_format", type=_FORMAT, help="The format of EVENTS.")
@click.option(
    "-o",
    "--out",
    type=click.Path(dir_okay=False, allow_dash=True),
    help="Write the predictions here. With -, they replace the summary on standard output.",
)
@click.option("--out-format", type=_FORMAT, help="The format of the predictions.")
@click.option("--observables", type=INPUT_FILE, help="The actual flips, to count failures.")
@click.option("--observables-format", type=_FORMAT, help="The format of the actual flips.")
@click.option("--appended", is_flag=True, help="Each shot of EVENTS ends with its actual flips.")
@json_option
def command(
    model: str,
    events: str,
    decoder: str,
    events_format: str | None,
    out: str | None,
    out_format: str | None,
    observables: str | None,
    observables_format: str | None,
    appended: bool,
    as_json: bool,
) -> None:
    """Decode a file of detection events.

    MODEL is a stim error model (.dem) or a noisy stim circuit (.stim). EVENTS is a file of any
    length, or - for standard input. A file's format defaults to its suffix, and otherwise to 01.
    """
    if appended and observables:
        raise UserError("give either --observables or --appended, not both")
    if out == "-" and (as_json or observables):
        raise UserError("--out - leaves no room for the summary of --json or --observables")
    refuse_overwriting(out, model, events, observables)
    compiled = compile_or_refuse(parse_decoder(decoder), read_error_model(model))
    detectors, logicals = compiled.num_detectors, compiled.num_observables
    summary = _Summary(compiled, scored=appended or observables is not None)

    with ExitStack() as stack:
        form = shot_format(events, events_format)
        # Stim lists the observables in dets files unasked.
        extra = logicals if appended or form == "dets" else 0
        source = stack.enter_context(
            ShotReader(events, num_detectors=detectors, num_observables=extra, format=form)
        )
        answers = target = None
        if observables:
            answers = stack.enter_context(
                ShotReader(observables, num_observables=logicals, format=observables_format)
            )
        if out:
            target = stack.enter_context(
                ShotWriter(out, num_observables=logicals, format=out_format)
            )
        progress = stack.enter_context(tqdm(unit=" shots", unit_scale=True, disable=None, delay=1))

        for shots in source:
            actual = answers.read(len(shots)) if answers else shots[:, detectors:]
            if len(actual) < len(shots):
                count = summary.shots + len(actual)
                raise UserError(f"{observables} has {count:,} shots, and {events} has more")
            flips = summary.decode(shots[:, :detectors], actual)
            if target:
                target.write(flips)
            progress.update(len(shots))
        if answers and len(answers.read(1)):
            raise UserError(f"{events} has {summary.shots:,} shots, and {observables} has more")
    if summary.shots == 0:
        click.echo(f"{events} holds no shots", err=True)
    if out != "-":
        summary.print(decoder, as_json)


class _Summary:
    """Decodes batches, and counts what they gave."""

    def __init__(self, decoder: CompiledDecoder, *, scored: bool) -> None:
        self._decoder = decoder
        self._scored = scored
        self._flips = np.zeros(decoder.num_observables, dtype=np.int64)
        self._failures = 0
        self._seconds = 0.0
        self.shots = 0

    def decode(self, events: NDArray[np.bool_], actual: NDArray[np.bool_]) -> NDArray[np.bool_]:
        start = time.perf_counter()
        with reported(ValueError, ImportError):
            try:
                flips = self._decoder.decode(events)
            except UnmatchableError as error:
                raise UnmatchableError(self.shots + error.shot, error.detector) from None
        self._seconds += time.perf_counter() - start
        self.shots += len(events)
        self._flips += flips.sum(axis=0)
        if self._scored:
            self._failures += int((flips != actual).any(axis=1).sum())
        return flips

    def print(self, name: str, as_json: bool) -> None:
        fields: dict[str, object] = {"decoder": name, "shots": self.shots}
        if self._scored:
            fields["failures"] = self._failures
            fields["logical_error_rate"] = self._failures / self.shots if self.shots else None
        fields["seconds"] = self._seconds
        if as_json:
            print_json(fields | {"predicted_flips": self._flips.tolist()})
        else:
            fields["predicted_flips"] = int(self._flips.sum())
            row = ["-" if value is None else value for value in fields.values()]
            print_table([key.replace("_", " ") for key in fields], [row])
