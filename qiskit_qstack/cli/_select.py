"""``qstack select``: what DistSELECT costs for a Hamiltonian, at each parallelism."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import click
import numpy as np
from qiskit.quantum_info import SparseObservable
from tqdm import tqdm

from qiskit_qstack._common.files import write_whole
from qiskit_qstack.cli._arguments import is_given, option_group, plot_format
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._operators import lattice_options, load_hamiltonian
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.io import CIRCUIT_FORMATS, write_circuit
from qiskit_qstack.library import (
    DistSelectGate,
    SelectCost,
    plot_select_costs,
    select_cost,
)
from qiskit_qstack.library._circuits.lowering import STYLES, Uncompute
from qiskit_qstack.surgery import (
    Partition,
    Recommendation,
    Source,
    partition,
    plot_schedule,
    recommend,
)
from qiskit_qstack.surgery._limits import MAX_BEATS, MAX_PLANES, MAX_PORTS
from qiskit_qstack.surgery._scheduling.scheduler import STRATEGIES, Strategy

_SOURCE = Source()
_POSITIVE = click.IntRange(1, MAX_BEATS)
_PROBABILITY = click.FloatRange(0, 1, max_open=True)
# Each option's flag, type, default and help.
_SCHEDULE_OPTIONS: tuple[tuple[str, Any, object, str], ...] = (
    ("--strategy", click.Choice(STRATEGIES), "lookahead", "greedy is Suzuki and Tokami's."),
    ("--max-qubits", click.IntRange(1), None, "Leave out each l that needs more logical qubits."),
    ("--factories", click.IntRange(0, MAX_PORTS), 0, "On each chip; with 0, T gates are free."),
    ("--factory-period", _POSITIVE, _SOURCE.period, "Beats for an attempt at a magic state."),
    ("--factory-buffer", _POSITIVE, _SOURCE.buffer, "Magic states that a factory can store."),
    ("--factory-failure", _PROBABILITY, _SOURCE.failure, "The chance that an attempt fails."),
    ("--nodes", click.IntRange(1, MAX_PLANES), 1, "Chips to spread the Hamiltonian over."),
    ("--link-period", _POSITIVE, _SOURCE.period, "Beats for an attempt at a Bell pair."),
    ("--link-buffer", _POSITIVE, _SOURCE.buffer, "Bell pairs that a link can store."),
    ("--link-failure", _PROBABILITY, _SOURCE.failure, "The chance that an attempt fails."),
    ("--reaction-time", click.IntRange(0, MAX_BEATS), 0, "Beats to decode a measurement."),
    ("--window", click.IntRange(1), None, "Instructions held at once; by default all."),
    ("--seed", click.IntRange(0, 2**64 - 1), 0, "Fixes failures and the search."),
    ("--beat", click.IntRange(0), None, "The beat to draw; by default one with the most paths."),
)
_schedule_options = option_group(
    [
        click.option(flag, type=kind, default=default, show_default=True, help=text)
        for flag, kind, default, text in _SCHEDULE_OPTIONS
    ]
)


@dataclass(frozen=True)
class _Settings:
    """The options of ``--schedule``, which describe the machine and the run."""

    strategy: Strategy
    max_qubits: int | None
    factories: int
    factory_period: int
    factory_buffer: int
    factory_failure: float
    nodes: int
    link_period: int
    link_buffer: int
    link_failure: float
    reaction_time: int
    window: int | None
    seed: int
    beat: int | None
    plot_schedule: str | None


@click.command("select")
@click.argument("file", required=False)
@lattice_options
@click.option(
    "-l",
    "--parallelism",
    "levels",
    type=int,
    multiple=True,
    help="Use 2**l blocks. May be repeated; by default every l is listed.",
)
@click.option("--assume-valid-index", is_flag=True, help="Promise that unused indices never occur.")
@click.option("--plot", metavar="IMAGE", help="Draw the trade-off as PNG, SVG or PDF.")
@click.option("-o", "--output", metavar="FILE", help="Write the circuit of one l; - prints it.")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(CIRCUIT_FORMATS),
    help="The circuit's format. By default its suffix decides, or else OpenQASM.",
)
@click.option(
    "--uncompute",
    type=click.Choice(STYLES),
    help="How a written or scheduled circuit undoes an AND.  [default: unitary]",
)
@click.option(
    "--schedule",
    "is_scheduled",
    is_flag=True,
    help="Also run lattice surgery, and name the fastest l.",
)
@_schedule_options
@click.option(
    "--plot-schedule", metavar="IMAGE", help="Draw the fastest schedule as PNG, SVG or PDF."
)
@json_option
def command(
    file: str | None,
    lattice: str | None,
    is_open: bool,
    levels: tuple[int, ...],
    assume_valid_index: bool,
    plot: str | None,
    output: str | None,
    file_format: str | None,
    uncompute: Uncompute | None,
    is_scheduled: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Show the cost of DistSELECT at each parallelism.

    FILE is a Hamiltonian of up to 1,048,576 terms, or - for standard input. It may have a
    coefficient and a Pauli string on each line, as text or CSV. It may also be JSON, or what
    Qiskit, PennyLane or OpenFermion print.

    The table gives the qubits, gates and depth of the circuit with Toffoli gates. Its T gates are
    those of the circuit that undoes each AND by measurement.

    The options from --strategy to --plot-schedule describe the run of --schedule. The highest l
    take longest to schedule, so give -l or --max-qubits for a large model. With --nodes, one link
    joins each two chips.

    From Python, use library.select_cost, library.plot_select_costs and surgery.recommend.
    """
    settings = _Settings(**options)
    _check_settings(settings, is_scheduled)
    if output is None and (file_format or (uncompute and not is_scheduled)):
        raise UserError("--format and --uncompute describe the written circuit: give --output")
    if output is not None and settings.nodes > 1:
        raise UserError("--output writes the circuit for one chip: leave out --nodes")
    if output == "-" and is_scheduled:
        raise UserError("--schedule and --output - would both print: write the circuit to a file")
    if output is not None and len(set(levels)) != 1:
        raise UserError(f"--output needs exactly one --parallelism, got {len(set(levels))}")
    if output == "-" and as_json:
        raise UserError("--json and --output - would both print: write the circuit to a file")
    image_format = None if plot is None else plot_format(plot)
    picture = settings.plot_schedule
    picture_format = None if picture is None else plot_format(picture, "--plot-schedule")
    name, hamiltonian = load_hamiltonian(file, lattice, is_open)

    with reported(ValueError):
        gates = [
            DistSelectGate(hamiltonian, level, assume_valid_index=assume_valid_index)
            for level in sorted(set(levels))
            or range(DistSelectGate(hamiltonian).num_index_qubits + 1)
        ]
    with np.errstate(over="ignore"):
        one_norm = float(np.abs(hamiltonian.coeffs).sum())
    if not np.isfinite(one_norm):
        raise UserError(f"{name}: expected coefficients with a finite 1-norm, got {one_norm}")
    progress = tqdm(gates, unit="circuit", delay=2, leave=False, disable=None)
    costs = [select_cost(gate) for gate in progress]
    gate = gates[0]
    summary = f"{name}: {gate.num_terms:,} terms on {gate.num_target_qubits:,} qubits"

    found = parts = None
    if is_scheduled:
        if settings.nodes > 1:
            with reported(ValueError, prefix="--"):
                parts = partition(hamiltonian, settings.nodes, seed=settings.seed)
        operator = hamiltonian if parts is None else parts
        found = _recommend(operator, levels, settings, uncompute or "unitary", assume_valid_index)
        if picture is not None:
            title = f"{summary}, l = {found.parallelism}, {settings.strategy}"
            with reported(ValueError, prefix="--"):
                figure = plot_schedule(found.schedule, settings.beat, title)
            with write_whole(picture) as stream:
                figure.savefig(stream, format=picture_format, dpi=100)
    if output is not None:
        write_circuit(gate.to_circuit(uncompute=uncompute), output, file_format)
    if plot is not None:
        with write_whole(plot) as stream:
            plot_select_costs(costs, summary).savefig(stream, format=image_format, dpi=110)
    if as_json:
        print_json(
            {
                "terms": gate.num_terms,
                "index_qubits": gate.num_index_qubits,
                "target_qubits": gate.num_target_qubits,
                "one_norm": one_norm,
                "costs": [asdict(cost) for cost in costs],
                **({} if found is None else _schedule_entries(found, parts)),
            }
        )
    elif output != "-":
        click.echo(f"{summary}, {gate.num_index_qubits} index qubits, 1-norm {one_norm:,.6g}\n")
        print_costs(costs)
        if found is not None:
            _print_schedules(found)


