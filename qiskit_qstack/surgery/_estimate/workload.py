"""Schedules a circuit's blocks on a machine, at the least code distance that meets the budget.

Rotations and magic states may each take a third of the error budget, and logical errors take what
those leave. The distance sets the length of a beat, and so the beats of a reaction and of a
factory. Those set the schedule, which in turn sets the distance that is needed.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from qiskit_qstack._common.checks import check_real
from qiskit_qstack.surgery._estimate.report import Estimate
from qiskit_qstack.surgery._limits import DISTANCES, MAX_BEATS, MAX_INSTRUCTIONS, MAX_PORTS
from qiskit_qstack.surgery._machine.distillation import FactoryDesign, design_factory, patch_qubits
from qiskit_qstack.surgery._machine.floorplan import (
    Floorplan,
    Source,
    check_type,
    count_cells,
    grid_of,
)
from qiskit_qstack.surgery._machine.physical import Machine, whole_beats
from qiskit_qstack.surgery._reading.flat_gates import FlatGate, count_qubits
from qiskit_qstack.surgery._reading.program import Latencies, lower
from qiskit_qstack.surgery._reading.rotations import Synthesis, check_budget, price_rotations
from qiskit_qstack.surgery._scheduling.engine import Engine
from qiskit_qstack.surgery._scheduling.lookahead import look_ahead
from qiskit_qstack.surgery._scheduling.totals import CAUSES, corridor_beats, split_beats

_MIN_BUDGET = 1e-15
_MIN_WAITING_SHARE = 0.05  # Of the time. Each doubling of the factories takes another schedule.
_BUFFER = Source().buffer  # Patches in which each factory's finished states wait.
_NO_FACTORY = FactoryDesign(qubits=1, cycles=1, error=0)  # Stands in where none is built.


def check_options(
    machine: Machine | None, error_budget: float, synthesis: Synthesis
) -> tuple[Machine, float]:
    """Return the machine and the budget of an estimate."""
    machine = Machine() if machine is None else machine
    check_type("machine", machine, Machine)
    check_real("error_budget", error_budget, _MIN_BUDGET, 1)
    return machine, check_budget(error_budget, synthesis)


def waiting_share(cost: Estimate) -> float:
    """Return the share of the time that is spent waiting for magic states."""
    return cost.seconds_by_cause["waiting for magic states"] / cost.seconds if cost.beats else 0.0


class _Run(NamedTuple):
    """The totals of all blocks with their repetitions."""

    beats: tuple[int, ...]  # For each of `CAUSES`.
    corridor_beats: int


class Workload:
    """A circuit's distinct blocks as instructions, and the factory that they need.

    Args:
        blocks: The gates of each block, and how often it runs.
        num_qubits: The circuit's width, without work qubits.
        machine: What it runs on.
        error_budget: The largest probability of failure.
        synthesis: The law that prices rotations.
    """

    def __init__(
        self,
        blocks: Sequence[tuple[list[FlatGate], int]],
        num_qubits: int,
        machine: Machine,
        error_budget: float,
        synthesis: Synthesis,
    ) -> None:
        self._machine, self._budget, self._synthesis = machine, error_budget, synthesis
        rounded, self._pricing = price_rotations(blocks, error_budget / 3, synthesis)
        self._width = max(count_qubits(gates, num_qubits) for gates in rounded)
        # Blocks that differ only in their angles lower to the same instructions.
        repetitions: Counter[tuple[FlatGate, ...]] = Counter()
        for gates, (_, times) in zip(rounded, blocks, strict=True):
            repetitions[tuple(g._replace(angle=0.0) if g.angle else g for g in gates)] += times
        self._blocks = [
            (lower(gates, self._width, self._pricing.t_gates), times)
            for gates, times in repetitions.items()
        ]
        # The block with the most work comes first, and places the qubits for all.
        self._blocks.sort(key=lambda block: -len(block[0]) * block[1])
        # A block may depend on the outcomes of the one before.
        self._handovers = sum(
            times
            for gates, times in repetitions.items()
            if any(g.name == "measure" or g.paulis for g in gates)
        ) * (repetitions.total() > 1)
        self._magic_states = sum(int(each.is_magic.sum()) * times for each, times in self._blocks)
        self._most_factories = min(MAX_PORTS, self._magic_states)
        self._factory = _NO_FACTORY
        if self._magic_states:
            self._factory = machine.factory or design_factory(
                error_budget / 3 / self._magic_states,
                machine.error_rate,
                machine.logical_error_rate,
            )
        self._magic_error = self._magic_states * self._factory.error
        self._logical_budget = error_budget - self._pricing.error - self._magic_error
        if self._logical_budget <= 0:
            raise ValueError(
                f"machine.factory must make {self._magic_states:,} states within the error budget, "
                f"{error_budget:g}, got an error of {self._factory.error:g} in each"
            )
        self._critical_path = cache(self._critical_path_uncached)
        self._run = cache(self._run_uncached)

    def balanced_factories(self) -> int:
        """Return the number of factories that promises the fewest qubit seconds.

        That is about as many as keep up with the critical path, unless they crowd the plane.
        """
        if not self._magic_states:
            return 0
        distance = self._least_distance(self._most_factories)
        return min(
            range(1, self._most_factories + 1),
            key=lambda n: self.qubits(n, distance) * self._least_beats(n, distance),
        )

    def doubled_factories(self, first: int) -> Iterator[Estimate]:
        """Yield the costs with ever twice the factories, while the wait for them matters.

        T gates come in bursts, so more factories than keep up on average still save time.
        """
        cost = self.estimate(first)
        yield cost
        while cost.factories < self._most_factories and waiting_share(cost) > _MIN_WAITING_SHARE:
            before, cost = cost, self.estimate(min(2 * cost.factories, self._most_factories))
            yield cost
            if cost.seconds > before.seconds * (1 - _MIN_WAITING_SHARE):
                return

    def qubits(self, factories: int, distance: int) -> int:
        """Count the physical qubits."""
        return sum(self._qubits_by_use(factories, distance).values())

    def estimate(self, factories: int) -> Estimate:
        """Schedule with so many factories, and raise the distance until the budget is met."""
        factories = factories if self._magic_states else 0
        distance = self._least_distance(factories)
        while True:
            run = self._run(factories, self._period(distance), self._reaction(distance))
            beats = sum(run.beats)
            volume = (self._width + _BUFFER * factories) * beats + run.corridor_beats
            logical_error = volume * self._machine.logical_error_rate(distance)
            if logical_error <= self._logical_budget:
                break
            if (distance := distance + 2) not in DISTANCES:
                raise self._too_noisy()
        beat = distance * self._machine.cycle_time
        return Estimate(
            distance=distance,
            logical_qubits=self._width,
            beats=beats,
            magic_states=self._magic_states,
            rotations=self._pricing.rotations,
            t_per_rotation=self._pricing.t_gates,
            factories=factories,
            factory=self._factory if factories else None,
            qubits_by_use=self._qubits_by_use(factories, distance),
            seconds_by_cause={cause: n * beat for cause, n in zip(CAUSES, run.beats, strict=True)},
            failure_by_cause={
                "logical errors": logical_error,
                "magic states": self._magic_error,
                "rotations": self._pricing.error,
            },
            machine=self._machine,
            error_budget=self._budget,
            synthesis=self._synthesis,
        )

    def _period(self, distance: int) -> int:
        return whole_beats(self._factory.cycles, distance)

    def _reaction(self, distance: int) -> int:
        return whole_beats(self._machine.reaction_time / self._machine.cycle_time, distance)

    def _qubits_by_use(self, factories: int, distance: int) -> dict[str, int]:
        cell = patch_qubits(distance)
        return {
            "patches": self._width * cell,
            "corridors": (count_cells(self._width, factories) - self._width) * cell,
            "factories": factories * (self._factory.qubits + _BUFFER * cell),
        }

    def _least_beats(self, factories: int, distance: int) -> float:
        supply = self._magic_states * self._period(distance) / max(1, factories)
        return max(self._critical_path(self._reaction(distance)), supply)

    def _least_distance(self, factories: int) -> int:
        """Return the first distance that the patches alone allow, in the shortest possible run."""
        for distance in DISTANCES:
            volume = self._width * self._least_beats(factories, distance)
            if volume * self._machine.logical_error_rate(distance) <= self._logical_budget:
                return distance
        raise self._too_noisy()

    def _too_noisy(self) -> ValueError:
        return ValueError(
            f"machine must meet the error budget at a distance of at most {DISTANCES[-1]}, got an "
            f"error rate of {self._machine.error_rate:g}, which is too near its threshold"
        )

    def _engines(self, floorplan: Floorplan, reaction: int) -> list[tuple[Engine, int]]:
        engines = []
        for program, times in self._blocks:
            durations = program.durations(Latencies(), has_factories=True)
            delays = (reaction * program.reacts).astype(np.int32)
            engine = Engine(program, floorplan, durations, delays, MAX_INSTRUCTIONS, seed=0)
            engines.append((engine, times))
        return engines

    def _critical_path_uncached(self, reaction: int) -> int:
        engines = self._engines(Floorplan.fit(1), reaction)  # The plane plays no part in it.
        return sum(engine.critical_path * times for engine, times in engines)

    def _run_uncached(self, factories: int, period: int, reaction: int) -> _Run:
        floorplan = Floorplan.fit(self._width, factories=factories, magic=Source(period=period))
        patches = grid_of(floorplan).sites[: self._width]
        beats, corridors = [0] * len(CAUSES), 0
        for number, (engine, times) in enumerate(self._engines(floorplan, reaction)):
            supply = int(engine.program.is_magic.sum()) * period / max(1, factories)
            trace = None
            if max(engine.critical_path, supply) <= MAX_BEATS:
                trace = look_ahead(
                    engine,
                    patches,
                    lambda *_: None,
                    may_move=not number,
                    keep_planes=False,
                    rounds=1,
                )
            if trace is None:
                raise ValueError(
                    f"each distinct block of the circuit must take at most {MAX_BEATS:,} beats, "
                    "got more; use more factories or a shorter reaction_time, or write what "
                    "repeats as a for_loop"
                )
            patches = trace.patches
            beats = [a + b * times for a, b in zip(beats, split_beats(engine, trace), strict=True)]
            corridors += corridor_beats(engine, trace) * times
        beats[CAUSES.index("reaction")] += reaction * self._handovers
        return _Run(tuple(beats), corridors)
