"""Chooses the engine for a workload."""

from collections.abc import Callable

from qiskit_qstack.simulator._engines.automatic.engine import AutomaticEngine
from qiskit_qstack.simulator._engines.automatic.estimate import estimate
from qiskit_qstack.simulator._engines.density.engine import DensityMatrixEngine
from qiskit_qstack.simulator._engines.density.method import DensityMethodEngine
from qiskit_qstack.simulator._engines.density.saves_apart import DensitySavesEngine
from qiskit_qstack.simulator._engines.exact.engine import ExactEngine
from qiskit_qstack.simulator._engines.matrix_product_state.engine import MatrixProductStateEngine
from qiskit_qstack.simulator._engines.memory import SMALL_RUN_BYTES, could_ever_fit
from qiskit_qstack.simulator._engines.operators import SuperopEngine, UnitaryEngine
from qiskit_qstack.simulator._engines.protocol import Engine, SimulationError, UnsuitableError
from qiskit_qstack.simulator._engines.sparse.engine import SparseEngine
from qiskit_qstack.simulator._engines.stabilizer.engine import StabilizerEngine
from qiskit_qstack.simulator._engines.statevector import StatevectorEngine
from qiskit_qstack.simulator._engines.workload import Workload

# By method. Of two that cost the same, the earlier runs.
ENGINES: dict[str, list[Callable[[Workload], Engine]]] = {
    "statevector": [DensityMatrixEngine, DensitySavesEngine, StatevectorEngine, ExactEngine],
    "density_matrix": [DensityMethodEngine],
    "stabilizer": [StabilizerEngine],
    "sparse": [SparseEngine],
    "matrix_product_state": [MatrixProductStateEngine],
    "unitary": [UnitaryEngine],
    "superop": [SuperopEngine],
}


def available_methods() -> tuple[str, ...]:
    """Return the values that the option ``method`` may have."""
    return "automatic", *ENGINES, "extended_stabilizer"


def choose_engine(workload: Workload) -> tuple[Engine, str]:
    """Return the engine that runs the workload as asked, and why it was chosen."""
    method, reason = workload.options.method, "it was asked for"
    if names := workload.own_instructions:
        owner = _owner(workload, names)
        method, reason = owner, reason if method == owner else f"the circuit has {names[0]!r}"
    if method not in ("automatic", "statevector"):
        if workload.options.precision == "exact":
            raise SimulationError(
                f'precision="exact" belongs to the statevector method, and this is {method!r}'
            )
        return _cheapest(workload, method)[0], reason
    kernels, reason = _cheapest(workload, "statevector")
    if method == "statevector" or _is_settled(workload, kernels):
        return kernels, reason
    times = estimate(workload, as_density_matrix=kernels.holds_mixed_state)
    if kernels.required_bytes <= SMALL_RUN_BYTES and not times.is_worth_a_look:
        return kernels, reason
    return AutomaticEngine(workload, kernels, times, ENGINES, choose_engine), "no method could run"


def _owner(workload: Workload, names: list[str]) -> str:
    """Return the method that has all of some instructions, such as ``save_unitary``."""
    asked = workload.options.method
    methods = [asked] if asked != "automatic" else list(ENGINES)
    for name in names:
        form = name.partition("_")[2].replace("clifford", "stabilizer")
        owners = (form, "superop") if name == "set_unitary" else (form,)
        if not (methods := [method for method in methods if method in owners]):
            raise SimulationError(
                f"Circuit {workload.program.header['name']} contains invalid instructions for the "
                f"{asked!r} method: {name!r} belongs to the {form!r} method"
                + (", and another does not" if asked == "automatic" else "")
            )
    return methods[0]


def _cheapest(workload: Workload, method: str) -> tuple[Engine, str]:
    suitable, refusals = [], []
    for make in ENGINES[method]:
        try:
            suitable.append(make(workload))
        except UnsuitableError as refusal:
            refusals.append(str(refusal))
    if not suitable:
        raise SimulationError(
            f"The {method} method cannot run circuit {workload.program.header['name']}: "
            + "; ".join(refusals)
        )
    reason = "the cheapest"
    if workload.wants_mixed_state and (mixed := [one for one in suitable if one.holds_mixed_state]):
        suitable, reason = mixed, "it makes the saved values exact under noise"
    return min(suitable, key=lambda engine: engine.cost), reason


def _is_settled(workload: Workload, kernels: Engine) -> bool:
    """Tell whether only the vector kernels give what is asked, in the form that is asked."""
    options, saves = workload.options, workload.program.saves
    if options.precision == "exact" or (saves and kernels.holds_mixed_state):
        return True
    states = [slot for slot in saves if slot.name == "save_statevector"]
    if not all(slot.is_any_state for slot in states):
        return True
    is_preferred = bool(states) or options.ranks is not None
    return is_preferred and could_ever_fit(workload, kernels.required_bytes)