def _check_settings(settings: _Settings, is_scheduled: bool) -> None:
    """Refuse an option that would have no effect."""
    needs = {
        "": (is_scheduled, "--schedule"),
        "factory_": (settings.factories > 0, "--factories"),
        "link_": (settings.nodes > 1, "--nodes of 2 or more"),
        "beat": (settings.plot_schedule is not None, "--plot-schedule"),
    }
    for name in (field.name for field in fields(settings)):
        if is_given(name):
            for prefix, (is_met, option) in needs.items():
                if name.startswith(prefix) and not is_met:
                    raise UserError(f"--{name.replace('_', '-')} needs {option}")


def _recommend(
    operator: SparseObservable | Partition,
    levels: Sequence[int],
    settings: _Settings,
    uncompute: Uncompute,
    assume_valid_index: bool,
) -> Recommendation:
    try:
        return recommend(
            operator,
            qubits=settings.max_qubits,
            factories=settings.factories,
            parallelisms=sorted(set(levels)) or None,
            magic=Source(
                period=settings.factory_period,
                buffer=settings.factory_buffer,
                failure=settings.factory_failure,
            ),
            entanglement=Source(
                period=settings.link_period,
                buffer=settings.link_buffer,
                failure=settings.link_failure,
            ),
            uncompute=uncompute,
            assume_valid_index=assume_valid_index,
            strategy=settings.strategy,
            reaction_time=settings.reaction_time,
            window=settings.window,
            seed=settings.seed,
        )
    except ValueError as error:
        # The budget goes by its flag here.
        message = re.sub(r"^qubits( must .*) for this operator", r"--max-qubits\1", str(error))
        raise UserError(message) from error


