"""Tries many settings cheaply, and the best few again with more work.

A trial anneals placements and routes from them. Each further pass runs the other way through the
circuit, from where the last one ended, as in SABRE's layout search. There are three rounds:

1. Two pilot trials, with a beam of one, measure the work of a pass and the size of the result.
2. As many trials as the budget pays for make two passes each.
3. The best go on with wider beams, beside new trials that anneal longer with their settings.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._native._routing import Plan, Subcircuit
from qiskit_qstack.routing._search.context import Candidate, Placement, SearchContext
from qiskit_qstack.routing._search.heuristics import (
    Anchor,
    Heuristic,
    TrialSettings,
    trial_settings,
)
from qiskit_qstack.routing._search.regions import rank_regions

# Shares of the budget. A share that a search has no use for goes to the final round's beams.
_BROAD_ANNEALING_SHARE = 0.13
_BROAD_BEAM_SHARE = 0.18
_FINAL_ANNEALING_SHARE = 0.22
_FINAL_BEAM_SHARE = 0.28
REFINEMENT_SHARE = 0.22  # Left for after the trials.

_PILOT_TRIALS = 2
_PILOT_ANNEALING_WORK_PER_WIRE = 1e4
_PILOT_WORK_PER_BLOCK = 2e3  # A rough guess, which only decides whether to use threads.
_MIN_PASSES_IN_BUDGET = 4  # With a budget for fewer passes of width 1, the pilots are all.

# The broad round adds trials, in pairs, while each can still have a beam of this width.
_BROAD_WIDTH = 1.5
_MAX_TRIAL_PAIRS = 8  # Up to an effort of 1; it grows with the effort's square root.
_TRIALS_PER_FINALIST = 6
_MIN_FINAL_TRIALS = 2  # Of the new ones; or, from a fixed start, of those that go on.

# Annealing n wires gains little beyond this times n**3, so further work makes more starts.
_ANNEALING_WORK_PER_CUBED_WIRE = 120
_MAX_ANNEALING_EXCESS = 8  # Times that work, for one start.
_MAX_STARTS_PER_WIDTH = 2

_ROUTED_CX_PER_CX = 2  # A guess, for ranking regions before any routing exists.
_BEST_REGIONS_SHARE = 0.15  # Trials draw their region from this part of the ranking.


class Window:
    """The nodes that trials route: whole in each direction, and as halves that lead outwards.

    Attributes:
        share: Its part of the circuit's blocks.
        own_cx: The CX of its blocks before routing.
    """

    def __init__(self, context: SearchContext, nodes: NDArray[np.int32]) -> None:
        """Cover ``nodes``, which are in the order of their layers."""
        problem, whole, middle = context.problem, np.sort(nodes), len(nodes) // 2
        self.forward = Subcircuit(problem, whole, backward=False)
        self.backward = Subcircuit(problem, whole, backward=True)
        self.early_half = Subcircuit(problem, np.sort(nodes[:middle]), backward=True)
        self.late_half = Subcircuit(problem, np.sort(nodes[middle:]), backward=False)
        self.share = self.forward.num_blocks / problem.num_blocks
        self.own_cx = int(context.nodes.cx[whole].sum())


class BestTrial(NamedTuple):
    """The best plan of a window, and how it was found.

    Attributes:
        plan: The plan.
        heuristic: The heuristic of its trial.
        work_per_width: The work of one pass over the whole circuit, with a beam of one.
    """

    plan: Plan
    heuristic: Heuristic
    work_per_width: float


def run_trials(context: SearchContext, window: Window, rng: Random) -> BestTrial:
    """Route ``window`` in many ways. This also sets the context's budget."""
    return _TrialSelection(context, window, rng).run()


@dataclass
class _Trial:
    settings: TrialSettings
    region: int  # Its place in the ranking.
    rng: Random
    work_per_width: float = 0.0
    backward: bool = False  # The direction of its next pass.
    starts: list[Placement] = field(default_factory=list)  # Those of its next pass.
    best: Candidate | None = None


