"""Runs a program on a floorplan, with a given placement and order."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._native import _surgery
from qiskit_qstack.surgery._arrays import Ints, Longs
from qiskit_qstack.surgery._limits import MAX_BEATS
from qiskit_qstack.surgery._machine.floorplan import Floorplan, grid_of
from qiskit_qstack.surgery._machine.grid import Grid
from qiskit_qstack.surgery._reading.program import NAMES, Program

# The values of the native `Shape`: the cells that an instruction needs, if it takes any time.
_NEIGHBOUR, _Z_TO_X, _Z_TO_Z, _Z_TO_FACTORY, _TREE = range(5)
_PATHS = {"cx": _Z_TO_X, "cz": _Z_TO_Z, "t": _Z_TO_FACTORY, "tdg": _Z_TO_FACTORY}
_SHAPES = np.array([_PATHS.get(name, _NEIGHBOUR) for name in NAMES], np.int32)


@dataclass(frozen=True, eq=False)
class Trace:
    """One finished run. Arrays over instructions are in the program's order.

    Attributes:
        patches: The cell of each qubit.
        order: The instructions as they enter the window.
        starts: The beat at which each starts.
        arrivals: The beat at which each enters the window.
        path_begins: Where its cells begin in ``path_cells``.
        path_ends: Where they end.
        waits: Its beats without a path, a magic state and a Bell pair.
        path_cells: The cells of all paths.
        stalls: The instructions that lack each of these three, for each beat.
        deliveries: A supply and a beat for each state that entered a buffer.
    """

    patches: Ints
    order: Longs
    starts: Ints
    arrivals: Ints
    path_begins: Ints
    path_ends: Ints
    waits: Ints
    path_cells: Ints
    stalls: Ints
    deliveries: Ints

    @property
    def beats(self) -> int:
        """The length of the run."""
        return len(self.stalls)


@dataclass(frozen=True, eq=False)
class Engine:
    """What all runs of one schedule share. ``delays`` holds the reaction time of each edge."""

    program: Program
    floorplan: Floorplan
    durations: Ints
    delays: Ints
    window: int
    seed: int

    @property
    def grid(self) -> Grid:
        """The floorplan as arrays."""
        return grid_of(self.floorplan)

    @cached_property
    def earliest(self) -> Longs:
        """Each instruction's start when only dependences and reactions hold it up."""
        return self.program.longest_paths(self.durations[self.program.edges[:, 0]] + self.delays)

    @cached_property
    def critical_path(self) -> int:
        """The beats of that run, which no schedule can beat."""
        return int((self.earliest + self.durations).max(initial=0))

    @cached_property
    def beats_to_end(self) -> Longs:
        """The fewest beats from each instruction's start to the program's end."""
        return self.remaining(self.durations)

    def remaining(self, durations: NDArray[np.integer]) -> Longs:
        """Return the longest way from each instruction's start to the program's end."""
        lengths = durations[self.program.edges[:, 1]] + self.delays
        return self.program.longest_paths(lengths, backwards=True) + durations

    def run(
        self,
        patches: Ints,
        order: Longs,
        report: Callable[[int], object],
        *,
        cell_penalties: Ints | None = None,
        side_penalty: int = 0,
        heuristic_weight: int = 1,
        max_beats: int = MAX_BEATS,
    ) -> Trace | None:
        """Return the run, or None if it takes more than ``max_beats``.

        Args:
            patches: The cell of each qubit.
            order: The stream, which must respect the dependences. Earlier means more urgent.
            report: Called now and then with the number of finished instructions.
            cell_penalties: What each cell costs a path, above one.
            side_penalty: The extra cost of a cell for each coming instruction that can end on it.
            heuristic_weight: The cost that A* expects of each further cell. One gives the
                cheapest path, and more gives a path sooner.
            max_beats: When to give up.
        """
        program, plan, grid = self.program, self.floorplan, self.grid
        costs = grid.corridors.astype(np.int32)
        costs.flat[np.setdiff1d(grid.sites, patches)] = 1
        if cell_penalties is not None:
            costs *= 1 + cell_penalties
        ranks = np.empty(len(order), np.int32)
        ranks[order] = np.arange(len(order))
        sources = [factory.source for factory in plan.factories]
        sources += [link.source for link in plan.links]
        rates = np.array([(source.period, source.buffer) for source in sources], np.int32)
        requests, terminals = self._requests(patches)
        arrays = _surgery.run(
            requests[order],
            terminals,
            self.durations[order],
            self.beats_to_end[order].astype(np.int32),
            ranks[program.edges],
            self.delays,
            self.window,
            costs,
            grid.hops,
            np.column_stack([grid.ports, rates.reshape(-1, 2)]),
            np.array([source.failure for source in sources], np.float64),
            self.seed,
            side_penalty,
            heuristic_weight,
            max_beats,
            report,
        )
        if arrays is None:
            return None
        starts, arrivals, begins, ends, waits = (array[ranks] for array in arrays[:5])
        return Trace(patches, order, starts, arrivals, begins, ends, waits, *arrays[5:])

    def _requests(self, patches: Ints) -> tuple[Ints, Ints]:
        """Return the native `Request` of each instruction, and the `Terminal`s of all trees."""
        program = self.program
        requests = np.column_stack([_SHAPES[program.codes], patches[program.operands]])
        instructions, qubits, sides = program.terminals.T
        trees, begins, sizes = np.unique(instructions, return_index=True, return_counts=True)
        requests[trees] = np.column_stack([np.full(len(trees), _TREE), begins, begins + sizes])
        # A tree grows from the plane of its first qubit outwards, and row by row on each plane.
        cells = patches[qubits]
        planes = self.grid.locate(cells)[:, 0]
        hops = self.grid.hops[np.repeat(planes[begins], sizes), planes]
        return requests, np.column_stack([cells, sides])[np.lexsort((cells, hops, instructions))]
