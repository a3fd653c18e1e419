"""Chooses the engine for a workload."""

from collections.abc import Callable

from qiskit_qstack.simulator._engines.density.engine import DensityMatrixEngine
from qiskit_qstack.simulator._engines.density.saves_apart import DensitySavesEngine
from qiskit_qstack.simulator._engines.exact.engine import ExactEngine
from qiskit_qstack.simulator._engines.protocol import Engine, SimulationError, UnsuitableError
from qiskit_qstack.simulator._engines.statevector import StatevectorEngine
from qiskit_qstack.simulator._engines.workload import Workload

# Of two that cost the same, the earlier runs.
ENGINES: list[Callable[[Workload], Engine]] = [
    DensityMatrixEngine,
    DensitySavesEngine,
    StatevectorEngine,
    ExactEngine,
]


def choose_engine(workload: Workload) -> tuple[Engine, str]:
    """Return the cheapest engine that can run the workload as asked, and why it was chosen."""
    suitable, refusals = [], []
    for make in ENGINES:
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
