"""Compiles what is not a gate: measurement, reset, state preparation, errors and delays."""

import copy
from typing import Any

import numpy as np
from qiskit.circuit import Barrier, Delay, Gate, Measure, Reset
from qiskit.circuit.library import Initialize
from qiskit.quantum_info import SuperOp
from qiskit_aer import AerError
from qiskit_aer.library import SetStatevector
from qiskit_aer.noise.errors.base_quantum_error import QuantumChannelInstruction

from qiskit_qstack._common.noise import measures_or_resets, placed_error
from qiskit_qstack.simulator._compiler.builder import checked_shape
from qiskit_qstack.simulator._compiler.bytecode import GivenState
from qiskit_qstack.simulator._compiler.isa import Opcode, PrepareMode
from qiskit_qstack.simulator._compiler.mixtures import kraus_instruction
from qiskit_qstack.simulator._compiler.scope import CircuitCompiler, Handler, Site

# On an entry of the sum of K†K. It admits operators that were rounded to single precision.
_TRACE_TOLERANCE = 1e-6
_BEGINS_INITIALIZE = 1  # RESET's argument.


def measure(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    """Append a measurement of each qubit, and the reset of a device's ``measure_reset``."""
    compiler.builder.measures = True
    for qubit, clbit in zip(site.qubits, site.clbits, strict=True):
        compiler.builder.emit(Opcode.MEASURE, clbit, (qubit,))
    if operation.name.startswith("measure_reset"):
        reset(compiler, operation, site)


def reset(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    """Append a reset of each qubit."""
    for qubit in site.qubits:
        compiler.builder.emit(Opcode.RESET, 0, (qubit,))


def _prepare(
    compiler: CircuitCompiler, name: str, values: Any, site: Site, whole: PrepareMode
) -> None:
    builder = compiler.builder
    start = builder.constants(checked_shape(name, values, len(site.qubits), 1))
    mode = whole if compiler.is_whole_state(site.qubits) else PrepareMode.AFTER_RESET
    for qubit in site.qubits if mode is PrepareMode.AFTER_RESET else ():
        builder.emit(Opcode.RESET, _BEGINS_INITIALIZE, (qubit,))
    builder.emit(Opcode.PREPARE, start, site.qubits, (mode,))


def _initialize(compiler: CircuitCompiler, operation: Initialize, site: Site) -> None:
    params = operation.params
    if len(params) > 1 and not isinstance(params[0], str):
        _prepare(compiler, operation.name, params, site, PrepareMode.REPLACE)
        return
    compiler.builder.is_dynamic = True  # Aer runs this form as resets and gates.
    for qubit in site.qubits:
        compiler.builder.emit(Opcode.RESET, _BEGINS_INITIALIZE, (qubit,))
        if site.scope.noisy:
            compiler.errors_on_each("reset", (qubit,))
    # A label or an integer stands for a few one-qubit gates, which follow the resets.
    preparation = operation.definition.data[-1].operation
    compiler.circuit(preparation.definition, site)


def _set_statevector(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    _prepare(compiler, operation.name, operation.params[0], site, PrepareMode.REPLACE_WITH_PHASE)


def _set_own_state(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    """Append a state in the form of one method, for that method's engine to read."""
    given = compiler.builder.given_states
    compiler.builder.emit(Opcode.SET, len(given), site.qubits)
    given.append(GivenState(operation.name, copy.deepcopy(operation.params[0])))


def _kraus(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    width = len(site.qubits)
    operators = np.array([checked_shape("kraus", matrix, width, 2) for matrix in operation.params])
    stacked = operators.reshape(-1, 1 << width)
    deviation = np.abs(stacked.conj().T @ stacked - np.eye(1 << width)).max()
    if not deviation < _TRACE_TOLERANCE:
        raise AerError(
            f"Kraus operators must preserve the trace, and these miss by {deviation:.2g}"
        )
    start = compiler.builder.constants(operators)
    compiler.builder.has_kraus = True
    compiler.builder.emit(Opcode.KRAUS, start, site.qubits, (len(operators),))


def _superop(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    matrix = checked_shape("superop", operation.params[0], 2 * len(site.qubits), 2)
    if not SuperOp(matrix).is_cp():
        raise AerError("the matrix of a 'superop' instruction must be completely positive")
    _kraus(compiler, kraus_instruction(SuperOp(matrix)), site)


def _readout_error(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    start = compiler.builder.constants(
        checked_shape("roerror", operation.params, len(site.clbits), 2)
    )
    compiler.builder.emit(Opcode.READOUT, start, (), site.clbits)


def quantum_channel(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    """Append an error that was put into the circuit."""
    compiler.error(placed_error(operation), site.qubits)


def barrier(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    """Append nothing, not even an error."""


def _nothing(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    """Append no instruction. The model may still give the operation an error."""


HANDLERS: dict[type, Handler] = {
    Measure: measure,
    Reset: reset,
    Initialize: _initialize,
    SetStatevector: _set_statevector,
    QuantumChannelInstruction: quantum_channel,
    Barrier: barrier,
    Delay: _nothing,
}

_HANDLERS_BY_NAME: dict[str, Handler] = {
    "kraus": _kraus,
    "roerror": _readout_error,
    "set_statevector": _set_statevector,
    "qerror_loc": _nothing,
    "superop": _superop,
    **{
        f"set_{state}": _set_own_state
        for state in ("density_matrix", "matrix_product_state", "stabilizer", "superop", "unitary")
    },
}

IRREVERSIBLE = {*HANDLERS.values(), *_HANDLERS_BY_NAME.values()} - {_nothing, barrier}


def handler_by_name(operation: Any) -> Handler | None:
    """Return the handler, if any, of a plain instruction that has only its name to go by."""
    measures, resets = measures_or_resets(operation)
    handler = measure if measures else reset if resets else _HANDLERS_BY_NAME.get(operation.name)
    if handler is None or isinstance(operation, Gate) or operation.definition is not None:
        return None
    return handler
