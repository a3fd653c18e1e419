"""``qstack run``."""

import secrets
import time
from itertools import groupby
from typing import Any

import click
from click.core import ParameterSource
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.exceptions import QiskitError

from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.cli._routing import route, routing_options
from qiskit_qstack.cli._run_machine import (
    machine_options,
    parse_board,
    print_program,
    read_assembly,
)
from qiskit_qstack.io._circuits import (
    file_argument,
    index_option,
    is_assembly,
    parse_circuit,
    read_bytes,
)
from qiskit_qstack.io._devices import DEVICE_FORMS, Device, find_device
from qiskit_qstack.simulator import Program, QStackSimulator, compile_program

_FAILURES = QiskitError, ValueError, MemoryError, RecursionError


@click.command("run")
@file_argument
@click.option("-d", "--device", "device_name", help=f"Route first, onto one of {DEVICE_FORMS}.")
@routing_options
@click.option("--noise", is_flag=True, help="Use the noise of the fake backend given as --device.")
@click.option("--shots", type=click.IntRange(1, 10**8), default=1024, show_default=True)
@click.option("--seed", type=click.IntRange(0, 2**63 - 1), help="Makes the run repeatable.")
@click.option(
    "--precision",
    type=click.Choice(["double", "single", "exact"]),
    default="double",
    show_default=True,
)
@click.option(
    "--top",
    type=click.IntRange(min=0),
    default=32,
    show_default=True,
    help="Outcomes in the table; 0 lists all, as JSON always does.",
)
@machine_options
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
    """
    simulates = not assembly and not estimate
    if device_name is None and _is_given("method", "level"):
        raise UserError("--method and --optimization-level need a --device to route onto")
    if not estimate and _is_given("board"):
        raise UserError("--board needs --estimate")
    if noise and not simulates:
        raise UserError("the machine of --assembly and --estimate has no --noise")
    hardware = parse_board(board) if estimate else None
    seed = secrets.randbits(31) if seed is None else seed
    report: dict[str, Any] = {"shots": shots, "seed": seed} if simulates else {}
    source: QuantumCircuit | Program
    if is_assembly(file, data := read_bytes(file)):
        if device_name is not None or noise or index is not None:
            raise UserError("--device, --noise and --index are for circuits, and this is assembly")
        source = program = read_assembly(file, data, max_steps)
        simulator = _simulator(None, noise, precision)
        if simulates and "MEASURE" not in program.count_ops():
            _announce_measurements("program", program.num_qubits)
            source = program.with_all_measured()
    else:
        if max_steps is not None:
            raise UserError("--max-steps is for assembly, and this is a circuit")
        source = parse_circuit(file, data, index)
        if source.parameters and (simulates or assembly):
            names = ", ".join(parameter.name for parameter in source.parameters)
            raise UserError(f"the circuit's parameters need values before it can run: {names:.200}")
        device = None if device_name is None else find_device(device_name)
        simulator = _simulator(device, noise, precision)
        if simulates and not _measures(source):
            source = _with_measurements(source)
        if device:
            routed = route(source, device, method, level, seed)
            source, figures = routed.circuit, routed.figures()
            report |= {"seed": seed, "device": device.name, "routing": figures}
            gates = f"{figures['two_qubit_gates']:,} two-qubit gates"
            click.echo(f"Routed onto {device.name} by {method}: {gates}.", err=True)

    if simulates:
        started = time.perf_counter()
        counts = _sample(simulator, source, shots, seed)
        report["seconds"] = time.perf_counter() - started
        _print_counts(counts, top, report if as_json else None)
    else:
        with reported(*_FAILURES, prefix="cannot compile for the machine: "):
            compiled = source if isinstance(source, Program) else compile_program(source)
            print_program(compiled, assembly, hardware, report if as_json else None)


def _is_given(*names: str) -> bool:
    source_of = click.get_current_context().get_parameter_source
    return ParameterSource.COMMANDLINE in map(source_of, names)


def _print_counts(found: dict[str, int], top: int, report: dict[str, Any] | None) -> None:
    counts = sorted(found.items(), key=lambda item: (-item[1], item[0]))
    if report is not None:
        print_json({**report, "counts": dict(counts)})
        return
    shown, shots = counts[: top or None], sum(found.values())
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
    simulator: QStackSimulator, circuit: QuantumCircuit | Program, shots: int, seed: int
) -> dict[str, int]:
    with reported(*_FAILURES, prefix="cannot simulate: "):
        if isinstance(circuit, Program):
            result = simulator.run_program(circuit, shots=shots, seed_simulator=seed)
        else:
            result = simulator.run(circuit, shots=shots, seed_simulator=seed).result()
        if not result.success:
            raise QiskitError(result.results[0].status.removeprefix("ERROR: "))
    if isinstance(circuit, Program):
        return dict(result.get_counts())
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


def _announce_measurements(what: str, num_qubits: int) -> None:
    if not num_qubits:
        raise UserError(f"the {what} has no qubits")
    click.echo(
        f"The {what} measures nothing, so all qubits are measured (0 is rightmost).", err=True
    )


def _with_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """Measure every qubit, into a register that stands alone unless the others are used."""
    _announce_measurements("circuit", circuit.num_qubits)
    if circuit.num_vars or any(instruction.clbits for instruction in circuit.data):
        return circuit.measure_all(inplace=False)
    measured = QuantumCircuit(circuit.qubits, ClassicalRegister(circuit.num_qubits, "meas"))
    for instruction in circuit.data:
        measured.append(instruction)
    measured.measure(measured.qubits, measured.clbits)
    return measured
