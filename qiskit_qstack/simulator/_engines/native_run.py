"""Runs a batch of bindings on the floating-point kernels, choosing their threads and precision.

A 32-bit amplitude of 0.5 does not change when 1e-8 is added to it, however often that is done. So
single precision would drop weak gates, such as the steps of a fine Trotter formula. A small state
with such gates is computed in double precision and rounded once. A large one gets a warning.
"""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.isa import SaveKind
from qiskit_qstack.simulator._engines import tuning
from qiskit_qstack.simulator._engines.workload import Workload

if TYPE_CHECKING:
    from qiskit_qstack._native._simulator import _Link, _Record

_Results = tuple[NDArray[np.uint8], list[list["_Record"]]]

_SINGLE_RESOLUTION = 2.0**-24  # The relative rounding error of a 32-bit float.
_WEAK_GATE = 1e-5  # Below this angle or probability, that error is over 0.5% of the gate's effect.
_MOST_PROMOTED_QUBITS = 18  # 4 MiB in double precision: too little to have been the reason.
# A total loss below this is no more than the rounding of a few hundred ordinary gates. The weakest
# gates of a Fourier transform stay under it.
_TOLERATED_LOSS = 1e-5


def run_bindings(
    workload: Workload,
    bound: NDArray[np.complex128],
    seeds: NDArray[np.uint64],
    *,
    threads: int,
    spare_bytes: int,
    density: bool,
    cancellation: _simulator.Cancellation,
    link: "_Link | None" = None,
) -> _Results:
    """Run once for each seed and row of ``bound``, and return what ``Executable.run`` does."""
    executable, program, options = workload.executable, workload.program, workload.options
    qubits = workload.num_qubits * (2 if density else 1)
    shots = max(options.shots, 1)

    # Unquoted, these annotations would be evaluated on each call, which a small circuit notices.
    def run(bound: "NDArray[np.complex128]", seeds: "NDArray[np.uint64]", single: bool) -> _Results:
        state_bytes, groups = (8 if single else 16) << qubits, 0
        if link is None:
            groups = tuning.shot_groups(
                threads=threads,
                bindings=len(seeds),
                shots=shots,
                instructions=executable.instruction_count,
                one_history=density or executable.is_static,
                qubits=qubits,
                state_bytes=state_bytes,
                spare_bytes=spare_bytes,
            )
        return executable.run(
            program.constants,
            bound,
            seeds,
            shots=shots,
            simd=options.simd,
            single=single,
            tuning=tuning.native_tuning(),
            threads=threads,
            shot_groups=groups,
            tile_qubits=options.tile_qubits,
            fusion_width=options.fusion_width,
            fusion_threshold=options.fusion_threshold,
            spare_bytes=spare_bytes // threads - state_bytes if groups else spare_bytes,
            density=density,
            cancellation=cancellation,
            link=link,
        )

    if not options.single:
        return run(bound, seeds, False)
    losses = executable.weak_gate_losses(
        program.constants, bound, weak=_WEAK_GATE, resolution=_SINGLE_RESOLUTION, with_noise=density
    )
    if not any(losses) or qubits > _MOST_PROMOTED_QUBITS:
        if max(losses, default=0) > _TOLERATED_LOSS:
            warnings.warn(
                f"circuit {program.header['name']} repeats gates or errors weaker than "
                f'{_WEAK_GATE:g}, which precision="single" may round away: use precision="double"',
                RuntimeWarning,
                stacklevel=2,
            )
        return run(bound, seeds, True)

    # Each binding is computed as it would be alone.
    is_weak = np.array(losses) > 0
    memory = np.empty((len(seeds), shots, (program.num_clbits + 7) // 8), np.uint8)
    records: list[list[_Record]] = [[] for _ in seeds]
    for rows, single in (np.flatnonzero(is_weak), False), (np.flatnonzero(~is_weak), True):
        memory[rows], found = run(bound[rows], seeds[rows], single)
        for row, saved in zip(rows, found, strict=True):
            records[row] = saved if single else [_in_single(one, program) for one in saved]
    return memory, records


def _in_single(record: "_Record", program: Bytecode) -> "_Record":
    """Round a saved state to single precision. Other saves are in double precision anyway."""
    slot, clbits, shots, weight, data = record
    if program.saves[slot].kind is SaveKind.STATE:
        data = data.view(np.complex128).astype(np.complex64).view(np.uint8)
    return slot, clbits, shots, weight, data
