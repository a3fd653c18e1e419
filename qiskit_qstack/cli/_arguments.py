"""Arguments and options that several commands take."""

import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from qiskit_qstack import decoders
from qiskit_qstack.cli._errors import UserError, reported

if TYPE_CHECKING:
    import sinter
    import stim

Command = TypeVar("Command", bound=Callable[..., Any])

DECODER_HELP = "A plugin or one of sinter's decoders, with any options: greedy:refine=true."
INPUT_FILE = click.Path(exists=True, dir_okay=False)

file_argument = click.argument("file", type=click.Path(allow_dash=True))
index_option = click.option(
    "--index", type=click.IntRange(min=0), help="Which circuit of a QPY file that holds several."
)


def option_group(options: Sequence[Callable[[Any], Any]]) -> Callable[[Command], Command]:
    """Join options into one decorator, which lists them in their order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


ROUTING_METHODS = "isaaq", "isaaq_layered"

level_option = click.option(
    "-O",
    "--optimization-level",
    "level",
    type=click.IntRange(0, 3),
    default=2,
    show_default=True,
    help="Qiskit's optimization level.",
)
routing_options = option_group(
    [
        click.option(
            "--method",
            type=click.Choice(ROUTING_METHODS),
            default="isaaq",
            show_default=True,
            help="The layout and routing method.",
        ),
        level_option,
    ]
)


def is_given(*names: str) -> bool:
    """Whether the user typed any of these parameters of the running command."""
    source_of = click.get_current_context().get_parameter_source
    return click.core.ParameterSource.COMMANDLINE in map(source_of, names)


def refuse_overwriting(out: str | None, *inputs: str | None, option: str = "--out") -> None:
    """Refuse an output that is one of the input files."""
    if out and os.path.isfile(out):
        for path in inputs:
            if path and path != "-" and os.path.samefile(out, path):
                raise UserError(f"{option} would overwrite the input {path}")


def plot_format(file: str, option: str = "--plot") -> str:
    """Return the image format that a file's suffix names."""
    suffix = Path(file).suffix[1:].lower()
    if suffix not in ("png", "svg", "pdf"):
        raise UserError(f"{option} must end in .png, .svg or .pdf, got {file!r}")
    return suffix


def parse_decoder(text: str) -> "sinter.Decoder":
    """Make the decoder that ``NAME:OPTION=VALUE,...`` describes."""
    import sinter  # The commands that decode nothing start faster without it.

    name, _, settings = text.partition(":")
    if not settings and name in sinter.BUILT_IN_DECODERS and name not in decoders.list_decoders():
        return sinter.BUILT_IN_DECODERS[name]
    options = {}
    for setting in filter(None, settings.split(",")):
        key, equals, value = map(str.strip, setting.partition("="))
        if not equals:
            raise UserError(f"--decoder takes options as NAME=VALUE, got {setting!r}")
        options[key] = _parse_value(value)
    with reported(ValueError, TypeError, ImportError):
        return decoders.get_decoder(name, **options)


def compile_or_refuse(
    decoder: "sinter.Decoder", dem: "stim.DetectorErrorModel"
) -> "decoders.CompiledDecoder":
    """Compile a decoder, reporting a model that it refuses."""
    with reported(ValueError, ImportError):
        return decoders.compile_decoder(decoder, dem)


def _parse_value(text: str) -> object:
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return text
