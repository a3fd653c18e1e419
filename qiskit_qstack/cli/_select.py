"""``qstack select``: what DistSELECT costs for a Hamiltonian, at each parallelism."""

import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
from qiskit.quantum_info import SparseObservable
from tqdm import tqdm

from qiskit_qstack._common.files import write_whole
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json
from qiskit_qstack.cli._select_costs import measure_cost, plot_costs, plot_format, print_costs
from qiskit_qstack.cli._select_schedule import (
    Settings,
    check_settings,
    plot_schedule,
    print_schedules,
    run_schedules,
    schedule_options,
)
from qiskit_qstack.io._circuits import FORMATS, write_circuit
from qiskit_qstack.io._hamiltonians.tables import read_hamiltonian
from qiskit_qstack.library import DistSelectGate, heisenberg_hamiltonian
from qiskit_qstack.library._circuits.lowering import STYLES, Uncompute

# A circuit is built for every l, at about a kilobyte for each term.
_MAX_TERMS = 1 << 20


@click.command("select")
@click.argument("file", required=False)
@click.option("--lattice", metavar="SHAPE", help="A Heisenberg model, such as 16 or 32x32.")
@click.option("--open", "is_open", is_flag=True, help="Give the lattice open boundaries.")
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
    type=click.Choice(FORMATS),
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
@schedule_options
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

    FILE holds a coefficient and a Pauli string on each line, as text or CSV, or is - for standard
    input. Give either FILE or --lattice. The options from --strategy to --plot-schedule describe
    the run of --schedule.
    """
    settings = Settings(**options)
    check_settings(settings, is_scheduled)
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
    name, hamiltonian = _load(file, lattice, is_open)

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
    costs = [measure_cost(gate) for gate in progress]
    gate = gates[0]
    summary = f"{name}: {gate.num_terms:,} terms on {gate.num_target_qubits:,} qubits"

    report = None
    if is_scheduled:
        report = run_schedules(
            hamiltonian, sorted(set(levels)), settings, uncompute or "unitary", assume_valid_index
        )
        if picture is not None and picture_format is not None:
            title = f"{summary}, l = {report.fastest.parallelism}, {settings.strategy}"
            with write_whole(picture) as stream:
                stream.write(plot_schedule(report.plan, settings.beat, title, picture_format))
    if output is not None:
        write_circuit(gate.to_circuit(uncompute=uncompute), output, file_format)
    if plot is not None and image_format is not None:
        with write_whole(plot) as stream:
            stream.write(plot_costs(costs, summary, image_format))
    if as_json:
        print_json(
            {
                "terms": gate.num_terms,
                "index_qubits": gate.num_index_qubits,
                "target_qubits": gate.num_target_qubits,
                "one_norm": one_norm,
                "costs": [asdict(cost) for cost in costs],
                **({} if report is None else report.document()),
            }
        )
    elif output != "-":
        click.echo(f"{summary}, {gate.num_index_qubits} index qubits, 1-norm {one_norm:,.6g}\n")
        print_costs(costs)
        if report is not None:
            print_schedules(report)


def _load(file: str | None, lattice: str | None, is_open: bool) -> tuple[str, SparseObservable]:
    """Return a name for the Hamiltonian, and the Hamiltonian."""
    if file is not None and lattice is None:
        if is_open:
            raise UserError("--open describes a lattice: give --lattice in place of FILE")
        name = "standard input" if file == "-" else Path(file).name
        hamiltonian = read_hamiltonian(file)
        _check_size(name, len(hamiltonian))
        return name, hamiltonian
    if lattice is None or file is not None:
        raise UserError("give either FILE or --lattice, as in 'qstack select --lattice 8x8'")
    if not re.fullmatch(r"\s*\d{1,9}(\s*[xX×,]\s*\d{1,9})*\s*", lattice):
        raise UserError(f"--lattice must be a shape such as 16 or 32x32, got {lattice!r}")
    shape = [int(length) for length in re.findall(r"\d+", lattice)]
    _check_size(f"--lattice {lattice}", 3 * math.prod(shape) * sum(n > 1 for n in shape))
    with reported(ValueError, prefix=f"--lattice {lattice}: "):
        hamiltonian = heisenberg_hamiltonian(shape, periodic=not is_open, sparse=True)
    boundary = "Open" if is_open else "Periodic"
    return f"{boundary} {'x'.join(map(str, shape))} Heisenberg model", hamiltonian


def _check_size(name: str, num_terms: int) -> None:
    if num_terms > _MAX_TERMS:
        raise UserError(f"{name}: expected at most {_MAX_TERMS:,} terms, got about {num_terms:,}")
