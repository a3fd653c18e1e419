"""Merges the steps of blocks that share only their target qubits.

At most one block is active, so gates of different blocks commute and may take a target qubit in
any order. Taken in a fixed order, neighbouring blocks would wait for each other in one long chain.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest

from qiskit_qstack.library._circuits.steps import Qubits, Step


def interleave(blocks: Sequence[Sequence[Sequence[Step]]], target: Qubits) -> Iterable[Step]:
    """Give each step the first time at which its block is ready and its targets are free.

    Args:
        blocks: Each block's steps, in rounds. The blocks reserve their times round by round, so
            that none is starved. A step on target qubits names one control, and then those qubits.
        target: The shared qubits.
    """
    if len(blocks) == 1:
        return chain.from_iterable(blocks[0])
    # For each target qubit: a time that is taken -> a later time to try.
    busy_times: dict[int, dict[int, int]] = {qubit: {} for qubit in target}
    ready_times = [0] * len(blocks)
    steps_at: defaultdict[int, list[Step]] = defaultdict(list)
    for rounds in zip_longest(*blocks, fillvalue=()):
        for block, steps in enumerate(rounds):
            time = ready_times[block]
            for step in steps:
                kind, qubits = step
                if qubits[-1] in busy_times:
                    time = _reserve([busy_times[qubit] for qubit in qubits[1:]], time)
                steps_at[time].append(step)
                time += kind != "x"  # Negating an index bit runs beside the block's next step.
            ready_times[block] = time
    return chain.from_iterable(steps_at[time] for time in sorted(steps_at))


def _reserve(qubits: Sequence[dict[int, int]], earliest: int) -> int:
    time = earliest
    while busy := [taken for taken in qubits if time in taken]:
        time = _next_free(busy[0], time)
    for taken in qubits:
        taken[time] = time + 1
    return time


def _next_free(taken: dict[int, int], time: int) -> int:
    free = time
    while free in taken:
        free = taken[free]
    while time != free:  # Shorten the path for the next search.
        taken[time], time = free, taken[time]
    return free
