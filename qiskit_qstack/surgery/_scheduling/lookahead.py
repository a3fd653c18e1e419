"""The search for a better placement and order than the paper's."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qiskit_qstack.surgery._arrays import Ints
from qiskit_qstack.surgery._limits import MAX_BEATS
from qiskit_qstack.surgery._scheduling.engine import Engine, Trace
from qiskit_qstack.surgery._scheduling.placement import anneal

# Rounds are counted, not timed, so that a seed fixes the result.
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 8
_INSTRUCTION_BUDGET = 600_000
_FORESIGHT = 4
_TOLL = 8
_HASTE = 2  # Times the mean cost of a cell.
_HEAT = (8.0, 0.5)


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
    """
    durations, rounds = engine.durations, count_rounds(engine)
    stalled = np.zeros(len(durations), np.int32)
    best: Trace | None = None
    sites, max_beats = patches, MAX_BEATS
    for number in range(rounds):
        report(number, 0)
        # Half of a stall is expected to come back.
        remaining = engine.remaining(2 * durations + stalled)
        order = np.argsort(-remaining, kind="stable")
        if may_move:
            through = engine.earliest + engine.tails
            urgencies = 0.1 + (through / max(1, engine.critical_path)) ** 4
            sites = anneal(
                engine,
                patches if best is None else best.patches,
                urgencies * np.sqrt(1 + stalled),
                keep_planes=keep_planes,
                heat=_HEAT[number % 2],
                seed=(engine.seed + number) % 2**64,
            )
        tolls = _tolls(engine, sites)
        trace = engine.run(
            sites,
            order,
            partial(report, number),
            tolls=tolls,
            foresight=_FORESIGHT,
            haste=round(_HASTE * (1 + tolls[engine.grid.corridors].mean())),
            max_beats=max_beats,
        )
        if trace is not None:
            if trace.beats == engine.critical_path:
                return trace
            best, max_beats = trace, trace.beats - 1
            stalled = trace.waits.sum(axis=1, dtype=np.int32)
    order = np.arange(len(durations))
    return engine.run(patches, order, partial(report, rounds), max_beats=max_beats) or best


def _tolls(engine: Engine, patches: Ints) -> Ints:
    """Price the cells around busy patches, so that long paths go round them."""
    shape = engine.grid.shape
    cells = patches[engine.program.operands].ravel()
    busy = np.bincount(cells, np.repeat(engine.durations, 2), np.prod(shape)).reshape(shape)
    around = sum(np.roll(busy, step, axis) for step in (-1, 1) for axis in (1, 2))
    return np.asarray(np.rint(_TOLL * around / max(1.0, busy.max())), np.int32)
