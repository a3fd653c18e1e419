"""A finished schedule, and what can be read from it."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.surgery._arrays import Ints, Longs
from qiskit_qstack.surgery._machine.floorplan import Cell, Floorplan
from qiskit_qstack.surgery._reading.program import NAMES
from qiskit_qstack.surgery._reading.rotations import Pricing
from qiskit_qstack.surgery._scheduling.engine import Engine, Trace
from qiskit_qstack.surgery._scheduling.instruction import Instruction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HAZARDS = ("data", "path", "reaction", "magic", "entanglement")
_EXACT = Pricing()


class Schedule:
    """What `schedule` returns: when and where each instruction runs.

    An instruction is next in line once it is in the window and all that it depends on has started.
    Each beat from then to its own start is a stall. Its cause is the first of these that it awaits:

    - ``data``: an earlier instruction on its qubits, or the measurement that it depends on.
    - ``reaction``: a decoded outcome.
    - ``magic``: a state in a factory that it may use.
    - ``entanglement``: a Bell pair in the links on its way.
    - ``path``: free cells.

    Many instructions can wait in one beat, so the stalls add up to more than the beats lost.
    """

    def __init__(self, engine: Engine, trace: Trace, pricing: Pricing = _EXACT) -> None:
        self._engine, self._trace, self._pricing = engine, trace, pricing
        self._grid = engine.grid

    def __repr__(self) -> str:
        beats = f"{self.beats:,} beats, {self.unconstrained_beats:,} unconstrained"
        error = f", synthesis error {self.synthesis_error:.2g}" if self.synthesis_error else ""
        return f"<Schedule of {beats}{error}>"

    @property
    def beats(self) -> int:
        """The code beats from the start to the end of the last instruction."""
        return self._trace.beats

    @property
    def unconstrained_beats(self) -> int:
        """The critical path with its reaction times, which no schedule can beat.

        It ignores paths, factories, links and the window. On the default machine, this is the
        paper's run without topology.
        """
        return self._engine.critical_path

    @property
    def floorplan(self) -> Floorplan:
        """The machine."""
        return self._engine.floorplan

    @property
    def placement(self) -> tuple[Cell, ...]:
        """The (plane, row, column) of each qubit."""
        return self._cells(self._trace.patches)

    @property
    def magic_states(self) -> int:
        """The magic states consumed."""
        return int(self._engine.program.is_magic.sum())

    @property
    def rotations(self) -> int:
        """The rotations that stand in the schedule as chains of H and T gates."""
        return self._pricing.rotations

    @property
    def synthesis_error(self) -> float:
        """The errors of all rotations, added up. It is 0 for an exact circuit."""
        return self._pricing.error

    @property
    def bell_pairs(self) -> int:
        """The Bell pairs consumed: one for each link that a path crosses."""
        return int(np.isin(self._trace.path_cells, self._grid.ports[:, 1]).sum())

    @property
    def stalls(self) -> dict[str, int]:
        """The beats that instructions waited, summed for each hazard."""
        return dict(zip(HAZARDS, self._waits.sum(axis=0).tolist(), strict=True))

    def stalls_per_beat(self) -> dict[str, Longs]:
        """Count the instructions that wait in each beat, for each hazard."""
        in_line, has_data, has_outcomes = (
            np.bincount(beats, minlength=self.beats + 1).cumsum()[:-1] for beats in self._milestones
        )
        path, magic, entanglement = self._trace.stalls.T.astype(np.int64)
        counts = (in_line - has_data, path, has_data - has_outcomes, magic, entanglement)
        return dict(zip(HAZARDS, counts, strict=True))

    def throughput(self, *, unconstrained: bool = False) -> Longs:
        """Count the instructions that end with each beat, leaving out those that take no time.

        Args:
            unconstrained: Count in the run that `unconstrained_beats` describes.
        """
        durations = self._engine.durations
        starts = self._engine.earliest if unconstrained else self._trace.starts
        beats = self.unconstrained_beats if unconstrained else self.beats
        return np.bincount((starts + durations - 1)[durations > 0], minlength=beats)

    def deliveries(self) -> list[list[int]]:
        """List the beats at which a state entered the buffer of each factory, then each link."""
        supplies, beats = self._trace.deliveries.T
        return [beats[supplies == supply].tolist() for supply in range(len(self._grid.ports))]

    def instructions(self, beat: int | None = None) -> Iterator[Instruction]:
        """Go through the instructions as they enter the window, or those under way at a beat."""
        order = self._trace.order
        if beat is not None:
            elapsed = self._check_beat(beat) - self._trace.starts[order]
            order = order[(elapsed >= 0) & (elapsed < self._engine.durations[order])]
        return map(self._instruction, order.tolist())

    def plot_throughput(self, axes: "Axes | None" = None, *, cumulative: bool = False) -> "Figure":
        """Draw the instructions of each beat, or their running total, beside the bound."""
        from qiskit_qstack.surgery._scheduling.plots import plot_throughput

        return plot_throughput(
            self.throughput(), self.throughput(unconstrained=True), axes, cumulative
        )

    def plot_stalls(self, axes: "Axes | None" = None) -> "Figure":
        """Draw the waiting instructions of each beat, stacked by hazard."""
        from qiskit_qstack.surgery._scheduling.plots import plot_stalls

        return plot_stalls(self.stalls_per_beat(), self.beats, axes)

    def plot_floorplan(self, beat: int | None = None, axes: "Axes | None" = None) -> "Figure":
        """Draw the planes with the paths of a beat; by default, one with the most paths."""
        from qiskit_qstack.surgery._scheduling.plots import plot_floorplan

        if beat is None:
            program = self._engine.program
            joins = program.is_pair | program.is_magic | program.is_tree
            starts, size = self._trace.starts[joins], self.beats + 1
            stops = np.bincount(starts + self._engine.durations[joins], minlength=size)
            beat = int((np.bincount(starts, minlength=size) - stops).cumsum().argmax())
        running = list(self.instructions(beat))
        return plot_floorplan(self.floorplan, self.placement, running, beat, axes)

    def _check_beat(self, beat: int) -> int:
        return check_int("beat", beat, 0, max(0, self.beats - 1))

    def _cells(self, numbers: Ints) -> tuple[Cell, ...]:
        return tuple(map(tuple, self._grid.locate(numbers).tolist())) if len(numbers) else ()

    def _instruction(self, index: int) -> Instruction:
        trace, program = self._trace, self._engine.program
        start = int(trace.starts[index])
        _, support, paulis = program.factors[slice(*self._factor_bounds[index : index + 2])].T
        return Instruction(
            index,
            NAMES[program.codes[index]],
            tuple(support.tolist() or dict.fromkeys(program.operands[index].tolist())),
            start,
            start + int(self._engine.durations[index]),
            self._cells(trace.path_cells[trace.path_begins[index] : trace.path_ends[index]]),
            dict(zip(HAZARDS, self._waits[index].tolist(), strict=True)),
            "".join("XYZ"[pauli] for pauli in paulis.tolist()),
        )

    @cached_property
    def _factor_bounds(self) -> Longs:
        """Where each instruction's rows begin in the program's ``factors``."""
        program = self._engine.program
        return np.searchsorted(program.factors[:, 0], np.arange(len(program) + 1))

    @cached_property
    def _milestones(self) -> list[Ints]:
        """The beats at which each instruction is next in line, has its qubits, and may start."""
        before, after = self._engine.program.edges.T
        starts = self._trace.starts[before]
        stops = starts + self._engine.durations[before]
        milestones = [self._trace.arrivals.copy() for _ in range(3)]
        for beats, limits in zip(
            milestones, (starts, stops, stops + self._engine.delays), strict=True
        ):
            np.maximum.at(beats, after, limits)
        return milestones

    @cached_property
    def _waits(self) -> Longs:
        data, reaction = np.diff(self._milestones, axis=0)
        path, magic, entanglement = self._trace.waits.T
        return np.column_stack([data, path, reaction, magic, entanglement]).astype(np.int64)
