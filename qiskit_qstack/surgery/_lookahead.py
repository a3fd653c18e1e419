"""The search for a better placement and order than the paper's."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qiskit_qstack.surgery._engine import Engine, Trace
from qiskit_qstack.surgery._placement import anneal
from qiskit_qstack.surgery._program import MAX_BEATS, Ints

# Rounds are counted, not timed, so that a seed fixes the result.
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 8
_INSTRUCTION_BUDGET = 600_000
_FORESIGHT = 4
_TOLL = 8
_HEAT = (8.0, 0.5)


def count_rounds(engine: Engine) -> int:
    """Return how many runs `improve` makes at most."""
    affordable = _INSTRUCTION_BUDGET // max(1, len(engine.program))
    return min(_MOST_ROUNDS, max(_FEWEST_ROUNDS, affordable))


def improve(
    engine: Engine,
    best: Trace | None,
    patches: Ints,
    report: Callable[[int, int], object],
    *,
    may_move: bool,
    keep_planes: bool,
) -> Trace | None:
    """Return the shortest of ``best`` and several runs that look ahead.

    Each round places the qubits by the urgency of their instructions, and orders the instructions
    by the longest way to the end. Stalls of the best run so far count towards both.

    Args:
        engine: The program and the machine.
        best: The run to beat, if there is one.
        patches: The placement to start from.
        report: Called with the round and the instructions that it has finished.
        may_move: Whether the placement may change.
        keep_planes: Whether each qubit must stay on its plane.
    """
    durations = engine.durations
    stalled = np.zeros(len(durations), np.int32)
    for number in range(count_rounds(engine)):
        if best is not None and best.beats == engine.critical_path:
            break
        report(number, 0)
        # Half of a stall is expected to come back.
        remaining = engine.remaining(2 * durations + stalled)
        order = np.argsort(-remaining, kind="stable")
        if may_move:
            through = engine.earliest + engine.remaining(durations)
            urgencies = 0.1 + (through / max(1, engine.critical_path)) ** 4
            patches = anneal(
                engine,
                patches if best is None else best.patches,
                urgencies * np.sqrt(1 + stalled),
                keep_planes=keep_planes,
                heat=_HEAT[number % 2],
                seed=(engine.seed + number) % 2**64,
            )
        trace = engine.run(
            patches,
            order,
            partial(report, number),
            tolls=_tolls(engine, patches),
            foresight=_FORESIGHT,
            max_beats=MAX_BEATS if best is None else best.beats - 1,
        )
        if trace is not None:
            best, stalled = trace, trace.waits.sum(axis=1, dtype=np.int32)
    return best


def _tolls(engine: Engine, patches: Ints) -> Ints:
    """Price the cells around busy patches, so that long paths go round them."""
    shape = engine.floorplan._grid.shape
    cells = patches[engine.program.operands].ravel()
    busy = np.bincount(cells, np.repeat(engine.durations, 2), np.prod(shape)).reshape(shape)
    around = sum(np.roll(busy, step, axis) for step in (-1, 1) for axis in (1, 2))
    return np.asarray(np.rint(_TOLL * around / max(1.0, busy.max())), np.int32)
