"""Adds up a run: what its beats are spent on, and the corridors that it keeps busy."""

import numpy as np

from qiskit_qstack.surgery._reading.program import NAMES
from qiskit_qstack.surgery._scheduling.engine import Engine, Trace

CAUSES = ("Clifford gates", "T gates", "reaction", "waiting for magic states", "waiting for paths")


def split_beats(engine: Engine, trace: Trace) -> list[int]:
    """Divide the beats among `CAUSES`, along the chain of instructions that ends last.

    Each instruction of the chain is the one that held up the next for longest. The run must have
    one plane and an endless window.
    """
    program, durations = engine.program, engine.durations
    if not len(program):
        return [0] * len(CAUSES)
    stops = trace.starts + durations
    before, after = program.edges.T
    order = np.lexsort((stops[before] + engine.delays, after))
    latest = order[np.diff(after[order], append=-1) != 0]
    previous, delays = np.full(len(program), -1), np.zeros(len(program), np.int64)
    previous[after[latest]], delays[after[latest]] = before[latest], engine.delays[latest]
    chain, steps = [int(stops.argmax())], previous.tolist()
    while steps[chain[-1]] >= 0:
        chain.append(steps[chain[-1]])
    is_t = (program.is_magic | (program.codes == NAMES.index("correction")))[chain]
    paths, magic, _ = trace.waits[chain].T
    parts = durations[chain][~is_t], durations[chain][is_t], delays[chain], magic, paths
    return [int(part.sum()) for part in parts]


def corridor_beats(engine: Engine, trace: Trace) -> int:
    """Sum the beats for which each cell is part of a path."""
    return int((trace.path_ends - trace.path_begins).astype(np.int64) @ engine.durations)
