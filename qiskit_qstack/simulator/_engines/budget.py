"""The time and memory that an engine may take before it gives up, and its progress."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from qiskit_qstack._common.limits import MEBIBYTE
from qiskit_qstack._native import _simulator


class OverBudgetError(Exception):
    """An engine gave up. The message says why, as a clause for the user."""


@contextmanager
def stage(cancellation: _simulator.Cancellation, index: int, count: int) -> Iterator[None]:
    """Make what is reported stand for one of so many equal parts of the current stage."""
    start, width = cancellation.stage_start, cancellation.stage_width
    cancellation.stage_start, cancellation.stage_width = (
        start + width * index / count,
        width / count,
    )
    try:
        yield
    finally:
        cancellation.stage_start, cancellation.stage_width = start, width


class Budget:
    """Counts an engine's work, and stops it when that is too much or the job is cancelled.

    Work is in nanoseconds as the engine estimates them from its sizes, and never from a clock: a
    seed then gives the same engine, and so the same shots, however busy the machine is.

    Args:
        spare_bytes: What the engine may take beyond its ``required_bytes``.
        cancellation: The job's.
        most_work: The estimated nanoseconds for all the bindings together.
        bindings: How many there are.

    Attributes:
        held_bytes: What the states of waiting shots take. The interpreter keeps it up to date.
        branches: How many groups of shots have taken their own path. Likewise.
        done: The fraction of the run that has been reported.
        unreported: The fraction of the run that the state was given and has not reported as done.
    """

    def __init__(
        self,
        spare_bytes: int,
        cancellation: _simulator.Cancellation,
        most_work: float = math.inf,
        *,
        bindings: int = 1,
    ) -> None:
        self.spare_bytes, self.cancellation, self.most_work = spare_bytes, cancellation, most_work
        self.bindings = bindings
        self.work = 0.0
        self.held_bytes = 0
        self.branches = 1
        self.unreported = 0.0
        self.done = 0.0

    def limited_to(self, most_work: float) -> "Budget":
        """Return a fresh budget with the same memory, for one attempt."""
        return Budget(self.spare_bytes, self.cancellation, most_work)

    def spend(self, work: float, what: str = "its state") -> None:
        """Count a step before taking it. An engine calls this several times a second at least.

        Args:
            work: The step's estimated nanoseconds.
            what: The cause of the cost, for the refusal: "a bond of 512".
        """
        if self.cancellation.requested:
            raise _simulator.Cancelled
        self.work += work
        if self.work > self.most_work:
            raise OverBudgetError(f"it was too slow with {what}")

    def report(self, part: float) -> None:
        """Count a part of the gates that the state was given, and had not run, as done."""
        self.done += part * self.unreported
        self.unreported *= 1 - part
        self.cancellation.report(self.done)

    def reserve(self, peak_bytes: int, what: str = "its state") -> None:
        """Check, before allocating, the most that the running state and its scratch will take."""
        if peak_bytes + self.held_bytes > self.spare_bytes:
            raise OverBudgetError(
                f"{what} would need more than the {self.spare_bytes // MEBIBYTE}M of memory"
            )
