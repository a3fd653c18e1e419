"""What ``qstack run`` does with the paper's machine: assembly and estimates."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeVar

import click

from qiskit_qstack import simulator
from qiskit_qstack._common.files import decode_text
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import print_json, print_table
from qiskit_qstack.io._circuits import place_in

_Command = TypeVar("_Command", bound=Callable[..., Any])

_OPTIONS = [
    click.option("--assembly", is_flag=True, help="Print the assembly instead of simulating."),
    click.option(
        "--estimate", is_flag=True, help="Print an FPGA's estimated time instead of simulating."
    ),
    click.option(
        "--board",
        default="on_chip",
        show_default=True,
        help="For --estimate: on_chip, aws_f1 or alveo_u50, and any changes, as in "
        "aws_f1,boards=8,link_bandwidth=50e9.",
    ),
    click.option(
        "--max-steps",
        type=click.IntRange(min=1),
        help="Steps after which assembly counts as endless; a million more than its length.",
    ),
]


def machine_options(command: _Command) -> _Command:
    """Add ``--assembly``, ``--estimate``, ``--board`` and ``--max-steps``."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_assembly(file: str, data: bytes, max_steps: int | None) -> "simulator.AssembledProgram":
    """Assemble a file's bytes."""
    try:
        return simulator.assemble(decode_text(data), max_steps=max_steps)
    except simulator.AssemblyError as error:
        raise UserError(f"{place_in(file, error.line)}: {error.reason}") from error


def parse_board(text: str) -> "simulator.Board":
    """Read a board's name, and after it any ``attribute=value``, set apart by commas."""
    name, *pairs = (part.strip() for part in text.split(","))
    changes: dict[str, Any] = {}
    for pair in pairs:
        attribute, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise UserError(f"--board: expected a change such as kernels=4, got {pair!r}")
        changes[attribute] = value if attribute == "name" else _number(value)
    with reported(TypeError, ValueError, prefix="--board: "):
        return simulator.Board.named(name, **changes)


def _number(text: str) -> float | str:
    """Leave what is no number as it is, for the board to refuse."""
    try:
        value = float(text)
    except ValueError:
        return text
    return int(value) if value.is_integer() else value


def print_program(
    program: simulator.Program,
    assembly: bool,
    board: "simulator.Board | None",
    report: dict[str, Any] | None,
) -> None:
    """Print the assembly, the estimate for a board, or both; given a report, as part of it."""
    text = program.to_assembly() if assembly else None
    estimate = None if board is None else simulator.estimate_cycles(program, board)
    if report is not None:
        parts = {"assembly": text, "estimate": estimate and _figures(estimate)}
        print_json(report | {key: part for key, part in parts.items() if part is not None})
    elif text is not None:
        # As a comment, the estimate leaves the output a source that assembles.
        comments = [] if estimate is None else [f"# {x}\n" for x in str(estimate).splitlines()]
        click.echo("".join([*comments, text]), nl=False)
    elif estimate is not None:
        click.echo(estimate)
        rows = [(f"{kind} instructions", count) for kind, count in estimate.instructions.items()]
        rows += [(f"{kind} cycles", count) for kind, count in estimate.cycles_by_resource.items()]
        rows += [("memory bytes", estimate.memory_bytes), ("link bytes", estimate.link_bytes)]
        print_table(["figure", "estimate"], [("qubits", estimate.num_qubits), *rows])


def _figures(estimate: "simulator.CycleEstimate") -> dict[str, Any]:
    return {
        "cycles": estimate.cycles,
        "seconds": estimate.seconds if math.isfinite(estimate.seconds) else None,
        "limiting_resource": estimate.limiting_resource,
        "fits": estimate.fits,
        **asdict(estimate),
    }
