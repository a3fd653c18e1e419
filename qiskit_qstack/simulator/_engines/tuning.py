"""The costs, sizes and thresholds by which the native kernels fuse gates, tile and use threads.

None of them changes a result beyond rounding. They were set for the machine and the circuits of
docs/benchmarks/simulator.md, as estimates and not by a fit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

from qiskit_qstack._native import _cpu, _exact, _simulator

_KIB = 1024


@dataclass(frozen=True, kw_only=True)
class Costs:
    """Estimated times, in multiply-adds for each amplitude of the state.

    A gate costs ``call``, plus the larger of its arithmetic and a sweep over the amplitudes that
    its controls select. A dense matrix's arithmetic is ``dense``, plus a cost for each column.
    """

    call: float = 0.5  # Any gate. It makes the fewer of two equal lists of gates the cheaper.
    phase: float = 4  # One complex product.
    table: float = 8  # A diagonal: the product, and looking its factor up.
    permutation_share: float = 0.8  # X only moves amplitudes: this share of a sweep. SWAP, half.
    dense: float = 1
    real_column: float = 2.2  # Two multiply-adds, and loading the coefficient.
    complex_column: float = 4.2  # Four.
    gauss_column: float = 3.3  # Three, by Gauss's method, in matrices of 4 and 8 columns.
    lane_target: float = 2  # The shuffles for a target that lies within a vector.
    register_spill: float = 4  # An 8x8 matrix does not fit the registers.
    pair_product: float = 0.26  # Each multiplication that a cheaper form of a 4x4 matrix takes.
    pair_lane: float = 3.5  # Its shuffles for a target that lies within a vector.
    l1_sweep: float = 6  # Reading and writing every amplitude in the first-level cache.
    l2_sweep: float = 16  # In the second.
    memory_pass: float = 70  # In main memory.
    tile_copy: float = 60  # Copying a cached tile to scratch memory and back.
    send: float = 400  # Sending an amplitude to another rank.


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Sizes, and the numbers of qubits from which a step saves more time than it takes."""

    block_log2_bytes: int  # A block stays in the first-level cache.
    tile_log2_bytes: int  # A tile stays in the second.
    run_log2_bytes: int = 9  # A tile is read from memory in contiguous runs of at least this.
    uncached_log2_bytes: int = 26  # A state this large is written past the caches.
    threads_from_qubits: int = 16  # Several threads work on one state.
    tables_from_qubits: int = 13  # Diagonal gates are merged into tables.
    triples_from_qubits: int = 19  # Gates are fused onto three qubits.
    factors_from_qubits: int = 17  # Two-qubit gates hand one-qubit factors to the next gates.
    greedy_tiles_from_qubits: int = 18  # Tiles are searched for, not taken as the gates come.
    refined_tiles_from_qubits: int = 23  # That search is followed by a local one.
    segment_search_from_qubits: int = 16  # In each rank: several plans of exchanges are compared.
    widest_table: int = 9  # In qubits: 8 KiB, which leaves the cache to the block.
    table_margin_qubits: int = 7  # A table is at most 2^-7 of the state, so filling it is cheap.
    longest_queue: int = 2**14  # In gates. It bounds the memory of those that wait.
    costs: Costs = Costs()


# A state of up to 4 MiB is small enough for each thread to have its own.
MOST_QUBITS_FOR_OWN_STATE = 18
# Starting threads takes tens of microseconds. A step is one instruction on 4 KiB, or one sample.
_FEWEST_STEPS_FOR_THREADS = 2**13
_STEP_BYTES = 4 * _KIB
# Shots in different groups cannot share the steps before their first different outcome.
_FEWEST_SHOTS_IN_GROUP = 16

# An exact amplitude takes 32 bytes.
_EXACT_TILE_QUBITS = 14  # 512 KiB, for the second-level cache.
_EXACT_BLOCK_QUBITS = 10  # 32 KiB, for the first.
_EXACT_SEARCH_FROM_QUBITS = 17  # Tiles are searched for, not taken as the gates come.
_EXACT_THREADS_FROM_WORK = 2**20  # In amplitudes times steps.


def _log2_of_cache(level: Literal[1, 2], share: float, assumed: int, least: int, most: int) -> int:
    size = int((_cpu.cache_bytes(level) or assumed) * share)
    return min(max(size.bit_length() - 1, least), most)


def machine_tuning() -> Tuning:
    """Fit blocks and tiles to this processor's caches, leaving room for the gates' coefficients."""
    return Tuning(
        block_log2_bytes=_log2_of_cache(1, share=3 / 4, assumed=32 * _KIB, least=14, most=16),
        tile_log2_bytes=_log2_of_cache(2, share=1 / 2, assumed=1024 * _KIB, least=18, most=20),
    )


@cache
def native_tuning() -> _simulator.Tuning:
    """Return :func:`machine_tuning` as the native engine takes it."""
    return _simulator.Tuning(machine_tuning())


def shot_groups(
    *,
    threads: int,
    bindings: int,
    shots: int,
    instructions: int,
    one_history: bool,
    qubits: int,
    state_bytes: int,
    spare_bytes: int,
) -> int:
    """Choose how threads share a run: a large state takes them all, and small ones one each.

    Args:
        threads: How many may be used.
        bindings: How many sets of parameter values run.
        shots: For each binding.
        instructions: The program's length.
        one_history: Whether all shots take the same steps until they are sampled.
        qubits: Of the vector. A density matrix has twice the circuit's.
        state_bytes: The size of that vector.
        spare_bytes: The memory for further vectors.

    Returns:
        0 if the threads work on one state together. Otherwise each has its own state, and this is
        the number of tasks into which each binding's shots are split.
    """
    if threads == 1 or qubits > MOST_QUBITS_FOR_OWN_STATE:
        return 0
    if spare_bytes < 2 * threads * state_bytes:  # A state for each, and one copy to branch from.
        return 0
    groups = 1
    if not one_history and bindings < threads:
        groups = min(max(shots // _FEWEST_SHOTS_IN_GROUP, 1), threads)
    steps = instructions * (1 if one_history else shots) * max(1, state_bytes // _STEP_BYTES)
    is_worth_it = bindings * groups > 1 and bindings * (steps + shots) >= _FEWEST_STEPS_FOR_THREADS
    return groups if is_worth_it else 0


def exact_options(
    simd: str, threads: int, tile_qubits: int, most_bytes: int, poll: Callable[[], None]
) -> _exact.Options:
    """Return the exact kernels' options. With ``tile_qubits`` of 0, tiles suit the cache."""
    tile_qubits = min(max(tile_qubits or _EXACT_TILE_QUBITS, 2), 20)
    return _exact.Options(
        simd=simd,
        threads=threads,
        tile_qubits=tile_qubits,
        block_qubits=min(_EXACT_BLOCK_QUBITS, tile_qubits - 1),
        search_from_qubits=_EXACT_SEARCH_FROM_QUBITS,
        threads_from_work=_EXACT_THREADS_FROM_WORK,
        most_bytes=most_bytes,
        poll=poll,
    )
