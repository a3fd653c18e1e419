from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

MAX_QUBITS: int

class Device:
    def __init__(
        self,
        edges: NDArray[np.int32],
        edge_tolls: NDArray[np.float32],
        qubit_tolls: NDArray[np.float32],
    ) -> None: ...

def route(
    ops: NDArray[np.int32],
    fence_wires: NDArray[np.int32],
    one_qubit_matrices: NDArray[np.complex128],
    two_qubit_matrices: NDArray[np.complex128],
    device: Device,
    home: NDArray[np.int32],
    *,
    fixed_start: bool,
    returns: bool,
    anneal: bool,
    merges: bool,
    bridges: bool,
    commutation: bool,
    resynthesis: bool,
    effort: float,
    seconds: float,
    seed: int,
    threads: int,
    progress: Callable[[float], object] | None,
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.complex128], int, int]:
    """Return the start, the steps, their matrices, the circuit's own CX and the added CX."""
