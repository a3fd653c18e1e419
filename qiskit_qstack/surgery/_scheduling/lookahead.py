"""Searches for a shorter schedule than the greedy one, by placement and critical-path order."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qiskit_qstack.surgery._arrays import Ints
from qiskit_qstack.surgery._limits import MAX_BEATS
from qiskit_qstack.surgery._scheduling.engine import Engine, Trace
from qiskit_qstack.surgery._scheduling.placement import anneal

# Rounds are counted, not timed, so that a seed fixes the result.
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 8
_INSTRUCTION_BUDGET = 600_000  # Instructions that all rounds together may schedule.

# The rest are heuristic settings, which change the length of a schedule but never its validity.
# `benchmarks/surgery.py topology circuits` shows their effect. A free cell costs a path 1.
_SIDE_PENALTY = 4  # Extra cost of a cell on which a coming instruction can end.
_CONGESTION_PENALTY = 8  # Extra cost of a cell beside the busiest patch.
_HEURISTIC_WEIGHT = 2  # What A* expects of each further cell, in mean costs of a cell.
_START_TEMPERATURES = (8.0, 0.5)  # Rounds alternate: placing anew, and refining the best so far.
# In placement, an instruction weighs the floor, plus the longest chain through it, as a fraction
# of the critical path, to this power.
_URGENCY_FLOOR, _URGENCY_POWER = 0.1, 4


def count_rounds(engine: Engine) -> int:
    """Return how many runs `look_ahead` makes at most, before the greedy one."""
    affordable = _INSTRUCTION_BUDGET // max(1, len(engine.program))
    return min(_MOST_ROUNDS, max(_FEWEST_ROUNDS, affordable))


def look_ahead(
    engine: Engine,
    patches: Ints,
    report: Callable[[int, int], object],
    *,
    may_move: bool,
    keep_planes: bool,
    rounds: int | None = None,
) -> Trace | None:
    """Return the shortest of several runs that look ahead, and the greedy one.

    Each round places the qubits by the urgency of their instructions, and orders the instructions
    by the longest way to the end. Stalls of the best run so far count towards both. The greedy
    run comes last: it is the slowest to find, and can be given up once it falls behind.

    Args:
        engine: The program and the machine.
        patches: The greedy placement.
        report: Called with the round and the instructions that it has finished.
        may_move: Whether the placement may change.
        keep_planes: Whether each qubit must stay on its plane.
        rounds: The runs before the greedy one; by default `count_rounds`.
    """
    durations, rounds = engine.durations, rounds or count_rounds(engine)
    stalled = np.zeros(len(durations), np.int32)
    best: Trace | None = None
    sites, max_beats = patches, MAX_BEATS
    for number in range(rounds):
        report(number, 0)
        # Priorities count each stall of the best run at half the weight of a duration.
        remaining = engine.remaining(2 * durations + stalled)
        order = np.argsort(-remaining, kind="stable")
        if may_move:
            criticality = (engine.earliest + engine.beats_to_end) / max(1, engine.critical_path)
            urgencies = _URGENCY_FLOOR + criticality**_URGENCY_POWER
            sites = anneal(
                engine,
                patches if best is None else best.patches,
                urgencies * np.sqrt(1 + stalled),
                keep_planes=keep_planes,
                temperature=_START_TEMPERATURES[number % 2],
                seed=(engine.seed + number) % 2**64,
            )
        cell_penalties = _congestion_penalties(engine, sites)
        trace = engine.run(
            sites,
            order,
            partial(report, number),
            cell_penalties=cell_penalties,
            side_penalty=_SIDE_PENALTY,
            heuristic_weight=round(
                _HEURISTIC_WEIGHT * (1 + cell_penalties[engine.grid.corridors].mean())
            ),
            max_beats=max_beats,
        )
        if trace is not None:
            if trace.beats == engine.critical_path:
                return trace
            best, max_beats = trace, trace.beats - 1
            stalled = trace.waits.sum(axis=1, dtype=np.int32)
    order = np.arange(len(durations))
    return engine.run(patches, order, partial(report, rounds), max_beats=max_beats) or best


def _congestion_penalties(engine: Engine, patches: Ints) -> Ints:
    """Price the cells around busy patches, so that long paths go round them."""
    shape = engine.grid.shape
    program, durations = engine.program, engine.durations
    # A CX or CZ loads each of its patches once. Any other instruction loads each of its own twice.
    others = program.factors[program.factors[:, 1] != program.operands[program.factors[:, 0], 0]]
    qubits = np.concatenate([program.operands.ravel(), others[:, 1]])
    loads = np.concatenate([np.repeat(durations, 2), 2 * durations[others[:, 0]]])
    busy = np.bincount(patches[qubits], loads, np.prod(shape)).reshape(shape)
    around = sum(np.roll(busy, step, axis) for step in (-1, 1) for axis in (1, 2))
    return np.asarray(np.rint(_CONGESTION_PENALTY * around / max(1.0, busy.max())), np.int32)
