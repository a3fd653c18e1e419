"""``qstack run``: simulates a circuit or assembly, or prints its assembly or an FPGA's time."""

import math
import secrets
import time
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import click
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.result import Result
from tqdm import tqdm

from qiskit_qstack.cli._arguments import (
    ROUTING_METHODS,
    file_argument,
    index_option,
    is_given,
    level_option,
    option_group,
)
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.cli._transpile import route
from qiskit_qstack.io import DEVICE_FORMS, Device, find_device, read_circuit_or_assembly
from qiskit_qstack.simulator import (
    AssembledProgram,
    AssemblyError,
    Board,
    CycleEstimate,
    Program,
    QStackSimulator,
    assemble,
    compile_program,
    estimate_cycles,
)
from qiskit_qstack.simulator._backend.measuring import (
    counts_by_register,
    has_measurements,
    with_all_measured,
)
from qiskit_qstack.simulator._engines.choice import available_methods

_POLL_SECONDS = 0.2
_FAILURES = QiskitError, ValueError, MemoryError, RecursionError

_machine_options = option_group(
    [
        click.option(
            "--assembly", is_flag=True, help="Print the FPGA machine's assembly; do not simulate."
        ),
        click.option(
            "--estimate",
            is_flag=True,
            help="Print an FPGA's estimated cycles, time and traffic; do not simulate. With "
            "--assembly, the estimate is a comment above it.",
        ),
        click.option(
            "--board",
            default="on_chip",
            show_default=True,
            help="For --estimate: on_chip, aws_f1, alveo_u50 or rtl, and any changed attributes "
            "of Board, as in aws_f1,boards=8,link_bandwidth=50e9.",
        ),
        click.option(
            "--max-steps",
            type=click.IntRange(min=1),
            help="The steps after which assembly counts as endless. By default, a million more "
            "than its length.",
        ),
    ]
)


@click.command("run")
@file_argument
@click.option("-d", "--device", "device_name", help=f"Route first, onto one of {DEVICE_FORMS}.")
@click.option(
    "--method",
    type=click.Choice([*available_methods(), *ROUTING_METHODS]),
    default="isaaq",
    metavar="NAME",
    help=f"The simulation method: {', '.join(available_methods())}; the first is the default. "
    "--json reports the one that ran. A routing method here means --routing-method.",
)
@click.option(
    "--routing-method",
    type=click.Choice(ROUTING_METHODS),
    default="isaaq",
    show_default=True,
    help="The layout and routing method. Like -O, it needs --device.",
)
@level_option
@click.option("--noise", is_flag=True, help="Use the noise of the fake backend given as --device.")
@click.option(
    "--shots",
    type=click.IntRange(1, 10**8),
    default=1024,
    show_default=True,
    help="How many outcomes to sample.",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    help="Seeds routing and sampling. By default one is drawn, which --json reports.",
)
@click.option(
    "--precision",
    type=click.Choice(["double", "single", "exact"]),
    default="double",
    show_default=True,
    help="Single takes half the memory. Exact never rounds, and suits Clifford+T circuits.",
)
@click.option(
    "--top",
    type=click.IntRange(min=0),
    default=32,
    show_default=True,
    help="Outcomes in the table; 0 lists all, as JSON always does.",
)
@_machine_options
@index_option
@json_option
def command(
    file: str,
    device_name: str | None,
    method: str,
    routing_method: str,
    level: int,
    noise: bool,
    shots: int,
    seed: int | None,
    precision: str,
    top: int,
    assembly: bool,
    estimate: bool,
    board: str,
    max_steps: int | None,
    index: int | None,
    as_json: bool,
) -> None:
    """Simulate a circuit or an assembly program, and print its counts.

    FILE is OpenQASM 2, OpenQASM 3, QPY or assembly, or - for standard input. If it measures
    nothing, every qubit is measured at the end.

    The most frequent outcome comes first. Bits are in Qiskit's order: the first one declared is
    rightmost, and spaces set the registers apart.

    Assembly is known by its labels, directives or Q instructions, or else by the suffix .s or .asm.
    It must hold its own table of constants, and cannot be routed or given noise.

    Example: qstack run adder.qasm --device fake_torino --noise --shots 4000
    """
    simulates = not assembly and not estimate
    routes = is_given("routing_method", "level")
    if method in ROUTING_METHODS:
        if is_given("method") and not is_given("routing_method"):
            routing_method, routes = method, True
        elif is_given("method") and method != routing_method:
            raise UserError("--method and --routing-method name different routing methods")
        method = "automatic"
    elif not simulates:
        raise UserError(f"--method {method} is for simulating, not for --assembly or --estimate")
    if device_name is None and routes:
        raise UserError("a routing --method and --optimization-level need a --device to route onto")
    if not estimate and is_given("board"):
        raise UserError("--board needs --estimate")
    if noise and not simulates:
        raise UserError("the machine of --assembly and --estimate has no --noise")
    hardware = _parse_board(board) if estimate else None
    seed = secrets.randbits(31) if seed is None else seed
    report: dict[str, Any] = {"shots": shots, "seed": seed} if simulates else {}
    source: QuantumCircuit | Program
    content = read_circuit_or_assembly(file, index)
    if isinstance(content, str):
        if device_name is not None or noise or index is not None:
            raise UserError("--device, --noise and --index are for circuits, and this is assembly")
        source = program = _assemble(file, content, max_steps)
        simulator = _simulator(None, noise, method, precision)
        if simulates and "MEASURE" not in program.count_ops():
            _announce_measurements("program", program.num_qubits)
            source = program.with_all_measured()
    else:
        if max_steps is not None:
            raise UserError("--max-steps is for assembly, and this is a circuit")
        source = content
        if source.parameters and (simulates or assembly):
            names = ", ".join(parameter.name for parameter in source.parameters)
            raise UserError(f"the circuit's parameters need values before it can run: {names:.200}")
        device = None if device_name is None else find_device(device_name)
        simulator = _simulator(device, noise, method, precision)
        if simulates and not has_measurements(source):
            _announce_measurements("circuit", source.num_qubits)
            source = with_all_measured(source)
        if device:
            source, figures = route(source, device, routing_method, level, seed)
            report |= {"seed": seed, "device": device.name, "routing": figures}
            gates = f"{figures['two_qubit_gates']:,} two-qubit gates"
            click.echo(f"Routed onto {device.name} by {routing_method}: {gates}.", err=True)

    if simulates:
        started = time.perf_counter()
        counts, report["method"] = _sample(simulator, source, shots, seed)
        report["seconds"] = time.perf_counter() - started
        _print_counts(counts, top, report if as_json else None)
    else:
        with reported(*_FAILURES, prefix="cannot compile for the machine: "):
            compiled = source if isinstance(source, Program) else compile_program(source)
            _print_program(compiled, assembly, hardware, report if as_json else None)


