"""``qstack select --schedule``: DistSELECT's beats on a lattice-surgery machine."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, TypeVar

import click
import numpy as np
from click.core import ParameterSource
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable
from tqdm import tqdm

from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import print_table
from qiskit_qstack.library import DistSelectGate
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.surgery import Floorplan, Partition, Schedule, Source, partition, schedule
from qiskit_qstack.surgery._limits import MAX_BEATS, MAX_PLANES, MAX_PORTS
from qiskit_qstack.surgery._scheduling.scheduler import STRATEGIES, Strategy

_Command = TypeVar("_Command", bound=Callable[..., Any])
_SOURCE = Source()
_POSITIVE = click.IntRange(1, MAX_BEATS)
_PROBABILITY = click.FloatRange(0, 1, max_open=True)
_OPTIONS: tuple[tuple[str, click.ParamType[Any], object, str], ...] = (
    ("--strategy", click.Choice(STRATEGIES), "lookahead", "How to place and order."),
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


@dataclass(frozen=True)
class Settings:
    """The options that describe the machine and the run."""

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


@dataclass(frozen=True)
class Row:
    """The schedule of one parallelism."""

    parallelism: int
    qubits: int
    beats: int
    unconstrained_beats: int
    magic_states: int
    bell_pairs: int
    stalls: dict[str, int]


@dataclass(frozen=True)
class Report:
    """Every schedule's figures, and the fastest one whole."""

    rows: list[Row]
    fastest: Row
    plan: Schedule
    parts: Partition | None

    def document(self) -> dict[str, object]:
        """Return the entries for ``--json``."""
        entries: dict[str, object] = {
            "schedules": [asdict(row) for row in self.rows],
            "recommended_parallelism": self.fastest.parallelism,
        }
        if self.parts is not None:
            names = ("teleported_qubits", "target_nodes", "term_order")
            entries["partition"] = {name: getattr(self.parts, name) for name in names}
        return entries


def schedule_options(command: _Command) -> _Command:
    """Add an option for each field of `Settings`."""
    command = click.option(
        "--plot-schedule", metavar="IMAGE", help="Draw the fastest schedule as PNG, SVG or PDF."
    )(command)
    for name, kind, default, text in reversed(_OPTIONS):
        command = click.option(name, type=kind, default=default, show_default=True, help=text)(
            command
        )
    return command


def check_settings(settings: Settings, is_scheduled: bool) -> None:
    """Refuse an option that would have no effect."""
    context = click.get_current_context()
    needs = {
        "": (is_scheduled, "--schedule"),
        "factory_": (settings.factories > 0, "--factories"),
        "link_": (settings.nodes > 1, "--nodes of 2 or more"),
        "beat": (settings.plot_schedule is not None, "--plot-schedule"),
    }
    for name in (field.name for field in fields(settings)):
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            for prefix, (is_met, option) in needs.items():
                if name.startswith(prefix) and not is_met:
                    raise UserError(f"--{name.replace('_', '-')} needs {option}")


def run_schedules(
    hamiltonian: SparseObservable,
    levels: Sequence[int],
    settings: Settings,
    uncompute: Uncompute,
    assume_valid_index: bool,
) -> Report:
    """Schedule each of the levels that fits the budget; without levels, every possible one."""
    parts = None
    if settings.nodes > 1:
        with reported(ValueError, prefix="--"):
            parts = partition(hamiltonian, settings.nodes, seed=settings.seed)
    highest = DistSelectGate(hamiltonian if parts is None else parts.operator).num_index_qubits
    levels = levels or range(0 if parts is None else parts.min_parallelism, highest + 1)
    rows: list[Row] = []

    def runs() -> Iterator[tuple[Row, Schedule]]:
        widths = []
        for level in tqdm(levels, "Parallelism", unit="l", delay=2, leave=False):
            if parts is None:
                gate = DistSelectGate(hamiltonian, level, assume_valid_index=assume_valid_index)
                circuit, nodes = gate.to_circuit(uncompute=uncompute), [0] * gate.num_qubits
            else:
                circuit, nodes = parts.distribute(
                    level, uncompute=uncompute, assume_valid_index=assume_valid_index
                )
            widths.append(circuit.num_qubits)
            if settings.max_qubits is None or circuit.num_qubits <= settings.max_qubits:
                plan = _schedule(circuit, nodes, settings)
                figures = plan.beats, plan.unconstrained_beats, plan.magic_states, plan.bell_pairs
                rows.append(Row(level, circuit.num_qubits, *figures, plan.stalls))
                yield rows[-1], plan
        if not rows:
            raise UserError(
                f"--max-qubits must be at least {min(widths):,}, got {settings.max_qubits:,}"
            )

    with reported(ValueError):
        fastest, plan = min(runs(), key=lambda run: run[0].beats)
    return Report(rows, fastest, plan, parts)


def _schedule(circuit: QuantumCircuit, nodes: list[int], settings: Settings) -> Schedule:
    floorplan = Floorplan.fit(
        np.bincount(nodes, minlength=settings.nodes),
        factories=settings.factories,
        magic=Source(
            period=settings.factory_period,
            buffer=settings.factory_buffer,
            failure=settings.factory_failure,
        ),
        entanglement=Source(
            period=settings.link_period, buffer=settings.link_buffer, failure=settings.link_failure
        ),
    )
    return schedule(
        circuit,
        floorplan,
        strategy=settings.strategy,
        nodes=nodes,
        reaction_time=settings.reaction_time,
        window=settings.window,
        seed=settings.seed,
    )


def print_schedules(report: Report) -> None:
    """Print the table, without the columns that the machine leaves at zero."""
    rows = report.rows
    columns = {
        "l": [row.parallelism for row in rows],
        "qubits": [row.qubits for row in rows],
        "beats": [row.beats for row in rows],
        "unconstrained": [row.unconstrained_beats for row in rows],
    }
    optional = {"Bell pairs": [row.bell_pairs for row in rows]}
    optional |= {f"{cause} stalls": [row.stalls[cause] for row in rows] for cause in rows[0].stalls}
    columns |= {name: values for name, values in optional.items() if any(values)}
    click.echo()
    print_table(list(columns), zip(*columns.values(), strict=True))
    if len(rows) > 1:
        best = report.fastest
        click.echo(
            f"\nFastest: l = {best.parallelism}, {best.beats:,} beats on {best.qubits:,} qubits"
        )


def plot_schedule(plan: Schedule, beat: int | None, title: str, image_format: str) -> bytes:
    """Draw the throughput, the stalls and the floorplan."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6.4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplot_mosaic("TF;SF")
    plan.plot_throughput(axes["T"])
    plan.plot_stalls(axes["S"])
    with reported(ValueError, prefix="--"):
        plan.plot_floorplan(beat, axes["F"])
    image = io.BytesIO()
    figure.savefig(image, format=image_format, dpi=100)
    return image.getvalue()
