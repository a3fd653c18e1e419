"""How much memory a run needs for its results, and how much it may take."""

import sys

from qiskit_qstack._common.limits import MEBIBYTE, available_memory, total_memory
from qiskit_qstack.simulator._compiler.isa import SaveKind
from qiskit_qstack.simulator._engines.protocol import SimulationError
from qiskit_qstack.simulator._engines.workload import Workload

_BYTES_PER_SHOT = 24  # For its number, its draw and its outcome, beside its clbits.
# Asking the system what is free reads several files, which takes longer than a run this small.
SMALL_RUN_BYTES = 16 * MEBIBYTE


def amplitude_bytes(workload: Workload) -> int:
    """Return the size of one complex number of the state."""
    return 8 if workload.options.single else 16


def result_bytes(workload: Workload, *, is_sparse: bool = False) -> int:
    """Return the memory for the shots and for one copy of each save.

    With ``is_sparse``, dictionaries and ``save_state`` are not read from full arrays, and so are
    left out.
    """
    program = workload.program
    total = workload.options.shots * (_BYTES_PER_SHOT + program.num_clbits // 8)
    for slot in program.saves:
        if is_sparse and (slot.name.endswith("_dict") or slot.is_any_state):
            continue
        if slot.kind is SaveKind.STATE:
            total += amplitude_bytes(workload) << workload.num_qubits
        elif slot.kind is SaveKind.PROBABILITIES:
            total += 8 << slot.num_qubits
        elif slot.kind is SaveKind.DENSITY_MATRIX:
            total += 16 << 2 * slot.num_qubits
    return total


def could_ever_fit(workload: Workload, required_bytes: int) -> bool:
    """Tell whether the limit allows a run. A choice must not depend on what is free just now."""
    given, ranks = workload.options.max_memory_mb * MEBIBYTE, workload.options.ranks
    limit = total_memory() // (1 if ranks is None else ranks.sharing_memory)
    return required_bytes // MEBIBYTE <= (min(limit, given) if given > 0 else limit) // MEBIBYTE


def memory_limit(workload: Workload, *, is_small: bool = False) -> int:
    """Return the most that a run may take now."""
    given, ranks = workload.options.max_memory_mb * MEBIBYTE, workload.options.ranks
    if given < 0:  # The user has turned the check off, but the kernels need sizes that fit a word.
        return sys.maxsize // 4
    limit = total_memory() // 4 if is_small else available_memory()
    if ranks is not None:
        # What is spare decides the order of the branches, so all must count on the same.
        limit = min(ranks.link.gather(limit // ranks.sharing_memory))
    return min(limit, given or limit)


def spare_bytes(workload: Workload, required_bytes: int, *, may_grow: bool = False) -> int:
    """Return the memory that a run may take beyond what it requires, or refuse the run."""
    limit = memory_limit(workload, is_small=required_bytes <= SMALL_RUN_BYTES and not may_grow)
    if required_bytes // MEBIBYTE > limit // MEBIBYTE:  # So a state of just max_memory_mb fits.
        raise SimulationError(lack_of_memory(workload, required_bytes, limit))
    return max(0, limit - required_bytes)


def lack_of_memory(workload: Workload, required_bytes: int, limit: int) -> str:
    """Return the message for a run that does not fit, in Aer's words."""
    required, ranks = required_bytes // MEBIBYTE, workload.options.ranks
    amount = str(required) if required.bit_length() <= 64 else f"2^{required.bit_length() - 1} "
    return (
        f"Insufficient memory to run circuit {workload.program.header['name']} on "
        f"{workload.num_qubits} qubits. Required memory: {amount}M, "
        f"max memory: {limit // MEBIBYTE}M"
        + ("" if ranks is None else f", for each of {ranks.size} ranks")
    )
