"""``qstack run``."""

import secrets
import time
from itertools import groupby
from typing import Any

import click
from click.core import ParameterSource
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.exceptions import QiskitError

from qiskit_qstack.cli._circuit_files import file_argument, index_option, read_circuit
from qiskit_qstack.cli._devices import DEVICE_FORMS, Device, find_device
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.cli._routing import route, routing_options
from qiskit_qstack.simulator import QStackSimulator


@click.command("run")
@file_argument
@click.option("-d", "--device", "device_name", help=f"Route first, onto one of {DEVICE_FORMS}.")
@routing_options
@click.option("--noise", is_flag=True, help="Use the noise of the fake backend given as --device.")
@click.option("--shots", type=click.IntRange(1, 10**8), default=1024, show_default=True)
@click.option("--seed", type=click.IntRange(0, 2**63 - 1), help="Makes the run repeatable.")
@click.option(
    "--precision", type=click.Choice(["double", "single"]), default="double", show_default=True
)
@click.option(
    "--top",
    type=click.IntRange(min=0),
    default=32,
    show_default=True,
    help="Outcomes in the table; 0 lists all, as JSON always does.",
)
@index_option
@json_option
def command(
    file: str,
    device_name: str | None,
    method: str,
    level: int,
    noise: bool,
    shots: int,
    seed: int | None,
    precision: str,
    top: int,
    index: int | None,
    as_json: bool,
) -> None:
    """Simulate a circuit and print its counts.

    FILE is OpenQASM 2, OpenQASM 3 or QPY, or - for standard input. If it measures nothing, every
    qubit is measured at the end.
    """
    source_of = click.get_current_context().get_parameter_source
    if device_name is None and ParameterSource.COMMANDLINE in map(source_of, ("method", "level")):
        raise UserError("--method and --optimization-level need a --device to route onto")
    circuit = read_circuit(file, index)
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters)
        raise UserError(f"the circuit's parameters need values before it can run: {names:.200}")
    device = None if device_name is None else find_device(device_name)
    simulator = _simulator(device, noise, precision)
    if not _measures(circuit):
        circuit = _with_measurements(circuit)

    seed = secrets.randbits(31) if seed is None else seed
    report: dict[str, Any] = {"shots": shots, "seed": seed}
    if device:
        routed = route(circuit, device, method, level, seed)
        circuit, figures = routed.circuit, routed.figures()
        report |= {"device": device.name, "routing": figures}
        gates = figures["two_qubit_gates"]
        click.echo(f"Routed onto {device.name} by {method}: {gates:,} two-qubit gates.", err=True)

    started = time.perf_counter()
    found = _sample(simulator, circuit, shots, seed)
    counts = sorted(found.items(), key=lambda item: (-item[1], item[0]))
    if as_json:
        print_json({**report, "seconds": time.perf_counter() - started, "counts": dict(counts)})
        return
    shown = counts[: top or None]
    print_table(["outcome", "count", "share"], [(o, n, f"{n / shots:.2%}") for o, n in shown])
    if len(shown) < len(counts):
        click.echo(f"and {len(counts) - len(shown):,} more outcomes (--top 0 lists all)")


def _simulator(device: Device | None, noise: bool, precision: str) -> QStackSimulator:
    if not noise:
        return QStackSimulator(precision=precision)
    if device is None or device.backend is None:
        raise UserError("--noise needs a fake backend as --device, such as fake_torino")
    return QStackSimulator.from_backend(device.backend, precision=precision)


def _sample(
    simulator: QStackSimulator, circuit: QuantumCircuit, shots: int, seed: int
) -> dict[str, int]:
    with reported(QiskitError, ValueError, MemoryError, RecursionError, prefix="cannot simulate: "):
        result = simulator.run(circuit, shots=shots, seed_simulator=seed).result()
        if not result.success:
            raise QiskitError(result.results[0].status.removeprefix("ERROR: "))
    raw = result.data(0).get("counts", {"0x0": shots})  # No shot may have reached a measurement.
    # Qiskit's get_counts cuts outcomes up wrongly unless every bit is in exactly one register.
    owners = [circuit.find_bit(bit).registers[:1] for bit in reversed(circuit.clbits)]
    runs = groupby([register for register, _ in owner] for owner in owners)
    template = " ".join("{}" * len(list(bits)) for _, bits in runs)
    return {template.format(*f"{int(key, 16):0{len(owners)}b}"): n for key, n in raw.items()}


def _measures(circuit: QuantumCircuit) -> bool:
    for instruction in circuit.data:
        if instruction.name == "measure":
            return True
        if instruction.is_control_flow():
            if any(map(_measures, instruction.operation.blocks)):
                return True
        elif instruction.clbits:
            return True
    return False


def _with_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """Measure every qubit, into a register that stands alone unless the others are used."""
    if not circuit.num_qubits:
        raise UserError("the circuit has no qubits")
    click.echo(
        "The circuit measures nothing, so all qubits are measured (0 is rightmost).", err=True
    )
    if circuit.num_vars or any(instruction.clbits for instruction in circuit.data):
        return circuit.measure_all(inplace=False)
    measured = QuantumCircuit(circuit.qubits, ClassicalRegister(circuit.num_qubits, "meas"))
    for instruction in circuit.data:
        measured.append(instruction)
    measured.measure(measured.qubits, measured.clbits)
    return measured
