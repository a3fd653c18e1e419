"""Runs a program on the native vector kernels, as a state vector or as a density matrix.

On loading, the native code drops whatever cannot influence a measurement or a save, and moves to
the end each measurement on which nothing depends. Gates then wait in a queue until something reads
the state, and pass through these files of ``_native/simulator/``, with the settings of ``tuning``:

1. ``state/state.cpp`` multiplies one-qubit gates together, keeps unentangled qubits out of the
   vector, and decides controls that are certainly 0 or 1.
2. ``gates/gate.cpp`` finds hidden controls, idle targets, and matrices that are diagonal, real,
   permutations or keep parity. Entries below 8e-16 are rounding errors, and become zero. A gate
   with an entry between that and 1e-5 is never rounded or factored, nor is so weak an error.
3. ``gates/fusion.cpp`` fuses neighbours, and turns runs of diagonals into tables.
4. ``gates/factoring.cpp`` gives two-qubit gates a ``PairForm`` of ``kernels/kernels.hpp``, since
   deep circuits are bound by multiplications.
5. ``planning/schedule.cpp`` and ``planning/plan.cpp`` pick tiles for the two levels of cache. Gates
   overtake those that they commute with. Controls and diagonals need no place in a tile.
6. ``state/amplitudes_apply.cpp`` has each thread copy a tile to padded scratch memory, run all its
   gates, and swap it for the next.

Real and imaginary parts lie in separate vectors, so complex arithmetic needs no shuffles. The
kernels are written once, with the compiler's vector extensions, and built for AVX-512, AVX2 and the
baseline (SSE2 or NEON).

Expectation values are tiled too. A Pauli pairs each tile with one other, which its X and Y on the
highest qubits select. Terms are sorted by those, so all that pair the same tiles run while the two
are in the cache.

To add a kernel:

1. Write it in ``kernels/gates.hpp`` or ``kernels/pairs.hpp``.
2. List it in ``Kernels`` of ``kernels/kernels.hpp``, and in ``kernels/table.hpp``.
3. Choose it in ``planning/kernel_calls.cpp``.
4. Give its cost in ``gates/cost.hpp``, with any new constant in ``tuning.Costs``.

``tests/simulator/engines/test_kernels.py`` then runs it on every instruction set. Its small
``blocking_qubits`` put the boundaries of tiles inside states that are quick to check.
"""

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
