"""A primitive's job: its pubs are compiled at once, and run in the background."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Future
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, NoReturn, Protocol

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import (
    PrimitiveJob,
    PrimitiveResult,
    PubResult,
)
from qiskit.providers import JobStatus

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._backend.backend import QStackSimulator, program_for
from qiskit_qstack.simulator._backend.binds import make_tasks
from qiskit_qstack.simulator._backend.options import resolve_options
from qiskit_qstack.simulator._backend.results import job_metadata
from qiskit_qstack.simulator._compiler.builder import Builder
from qiskit_qstack.simulator._compiler.rotations import NeedsValuesError
from qiskit_qstack.simulator._distributed.executor import Sweeps
from qiskit_qstack.simulator._engines.experiments import Task
from qiskit_qstack.simulator._engines.simulation import SEED_STEP, Outcome, Simulation

# In words of code times amplitudes: about a millisecond. Less is done at once by the caller, since
# to start a thread and wake from it takes half as long.
_MOST_BRIEF_WORK = 1 << 22


def value_rows(pub: Any) -> NDArray[np.float64]:
    """Return a row for each binding of one of Qiskit's pubs, in the order of its parameters."""
    parameters, values = pub.circuit.parameters, pub.parameter_values
    return np.array(values.as_array(parameters)).reshape(values.size, len(parameters))


class PubRunner:
    """Runs one job's pubs. It holds the options, the next seed, and the means to stop."""

    def __init__(self, backend: QStackSimulator, run_options: Mapping[str, Any]) -> None:
        self._backend = backend
        self.options = resolve_options(backend.options, run_options)
        self.next_seed = self.options.seed
        self.cancellation = _simulator.Cancellation()
        self.sweeps = Sweeps(self.cancellation)

    def compile(
        self,
        circuit: QuantumCircuit,
        values: NDArray[np.float64],
        append: Callable[[Builder], None] | None = None,
    ) -> list[Task]:
        """Compile a circuit for rows of values. ``append`` adds instructions at its end."""
        compile_one = partial(program_for, self._backend, options=self.options, append=append)
        parameters = tuple(circuit.parameters)

        def binds() -> dict[Any, Any]:
            return dict(zip(parameters, values.T, strict=True))

        try:
            program = compile_one(circuit)
        except NeedsValuesError:
            return make_tasks(circuit, binds(), compile_one)
        if program.parameters == parameters:
            return [Task(program, values)]
        return make_tasks(circuit, binds(), lambda _: program)

    def outcomes(self, simulation: Simulation, values: NDArray[np.float64]) -> Iterator[Outcome]:
        """Run once for each row of values, with the job's next seeds."""
        seed, self.next_seed = self.next_seed, self.next_seed + SEED_STEP * len(values)
        if self.options.executor is not None:
            return self.sweeps.start(simulation, values, seed)
        return simulation.run(values, seed, self.cancellation)

    def metadata(self, pub: Any) -> dict[str, Any]:
        """Return the entries that every pub's result has."""
        simulator = job_metadata(self.options)
        return {"circuit_metadata": pub.circuit.metadata, "simulator_metadata": simulator}


class CompiledPub(Protocol):
    """A pub that later edits of its circuit or noise model cannot change."""

    @property
    def work(self) -> float:
        """A bound on its time, in words of code times amplitudes, or infinity."""

    def start(self) -> None:
        """Hand the work to the executor, if there is one."""

    def result(self) -> PubResult:
        """Do the work, or wait for it."""


class Job(PrimitiveJob):
    """A job that can be cancelled while it runs. A fault in a pub is raised by ``result``."""

    def __init__(self, runner: PubRunner, pubs: Iterable[CompiledPub]) -> None:
        work: Callable[[], PrimitiveResult]
        ranks, is_brief = runner.options.ranks, False
        with nullcontext() if ranks is None else ranks.preparing():  # For Ctrl-C on one rank.
            try:
                compiled = list(pubs)
                work = partial(_run_pubs, runner, compiled)
                is_brief = sum(pub.work for pub in compiled) <= _MOST_BRIEF_WORK
            except Exception as error:
                work = partial(_raise, error)
        super().__init__(work)
        self._cancellation: _simulator.Cancellation | None = runner.cancellation
        if ranks is not None:
            self._future = ranks.run_now(work)
        elif is_brief and runner.options.executor is None:
            self._future = Future()
            try:
                self._future.set_result(work())
            except Exception as error:
                self._future.set_exception(error)
        else:
            self._submit()

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_function": None, "_cancellation": None}

    def _is_cancelled(self) -> bool:
        return self._cancellation is not None and self._cancellation.requested

    def cancel(self) -> bool:
        """Stop the job. Returns False if it had already finished."""
        if self._cancellation is not None and not self.in_final_state():
            self._cancellation.request()
        return self._is_cancelled()

    def status(self) -> JobStatus:
        """Return the job's status."""
        return JobStatus.CANCELLED if self._is_cancelled() else super().status()

    def result(self) -> PrimitiveResult:
        """Wait for the result. Ctrl-C while waiting cancels the job."""
        try:
            result = super().result()
        except KeyboardInterrupt:
            self.cancel()
            raise
        if self._is_cancelled():
            raise CancelledError
        return result


def _run_pubs(runner: PubRunner, pubs: list[CompiledPub]) -> PrimitiveResult:
    # An executor gets all the pubs at once. Without one, each is finished before the next starts.
    groups = [[pub] for pub in pubs] if runner.options.executor is None else [pubs]
    results: list[PubResult] = []
    try:
        with closing(runner.sweeps):
            for group in groups:
                for pub in group:
                    pub.start()
                results += (pub.result() for pub in group)
    except _simulator.Cancelled:
        raise CancelledError from None
    finally:
        pubs.clear()  # The job keeps this list, and has no more use for the programs.
    return PrimitiveResult(results, {"version": 2})


def _raise(error: Exception) -> NoReturn:
    raise error
