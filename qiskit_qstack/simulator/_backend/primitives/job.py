"""A primitive's job: its pubs are compiled at once, and run in the background."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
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
from qiskit_qstack.simulator._backend.backend import QStackSimulator, compiler_for
from qiskit_qstack.simulator._backend.binds import make_tasks
from qiskit_qstack.simulator._backend.options import resolve_options
from qiskit_qstack.simulator._backend.results import job_metadata
from qiskit_qstack.simulator._compiler.builder import Builder
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._distributed.executor import Sweeps
from qiskit_qstack.simulator._engines.experiments import Task
from qiskit_qstack.simulator._engines.simulation import SEED_STEP, Outcome, Simulation


class PubRunner:
    """Runs one job's pubs. It holds the options, the next seed, and the means to stop."""

    def __init__(self, backend: QStackSimulator, run_options: Mapping[str, Any]) -> None:
        self._backend = backend
        self.options = resolve_options(backend.options, run_options)
        self.next_seed = self.options.seed
        self.cancellation = _simulator.Cancellation()
        self.sweeps = Sweeps(self.cancellation)

    def compile(self, pub: Any, append: Callable[[Builder], None] | None = None) -> list[Task]:
        """Compile a pub's circuit for its bindings. ``append`` adds instructions at its end."""

        def compile_one(circuit: QuantumCircuit) -> Bytecode:
            compiler = compiler_for(self._backend, circuit, self.options)
            if append is not None:
                append(compiler.builder)
            return compiler.finish()

        parameters, values = pub.circuit.parameters, pub.parameter_values
        table = values.as_array(parameters).reshape(values.size, len(parameters))
        tasks = make_tasks(pub.circuit, dict(zip(parameters, table.T, strict=True)), compile_one)
        return tasks if parameters else [tasks[0]._replace(values=table)]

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

    def start(self) -> None:
        """Hand the work to the executor, if there is one."""

    def result(self) -> PubResult:
        """Do the work, or wait for it."""


class Job(PrimitiveJob):
    """A job that can be cancelled while it runs. A fault in a pub is raised by ``result``."""

    def __init__(self, runner: PubRunner, pubs: Iterable[CompiledPub]) -> None:
        work: Callable[[], PrimitiveResult]
        ranks = runner.options.ranks
        with nullcontext() if ranks is None else ranks.preparing():  # For Ctrl-C on one rank.
            try:
                work = partial(_run_pubs, runner, list(pubs))
            except Exception as error:
                work = partial(_raise, error)
        super().__init__(work)
        self._cancellation: _simulator.Cancellation | None = runner.cancellation
        if ranks is None:
            self._submit()
        else:
            self._future = ranks.run_now(work)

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
