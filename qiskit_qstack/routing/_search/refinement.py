"""Routes a circuit outwards from a placement in its middle, and then its ends again and again.

The two halves are independent, because that placement is fixed; the early one runs backwards.
Each round keeps a longer beginning of a half's best plan, and searches the rest of it afresh.
"""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._native._routing import Plan, Subcircuit
from qiskit_qstack.routing._search.context import Candidate, Placement, SearchContext
from qiskit_qstack.routing._search.heuristics import varied
from qiskit_qstack.routing._search.trials import BestTrial

_JOBS = 4  # Shared among the halves. It is fixed, so that the threads change no result.
# The first jobs begin with the best trial's heuristic. The others vary it from the start, and
# try the other heuristic in every second round.
_CONSERVATIVE_JOBS = 2
_MAX_ROUNDS = 8
_MAX_ROUNDS_UNROUTED = 3  # The first round then needs most of the work.
_PASSES_PER_ROUND = 2  # A job has one round for this many whole passes in its budget.
_MIN_WIDTH = 0.5  # A round whose work pays for a narrower beam than this is skipped.


class Half(NamedTuple):
    """One side of the middle.

    Attributes:
        backward: Whether it is the early side.
        start: The placement in the middle.
        nodes: Its blocks and all fences, in increasing order.
        size: The moves of ``plan``, or else its blocks.
        plan: Its routing, leading away from the middle, if it has one yet.
    """

    backward: bool
    start: Placement
    nodes: NDArray[np.int32]
    size: int
    plan: Plan | None = None

    @classmethod
    def of(cls, plan: Plan, backward: bool) -> "Half":
        """Return the half that ``plan`` routes."""
        return cls(backward, plan.start, plan.nodes(), plan.num_moves, plan)


def refine(
    context: SearchContext, halves: Sequence[Half], trial: BestTrial, budget: float, rng: Random
) -> list[Plan]:
    """Return the best plan found for each of ``halves``, leading away from the middle."""
    seed = rng.getrandbits(64)
    work_per_move = trial.work_per_width / sum(half.size for half in halves)
    results: list[Candidate | None] = [None] * _JOBS

    def job(index: int) -> None:
        results[index] = _refine_half(
            context,
            halves[index % len(halves)],
            trial,
            conservative=index < _CONSERVATIVE_JOBS,
            budget=budget / _JOBS,
            work_per_move=work_per_move,
            rng=Random(seed + index),
        )

    unrouted = any(half.plan is None for half in halves)
    context.run_jobs(job, range(_JOBS), budget + unrouted * trial.work_per_width)
    return [
        min(filter(None, results[index :: len(halves)]), key=lambda result: result.cost).plan
        for index in range(len(halves))
    ]


def _refine_half(
    context: SearchContext,
    half: Half,
    trial: BestTrial,
    *,
    conservative: bool,
    budget: float,
    work_per_move: float,
    rng: Random,
) -> Candidate | None:
    """Return the best plan of ``half``. Only a conservative job is sure to route a new one."""
    measured = not half.backward
    best = None if half.plan is None else context.evaluate(half.plan, measured)
    max_rounds = _MAX_ROUNDS if best else _MAX_ROUNDS_UNROUTED
    rounds = max(1, min(int(budget / (_PASSES_PER_ROUND * trial.work_per_width)), max_rounds))
    for index in range(rounds):
        kept, rest = None, half
        if best and index:
            kept, tail = best.plan.split(best.plan.num_moves * index // rounds)
            rest = Half.of(tail, half.backward)
        work_per_width = work_per_move * (rest.size + 1)
        # The rounds get shorter by equal steps, and this gives all of them the same width.
        work = budget * 2 / (rounds - index + 1)
        required = conservative and best is None
        if not required and (context.out_of_time() or work < _MIN_WIDTH * work_per_width):
            if index == 0:
                break
            continue
        heuristic = trial.heuristic
        if index or not conservative:
            switch = not conservative and index % 2 == 1
            heuristic = varied(heuristic, rng, context.is_wide, switch)
        plan, _, spent = context.beam_search(
            Subcircuit(context.problem, rest.nodes, half.backward),
            [rest.start],
            heuristic,
            context.width_within(work, work_per_width),
            rng,
        )
        budget -= spent
        candidate = context.evaluate(plan if kept is None else kept.then(plan), measured)
        if best is None or candidate.cost < best.cost:
            best = candidate
    return best
