"""Runs an engine with the memory that is there for it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._common.limits import MEBIBYTE
from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._engines.budget import Budget, OverBudgetError
from qiskit_qstack.simulator._engines.memory import spare_bytes
from qiskit_qstack.simulator._engines.protocol import (
    Engine,
    Outcome,
    SimulationError,
    UnsuitableError,
)
from qiskit_qstack.simulator._engines.workload import Workload

_GROWING = ("sparse", "matrix_product_state")  # Their states may come to fill the memory.


def run_engine(
    engine: Engine,
    workload: Workload,
    values: NDArray[np.float64],
    seeds: range,
    cancellation: _simulator.Cancellation,
) -> Iterator[Outcome]:
    """Do as ``Engine.run``, but raise ``SimulationError`` however the circuit fails."""
    spare = spare_bytes(workload, engine.required_bytes, may_grow=engine.name in _GROWING)
    try:
        yield from engine.run(values, seeds, Budget(spare, cancellation, bindings=len(values)))
    except (OverBudgetError, UnsuitableError, MemoryError) as error:
        raise SimulationError(
            f"The {engine.name} method cannot run circuit {workload.program.header['name']}: "
            f"{str(error) or 'the system refused the memory'}"
        ) from None


def described(outcome: Outcome, engine: Engine, reason: str, **more: Any) -> Outcome:
    """Return an outcome whose metadata says which engine gave it, and why."""
    metadata = {
        "method": engine.name,
        "engine": engine.name,
        "engine_reason": reason,
        "required_memory_mb": max(1, engine.required_bytes // MEBIBYTE),
    }
    return outcome._replace(metadata=metadata | engine.metadata() | (outcome.metadata or {}) | more)
