"""``qstack transpile``: routes a circuit with ISAAQ, beside Qiskit's default."""

import sys
import time
from typing import Any

import click
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import generate_preset_pass_manager

from qiskit_qstack.cli._arguments import file_argument, index_option, routing_options
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.io import (
    CIRCUIT_FORMATS,
    DEVICE_FORMS,
    Device,
    find_device,
    read_circuit,
    write_circuit,
)
from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager, summarize_routing

_QISKIT = "qiskit"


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
    "--format",
    "file_format",
    type=click.Choice(CIRCUIT_FORMATS),
    help="The output's, if not its suffix.",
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
    routed, figures = route(circuit, device, method, level, seed)
    if output:
        write_circuit(routed, output, file_format)
    if output == "-":
        return

    results = {method: figures}
    if compare:
        _, results[_QISKIT] = route(circuit, device, _QISKIT, level, seed)
    if as_json:
        setup = {"device": device.name, "optimization_level": level, "seed": seed}
        print_json({**setup, "qubits": circuit.num_qubits, "results": results})
        return
    columns = ("two_qubit_gates", "two_qubit_depth", "seconds")
    print_table(
        ["router", "2q gates", "2q depth", "seconds"],
        [[name, *(entry[column] for column in columns)] for name, entry in results.items()],
    )
    click.echo()
    for end in ("initial", "final"):
        click.echo(f"{end} layout: {' '.join(map(str, results[method][f'{end}_layout']))}")


def route(
    circuit: QuantumCircuit, device: Device, method: str, level: int, seed: int
) -> tuple[QuantumCircuit, dict[str, Any]]:
    """Transpile by ``--method`` or by Qiskit's default. Return the circuit and its JSON entry."""
    if circuit.num_qubits > device.target.num_qubits:
        raise UserError(
            f"the circuit has {circuit.num_qubits} qubits, "
            f"and {device.name} has only {device.target.num_qubits}"
        )
    settings = {"optimization_level": level, "target": device.target, "seed_transpiler": seed}
    with reported(QiskitError, RecursionError, prefix=f"cannot transpile for {device.name}: "):
        if method == _QISKIT:
            manager = generate_preset_pass_manager(**settings)
        else:
            manager = isaaq_pass_manager(
                **settings,
                layout_method=method,
                routing_method=method,
                options=IsaaqOptions(progress=sys.stderr.isatty()),
            )
        started = time.perf_counter()
        routed = manager.run(circuit)
        seconds = time.perf_counter() - started
    summary = summarize_routing(routed)
    return routed, {
        "two_qubit_gates": summary.two_qubit_gates,
        "two_qubit_depth": summary.two_qubit_depth,
        "seconds": seconds,
        "initial_layout": summary.initial_layout,
        "final_layout": summary.final_layout,
    }
