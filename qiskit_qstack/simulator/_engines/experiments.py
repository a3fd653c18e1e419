"""Runs programs, and reports each binding as one of Aer's experiment results."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.result.models import ExperimentResult, ExperimentResultData

from qiskit_qstack._common.limits import MEBIBYTE
from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._engines.options import RunOptions
from qiskit_qstack.simulator._engines.simulation import (
    SEED_STEP,
    Outcome,
    Simulation,
    SimulationError,
)


class Task(NamedTuple):
    """A program, and a row of its parameters' values for each experiment."""

    program: Bytecode
    values: NDArray[np.float64]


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
        on_state = "kraus" if simulation.program.has_kraus else "unitary"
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
        and (program.measures or bool(program.saves)),
        "noise": options.noise,
        "shot_branching_enabled": not simulation.follows_density,
        "batched_shots_optimization": False,
        "runtime_parameter_bind": program.bound.size > 0,
        "num_bind_params": 1,
        "parallel_shots": options.threads if shares_shots else 1,
        "parallel_state_update": 1 if shares_shots else options.threads,
        "max_memory_mb": options.reported_memory_mb,
        "required_memory_mb": max(1, simulation.required_bytes // MEBIBYTE),
        "fusion": _fusion_metadata(simulation, options),
    }
    if program.saves:
        metadata["result_types"] = {slot.label: slot.name for slot in program.saves}
        metadata["result_subtypes"] = {slot.label: slot.subtype for slot in program.saves}
    return metadata


def _data(outcome: Outcome, program: Bytecode, options: RunOptions) -> ExperimentResultData:
    data = outcome.saved
    # As in Aer, clbits are reported if there is any output, even if nothing measures into them.
    if (program.measures or (program.saves and program.num_clbits)) and options.shots:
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
            header=dict(program.header),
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
