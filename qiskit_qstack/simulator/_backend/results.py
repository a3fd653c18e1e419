"""Runs a job's programs and reports them in the shape of Aer's results."""

import datetime
import logging
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData

from qiskit_qstack._common.limits import MEBIBYTE, total_memory
from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._backend.options import RunOptions
from qiskit_qstack.simulator._compiler.program import Program
from qiskit_qstack.simulator._engines.simulation import (
    SEED_STEP,
    Outcome,
    Simulation,
    SimulationError,
)

_logger = logging.getLogger(__name__)


class Task(NamedTuple):
    """A program, and a row of its parameters' values for each experiment."""

    program: Program
    values: NDArray[np.float64]


def job_metadata(options: RunOptions) -> dict[str, Any]:
    """Return what a result says about the whole run."""
    given, ranks = options.max_memory_mb, options.ranks
    return {
        "engine": "qstack",
        "simd": options.simd,
        "max_memory_mb": given if given > 0 else total_memory() // MEBIBYTE,
        "max_gpu_memory_mb": 0,
        "omp_enabled": False,
        "parallel_experiments": 1,
        **({} if ranks is None else {"num_mpi_processes": ranks.size, "mpi_rank": ranks.rank}),
    }


def _fusion_metadata(simulation: Simulation, options: RunOptions) -> dict[str, Any]:
    enabled = options.fusion_width > 0 and options.precision != "exact"
    size = len(simulation.active_qubits) * (2 if simulation.follows_density else 1)
    applied = enabled and (size > options.fusion_threshold or options.tile_qubits > 0)
    metadata: dict[str, Any] = {
        "enabled": enabled,
        "applied": applied,
        "threshold": options.fusion_threshold,
        "max_fused_qubits": options.fusion_width,
    }
    if applied:
        # The Kraus operator that a branch draws joins the queue of gates.
        on_state = "kraus" if simulation.program._has_kraus else "unitary"
        metadata["method"] = "superop" if simulation.follows_density else on_state
        metadata["parallelization"] = 1
    return metadata


def _experiment_metadata(simulation: Simulation, options: RunOptions) -> dict[str, Any]:
    program, active = simulation.program, simulation.active_qubits
    # Threads may divide the shots of a small state, and otherwise divide its amplitudes.
    branches = not simulation.is_static and not simulation.follows_density
    shares_shots = branches and len(active) <= 18 and not simulation.global_qubits
    metadata = {
        "method": "statevector",
        "device": "CPU",
        "simd": options.simd,
        "precision": options.precision,
        "num_qubits": len(active),
        "num_clbits": program.num_clbits,
        "active_input_qubits": simulation.used_qubits,
        "input_qubit_map": [[qubit, index] for index, qubit in enumerate(active)],
        "remapped_qubits": active != list(range(len(active))),
        "measure_sampling": simulation.samples_one_state
        and (program._measures or bool(program._saves)),
        "noise": options.noise,
        "shot_branching_enabled": not simulation.follows_density,
        "batched_shots_optimization": False,
        "runtime_parameter_bind": program._bound.size > 0,
        "num_bind_params": 1,
        "parallel_shots": options.threads if shares_shots else 1,
        "parallel_state_update": 1 if shares_shots else options.threads,
        "max_memory_mb": job_metadata(options)["max_memory_mb"],
        "required_memory_mb": max(1, simulation.required_bytes // MEBIBYTE),
        "fusion": _fusion_metadata(simulation, options),
    }
    if program._saves:
        metadata["result_types"] = {slot.label: slot.name for slot in program._saves}
        metadata["result_subtypes"] = {slot.label: slot.subtype for slot in program._saves}
    return metadata


def _data(outcome: Outcome, program: Program, options: RunOptions) -> ExperimentResultData:
    data = outcome.saved
    # As in Aer, clbits are reported if there is any output, even if nothing measures into them.
    if (program._measures or (program._saves and program.num_clbits)) and options.shots:
        data["counts"], memory = _simulator.tally(outcome.memory, options.memory)
        if options.memory:
            data["memory"] = memory
    return ExperimentResultData(**data)


def _run_task(
    task: Task, seed: int, options: RunOptions, cancellation: _simulator.Cancellation
) -> list[ExperimentResult]:
    program, start = task.program, time.perf_counter()
    metadata: dict[str, Any] = {}
    try:
        simulation = Simulation(program, options)
        metadata = _experiment_metadata(simulation, options)
        outcomes = simulation.run(task.values, seed, cancellation)
        all_data, status = [_data(outcome, program, options) for outcome in outcomes], "DONE"
        if options.ranks is not None:
            metadata["global_qubits"] = simulation.global_qubits
            metadata["bytes_exchanged"] = simulation.bytes_exchanged // max(len(all_data), 1)
    except SimulationError as error:
        all_data, status = [ExperimentResultData() for _ in task.values], f"ERROR: {error.message}"
    seconds = (time.perf_counter() - start) / max(len(all_data), 1)
    return [
        ExperimentResult(
            shots=options.shots if status == "DONE" else 0,
            success=status == "DONE",
            status=status,
            data=data,
            header=dict(program._header),
            seed_simulator=seed + SEED_STEP * index,
            metadata={**metadata, "time_taken": seconds},
            time_taken=seconds,
        )
        for index, data in enumerate(all_data)
    ]


def run_experiments(
    tasks: Sequence[Task], options: RunOptions, cancellation: _simulator.Cancellation
) -> list[ExperimentResult]:
    """Run the tasks in turn."""
    results: list[ExperimentResult] = []
    for task in tasks:
        if cancellation.requested:
            raise _simulator.Cancelled
        results += _run_task(task, options.seed + SEED_STEP * len(results), options, cancellation)
    return results


def run_tasks(
    tasks: Sequence[Task],
    options: RunOptions,
    cancellation: _simulator.Cancellation,
    **identity: Any,
) -> Result:
    """Run a whole job here. ``identity`` names the backend and the job."""
    start = time.perf_counter()
    results = run_experiments(tasks, options, cancellation)
    return job_result(results, options, time.perf_counter() - start, **identity)


def job_result(
    results: list[ExperimentResult], options: RunOptions, seconds: float, **identity: Any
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
