"""Chooses the engine for a workload."""

from collections.abc import Callable

from qiskit_qstack.simulator._engines.density.engine import DensityMatrixEngine
from qiskit_qstack.simulator._engines.density.saves_apart import DensitySavesEngine
from qiskit_qstack.simulator._engines.exact.engine import ExactEngine
from qiskit_qstack.simulator._engines.matrix_product_state.engine import MatrixProductStateEngine
from qiskit_qstack.simulator._engines.protocol import Engine, SimulationError, UnsuitableError
from qiskit_qstack.simulator._engines.sparse.engine import SparseEngine
from qiskit_qstack.simulator._engines.stabilizer.engine import StabilizerEngine
from qiskit_qstack.simulator._engines.statevector import StatevectorEngine
from qiskit_qstack.simulator._engines.workload import Workload

# By method. Of two that cost the same, the earlier runs.
ENGINES: dict[str, list[Callable[[Workload], Engine]]] = {
    "statevector": [DensityMatrixEngine, DensitySavesEngine, StatevectorEngine, ExactEngine],
    "matrix_product_state": [MatrixProductStateEngine],
    "stabilizer": [StabilizerEngine],
    "sparse": [SparseEngine],
}


def available_methods() -> tuple[str, ...]:
    """Return the values that the option ``method`` may have."""
    return "automatic", *ENGINES


def _method(workload: Workload) -> str:
    """Return the method that was asked for, or that the circuit's instructions belong to."""
    method = workload.options.method
    for name in workload.own_instructions:
        owner = name.partition("_")[2].replace("clifford", "stabilizer")
        if method not in ("automatic", owner) or owner not in ENGINES:
            raise SimulationError(
                f"Circuit {workload.program.header['name']} contains invalid instructions for the "
                f"{method!r} method: {name!r} belongs to the {owner!r} method"
            )
        method = owner
    return "statevector" if method == "automatic" else method


def choose_engine(workload: Workload) -> tuple[Engine, str]:
    """Return the cheapest engine that can run the workload as asked, and why it was chosen."""
    suitable, refusals = [], []
    for make in ENGINES[_method(workload)]:
        try:
            suitable.append(make(workload))
        except UnsuitableError as refusal:
            refusals.append(str(refusal))
    if not suitable:
        raise SimulationError(
            f"No method can run circuit {workload.program.header['name']}: {'; '.join(refusals)}"
        )
    reason = "the cheapest" if len(suitable) > 1 else "the only one that suits the circuit"
    if workload.wants_mixed_state and (mixed := [one for one in suitable if one.holds_mixed_state]):
        suitable, reason = mixed, "it makes the saved values exact under noise"
    return min(suitable, key=lambda engine: engine.cost), reason
