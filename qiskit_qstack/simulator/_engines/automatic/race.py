"""Runs two engines by turns, until one of them finishes or both give up.

What a sparse or a matrix product state costs shows only as it runs, and either may be the one that
grows without end. So the second gets a share of the work that the first seems to need.

It runs in a thread, only so that it can be resumed. One works at a time, and turns follow estimated
work and not a clock, so the winner is the same in every run.
"""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

from qiskit_qstack.simulator._engines.budget import Budget, OverBudgetError
from qiskit_qstack.simulator._engines.protocol import Outcome

# The second engine may spend a share of what the first looks set to need in all. That is the
# first's work so far, scaled to the whole circuit, and its next step many times over: a sparse
# state that has doubled tends to double again. All were set on QASMBench's large circuits.
_SECOND_SHARE = 0.05
_MOST_SCALING = 64
_LOOKAHEAD = 512
_FREE_WORK = 1e6  # Until the first has spent this, its steps say little about its state.
_TURN = 1.3  # The second gets this far ahead, so that turns are few.

# Beyond these, in estimated nanoseconds, a state counts as growing out of reach: one step; and a
# step far longer than any before it, once the engine has used up its patience. They admit bonds
# of 256 and millions of amplitudes, and refuse quantum volume on 32 qubits within seconds.
_LONGEST_STEP, _LONGEST_LATE_STEP = 1e9, 1e8
_FIRST_PATIENCE, _SECOND_PATIENCE = 1e9, 4e9

Attempt = Callable[[Budget], Outcome | None]  # None if the engine gave up.


class Limits(NamedTuple):
    """What each engine of a race may take."""

    budget: Budget  # For the memory, of which each gets half, and the cancellation.
    allowance: Callable[[int], float]  # The most work, given the branches that the shots have made.
    head_start: float  # The least work for which the second is worth starting.


class _LostError(BaseException):
    """Unwinds an engine when the other has won."""


class _Lane(Budget):
    """One engine's budget. Before each step, it gives ``wait`` that step's work."""

    def __init__(self, limits: Limits, patience: float, wait: Callable[[float], None]) -> None:
        super().__init__(limits.budget.spare_bytes // 2, limits.budget.cancellation)
        self._allowance, self._patience, self._wait = limits.allowance, patience, wait
        self._longest = 0.0

    def spend(self, work: float, what: str = "its state") -> None:
        has_grown = work > max(1.5 * self._longest, _LONGEST_LATE_STEP)
        if work > _LONGEST_STEP or (has_grown and self.work > self._patience):
            raise OverBudgetError(f"it was still growing at {what}")
        self._longest = max(self._longest, work)
        self.most_work = self._allowance(self.branches)
        super().spend(work, what)
        self._wait(work)


class _Second:
    """An attempt that runs in its own thread, and only while ``run_until`` waits for it."""

    def __init__(self, attempt: Attempt, limits: Limits) -> None:
        self._lane = _Lane(limits, _SECOND_PATIENCE, self._pause)
        self.work = 0.0  # With the step that it waits to take. Infinite once it has ended.
        self.outcome: Outcome | None = None
        self._attempt, self._until, self._has_lost = attempt, 0.0, False
        self._error: BaseException | None = None
        self._thread: threading.Thread | None = None
        self._resumed, self._paused = threading.Semaphore(0), threading.Semaphore(0)

    def run_until(self, work: float) -> None:
        """Let it go on until it has done so much work, or has ended."""
        self._until = work
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()
        else:
            self._resumed.release()
        self._paused.acquire()
        if self._error is not None:
            raise self._error

    def stop(self) -> None:
        """Make it give up at its next step, and wait until it has freed its state."""
        self._has_lost = True
        if self._thread is not None:
            self._resumed.release()
            self._thread.join()

    def _run(self) -> None:
        try:
            self.outcome = self._attempt(self._lane)
        except _LostError:
            pass
        except BaseException as error:
            self._error = error
        self.work = math.inf
        self._paused.release()

    def _pause(self, _: float) -> None:
        self.work = self._lane.work
        while self.work > self._until and not self._has_lost:
            self._paused.release()
            self._resumed.acquire()
        if self._has_lost:
            raise _LostError


def race(first: Attempt, second: Attempt, limits: Limits) -> Outcome | None:
    """Return the outcome of the attempt that finishes, if one does."""
    rival = _Second(second, limits)

    def take_turns(step: float) -> None:
        likely = lane.work / max(lane.done, 1 / _MOST_SCALING) + _LOOKAHEAD * step
        due = _SECOND_SHARE * likely
        if lane.work > _FREE_WORK and due > max(rival.work, limits.head_start):
            rival.run_until(_TURN * due)
            if rival.outcome is not None:
                raise _LostError

    lane = _Lane(limits, _FIRST_PATIENCE, take_turns)
    try:
        outcome = first(lane)
        if outcome is None and rival.work < math.inf:
            rival.run_until(math.inf)
        return outcome or rival.outcome
    except _LostError:
        return rival.outcome
    finally:
        rival.stop()