def _print_counts(found: dict[str, int], top: int, report: dict[str, Any] | None) -> None:
    counts = sorted(found.items(), key=lambda item: (-item[1], item[0]))
    if report is not None:
        print_json({**report, "counts": dict(counts)})
        return
    shown, shots = counts[: top or None], sum(found.values())
    print_table(["outcome", "count", "share"], [(o, n, f"{n / shots:.2%}") for o, n in shown])
    if len(shown) < len(counts):
        click.echo(f"and {len(counts) - len(shown):,} more outcomes (--top 0 lists all)")


def _simulator(device: Device | None, noise: bool, method: str, precision: str) -> QStackSimulator:
    if not noise:
        return QStackSimulator(method=method, precision=precision)
    if device is None or device.backend is None:
        raise UserError("--noise needs a fake backend as --device, such as fake_torino")
    return QStackSimulator.from_backend(device.backend, method=method, precision=precision)


def _sample(
    simulator: QStackSimulator, circuit: QuantumCircuit | Program, shots: int, seed: int
) -> tuple[dict[str, int], str]:
    """Return the counts, and the method that ran."""
    with reported(*_FAILURES, prefix="cannot simulate: "):
        if isinstance(circuit, Program):
            result = simulator.run_program(circuit, shots=shots, seed_simulator=seed)
        else:
            result = _wait(simulator.run(circuit, shots=shots, seed_simulator=seed))
        if not result.success:
            raise QiskitError(result.results[0].status.removeprefix("ERROR: "))
    method = result.results[0].metadata["method"]
    if isinstance(circuit, Program):
        return dict(result.get_counts()), method
    raw = result.data(0).get("counts", {"0x0": shots})  # No shot may have reached a measurement.
    return counts_by_register(circuit, raw), method


def _wait(job: Any) -> Result:
    """Return a job's result. On a terminal, a long one shows a bar."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    try:
        with tqdm(
            desc="Simulating",
            total=1,
            bar_format=layout,
            delay=2,
            leave=False,
            disable=None,
            miniters=0,
        ) as bar:
            while True:
                with suppress(TimeoutError):
                    return job.result(timeout=_POLL_SECONDS)
                bar.update(job.progress() - bar.n)
    finally:
        job.cancel()  # If Ctrl-C came between two waits.


def _announce_measurements(what: str, num_qubits: int) -> None:
    if not num_qubits:
        raise UserError(f"the {what} has no qubits")
    click.echo(
        f"The {what} measures nothing, so all qubits are measured (0 is rightmost).", err=True
    )


def _assemble(file: str, text: str, max_steps: int | None) -> AssembledProgram:
    try:
        return assemble(text, max_steps=max_steps)
    except AssemblyError as error:
        place = ("<stdin>" if file == "-" else file) + (f":{error.line}" if error.line else "")
        raise UserError(f"{place}: {error.reason}") from error


def _parse_board(text: str) -> Board:
    """Read a board's name, and after it any ``attribute=value``, set apart by commas."""
    name, *pairs = (part.strip() for part in text.split(","))
    changes: dict[str, Any] = {}
    for pair in pairs:
        attribute, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise UserError(f"--board: expected a change such as kernels=4, got {pair!r}")
        changes[attribute] = value if attribute == "name" else _number(value)
    with reported(TypeError, ValueError, prefix="--board: "):
        return Board.named(name, **changes)


def _number(text: str) -> float | str:
    """Leave what is no number as it is, for the board to refuse."""
    try:
        value = float(text)
    except ValueError:
        return text
    return int(value) if value.is_integer() else value


def _print_program(
    program: Program,
    assembly: bool,
    board: Board | None,
    report: dict[str, Any] | None,
) -> None:
    """Print the assembly, the estimate for a board, or both; given a report, as part of it."""
    text = program.to_assembly() if assembly else None
    estimate = None if board is None else estimate_cycles(program, board)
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


def _figures(estimate: CycleEstimate) -> dict[str, Any]:
    return {
        "cycles": estimate.cycles,
        "seconds": estimate.seconds if math.isfinite(estimate.seconds) else None,
        "limiting_resource": estimate.limiting_resource,
        "fits": estimate.fits,
        **asdict(estimate),
    }
