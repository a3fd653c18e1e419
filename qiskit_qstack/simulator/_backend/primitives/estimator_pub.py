"""Reads the Estimator's pubs. The commonest forms skip Qiskit's coercion, which outlasts a run."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit

from qiskit_qstack._common.checks import check_real
from qiskit_qstack.simulator._backend.primitives.job import value_rows
from qiskit_qstack.simulator._backend.primitives.observables import (
    PauliTable,
    coerce_pub,
    remembered_table,
)


class Pub(NamedTuple):
    """A circuit, its observables, and a row of values for each binding, in the circuit's order."""

    circuit: QuantumCircuit
    observables: PauliTable
    values: NDArray[np.float64]
    values_shape: tuple[int, ...]
    shape: tuple[int, ...]
    precision: float


def read_pub(given: Any, precision: float) -> Pub:
    """Read what ``EstimatorPub.coerce`` takes, and refuse what it refuses."""
    if (pub := _read_plain(given, precision)) is not None:
        return pub
    coerced = coerce_pub(given, precision)
    check_real("precision", coerced.precision)
    return Pub(
        coerced.circuit,
        PauliTable(coerced.observables, coerced.circuit.num_qubits),
        value_rows(coerced),
        coerced.parameter_values.shape,
        coerced.shape,
        coerced.precision,
    )


def _read_plain(given: Any, precision: float) -> Pub | None:
    """Read a sound tuple of a circuit, ``SparsePauliOp`` and array. Leave all else to Qiskit."""
    if type(given) not in (tuple, list) or not 2 <= len(given) <= 4:
        return None
    circuit, observables, values, own_precision = (*given, None, None)[:4]
    precision = precision if own_precision is None else own_precision
    if not isinstance(circuit, QuantumCircuit) or type(precision) not in (int, float):
        return None
    count = circuit.num_parameters
    # With one parameter, Qiskit has its own rule for a last axis of one.
    if count == 1 or not isinstance(values, np.ndarray | list | tuple | None):
        return None
    table = remembered_table(observables, circuit.num_qubits)
    if table is None or not 0 <= precision < np.inf:
        return None
    try:
        array = np.array(() if values is None else values)
        shape = np.broadcast_shapes(table.shape, array.shape[:-1])
    except ValueError:
        return None
    if array.dtype.kind not in "iuf" or array.shape[-1:] != (count,):
        return None
    rows = array.astype(np.float64, copy=False).reshape(math.prod(array.shape[:-1]), count)
    return Pub(circuit, table, rows, array.shape[:-1], shape, precision)
