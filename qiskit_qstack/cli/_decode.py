"""``qstack decode``: predicts observable flips from a file of detection events."""

import os
import time
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, cast

import click
import numpy as np
import stim
from tqdm import tqdm

from qiskit_qstack._common.files import decode_text, write_whole
from qiskit_qstack.cli._arguments import DECODER_HELP, parse_decoder, prepare
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.decoders import CompiledDecoder, UnmatchableError
from qiskit_qstack.io._shots import (
    FORMATS,
    Bits,
    ShotReader,
    batch_size,
    format_of,
    write_shots,
)

_FORMAT = click.Choice(FORMATS)
_INPUT = click.Path(exists=True, dir_okay=False)


@click.command("decode")
@click.argument("model", type=_INPUT)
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
@click.option("--observables", type=_INPUT, help="The actual flips, to count failures.")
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
    _refuse_overwriting(out, model, events, observables)
    compiled = prepare(parse_decoder(decoder), _read_model(model))
    detectors, logicals = compiled.num_detectors, compiled.num_observables
    summary = _Summary(compiled, scored=appended or observables is not None)

    with ExitStack() as stack:
        form = format_of(events, events_format)
        # Stim lists the observables in dets files unasked.
        extra = logicals if appended or form == "dets" else 0
        source = ShotReader(_open(stack, events), events, form, detectors, extra)
        answers = None
        if observables:
            form = format_of(observables, observables_format)
            answers = ShotReader(_open(stack, observables), observables, form, 0, logicals)
        target: BinaryIO | None = None
        if out:
            target = (
                _open(stack, out, "wb") if out == "-" else stack.enter_context(write_whole(out))
            )
        progress = stack.enter_context(tqdm(unit=" shots", unit_scale=True, disable=None, delay=1))

        while len(shots := source.read(batch_size(detectors))):
            actual = answers.read(len(shots)) if answers else shots[:, detectors:]
            if len(actual) < len(shots):
                count = summary.shots + len(actual)
                raise UserError(f"{observables} has {count:,} shots, and {events} has more")
            flips = summary.decode(shots[:, :detectors], actual)
            if out and target:
                write_shots(target, format_of(out, out_format), flips)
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

    def decode(self, events: Bits, actual: Bits) -> Bits:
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


def _open(stack: ExitStack, path: str, mode: str = "rb") -> BinaryIO:
    return cast(BinaryIO, stack.enter_context(click.open_file(path, mode)))


def _refuse_overwriting(out: str | None, *inputs: str | None) -> None:
    if out and os.path.isfile(out):
        for path in inputs:
            if path and path != "-" and os.path.samefile(out, path):
                raise UserError(f"--out would overwrite the input {path}")


def _read_model(path: str) -> stim.DetectorErrorModel:
    text = decode_text(Path(path).read_bytes())
    suffix = Path(path).suffix.lower()
    with reported(ValueError, IndexError, prefix=f"{path}: "):
        try:
            dem = _derive_model(text) if suffix == ".stim" else stim.DetectorErrorModel(text)
        except (ValueError, IndexError):
            if suffix in (".dem", ".stim"):
                raise
            dem = _derive_model(text)
    for count, what in (
        (dem.num_detectors, "detectors"),
        (dem.num_observables, "observables to predict"),
        (dem.num_errors, "errors: a circuit must include its noise"),
    ):
        if count == 0:
            raise UserError(f"{path} has no {what}")
    return dem


def _derive_model(text: str) -> stim.DetectorErrorModel:
    # An error that cannot be split stays whole, for the decoder to take or to refuse.
    return stim.Circuit(text).detector_error_model(
        decompose_errors=True, approximate_disjoint_errors=True, ignore_decomposition_failures=True
    )