class _TrialSelection:
    def __init__(self, context: SearchContext, window: Window, rng: Random) -> None:
        self._context = context
        self._settings = settings = context.settings
        self._window = window
        self._rng = rng
        self._passes = 2 if settings.free else 1
        self._trials: list[_Trial] = []
        self._regions: list[tuple[int, float]] = []
        if not settings.fixed:
            routed_cx = _ROUTED_CX_PER_CX * window.own_cx / window.share
            self._regions = rank_regions(
                context.device, settings.home[0], context.num_wires, routed_cx
            )
            # A pinned wire decides where the circuit sits.
            pinned = set(settings.locked).intersection(settings.home)
            self._regions = [each for each in self._regions if each[0] in pinned] or self._regions

    def run(self) -> BestTrial:
        context, window = self._context, self._window
        self._pilot_round()
        if not context.out_of_time():
            added = min(trial.best.added for trial in self._trials if trial.best)
            context.set_budget(max(window.own_cx + added, 0) / window.share)
            budget = context.budget * window.share
            work_per_width = sum(trial.work_per_width for trial in self._trials) / _PILOT_TRIALS
            if budget >= _MIN_PASSES_IN_BUDGET * work_per_width:
                self._broad_round(budget, work_per_width)
                if not context.out_of_time():
                    self._final_round(budget)
        self._keep_best(1)
        (trial,) = self._trials
        assert trial.best is not None, "the first trial runs even after the deadline"
        return BestTrial(
            trial.best.plan, trial.settings.heuristic, trial.work_per_width / window.share
        )

    def _pilot_round(self) -> None:
        self._add_trials(_PILOT_TRIALS)
        annealing = _PILOT_ANNEALING_WORK_PER_WIRE * self._context.num_wires
        searching = _PILOT_WORK_PER_BLOCK * self._window.forward.num_blocks
        self._run_each(
            lambda trial: self._first_pass(trial, annealing, 1),
            _PILOT_TRIALS * (annealing + searching),
        )

    def _broad_round(self, budget: float, work_per_width: float) -> None:
        context = self._context
        work_per_pass = _BROAD_BEAM_SHARE * budget / self._passes
        pairs = work_per_pass / (2 * _BROAD_WIDTH * work_per_width)
        max_pairs = _MAX_TRIAL_PAIRS * math.sqrt(max(1.0, self._settings.effort))
        count = 2 * max(1, int(min(pairs, max_pairs)))
        self._add_trials(count)

        def run(trial: _Trial) -> None:
            width = context.width_within(work_per_pass / count, work_per_width)
            self._first_pass(trial, _BROAD_ANNEALING_SHARE * budget / count, width)
            if self._passes > 1 and not context.out_of_time():
                self._next_pass(trial, width)

        self._run_each(run, (_BROAD_ANNEALING_SHARE + _BROAD_BEAM_SHARE) * budget)

    def _final_round(self, budget: float) -> None:
        context, settings, trials = self._context, self._settings, self._trials
        share = _FINAL_BEAM_SHARE + settings.returns * REFINEMENT_SHARE
        if settings.fixed:
            kept, new = _MIN_FINAL_TRIALS, 0
            share += _BROAD_ANNEALING_SHARE + _FINAL_ANNEALING_SHARE
        else:
            kept = max(1, len(trials) // _TRIALS_PER_FINALIST)
            new = max(_MIN_FINAL_TRIALS, kept)
        self._keep_best(kept)
        for index in range(new):
            model = trials[index % kept]
            trials.append(_Trial(model.settings, model.region, self._spawn(), model.work_per_width))
        work_per_pass = share * budget / len(trials) / self._passes

        def run(trial: _Trial) -> None:
            for index in range(self._passes):
                if context.out_of_time():
                    return
                width = context.width_within(work_per_pass, trial.work_per_width)
                if trial.best is None:
                    self._first_pass(trial, _FINAL_ANNEALING_SHARE * budget / new, width)
                    continue
                # Go on from the best plan too, which may be an earlier pass's. Go on from it
                # alone if it has been relocated, or if the wires must return to one start.
                if settings.returns or (index == 0 and context.device.has_error_costs):
                    trial.starts = []
                plan = trial.best.plan
                trial.starts.append(plan.end if trial.backward else plan.start)
                self._next_pass(trial, width)

        self._run_each(run, (_FINAL_ANNEALING_SHARE + _FINAL_BEAM_SHARE) * budget)

    def _add_trials(self, total: int) -> None:
        for index in range(len(self._trials), total):
            settings = trial_settings(index, self._rng, self._context.is_wide)
            if not self._settings.free or self._settings.returns:
                settings = settings._replace(anchor=Anchor.START)
            # Squaring makes the better regions the likelier.
            region = int(_BEST_REGIONS_SHARE * self._rng.random() ** 2 * len(self._regions))
            self._trials.append(_Trial(settings, region, self._spawn()))

    def _spawn(self) -> Random:
        """Return a generator for one trial, which keeps it independent of the others' timing."""
        return Random(self._rng.getrandbits(64))

    def _run_each(self, action: Callable[[_Trial], None], work: float) -> None:
        def job(trial: _Trial) -> None:
            if trial is self._trials[0] or not self._context.out_of_time():
                action(trial)

        self._context.run_jobs(job, self._trials, work)

    def _keep_best(self, count: int) -> None:
        self._trials.sort(key=lambda trial: trial.best.cost if trial.best else math.inf)
        del self._trials[count:]

    def _first_pass(self, trial: _Trial, annealing_work: float, width: int) -> None:
        """Place the wires afresh, and route away from the trial's anchor."""
        context, window = self._context, self._window
        anchor, _, heuristic = trial.settings
        trial.backward = anchor is Anchor.END
        if self._settings.fixed:
            trial.starts = [self._settings.home]
        else:
            trial.starts = self._anneal(trial, annealing_work, width)
        if anchor is not Anchor.MIDDLE:
            self._next_pass(trial, width)
            return
        early, trial.starts, early_work = context.beam_search(
            window.early_half, trial.starts, heuristic, width, trial.rng
        )
        late, _, late_work = context.beam_search(
            window.late_half, [early.start], heuristic, width, trial.rng
        )
        trial.work_per_width = (early_work + late_work) / width
        self._record(trial, early.reversed().then(late))

    def _next_pass(self, trial: _Trial, width: int) -> None:
        subcircuit = self._window.backward if trial.backward else self._window.forward
        plan, ends, work = self._context.beam_search(
            subcircuit, trial.starts, trial.settings.heuristic, width, trial.rng
        )
        trial.work_per_width = work / width
        self._record(trial, plan.reversed() if trial.backward else plan)
        if self._settings.free:
            trial.backward = not trial.backward
            trial.starts = ends[:1] if self._settings.returns else ends

    def _anneal(self, trial: _Trial, work: float, width: int) -> list[Placement]:
        window = self._window
        if trial.settings.anchor is Anchor.MIDDLE:
            subcircuits = [window.early_half, window.late_half]
        else:
            subcircuits = [window.backward if trial.backward else window.forward]
        enough = _ANNEALING_WORK_PER_CUBED_WIRE * self._context.num_wires**3
        max_starts = 1 if self._settings.returns else _MAX_STARTS_PER_WIDTH * width
        count = max(1, min(int(work / enough), max_starts))
        regions = [self._regions[(trial.region + i) % len(self._regions)] for i in range(count)]
        work_each = min(work / count, _MAX_ANNEALING_EXCESS * enough)
        return self._context.anneal(
            subcircuits, regions, trial.settings.annealing, work_each, trial.rng
        )

    def _record(self, trial: _Trial, plan: Plan) -> None:
        if self._window.share == 1:
            plan = self._context.finish(plan, final=False)
        candidate = self._context.evaluate(plan)
        if trial.best is None or candidate.cost < trial.best.cost:
            trial.best = candidate
