"""The physical cost of a circuit."""

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qstack.surgery._estimate.report import Estimate
from qiskit_qstack.surgery._estimate.workload import Workload, check_options, waiting_share
from qiskit_qstack.surgery._machine.physical import Machine
from qiskit_qstack.surgery._reading.repetitions import read_blocks
from qiskit_qstack.surgery._reading.rotations import DEFAULT_BUDGET, Synthesis
from qiskit_qstack.surgery._reading.unrolling import as_circuit


def estimate(
    circuit: QuantumCircuit | Gate,
    machine: Machine | None = None,
    *,
    error_budget: float = DEFAULT_BUDGET,
    synthesis: Synthesis = "mixed_fallback",
) -> Estimate:
    """Schedule a circuit as lattice surgery, and return its physical qubits and seconds.

    Clifford gates, paths and waits are all paid for. `Machine` states the model. The gates of
    `qiskit_qstack.library` undo their ANDs by measurement here.

    Above about 130,000 instructions the circuit is cut into blocks, and each distinct block is
    scheduled once. That finds loops, whole powers, a gate that is appended many times, and gates
    that repeat in a fixed order. The distinct blocks may hold about 16 million instructions.

    Blocks share one placement and run one after the other. Two long loops on separate qubits are
    therefore charged as if in series.

    Args:
        circuit: The circuit, or one gate, as for `count_resources`.
        machine: What it runs on; by default ``Machine()``. Unless that fixes the number of
            factories, it gets as many as keep up on average, or a multiple if that lowers
            the product of qubits and time.
        error_budget: The largest probability that the run fails. Rotations and magic states may
            each take a third of it, and logical errors take the rest.
        synthesis: As for `count_resources`.

    Raises:
        ValueError: If the circuit cannot be unrolled, or the machine cannot meet the budget.

    Examples:
        >>> circuit = QuantumCircuit(3)
        >>> with circuit.for_loop(range(10**9)):
        ...     _ = circuit.h(0), circuit.ccx(0, 1, 2)
        >>> cost = estimate(circuit)
        >>> cost.magic_states, cost.distance, cost.failure_probability < 1e-3
        (7000000000, 27, True)
    """
    machine, error_budget = check_options(machine, error_budget, synthesis)
    if isinstance(circuit, SparsePauliOp | SparseObservable):
        raise TypeError(
            f"circuit must be a QuantumCircuit or a Gate, got a {type(circuit).__name__}; "
            "for the cost of a Hamiltonian's energy, call estimate_energy"
        )
    if isinstance(circuit, Gate):  # `as_circuit` would build its definition, and so unroll a power.
        circuit = QuantumCircuit(circuit.num_qubits).compose(circuit, copy=False)
    circuit = as_circuit(circuit)
    workload = Workload(read_blocks(circuit), circuit.num_qubits, machine, error_budget, synthesis)
    if machine.factories is not None:
        return workload.estimate(machine.factories)
    costs = workload.doubled_factories(workload.balanced_factories())
    best = next(costs)
    # Twice the factories can at best end the wait for them.
    while (
        workload.qubits(2 * best.factories, best.distance) * (1 - waiting_share(best))
        < best.physical_qubits
    ):
        cost = next(costs, best)
        if cost.physical_qubits * cost.seconds >= best.physical_qubits * best.seconds:
            break
        best = cost
    return best
