"""Runs a job's experiments on an executor, such as a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2, JobError, JobStatus
from qiskit.result import Result
from qiskit.result.models import ExperimentResult
from qiskit_aer import AerJob

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._engines.experiments import Task, run_experiments
from qiskit_qstack.simulator._engines.options import RunOptions
from qiskit_qstack.simulator._engines.simulation import SEED_STEP, Outcome, Simulation

_POLL_SECONDS = 0.05  # How soon a waiting job notices that it was cancelled.


def _submitter(executor: Any) -> Any:
    # A Dask client would merge equal chunks.
    return executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor


class _Chunk:
    """Consecutive experiments of a job. A plain class, because Dask looks inside other kinds."""

    def __init__(self, tasks: list[Task], options: RunOptions) -> None:
        self._tasks, self._options = tasks, options
        self.cancellation = _simulator.Cancellation()  # It reaches only this process's threads.

    def __reduce__(self) -> tuple[Any, ...]:
        return _Chunk, (self._tasks, self._options)

    def simulate(self) -> list[ExperimentResult]:
        try:
            return run_experiments(self._tasks, self._options.on_this_machine(), self.cancellation)
        except _simulator.Cancelled:
            raise CancelledError from None

    def outcomes(self, exact: bool) -> list[Outcome]:
        ((program, values),) = self._tasks
        simulation = Simulation(program, self._options.on_this_machine(), exact=exact)
        try:
            return list(simulation.run(values, self._options.seed, self.cancellation))
        except _simulator.Cancelled:
            raise CancelledError from None


def _chunks(tasks: Sequence[Task], options: RunOptions) -> Iterator[_Chunk]:
    """Cut a job into chunks whose experiments have the seeds that they have in the whole."""
    most = options.max_job_size or max(1, sum(len(task.values) for task in tasks))
    groups: list[list[Task]] = []
    room = 0
    for program, values in tasks:
        while len(values):
            if room == 0:
                groups.append([])
                room = most
            taken, values = values[:room], values[room:]
            groups[-1].append(Task(program, taken))
            room -= len(taken)
    # The programs hold the noise already, and a device's model is slow to pickle.
    portable = replace(options, executor=None, noise_model=None)
    for number, group in enumerate(groups):
        yield _Chunk(group, replace(portable, seed=options.seed + SEED_STEP * most * number))


class Sweeps:
    """The simulations of a primitive's job, on its executor."""

    def __init__(self, cancellation: _simulator.Cancellation) -> None:
        self._cancellation = cancellation
        self._started: list[tuple[_Chunk, Future[list[Outcome]]]] = []

    def close(self) -> None:
        """Stop those that are left."""
        for _, future in self._started:
            future.cancel()
        for chunk, _ in self._started:
            chunk.cancellation.request()
        self._started.clear()

    def start(
        self, simulation: Simulation, values: NDArray[np.float64], first_seed: int
    ) -> Iterator[Outcome]:
        """Hand the bindings over now. The iterator waits for what ``simulation.run`` would give."""
        options, first = replace(simulation.options, seed=first_seed), len(self._started)
        executor = _submitter(options.executor)
        for chunk in _chunks([Task(simulation.program, values)], options):
            future = executor.submit(chunk.outcomes, simulation.follows_density)
            self._started.append((chunk, future))
        return self._collect([future for _, future in self._started[first:]])

    def _collect(self, futures: list[Future[list[Outcome]]]) -> Iterator[Outcome]:
        for future in futures:
            while not future.done():
                if self._cancellation.requested:
                    raise CancelledError
                wait([future], _POLL_SECONDS)
            yield from future.result()


class ExecutorJob(AerJob):
    """A job whose chunks run on ``options.executor``, side by side with other jobs."""

    def __init__(
        self,
        backend: BackendV2,
        job_id: str,
        circuits: Sequence[QuantumCircuit],
        tasks: Sequence[Task],
        options: RunOptions,
        to_result: Callable[[list[ExperimentResult], float], Result],
    ) -> None:
        super().__init__(backend, job_id, None, circuits, executor=options.executor)
        self._to_result = to_result  # Takes the experiments and the seconds.
        self._chunks = list(_chunks(tasks, options))
        self._futures: list[Future[list[ExperimentResult]]] = []
        self._cancelled = False
        self._start = self._end = time.perf_counter()
        self._result: Result | None = None

    def submit(self) -> None:
        """Hand every chunk to the executor."""
        if self._futures:
            raise JobError("the job has already been submitted")
        executor = _submitter(self._executor)
        try:
            for chunk in self._chunks:
                self._futures.append(executor.submit(chunk.simulate))
                self._futures[-1].add_done_callback(self._note_time)
        except BaseException:
            self._stop()
            raise

    def _note_time(self, _: object) -> None:
        self._end = time.perf_counter()

    def _stop(self) -> None:
        for future in self._futures:
            future.cancel()
        for chunk in self._chunks:
            chunk.cancellation.request()

    def cancel(self) -> bool:
        """Drop the chunks that have not finished. Returns False if there were none."""
        if self.status() is JobStatus.RUNNING:
            self._cancelled = True
            self._stop()
        return self._cancelled

    def progress(self) -> float:
        """Return the fraction of the chunks that have ended."""
        ended = sum(future.done() for future in self._futures)
        return ended / len(self._chunks) if self._chunks else 1.0

    def status(self) -> JobStatus:
        """Return the job's status. It counts as running while the executor has it."""
        if self._cancelled:
            return JobStatus.CANCELLED
        finished = [future for future in self._futures if future.done()]
        errors = (future.exception() for future in finished if not future.cancelled())
        if any(error is not None for error in errors):
            return JobStatus.ERROR
        if any(future.cancelled() for future in finished):
            return JobStatus.CANCELLED
        return JobStatus.DONE if len(finished) == len(self._futures) else JobStatus.RUNNING

    def result(self, timeout: float | None = None) -> Result:
        """Wait for the result. Ctrl-C while waiting cancels the job.

        Raises:
            concurrent.futures.CancelledError: If the job was cancelled.
            TimeoutError: If ``timeout`` seconds pass first. The job goes on.
        """
        if self._cancelled:
            raise CancelledError
        if self._result is None:
            results, start = [], time.monotonic()
            try:
                for future in self._futures:
                    left = None if timeout is None else max(0, start + timeout - time.monotonic())
                    results += future.result(left)
            except TimeoutError:
                raise
            except BaseException:
                self.cancel()
                self._stop()
                raise
            seconds = self._end - self._start
            self._result = self._to_result(results, seconds)
        return self._result
