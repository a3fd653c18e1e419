"""``qstack decode``: predicts observable flips from a file of detection events."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress

import click
import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from qiskit_qstack import decoders
from qiskit_qstack._common.files import write_whole
from qiskit_qstack.cli._arguments import (
    DECODER_HELP,
    INPUT_FILE,
    compile_or_refuse,
    parse_decoder,
    plot_format,
    refuse_overwriting,
)
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.decoders import CompiledAutoDecoder, CompiledDecoder, UnmatchableError
from qiskit_qstack.io import (
    SHOT_FORMATS,
    InputError,
    ShotReader,
    ShotWriter,
    read_error_model,
    shot_format,
)

_FORMAT = click.Choice(SHOT_FORMATS)
_OUTPUT_FILE = click.Path(dir_okay=False)


@click.command("decode")
@click.argument("model", type=INPUT_FILE)
@click.argument("events", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option("--decoder", default="auto", show_default=True, help=DECODER_HELP)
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
@click.option(
    "--confidence", type=_OUTPUT_FILE, help="Write how sure each prediction is, one number a line."
)
@click.option(
    "--discard",
    type=click.FloatRange(0, 1),
    help="Also count the failures without this share of the shots, the least sure ones.",
)
@click.option(
    "--plot", type=_OUTPUT_FILE, help="Plot failures against shots discarded: .png, .svg or .pdf."
)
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
    confidence: str | None,
    discard: float | None,
    plot: str | None,
    as_json: bool,
) -> None:
    """Decode a file of detection events.

    MODEL is a stim error model (.dem) or a noisy stim circuit (.stim). EVENTS is a file of any
    length, or - for standard input. A file's format defaults to its suffix, and otherwise to 01.

    Prints the number of shots and, given the actual flips, of failures. Files are written whole or
    not at all.

    A file that ends within a shot is refused. A last line without its line break is read, with a
    note if it could have been cut between two digits. In the format hits, a blank line is a shot
    without events, even at the end.
    """
    if appended and observables:
        raise UserError("give either --observables or --appended, not both")
    if out == "-" and (as_json or observables or discard is not None):
        raise UserError(
            "--out - leaves no room for the summary of --json, --observables or --discard"
        )
    scored, postselecting = appended or observables is not None, bool(plot) or discard is not None
    if postselecting and not scored:
        raise UserError("--discard and --plot need the actual flips: --observables or --appended")
    if discard is not None and np.isnan(discard):
        raise UserError("--discard must be from 0 to 1, got nan")
    image_format = plot_format(plot) if plot else None
    _check_outputs(
        {"--out": out, "--confidence": confidence, "--plot": plot}, model, events, observables
    )
    compiled = compile_or_refuse(parse_decoder(decoder), read_error_model(model))
    detectors, logicals = compiled.num_detectors, compiled.num_observables
    summary = _Summary(decoder, compiled, scored=scored, postselecting=postselecting)
    # The summary names the choice too, but this one can mean a far longer wait.
    if isinstance(compiled, CompiledAutoDecoder) and compiled.chosen == "bp_osd":
        click.echo(f"auto chose {compiled.description}", err=True)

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
        numbers = stack.enter_context(write_whole(confidence)) if confidence else None
        picture = stack.enter_context(write_whole(plot)) if plot else None
        progress = stack.enter_context(tqdm(unit=" shots", unit_scale=True, disable=None, delay=1))

        for shots in _batches(source, events, form, detectors, logicals - extra):
            actual = answers.read(len(shots)) if answers else shots[:, detectors:]
            if len(actual) < len(shots):
                count = summary.shots + len(actual)
                raise UserError(f"{observables} has {count:,} shots, and {events} has more")
            flips, gaps = summary.decode(shots[:, :detectors], actual, rated=bool(confidence))
            if numbers:
                numbers.write("".join(f"{gap:.6g}\n" for gap in gaps.tolist()).encode())
            if target:
                target.write(flips)
            progress.update(len(shots))
        if answers and len(answers.read(1)):
            raise UserError(f"{events} has {summary.shots:,} shots, and {observables} has more")
        if picture:
            figure = decoders.plot_postselection({summary.name: summary.outcomes()})
            figure.savefig(picture, format=image_format, dpi=120)
    if summary.shots == 0:
        click.echo(f"{events} holds no shots", err=True)
    if out != "-":
        summary.print(discard, as_json)


def _batches(
    source: ShotReader, path: str, form: str, detectors: int, unread: int
) -> Iterator[NDArray[np.bool_]]:
    """Yield the shots. If they fit only with ``unread`` observables more, suggest --appended."""
    try:
        yield from source
    except InputError as error:
        if unread and path != "-" and os.path.isfile(path):
            with (
                suppress(InputError),
                ShotReader(
                    path, num_detectors=detectors, num_observables=unread, format=form
                ) as wider,
            ):
                for _ in wider:
                    pass
                raise UserError(
                    f"{error}\nIts shots fit with observables at their ends: try --appended"
                ) from None
        raise


def _check_outputs(outputs: dict[str, str | None], *inputs: str | None) -> None:
    options: dict[str, str] = {}
    for option, path in outputs.items():
        if path == "-" and option != "--out":
            raise UserError(f"{option} must be a file, got -")
        refuse_overwriting(path, *inputs, option=option)
        if path and (other := options.setdefault(os.path.realpath(path), option)) != option:
            raise UserError(f"{other} and {option} must be different files, got {path} for both")


class _Summary:
    """Decodes batches, and counts what they gave."""

    def __init__(
        self, name: str, decoder: CompiledDecoder, *, scored: bool, postselecting: bool
    ) -> None:
        self.name = decoder.chosen if isinstance(decoder, CompiledAutoDecoder) else name
        self._postselecting = postselecting
        self._gaps, self._failed = [np.empty(0)], [np.empty(0, dtype=np.bool_)]
        self._decoder = decoder
        self._scored = scored
        self._flips = np.zeros(decoder.num_observables, dtype=np.int64)
        self._failures = 0
        self._seconds = 0.0
        self.shots = 0

    def decode(
        self, events: NDArray[np.bool_], actual: NDArray[np.bool_], *, rated: bool
    ) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        """Give the predictions and, if they are rated or post-selected, their confidence."""
        start = time.perf_counter()
        with reported(ValueError, ImportError):
            try:
                if rated or self._postselecting:
                    flips, gaps = self._decoder.decode_with_confidence(events)
                else:
                    flips, gaps = self._decoder.decode(events), np.empty(0)
            except UnmatchableError as error:
                raise UnmatchableError(self.shots + error.shot, error.detector) from None
        self._seconds += time.perf_counter() - start
        self.shots += len(events)
        self._flips += flips.sum(axis=0)
        if self._scored:
            failed = (flips != actual).any(axis=1)
            self._failures += int(failed.sum())
            if self._postselecting:
                self._gaps.append(gaps)
                self._failed.append(failed)
        return flips, gaps

    def outcomes(self) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Give each shot's confidence, and whether it failed."""
        return np.concatenate(self._gaps), np.concatenate(self._failed)

    def print(self, discard: float | None, as_json: bool) -> None:
        fields: dict[str, object] = {"decoder": self.name, "shots": self.shots}
        if self._scored:
            fields["failures"] = self._failures
            fields["logical_error_rate"] = self._failures / self.shots if self.shots else None
        if discard is not None:
            gaps, failed = self.outcomes()
            kept = failed[decoders.postselect(gaps, discard)]
            fields |= {"kept_shots": len(kept), "kept_failures": int(kept.sum())}
        fields["seconds"] = self._seconds
        if as_json:
            if isinstance(self._decoder, CompiledAutoDecoder):
                fields["reason"] = self._decoder.reason
            print_json(fields | {"predicted_flips": self._flips.tolist()})
        else:
            fields["predicted_flips"] = int(self._flips.sum())
            row = ["-" if value is None else value for value in fields.values()]
            print_table([key.replace("_", " ") for key in fields], [row])
