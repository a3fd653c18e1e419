"""What the stages of one search share: the problem, the budget, the clock, and a plan's cost.

A plan's cost is its added CX, plus its error costs, plus a weight times its depth.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple, TypeVar

import numpy as np

from qiskit_qstack._native import _routing
from qiskit_qstack._native._routing import Plan, Problem, Subcircuit
from qiskit_qstack.routing._problem.route import Report
from qiskit_qstack.routing._search.heuristics import AnnealingSettings, Heuristic
from qiskit_qstack.routing._search.workers import Workers

_Item = TypeVar("_Item")

# The physical qubit of each active wire.
Placement = list[int]

# The budget at an effort of 1. Like the rest of a transpilation, it grows with the CX put out.
_BASE_WORK = 4e6
_WORK_PER_CX = 1e5
_WORK_PER_QUBIT = 2e5
_QUBITS_PER_WIRE = 4  # Device qubits beyond these are too far away to count.
# A search that is cut short wastes most of its work, so under a deadline it plans for half the
# nominal speed, and for no more threads than refinement can use.
_WORK_PER_SECOND = 0.5e9
_MAX_PLANNED_THREADS = 4
# Less work than this takes longer to hand to other threads than to do.
_MIN_PARALLEL_WORK = 2e5

_MAX_WIDTH = 128  # Of the beam, up to an effort of 1.
_MAX_WIRES_IN_BEAM = 1e5  # Width times wires, which bounds the beam's memory.
_MAX_RELOCATION_STEPS = 3e6  # Width times wires squared, which bounds a relocation's time.
# A relocation's beam is narrow for a trial, and wide for a final plan. Parts of a final plan are
# then placed again, so often for each wire, with a beam of this width.
_TRIAL_RELOCATION_WIDTH, _FINAL_RELOCATION_WIDTH = 48, 1024
_PARTS_PER_WIRE, _PART_WIDTH = 1.0, 32

# CX for one more layer of depth, for each block that the circuit runs side by side on average.
_DEPTH_WEIGHT_PER_PARALLEL_BLOCK = 0.1
_MAX_DEPTH_WEIGHT = 0.6
_SHALLOW_FACTOR = 4  # On that weight and on a heuristic's `lead_weight`, where depth comes first.
# A circuit is wide if it runs this many blocks side by side, and keeps this part of its depth when
# blocks that commute count as one layer.
_WIDE_PARALLELISM, _WIDE_LAYERS_PER_DEPTH = 3.0, 0.6
# Relays pay where wires must return, or where at most this part of the depth is left. Elsewhere
# they crowd out merges, which cost the same, and whose CX Qiskit's later stages can often cancel.
_RELAY_LAYERS_PER_DEPTH = 0.5
# CX to carry one wire one hop back. A SWAP takes 3 and can serve two wires, but often does not.
_RETURN_WEIGHT = 2.0

_MAX_PROGRESS = 0.99  # The budget is an estimate, and 1 would say that the search is over.


@dataclass(frozen=True)
class SearchSettings:
    """What a search is asked to do.

    Attributes:
        home: The start if ``fixed``. Otherwise it only picks each wire's connected component.
        fixed: Whether the start is given.
        locked: Qubits on which only the wire that ``home`` has there may start, and does.
        readouts: The weight of each wire's readout error.
        returns: Whether the caller will carry every wire back to its start afterwards.
        shallow: Whether depth counts for more than usual.
        annealing: Whether placements are annealed, or only made greedily.
        effort: Scales the budget.
        seconds: After this long, the search finishes as fast as it can.
        seed: Decides every random choice.
        report: Gets the fraction done, on the calling thread.
    """

    home: Placement
    fixed: bool
    locked: list[int]
    readouts: list[float]
    returns: bool
    shallow: bool
    annealing: bool
    effort: float
    seconds: float
    seed: int
    report: Report | None

    @property
    def free(self) -> bool:
        """Whether any start will do, so that a pass backwards may choose it."""
        return not self.fixed and not self.locked


class Nodes:
    """A problem's blocks and fences, as arrays with an entry for each.

    Attributes:
        form: Whether it is a fence, one CX, one CZ or another block.
        wires: A block's two wires.
        cx: The CX that it needs before routing.
        layer: Its depth, when blocks that commute count as one layer.
        blocks: The indices of the blocks.
    """

    def __init__(self, problem: Problem) -> None:
        table = problem.nodes()
        self.form, _, _, self.cx, self.layer = table.T
        self.wires = table[:, 1:3]
        self.blocks = np.flatnonzero(self.form != _routing.FORM_FENCE).astype(np.int32)


class Candidate(NamedTuple):
    """A plan, with its cost and the CX that it adds."""

    cost: float
    added: int
    plan: Plan


class SearchContext:
    """One search of one problem. Its clock starts when it is made.

    Attributes:
        budget: The work that the whole search may take, once ``set_budget`` has been called.
        is_wide: Whether many blocks run side by side, and few commute.
        report: Gets the fraction of the budget that is spent.
    """

    def __init__(self, problem: Problem, settings: SearchSettings, workers: Workers) -> None:
        self.problem = problem
        self.settings = settings
        self.workers = workers
        self.device = problem.device
        self.num_wires = len(settings.home)
        self.nodes = Nodes(problem)
        self.report = settings.report
        self.budget = 0.0
        parallelism = problem.num_blocks / problem.block_depth()
        layers = len(np.unique(self.nodes.layer[self.nodes.blocks]))
        layers_per_depth = layers / problem.block_depth()
        self.is_wide = (
            problem.num_blocks / layers >= _WIDE_PARALLELISM
            and layers_per_depth >= _WIDE_LAYERS_PER_DEPTH
        )
        self._relays = settings.returns or layers_per_depth <= _RELAY_LAYERS_PER_DEPTH
        self._depth_weight = min(_DEPTH_WEIGHT_PER_PARALLEL_BLOCK * parallelism, _MAX_DEPTH_WEIGHT)
        if settings.shallow:
            self._depth_weight *= _SHALLOW_FACTOR
        self._max_width = min(
            _MAX_WIDTH * max(1.0, settings.effort), _MAX_WIRES_IN_BEAM / self.num_wires
        )
        self._monitor = _routing.Monitor(settings.seconds)

    def out_of_time(self) -> bool:
        """Whether the deadline has passed."""
        return self._monitor.seconds_left() <= 0

    def set_budget(self, routed_cx: float) -> None:
        """Set the budget, from an estimate of the CX in the routed circuit."""
        qubits = min(self.device.size, _QUBITS_PER_WIRE * self.num_wires)
        wanted = _BASE_WORK + _WORK_PER_QUBIT * qubits + _WORK_PER_CX * routed_cx
        speed = _WORK_PER_SECOND * min(self.workers.threads, _MAX_PLANNED_THREADS)
        self.budget = min(self.settings.effort * wanted, self._monitor.seconds_left() * speed)

    def width_within(self, work: float, work_per_width: float) -> int:
        """Return the widest beam that ``work`` pays for, and at least 1."""
        if self.out_of_time():
            return 1
        return max(1, int(min(work / work_per_width, self._max_width)))

    def run_jobs(self, job: Callable[[_Item], object], items: Sequence[_Item], work: float) -> None:
        """Call ``job`` on each item, in parallel if their ``work`` in all is worth it.

        No job may depend on another's timing, so that the number of threads changes no result.
        """
        if work >= _MIN_PARALLEL_WORK:
            self.workers.run(job, items, self._monitor, self._reporter())
        else:
            for item in items:
                job(item)

    def anneal(
        self,
        subcircuits: Sequence[Subcircuit],
        regions: Sequence[tuple[int, float]],
        annealing: AnnealingSettings,
        work: float,
        rng: Random,
    ) -> list[Placement]:
        """Return a placement in each of ``regions``, spending ``work`` on each."""
        runs = [(centre, radius, rng.getrandbits(64)) for centre, radius in regions]
        work = int(work) if self.settings.annealing else 0
        return _routing.anneal(
            subcircuits,
            self.settings.home,
            self.settings.locked,
            runs,
            work,
            self._monitor,
            self._reporter(),
            *annealing,
        )

    def beam_search(
        self,
        subcircuit: Subcircuit,
        starts: Sequence[Placement],
        heuristic: Heuristic,
        width: int,
        rng: Random,
    ) -> tuple[Plan, list[Placement], int]:
        """Return the best plan from any of ``starts``, where the best few end, and the work."""
        if self.settings.shallow:
            heuristic = heuristic._replace(lead_weight=_SHALLOW_FACTOR * heuristic.lead_weight)
        return _routing.beam_search(
            subcircuit,
            starts,
            width,
            rng.getrandbits(64),
            self._monitor,
            self._reporter(),
            *heuristic,
            self._relays,
            self._depth_weight,
            _RETURN_WEIGHT if self.settings.returns else 0.0,
        )

    def evaluate(self, plan: Plan, measured: bool = True) -> Candidate:
        """Cost ``plan``. ``measured`` tells that it ends where the circuit's qubits are read."""
        metrics = plan.metrics()
        cost = metrics.added + metrics.error_cost + self._depth_weight * metrics.depth
        if self.settings.returns:
            cost += _RETURN_WEIGHT * metrics.displacement
        if measured:
            read = plan.start if self.settings.returns else plan.end
            cost += self.device.readout_cost(read, self.settings.readouts)
        return Candidate(cost, metrics.added, plan)

    def finish(self, plan: Plan, final: bool) -> Plan:
        """Lower the depth of a whole circuit's plan, and make the most of a free start."""
        plan = plan.rescheduled()
        return self.relocate(plan.without_leading_swaps() if self.settings.free else plan, final)

    def relocate(self, plan: Plan, final: bool) -> Plan:
        """Move a whole circuit's plan to better qubits, with more work if it is ``final``."""
        settings = self.settings
        if settings.fixed or not self.device.has_error_costs:
            return plan
        scale = min(1.0, math.sqrt(settings.effort))
        width = _FINAL_RELOCATION_WIDTH if final else _TRIAL_RELOCATION_WIDTH
        width = int(scale * min(width, _MAX_RELOCATION_STEPS / self.num_wires**2)) + 1
        parts = int(scale * _PARTS_PER_WIRE * self.num_wires) * (final and not self.out_of_time())
        return plan.relocated(
            settings.readouts, settings.locked, width, parts, _PART_WIDTH, settings.seed
        )

    def _reporter(self) -> Callable[[], object] | None:
        report, budget = self.report, self.budget
        if report is None or budget <= 0:
            return None
        return lambda: report(min(self._monitor.work_done() / budget, _MAX_PROGRESS))
