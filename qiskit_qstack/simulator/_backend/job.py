"""Jobs that run in this process."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2, JobStatus
from qiskit.result import Result
from qiskit_aer import AerJob

from qiskit_qstack._native import _simulator

_ALMOST_DONE = 0.99  # Loops and replayed shots make the engines count more steps than there are.


class FinishedJob(AerJob):
    """A job that ran before ``run`` returned."""

    def __init__(
        self,
        backend: BackendV2,
        job_id: str,
        circuits: Sequence[QuantumCircuit],
        outcome: Future[Result],
    ) -> None:
        super().__init__(backend, job_id, None, circuits=circuits)
        self._future = outcome

    def progress(self) -> float:
        """Return 1."""
        return 1.0


class QStackJob(AerJob):
    """Runs ``work(cancellation)`` in the background, in turn with other jobs. It can be stopped."""

    def __init__(
        self,
        backend: BackendV2,
        job_id: str,
        circuits: Sequence[QuantumCircuit],
        work: Callable[[_simulator.Cancellation], Result],
    ) -> None:
        cancellation = self._cancellation = _simulator.Cancellation()

        def run(*_: Any) -> Result:
            try:
                return work(cancellation)
            except _simulator.Cancelled:
                raise CancelledError from None

        super().__init__(backend, job_id, run, circuits=circuits)

    def cancel(self) -> bool:
        """Stop the job, waiting or running. Returns False if it had already finished."""
        if super().cancel() or not self._future.done():
            self._cancellation.request()
        return self._cancellation.requested

    def progress(self) -> float:
        """Return an estimate of the fraction that is done. It never falls, and is 1 at the end."""
        return 1.0 if self._future.done() else min(self._cancellation.progress, _ALMOST_DONE)

    def status(self) -> JobStatus:
        """Return the job's status."""
        return JobStatus.CANCELLED if self._cancellation.requested else super().status()

    def result(self, timeout: float | None = None) -> Result:
        """Wait for the result. Ctrl-C while waiting cancels the job.

        Raises:
            concurrent.futures.CancelledError: If the job was cancelled.
            TimeoutError: If ``timeout`` seconds pass first. The job goes on.
        """
        try:
            result = super().result(timeout)
        except KeyboardInterrupt:
            self.cancel()
            raise
        if self._cancellation.requested:
            raise CancelledError
        return result
