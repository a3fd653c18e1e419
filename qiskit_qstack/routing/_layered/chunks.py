"""Cuts the layers into chunks, and places them in the chosen order (section 3.3)."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qiskit_qstack.routing._layered.graph import Floats, Ints
from qiskit_qstack.routing._layered.objective import Objective
from qiskit_qstack.routing._layered.options import ChunkOrder, LayeredOptions

# A level with more than `_MIN_TASKS` chunks sends them to the executor in batches, to save its
# overhead for each task. Neither changes a result.
_MIN_TASKS = 64
_CHUNKS_PER_TASK = 8

# A placement that is already fixed, and the weight of the SWAPs that lead to it.
Neighbour = tuple[Ints, float]
# Takes a chunk's objective, a first guess if it has neighbours, and a seed.
Solver = Callable[[Objective, Ints | None, int], Ints]


@dataclass(frozen=True)
class Layers:
    """A circuit's two-qubit gates: weighted rows of (layer, wire, wire), sorted by layer."""

    count: int
    interactions: Ints
    weights: Floats

    def between(self, first: int, stop: int) -> "Layers":
        """Return a run of layers, numbered from zero."""
        rows = slice(*np.searchsorted(self.interactions[:, 0], np.array([first, stop], "i4")))
        offset = np.array([first, 0, 0], dtype=np.int32)
        interactions = np.ascontiguousarray(self.interactions[rows] - offset)
        return Layers(stop - first, interactions, self.weights[rows])


@dataclass(frozen=True)
class Chunk:
    """Layers that are placed together."""

    layers: Layers
    before: Neighbour | None
    after: Neighbour | None
    seed: int

    def objective(self, gate_costs: Floats, move_costs: Floats) -> Objective:
        """Return its cost, with the SWAPs from and to its neighbours."""
        fields = np.zeros((self.layers.count, *move_costs.shape))
        if self.before:
            fields[0] += self.before[1] * move_costs[self.before[0]]
        if self.after:
            fields[-1] += self.after[1] * move_costs.T[self.after[0]]
        return Objective(
            self.layers.interactions, self.layers.weights, gate_costs, move_costs, fields
        )


def even_cuts(total: int, most: int) -> list[int]:
    """Return the bounds of the fewest nearly equal parts of at most ``most``."""
    parts = -(-total // most)
    return [part * total // parts for part in range(parts + 1)]


def chunk_levels(count: int, order: ChunkOrder) -> Iterator[tuple[range, int]]:
    """Yield chunks, numbered from 1, that can be placed at once, and the gap to their neighbours.

    In the tree a chunk's height is the number of trailing zeros of its number (figure 4c).
    """
    if order == "independent":
        yield range(1, count + 1), 1
    elif order == "sequential":
        yield from ((range(number, number + 1), 1) for number in range(1, count + 1))
    else:
        for height in reversed(range(count.bit_length())):
            yield range(2**height, count + 1, 2 ** (height + 1)), 2**height


def place_layers(
    layers: Layers,
    costs: tuple[Floats, Floats],
    start: Ints | None,
    solver: Solver,
    *,
    options: LayeredOptions,
    seed: int,
    threads: int,
    advance: Callable[[int], None],
) -> Ints:
    """Return ``placements[layer, wire]``, given the gate and move costs.

    Each chunk has its own seed and reads only earlier levels, so workers cannot change the result.
    """
    cuts = even_cuts(layers.count, max(1, options.max_variables // costs[0].size))
    runs = [layers.between(first, stop) for first, stop in pairwise(cuts)]
    seeds = np.random.SeedSequence(seed).generate_state(len(runs)).tolist()
    placed: dict[int, Ints] = {} if start is None else {0: start[None]}

    def chunk(number: int, gap: int) -> Chunk:
        # The chunks in between will share the SWAPs, so a far neighbour pulls less.
        before, after = placed.get(number - gap), placed.get(number + gap)
        return Chunk(
            runs[number - 1],
            None if before is None else (before[-1], 1 / gap),
            None if after is None else (after[0], 1 / gap),
            seeds[number - 1],
        )

    with ExitStack() as stack:
        executor: Executor | None = options.executor
        if executor is None and threads > 1 and len(runs) > 2:
            executor = stack.enter_context(ThreadPoolExecutor(threads))
        for numbers, gap in chunk_levels(len(runs), options.chunk_order):
            chunks = [chunk(number, gap) for number in numbers]
            solved = _solve_level(chunks, costs, solver, executor)
            for placements, number in zip(solved, numbers, strict=True):
                placed[number] = placements
                advance(len(placements))
    return np.concatenate([placed[number] for number in range(1, len(runs) + 1)])


def _solve_level(
    chunks: Sequence[Chunk], costs: tuple[Floats, Floats], solver: Solver, executor: Executor | None
) -> Iterator[Ints]:
    if executor is None:
        for chunk in chunks:
            yield from _solve_chunks([chunk], costs, solver)
        return
    size = max(1, min(_CHUNKS_PER_TASK, len(chunks) // _MIN_TASKS))
    futures = [
        executor.submit(_solve_chunks, chunks[first : first + size], costs, solver)
        for first in range(0, len(chunks), size)
    ]
    try:
        for future in futures:
            yield from future.result()
    finally:
        for future in futures:
            if not future.done():
                future.cancel()


def _solve_chunks(
    chunks: Sequence[Chunk], costs: tuple[Floats, Floats], solver: Solver
) -> list[Ints]:
    solutions = []
    for chunk in chunks:
        neighbour = chunk.before or chunk.after
        guess = np.tile(neighbour[0], (chunk.layers.count, 1)) if neighbour else None
        solutions.append(solver(chunk.objective(*costs), guess, chunk.seed))
    return solutions
