"""Picks the fastest DistSELECT that a machine can hold."""

from dataclasses import dataclass, field

from tqdm import tqdm

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.library import DistSelectGate
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._operators.reading import Operators
from qiskit_qstack.surgery._machine.floorplan import Floorplan, Source
from qiskit_qstack.surgery._reading.program import Latencies
from qiskit_qstack.surgery._scheduling.result import Schedule
from qiskit_qstack.surgery._scheduling.scheduler import Strategy, schedule


@dataclass(frozen=True)
class Recommendation:
    """What `recommend` returns.

    Attributes:
        parallelism: The fastest l; of equals, the smallest.
        beats: The beats of each l that fits.
        qubits: The logical qubits of each l that fits.
        gate: The gate of the fastest l.
        schedule: Its schedule.
    """

    parallelism: int
    beats: dict[int, int]
    qubits: dict[int, int]
    gate: DistSelectGate = field(repr=False)
    schedule: Schedule = field(repr=False)


def recommend(
    operator: Operators,
    *,
    qubits: int,
    factories: int,
    magic: Source | None = None,
    uncompute: Uncompute = "unitary",
    assume_valid_index: bool = False,
    strategy: Strategy = "lookahead",
    latencies: Latencies | None = None,
    reaction_time: int = 0,
    window: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Recommendation:
    """Schedule DistSELECT at each parallelism l within a budget, and return the fastest.

    Each runs on a plane that `Floorplan.fit` sizes for it.

    Args:
        operator: The terms, as for `DistSelectGate`.
        qubits: The most logical qubits that the circuit may use, without corridors and factories.
        factories: The number of factories. With 0, T gates are free, as in the paper.
        magic: The source of each factory.
        uncompute: The form of an AND, as for ``DistSelectGate.to_circuit``.
        assume_valid_index: As for `DistSelectGate`.
        strategy: As for `schedule`.
        latencies: As for `schedule`.
        reaction_time: As for `schedule`.
        window: As for `schedule`.
        seed: As for `schedule`.
        progress: As for `schedule`.

    Raises:
        ValueError: If no l fits.

    Examples:
        >>> from qiskit_qstack.library import heisenberg_hamiltonian
        >>> recommend(heisenberg_hamiltonian(4), qubits=20, factories=0).qubits
        {0: 12, 1: 19}
    """
    qubits, factories = check_int("qubits", qubits, 1), check_int("factories", factories)
    terms = list(operator) if hasattr(operator, "__next__") else operator
    gates = [
        DistSelectGate(terms, level, assume_valid_index=assume_valid_index)
        for level in range(DistSelectGate(terms).num_index_qubits + 1)
    ]
    fitting = {gate.parallelism: gate for gate in gates if gate.num_qubits <= qubits}
    if not fitting:
        least = min(gate.num_qubits for gate in gates)
        raise ValueError(f"qubits must be at least {least:,} for this operator, got {qubits:,}")
    beats: dict[int, int] = {}

    def run(level: int) -> Schedule:
        gate = fitting[level]
        plan = schedule(
            gate.to_circuit(uncompute=uncompute),
            Floorplan.fit(
                gate.num_qubits, factories=factories, magic=Source() if magic is None else magic
            ),
            strategy=strategy,
            latencies=latencies,
            reaction_time=reaction_time,
            window=window,
            seed=seed,
            progress=progress,
        )
        beats[level] = plan.beats
        return plan

    levels = tqdm(fitting, "Parallelism", unit="l", delay=2, leave=False, disable=not progress)
    plan = min(map(run, levels), key=lambda plan: plan.beats)
    best = min(beats, key=beats.__getitem__)
    widths = {level: gate.num_qubits for level, gate in fitting.items()}
    return Recommendation(best, beats, widths, fitting[best], plan)
