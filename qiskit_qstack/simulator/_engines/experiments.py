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
from qiskit_qstack.simulator._engines.budget import stage
from qiskit_qstack.simulator._engines.options import RunOptions
from qiskit_qstack.simulator._engines.protocol import Outcome, SimulationError
from qiskit_qstack.simulator._engines.saved_data import saves_metadata
from qiskit_qstack.simulator._engines.simulation import (
    SEED_STEP,
    Simulation,
)


class Task(NamedTuple):
    """A program, and a row of its parameters' values for each experiment."""

    program: Bytecode
    values: NDArray[np.float64]


def _metadata(simulation: Simulation) -> dict[str, Any]:
    """Return Aer's entries, and ours. The engine's own replace these."""
    workload, engine = simulation.workload, simulation.engine
    program, options, active = workload.program, workload.options, workload.active_qubits
    metadata = {
        "method": engine.name,
        "engine": engine.name,
        "engine_reason": simulation.reason,
        "device": "CPU",
        "simd": options.simd,
        "precision": options.precision,
        "num_qubits": len(active),
        "num_clbits": program.num_clbits,
        "active_input_qubits": workload.executable.used_qubits,
        "input_qubit_map": [[qubit, index] for index, qubit in enumerate(active)],
        "remapped_qubits": active != list(range(len(active))),
        "measure_sampling": workload.samples_one_state
        and (program.measures or bool(program.saves)),
        "noise": options.noise,
        "shot_branching_enabled": True,
        "batched_shots_optimization": False,
        "runtime_parameter_bind": program.bound.size > 0,
        "num_bind_params": 1,
        "parallel_shots": 1,
        "parallel_state_update": options.threads,
        "max_memory_mb": options.reported_memory_mb,
        "required_memory_mb": max(1, engine.required_bytes // MEBIBYTE),
    }
    if program.saves:
        metadata |= saves_metadata(program.saves)
        metadata["saves_are_sampled"] = not (workload.is_static or engine.holds_mixed_state)
    if options.ranks is not None:
        metadata.update(global_qubits=0, bytes_exchanged=0)
    return metadata | engine.metadata()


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
    simulation = None
    try:
        simulation = Simulation(program, options)
        outcomes = simulation.run(task.values, seed, cancellation)
        all_data = [(_data(outcome, program, options), outcome.metadata) for outcome in outcomes]
        status = "DONE"
    except SimulationError as error:
        all_data = [(ExperimentResultData(), None) for _ in task.values]
        status = f"ERROR: {error.message}"
    metadata = {} if simulation is None else _metadata(simulation)
    seconds = (time.perf_counter() - start) / max(len(all_data), 1)
    return [
        ExperimentResult(
            shots=options.shots if status == "DONE" else 0,
            success=status == "DONE",
            status=status,
            data=data,
            header=dict(program.header),
            seed_simulator=seed + SEED_STEP * index,
            metadata={**metadata, **(own or {}), "time_taken": seconds},
            time_taken=seconds,
        )
        for index, (data, own) in enumerate(all_data)
    ]


def run_experiments(
    tasks: Sequence[Task], options: RunOptions, cancellation: _simulator.Cancellation
) -> list[ExperimentResult]:
    """Run the tasks in turn."""
    results: list[ExperimentResult] = []
    for index, task in enumerate(tasks):
        if cancellation.requested:
            raise _simulator.Cancelled
        with stage(cancellation, index, len(tasks)):
            seed = options.seed + SEED_STEP * len(results)
            results += _run_task(task, seed, options, cancellation)
            cancellation.report(1)
    return results
