"""``qstack transpile``."""

import click

from qiskit_qstack.cli._errors import UserError
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.cli._routing import QISKIT, route, routing_options
from qiskit_qstack.io._circuits import (
    FORMATS,
    file_argument,
    index_option,
    read_circuit,
    write_circuit,
)
from qiskit_qstack.io._devices import DEVICE_FORMS, find_device


@click.command("transpile")
@file_argument
@click.option("-d", "--device", "device_name", required=True, help=f"One of {DEVICE_FORMS}.")
@routing_options
@click.option(
    "--seed", type=click.IntRange(0, 2**63 - 1), default=0, help="The transpiler's seed (0)."
)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, allow_dash=True),
    help="Write the routed circuit here; - prints it in place of the table.",
)
@click.option(
    "--format", "file_format", type=click.Choice(FORMATS), help="The output's, if not its suffix."
)
@click.option("--compare/--no-compare", default=True, help="Also run Qiskit's default router (on).")
@index_option
@json_option
def command(
    file: str,
    device_name: str,
    method: str,
    level: int,
    seed: int,
    output: str | None,
    file_format: str | None,
    compare: bool,
    index: int | None,
    as_json: bool,
) -> None:
    """Route a circuit onto a device with ISAAQ.

    FILE is OpenQASM 2, OpenQASM 3 or QPY, or - for standard input.
    """
    if output == "-" and as_json:
        raise UserError("--json and --output - both need standard output: choose one")
    if file_format and not output:
        raise UserError("--format needs --output (use --output - for standard output)")
    circuit, device = read_circuit(file, index), find_device(device_name)
    routed = route(circuit, device, method, level, seed)
    if output:
        write_circuit(routed.circuit, output, file_format)
    if output == "-":
        return

    results = {method: routed.figures()}
    if compare:
        results[QISKIT] = route(circuit, device, QISKIT, level, seed).figures()
    if as_json:
        setup = {"device": device.name, "optimization_level": level, "seed": seed}
        print_json({**setup, "qubits": circuit.num_qubits, "results": results})
        return
    columns = ("two_qubit_gates", "two_qubit_depth", "seconds")
    print_table(
        ["router", "2q gates", "2q depth", "seconds"],
        [[name, *(figures[column] for column in columns)] for name, figures in results.items()],
    )
    click.echo()
    for end in ("initial", "final"):
        click.echo(f"{end} layout: {' '.join(map(str, results[method][f'{end}_layout']))}")
