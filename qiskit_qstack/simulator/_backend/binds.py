"""Compiles circuits together with the values of their parameters."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit_aer import AerError
from qiskit_aer.backends.controller_wrappers import AerConfig

from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.rotations import NeedsValuesError
from qiskit_qstack.simulator._engines.experiments import Task

Binds = Mapping[Parameter, Any]


def value_table(parameters: Sequence[Parameter], binds: Binds) -> NDArray[np.float64]:
    """Return a column for each parameter and a row for each binding."""
    if not isinstance(binds, Mapping):
        raise AerError(f"parameter_binds must hold dictionaries, got {type(binds).__name__}")
    if missing := [parameter.name for parameter in parameters if parameter not in binds]:
        raise AerError(
            "circuits have parameters but parameter_binds is not specified for "
            + ", ".join(missing[:5])
            + (", ..." if len(missing) > 5 else "")
        )
    if not parameters:
        return np.empty((1, 0))
    expected = "parameter_binds must give each parameter a list of real numbers, all of one length"
    try:
        table = np.array([binds[parameter] for parameter in parameters])
    except ValueError:
        raise AerError(f"{expected}, got lists of different lengths") from None
    if table.dtype.kind == "O":  # Such as expressions whose own parameters are all bound.
        with suppress(TypeError, ValueError):
            table = table.astype(np.float64)
    if table.shape[2:] == (1,):  # Columns cut from a matrix.
        table = table[..., 0]
    if table.ndim != 2 or table.dtype.kind not in "biuf":
        raise AerError(f"{expected}, got {binds[parameters[0]]!r} for {parameters[0].name}")
    return table.T.astype(np.float64)


def from_parameterizations(circuit: QuantumCircuit, entries: Any) -> tuple[QuantumCircuit, Binds]:
    """Restate Aer's older form of bindings: values by instruction number and parameter number."""
    circuit = circuit.copy()
    binds: dict[Parameter, Any] = {}
    numbered = [index for index, item in enumerate(circuit.data) if item.name != "barrier"]
    for (number, place), values in entries:
        parameter = Parameter(f"parameterization[{len(binds)}]")
        binds[parameter] = values
        if number == AerConfig.GLOBAL_PHASE_POS:
            circuit.global_phase = parameter
            continue
        item = circuit.data[numbered[number]] if 0 <= number < len(numbered) else None
        if item is None or not 0 <= place < len(item.params):
            raise AerError(f"parameterizations: instruction {number} has no parameter {place}")
        operation = item.operation.to_mutable()
        operation.params = [*item.params[:place], parameter, *item.params[place + 1 :]]
        circuit.data[numbered[number]] = item.replace(operation=operation)
    return circuit, binds


def make_tasks(
    circuit: QuantumCircuit, binds: Binds, compile_one: Callable[[QuantumCircuit], Bytecode]
) -> list[Task]:
    """Return one task for all the bindings, or one each if a gate cannot wait for values."""
    try:
        program = compile_one(circuit)
    except NeedsValuesError:
        return [
            Task(compile_one(circuit.assign_parameters(row)), np.empty((1, 0)))
            for row in value_table(list(circuit.parameters), binds)
        ]
    # A parameter that changes no gate, such as a delay's, still makes an experiment of each value.
    needed = program.parameters
    listed = needed or [parameter for parameter in circuit.parameters if parameter in binds]
    return [Task(program, value_table(listed, binds)[:, : len(needed)])]
