"""``qstack estimate``: the physical qubits and the time of a circuit, or of an energy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click

from qiskit_qstack._common.files import write_whole
from qiskit_qstack.cli._arguments import INPUT_FILE, index_option, is_given, plot_format
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._operators import lattice_options, load_hamiltonian
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.io import read_circuit
from qiskit_qstack.surgery import EnergyEstimate, Estimate, Machine, estimate, estimate_energy
from qiskit_qstack.surgery._estimate.energy import CHEMICAL_ACCURACY
from qiskit_qstack.surgery._estimate.report import format_seconds
from qiskit_qstack.surgery._reading.rotations import DEFAULT_BUDGET, LAWS, Synthesis

_HAMILTONIAN_SUFFIXES = (".json", ".txt", ".csv", ".tsv")
_ENERGY_OPTIONS = {
    "levels": "--parallelism",
    "max_qubits": "--max-qubits",
    "plot": "--plot",
    "is_open": "--open",
}
_MACHINE = Machine()


@dataclass(frozen=True)
class _MachineOptions:
    error_rate: float | None
    cycle_time: float
    reaction_time: float
    factories: int | None
    statistics: str | None
    decoders: tuple[str, ...]


@click.command("estimate", context_settings={"show_default": True})
@click.argument("file", required=False)
@index_option
@lattice_options
@click.option(
    "--precision",
    default=CHEMICAL_ACCURACY,
    help="The root-mean-square error of the energy, in the Hamiltonian's units.",
)
@click.option(
    "-l", "--parallelism", "levels", type=int, multiple=True, help="An l to try. May be repeated."
)
@click.option(
    "--max-qubits", type=int, help="Choose the fastest point within so many physical qubits."
)
@click.option("--plot", metavar="IMAGE", help="Draw the trade-off as PNG, SVG or PDF.")
@click.option("--error-budget", default=DEFAULT_BUDGET, help="The largest probability of failure.")
@click.option(
    "--synthesis",
    type=click.Choice(list(LAWS)),
    default="mixed_fallback",
    help="The law that prices rotations.",
)
@click.option(
    "--error-rate",
    type=float,
    help="The error of a physical gate or measurement.  "
    f"[default: {_MACHINE.error_rate}, or the lowest in --statistics]",
)
@click.option("--cycle-time", default=_MACHINE.cycle_time, help="Seconds for one round of checks.")
@click.option(
    "--reaction-time", default=_MACHINE.reaction_time, help="Seconds to decode a measurement."
)
@click.option("--factories", type=int, help="Magic-state factories.  [default: chosen]")
@click.option(
    "--statistics",
    type=INPUT_FILE,
    help="Fit logical errors to a CSV file of qstack threshold --resume.",
)
@click.option(
    "--decoder",
    "decoders",
    multiple=True,
    help="A decoder in --statistics. May be repeated; by default all are compared.",
)
@json_option
def command(
    file: str | None,
    index: int | None,
    lattice: str | None,
    is_open: bool,
    precision: float,
    levels: tuple[int, ...],
    max_qubits: int | None,
    plot: str | None,
    error_budget: float,
    synthesis: Synthesis,
    as_json: bool,
    **options: Any,
) -> None:
    """Estimate the physical qubits and time of a circuit or an energy.

    FILE is a Hamiltonian if it ends in .json, .txt, .csv or .tsv, or if --precision is given. The
    formats are those of qstack select. Any other FILE is a circuit in OpenQASM or QPY, and - is
    standard input.

    For a Hamiltonian, the cost is that of one phase estimation. Several parallelisms l and numbers
    of factories are tried, and the point with the least product of qubits and time is chosen.

    The machine is a plane of rotated surface code with magic-state factories around it. The
    assumptions are printed below the table.
    """
    image_format = None if plot is None else plot_format(plot)
    machines = _read_machines(_MachineOptions(**options))
    if plot is not None and len(machines) > 1:
        raise UserError(f"--plot draws one machine: give --decoder, one of {', '.join(machines)}")
    run: Callable[..., Estimate]
    if file is None or lattice is not None or is_given("precision") or _is_hamiltonian(file):
        if index is not None:
            raise UserError("--index picks a circuit of a QPY file, got a Hamiltonian")
        name, hamiltonian = load_hamiltonian(file, lattice, is_open)
        run = partial(
            estimate_energy,
            hamiltonian,
            precision,
            max_qubits=max_qubits,
            parallelisms=levels or None,
        )
    else:
        for option, flag in _ENERGY_OPTIONS.items():
            if is_given(option):
                raise UserError(f"{flag} needs a Hamiltonian: if FILE is one, give --precision")
        name = "standard input" if file == "-" else Path(file).name
        run = partial(estimate, read_circuit(file, index))

    with reported(ValueError):
        costs = {
            decoder: run(machine=machine, error_budget=error_budget, synthesis=synthesis)
            for decoder, machine in machines.items()
        }
    if len(costs) > 1:
        _print_comparison(costs, as_json)
        return
    (cost,) = costs.values()
    if plot is not None and isinstance(cost, EnergyEstimate):
        with write_whole(plot) as stream:
            cost.plot().savefig(stream, format=image_format, dpi=110)
    if as_json:
        print_json(cost.to_dict())
    else:
        click.echo(f"{name}\n\n{cost}")


def _is_hamiltonian(file: str) -> bool:
    return Path(file).suffix.lower() in _HAMILTONIAN_SUFFIXES


def _read_machines(options: _MachineOptions) -> dict[str, Machine]:
    """Return the machine of each decoder, or one without a name."""
    given = {
        name: value
        for name in ("error_rate", "cycle_time", "reaction_time", "factories")
        if (value := getattr(options, name)) is not None
    }
    if options.statistics is None:
        if options.decoders:
            raise UserError("--decoder needs --statistics")
        with reported(ValueError):
            return {"": Machine(**given)}
    from qiskit_qstack.io import read_statistics  # Which imports sinter, and that is slow.

    stats = read_statistics(options.statistics)
    names = options.decoders or sorted({entry.decoder for entry in stats}) or [""]
    machines = {}
    with reported(ValueError, TypeError, prefix=f"{options.statistics}: "):
        for name in names:
            machines[name] = Machine.from_statistics(stats, decoder=name, **given)
            given["error_rate"] = machines[name].error_rate  # All are compared at one rate.
    return machines


def _print_comparison(costs: dict[str, Estimate], as_json: bool) -> None:
    if as_json:
        print_json({"decoders": {name: cost.to_dict() for name, cost in costs.items()}})
        return
    print_table(
        ["decoder", "p", "distance", "physical qubits", "time", "failure"],
        (
            [
                name,
                cost.machine.error_rate,
                cost.distance,
                cost.physical_qubits,
                format_seconds(cost.seconds),
                f"{cost.failure_probability:.1e}",
            ]
            for name, cost in costs.items()
        ),
    )
    click.echo("\nGive one --decoder for its full table and assumptions.")
