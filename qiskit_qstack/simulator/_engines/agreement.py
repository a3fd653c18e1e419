"""Checks that MPI ranks are about to take the same steps, since otherwise they would hang."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.workload import Workload


def digest(*arrays: NDArray[Any]) -> str:
    """Return a hash that stands for some arrays in a comparison between ranks."""
    state = hashlib.sha256()
    for array in arrays:
        state.update(repr(array.shape).encode())
        state.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return state.hexdigest()


def require_agreement(
    workload: Workload, engine_name: str, values: NDArray[np.float64], first_seed: int
) -> None:
    """Raise on every rank, naming what differs, unless all have the same run before them."""
    program, options = workload.program, workload.options
    if options.ranks is None:
        return
    options.ranks.require_same(
        circuit_or_noise_model=[
            digest(program.code, program.noise_code, program.constants),
            [program.num_qubits, program.num_clbits, program.bound.size, options.noise],
            [slot.name for slot in program.saves],
        ],
        parameter_binds=digest(values),
        seed_simulator=first_seed,
        shots=options.shots,
        precision=options.precision,
        enable_truncation=options.truncate,
        max_memory_mb=options.max_memory_mb,
        fusion_options=[options.fusion_width, options.fusion_threshold],
        QSTACK_SIMD=options.simd,
    )
    # With the same inputs, this differs only if the machines' memory does.
    options.ranks.require_same(method=engine_name)
