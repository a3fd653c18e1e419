"""Puts a job's experiments together in the shape of Aer's results."""

import datetime
import logging
import time
from collections.abc import Sequence
from typing import Any

from qiskit.result import Result
from qiskit.result.models import ExperimentResult

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._engines.experiments import Task, run_experiments
from qiskit_qstack.simulator._engines.options import RunOptions

_logger = logging.getLogger(__name__)


def job_metadata(options: RunOptions) -> dict[str, Any]:
    """Return what a result says about the whole run."""
    ranks = options.ranks
    return {
        "engine": "qstack",
        "simd": options.simd,
        "max_memory_mb": options.reported_memory_mb,
        "max_gpu_memory_mb": 0,
        "omp_enabled": False,
        "parallel_experiments": 1,
        **({} if ranks is None else {"num_mpi_processes": ranks.size, "mpi_rank": ranks.rank}),
    }


def run_tasks(
    tasks: Sequence[Task],
    options: RunOptions,
    cancellation: _simulator.Cancellation,
    **identity: Any,
) -> Result:
    """Run a whole job here. ``identity`` names the backend and the job."""
    start = time.perf_counter()
    results = run_experiments(tasks, options, cancellation)
    return job_result(results, time.perf_counter() - start, options, **identity)


def job_result(
    results: list[ExperimentResult], seconds: float, options: RunOptions, **identity: Any
) -> Result:
    """Put the experiments' results together."""
    failures = [
        f"[Experiment {index}] {result.status.removeprefix('ERROR: ')}"
        for index, result in enumerate(results)
        if not result.success
    ]
    status = "COMPLETED"
    if failures:
        _logger.warning("Simulation failed: %s", failures[0])
        status = "PARTIAL COMPLETED" if len(failures) < len(results) else f"ERROR: {failures[0]}"
    return Result(
        results=results,
        success=not failures,
        qobj_id="",
        status=status,
        date=datetime.datetime.now().isoformat(),
        metadata={**job_metadata(options), "time_taken_execute": seconds},
        time_taken=seconds,
        **identity,
    )
