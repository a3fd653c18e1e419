"""Runs a program on the native vector kernels, as a state vector or as a density matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit_aer import AerError

from qiskit_qstack._common.limits import MEBIBYTE
from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._engines.agreement import digest
from qiskit_qstack.simulator._engines.budget import stage
from qiskit_qstack.simulator._engines.native_run import run_bindings
from qiskit_qstack.simulator._engines.protocol import SimulationError
from qiskit_qstack.simulator._engines.saved_data import Record
from qiskit_qstack.simulator._engines.workload import Workload

# For the constants and the clbits of the bindings that share one native call. It bounds a long
# sweep's memory, and has not been tuned for speed.
_BATCH_BYTES = 16 * MEBIBYTE
# For copies of the state, unless max_memory_mb says how much. It is less than a state of 24
# qubits, so that from there up a run's peak is little more than one state.
_COPY_BYTES = 192 * MEBIBYTE


def run_on_kernels(
    workload: Workload,
    values: NDArray[np.float64],
    seeds: range,
    cancellation: _simulator.Cancellation,
    *,
    copy_bytes: int,
    density: bool = False,
    link: Any = None,
) -> Iterator[tuple[int, NDArray[np.uint8], list[Record]]]:
    """Yield each binding's seed, its shots' clbits, and what its saves recorded.

    Args:
        workload: What to run.
        values: A row of the program's parameters for each binding.
        seeds: One for each binding.
        cancellation: Stops the run.
        copy_bytes: What copies of the state may take, for branches of shots and for threads.
        density: Whether to follow the density matrix instead of the shots.
        link: The way to the other ranks, if they share the state.
    """
    program, options = workload.program, workload.options
    shots, ranks = max(options.shots, 1), options.ranks
    threads = options.threads if ranks is None else min(ranks.link.gather(options.threads))
    row_bytes = 16 * program.bound.size + shots * (program.num_clbits // 8 + 1)
    batch = max(threads, _BATCH_BYTES // row_bytes)
    for start in range(0, len(values), batch):
        own_seeds = seeds[start : start + batch]
        bound = program.bound.evaluate(program.parameters, values[start : start + batch])
        if ranks is not None:
            ranks.require_same(parameter_binds=digest(bound))
        try:
            with stage(cancellation, start // batch, -(-len(values) // batch)):
                memory, records = run_bindings(
                    workload,
                    bound,
                    np.array([seed % 2**64 for seed in own_seeds], dtype=np.uint64),
                    threads=threads,
                    spare_bytes=copy_bytes,
                    density=density,
                    cancellation=cancellation,
                    link=link,
                )
        except MemoryError:
            # The other ranks may not have failed, so they cannot go on to the next circuit.
            raise (SimulationError if ranks is None else AerError)(
                f"Insufficient memory to run circuit {program.header['name']} on "
                f"{workload.num_qubits} qubits: the system refused it"
            ) from None
        except ValueError as error:
            raise SimulationError(str(error)) from None
        for seed, clbits, own in zip(own_seeds, memory, records, strict=True):
            yield seed, clbits, [Record(*record) for record in own]


def fusion_metadata(workload: Workload, vector_qubits: int, method: str) -> dict[str, Any]:
    """Return Aer's ``fusion`` entry, for kernels that run on a vector of so many qubits."""
    options = workload.options
    enabled = options.fusion_width > 0 and options.precision != "exact"
    applied = enabled and (vector_qubits > options.fusion_threshold or options.tile_qubits > 0)
    return {
        "enabled": enabled,
        "applied": applied,
        "threshold": options.fusion_threshold,
        "max_fused_qubits": options.fusion_width,
        **({"method": method, "parallelization": 1} if applied else {}),
    }


def bytes_for_copies(workload: Workload, state_bytes: int, spare_bytes: int) -> int:
    """Return how much of the spare memory the kernels may fill with copies of the state."""
    if workload.options.max_memory_mb > 0:
        return spare_bytes * 9 // 10  # A tenth is left for scratch memory.
    return min(spare_bytes, _COPY_BYTES + state_bytes // 16)
