"""``qstack transpile``: routes a circuit with ISAAQ, beside Qiskit's default."""

import re
import sys
import time
from dataclasses import replace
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
_NUMBER = r"\s*([0-9]{1,5})\s*"  # No device has more qubits than five digits count.


def _parse_qubits(text: str | None) -> list[int] | None:
    if text is None:
        return None
    qubits: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(rf"{_NUMBER}(?:-{_NUMBER})?", part)
        if not match or (last := int(match[2] or match[1])) < int(match[1]):
            raise click.BadParameter(f"expected numbers and ranges, such as 0-6,14, got {part!r}")
        qubits += range(int(match[1]), last + 1)
    return qubits


def _parse_pinned(text: str | None) -> dict[int, int] | None:
    if text is None:
        return None
    pinned: dict[int, int] = {}
    for part in text.split(","):
        if not (match := re.fullmatch(f"{_NUMBER}={_NUMBER}", part)):
            raise click.BadParameter(f"expected CIRCUIT=DEVICE, such as 0=5,3=6, got {part!r}")
        if int(match[1]) in pinned:
            raise click.BadParameter(f"the circuit's qubit {match[1]} is given twice")
        pinned[int(match[1])] = int(match[2])
    return pinned


@click.command("transpile")
@file_argument
@click.option("-d", "--device", "device_name", required=True, help=f"One of {DEVICE_FORMS}.")
@routing_options
@click.option(
    "--qubits",
    callback=lambda _context, _option, text: _parse_qubits(text),
    help="Keep all work on these device qubits, such as 0-6,14.",
)
@click.option(
    "--pinned",
    callback=lambda _context, _option, text: _parse_pinned(text),
    help="Start circuit qubits on device qubits, such as 0=5,3=6.",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    default=0,
    show_default=True,
    help="The transpiler's seed.",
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
    help="The output's format. By default a suffix of that name decides. Otherwise it is qasm2, "
    "or qasm3 for a circuit that needs it.",
)
@click.option(
    "--compare/--no-compare",
    default=True,
    show_default=True,
    help="Also run Qiskit's default router, which is free to use any qubits.",
)
@index_option
@json_option
def command(
    file: str,
    device_name: str,
    method: str,
    level: int,
    qubits: list[int] | None,
    pinned: dict[int, int] | None,
    seed: int,
    output: str | None,
    file_format: str | None,
    compare: bool,
    index: int | None,
    as_json: bool,
) -> None:
    """Route a circuit onto a device with ISAAQ.

    FILE is OpenQASM 2, OpenQASM 3 or QPY, or - for standard input. The method isaaq is our own
    search, and isaaq_layered is the ISAAQ paper's.

    The table gives two-qubit gates, their depth and the time, beside those of Qiskit's default.
    Gates in a branch or a loop count once, and add nothing to the depth.

    Below it are the device qubits on which the input's qubits start and end. A QPY output holds
    this layout, but OpenQASM cannot.
    """
    if output == "-" and as_json:
        raise UserError("--json and --output - both need standard output: choose one")
    if file_format and not output:
        raise UserError("--format needs --output (use --output - for standard output)")
    with reported(ValueError):
        options = IsaaqOptions(qubits=qubits, pinned=pinned)
    circuit, device = read_circuit(file, index), find_device(device_name)
    routed, figures = route(circuit, device, method, level, seed, options)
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
    circuit: QuantumCircuit,
    device: Device,
    method: str,
    level: int,
    seed: int,
    options: IsaaqOptions | None = None,
) -> tuple[QuantumCircuit, dict[str, Any]]:
    """Transpile by ``--method`` or by Qiskit's default. Return the circuit and its JSON entry."""
    if circuit.num_qubits > device.target.num_qubits:
        raise UserError(
            f"the circuit has {circuit.num_qubits} qubits, "
            f"and {device.name} has only {device.target.num_qubits}"
        )
    settings = {"optimization_level": level, "target": device.target, "seed_transpiler": seed}
    with reported(
        QiskitError, RecursionError, ValueError, prefix=f"cannot transpile for {device.name}: "
    ):
        if method == _QISKIT:
            manager = generate_preset_pass_manager(**settings)
        else:
            manager = isaaq_pass_manager(
                **settings,
                layout_method=method,
                routing_method=method,
                options=replace(options or IsaaqOptions(), progress=sys.stderr.isatty()),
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
