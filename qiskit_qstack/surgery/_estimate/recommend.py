"""Schedules DistSELECT at each parallelism that fits a budget of qubits, and picks the fastest."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from tqdm import tqdm

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.library import DistSelectGate
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._operators.reading import Operators
from qiskit_qstack.surgery._chips.partition import Partition
from qiskit_qstack.surgery._machine.floorplan import Floorplan, Source
from qiskit_qstack.surgery._reading.program import Latencies
from qiskit_qstack.surgery._scheduling.result import Schedule
from qiskit_qstack.surgery._scheduling.scheduler import Strategy, schedule


@dataclass(frozen=True)
class ScheduleSummary:
    """The figures of one parallelism: its logical qubits, and the totals of its `Schedule`."""

    parallelism: int
    qubits: int
    beats: int
    unconstrained_beats: int
    magic_states: int
    bell_pairs: int
    stalls: dict[str, int]
    synthesis_error: float = 0.0


@dataclass(frozen=True)
class Recommendation:
    """What `recommend` returns.

    Attributes:
        parallelism: The fastest l; of equals, the smallest.
        beats: The beats of each l that fits.
        qubits: The logical qubits of each l that fits.
        gate: The gate of the fastest l.
        schedule: Its schedule.
        summaries: The figures of each l that fits.
    """

    parallelism: int
    beats: dict[int, int]
    qubits: dict[int, int]
    gate: DistSelectGate = field(repr=False)
    schedule: Schedule = field(repr=False)
    summaries: dict[int, ScheduleSummary] = field(default_factory=dict, repr=False)


def recommend(
    operator: Operators | Partition,
    *,
    qubits: int | None,
    factories: int,
    parallelisms: Iterable[int] | None = None,
    magic: Source | None = None,
    entanglement: Source | None = None,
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

    Each runs on planes that `Floorplan.fit` sizes for it.

    Args:
        operator: The terms, as for `DistSelectGate`, or their `Partition` over several chips.
        qubits: The most logical qubits that the circuit may use, without corridors and factories.
            None sets no limit.
        factories: The factories on each chip. With 0, T gates are free, as in the paper.
        parallelisms: The l to try; by default all.
        magic: The source of each factory.
        entanglement: The source of the one link between each two chips.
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
    if qubits is not None:
        qubits = check_int("qubits", qubits, 1)
    factories = check_int("factories", factories)
    parts = operator if isinstance(operator, Partition) else None
    gates = _candidates(operator, parallelisms, assume_valid_index)

    summaries: dict[int, ScheduleSummary] = {}
    too_wide: list[int] = []
    best: tuple[DistSelectGate, Schedule] | None = None
    for gate in tqdm(gates, "Parallelism", unit="l", delay=2, leave=False, disable=not progress):
        level, width, nodes = gate.parallelism, gate.num_qubits, None
        # Teleportation only adds qubits, so the gate's width can rule a level out unbuilt.
        if parts is not None and (qubits is None or width <= qubits or not summaries):
            circuit, nodes = parts.distribute(
                level, uncompute=uncompute, assume_valid_index=assume_valid_index
            )
            width = circuit.num_qubits
        if qubits is not None and width > qubits:
            too_wide.append(width)
            continue
        if nodes is None:
            circuit = gate.to_circuit(uncompute=uncompute)
        floorplan = Floorplan.fit(
            np.bincount(nodes or [0] * width, minlength=parts.num_nodes if parts else 1),
            factories=factories,
            magic=Source() if magic is None else magic,
            entanglement=Source() if entanglement is None else entanglement,
        )
        plan = schedule(
            circuit,
            floorplan,
            strategy=strategy,
            nodes=nodes,
            latencies=latencies,
            reaction_time=reaction_time,
            window=window,
            seed=seed,
            progress=progress,
        )
        totals = plan.beats, plan.unconstrained_beats, plan.magic_states, plan.bell_pairs
        summaries[level] = ScheduleSummary(level, width, *totals, plan.stalls, plan.synthesis_error)
        if best is None or (plan.beats, level) < (best[1].beats, best[0].parallelism):
            best = gate, plan
    if best is None:
        raise ValueError(
            f"qubits must be at least {min(too_wide):,} for this operator, got {qubits:,}"
        )
    beats = {level: summary.beats for level, summary in summaries.items()}
    widths = {level: summary.qubits for level, summary in summaries.items()}
    return Recommendation(best[0].parallelism, beats, widths, *best, summaries)


def _candidates(
    operator: Operators | Partition, parallelisms: Iterable[int] | None, assume_valid_index: bool
) -> list[DistSelectGate]:
    """Return the gate of each parallelism. None of their circuits is built yet."""
    if isinstance(operator, Partition):
        lowest, select = operator.min_parallelism, operator.select
    else:
        terms = list(operator) if hasattr(operator, "__next__") else operator
        lowest, select = 0, partial(DistSelectGate, terms)
    if parallelisms is None:
        parallelisms = range(lowest, select(lowest).num_index_qubits + 1)
    elif not isinstance(parallelisms, Iterable):
        raise TypeError(f"parallelisms must be a sequence of integers, got {parallelisms!r:.80}")
    levels = dict.fromkeys(parallelisms)
    if not levels:
        raise ValueError("parallelisms must hold at least one level, got none")
    return [select(level, assume_valid_index=assume_valid_index) for level in levels]