def _schedule_entries(found: Recommendation, parts: Partition | None) -> dict[str, object]:
    entries: dict[str, object] = {
        "schedules": [asdict(summary) for summary in found.summaries.values()],
        "recommended_parallelism": found.parallelism,
    }
    if parts is not None:
        names = ("teleported_qubits", "target_nodes", "term_order")
        entries["partition"] = {name: getattr(parts, name) for name in names}
    return entries


def print_costs(costs: Sequence[SelectCost]) -> None:
    """Print the table, without the column of rotations if there are none."""
    columns = {
        "l": "parallelism",
        "qubits": "qubits",
        "gates": "gates",
        "Toffolis": "toffolis",
        "T (measured)": "t_gates",
        "rotations": "rotations",
        "depth": "depth",
        "Toffoli depth": "toffoli_depth",
    }
    if not any(cost.rotations for cost in costs):
        del columns["rotations"]
    print_table(list(columns), ([getattr(c, field) for field in columns.values()] for c in costs))


def _print_schedules(found: Recommendation) -> None:
    """Print the table, without the columns that the machine leaves at zero."""
    rows = list(found.summaries.values())
    columns: dict[str, list[float]] = {
        "l": [row.parallelism for row in rows],
        "qubits": [row.qubits for row in rows],
        "beats": [row.beats for row in rows],
        "unconstrained": [row.unconstrained_beats for row in rows],
    }
    optional: dict[str, list[float]] = {"Bell pairs": [row.bell_pairs for row in rows]}
    optional |= {f"{cause} stalls": [row.stalls[cause] for row in rows] for cause in rows[0].stalls}
    optional["synthesis error"] = [row.synthesis_error for row in rows]
    columns |= {name: values for name, values in optional.items() if any(values)}
    click.echo()
    print_table(list(columns), zip(*columns.values(), strict=True))
    if len(rows) > 1:
        best = found.summaries[found.parallelism]
        click.echo(
            f"\nFastest: l = {best.parallelism}, {best.beats:,} beats on {best.qubits:,} qubits"
        )
