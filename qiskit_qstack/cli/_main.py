"""Finds the subcommands, and turns a user's mistake into one message and exit status 2."""

from importlib import import_module
from typing import Any

import click

from qiskit_qstack import __version__
from qiskit_qstack.cli._errors import UserError, reported, warnings_as_lines
from qiskit_qstack.io import InputError

# Subcommand NAME is `command` in the module `_NAME`, imported only when it is needed.
_SUBCOMMANDS = (
    "transpile",
    "run",
    "select",
    "estimate",
    "decode",
    "fit",
    "threshold",
    "train",
    "rtl",
)


class _Subcommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _SUBCOMMANDS:
            return None
        command: click.Command = import_module(f"qiskit_qstack.cli._{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings_as_lines(), reported(InputError):
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # Click ends quietly when the reader, such as `head`, has gone.
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise UserError(f"{place}{error.strerror or error}") from error


@click.group(cls=_Subcommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="qstack")
def main() -> None:
    """Route, simulate, build and decode quantum circuits.

    Results go to standard output, as a table or, with --json, as JSON. Progress and warnings go to
    standard error. A mistake gets one message and exit status 2. An output file is written whole
    or not at all.
    """
