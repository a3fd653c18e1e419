"""What ``transpile`` and ``run`` share: routing options, and a routed circuit's figures."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import click
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.exceptions import QiskitError
from qiskit.transpiler import generate_preset_pass_manager

from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.io._devices import Device
from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager

QISKIT = "qiskit"

_Command = TypeVar("_Command", bound=Callable[..., Any])


def routing_options(command: _Command) -> _Command:
    """Add ``--method`` and ``--optimization-level``."""
    method = click.option(
        "--method",
        type=click.Choice(["isaaq", "isaaq_layered"]),
        default="isaaq",
        show_default=True,
        help="The layout and routing method.",
    )
    level = click.option(
        "-O",
        "--optimization-level",
        "level",
        type=click.IntRange(0, 3),
        default=2,
        show_default=True,
        help="Qiskit's optimization level.",
    )
    return method(level(command))


@dataclass(frozen=True)
class Routed:
    """A transpiled circuit, and the time that it took."""

    circuit: QuantumCircuit
    seconds: float

    def figures(self) -> dict[str, Any]:
        """Return its size, the time, and where each of the input's qubits starts and ends."""
        layout = self.circuit.layout
        unmoved = list(range(self.circuit.num_qubits))
        return {
            "two_qubit_gates": _count_two_qubit_gates(self.circuit),
            "two_qubit_depth": self.circuit.depth(_is_two_qubit_gate),
            "seconds": self.seconds,
            "initial_layout": layout.initial_index_layout(True) if layout else unmoved,
            "final_layout": layout.final_index_layout(True) if layout else unmoved,
        }


def route(circuit: QuantumCircuit, device: Device, method: str, level: int, seed: int) -> Routed:
    """Transpile for a device with one of our methods, or with Qiskit's default."""
    if circuit.num_qubits > device.target.num_qubits:
        raise UserError(
            f"the circuit has {circuit.num_qubits} qubits, "
            f"and {device.name} has only {device.target.num_qubits}"
        )
    settings = {"optimization_level": level, "target": device.target, "seed_transpiler": seed}
    with reported(QiskitError, RecursionError, prefix=f"cannot transpile for {device.name}: "):
        if method == QISKIT:
            manager = generate_preset_pass_manager(**settings)
        else:
            manager = isaaq_pass_manager(
                **settings,
                layout_method=method,
                routing_method=method,
                options=IsaaqOptions(progress=sys.stderr.isatty()),
            )
        started = time.perf_counter()
        return Routed(manager.run(circuit), time.perf_counter() - started)


def _is_two_qubit_gate(instruction: CircuitInstruction) -> bool:
    special = instruction.is_directive() or instruction.is_control_flow()
    return len(instruction.qubits) == 2 and not special


def _count_two_qubit_gates(circuit: QuantumCircuit) -> int:
    """Each branch and loop body counts once."""
    return sum(
        sum(map(_count_two_qubit_gates, instruction.operation.blocks))
        if instruction.is_control_flow()
        else _is_two_qubit_gate(instruction)
        for instruction in circuit.data
    )
