from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

class Options:
    # `poll` is called every 50 ms, and may raise. A state wider than `most_bytes` is a MemoryError.
    def __init__(
        self,
        *,
        simd: str,
        threads: int,
        tile_qubits: int,
        block_qubits: int,
        search_from_qubits: int,
        threads_from_work: int,
        most_bytes: int,
        poll: Callable[[], None],
    ) -> None: ...

class State:
    def __init__(self, qubits: int, options: Options, /) -> None: ...
    def copy(self) -> State: ...
    # The rows are `Operation`s and `Term`s of exact/operation.hpp.
    def apply(
        self, steps: NDArray[np.int64], terms: NDArray[np.int64], options: Options, /
    ) -> None: ...
    # Brings the state to its one form with the smallest denominator.
    def reduce(self, options: Options, /) -> None: ...
    # Views of shape (amplitudes, 4). A coefficient is the sum of `planes[p] << 32 * p`.
    def planes(self) -> list[NDArray[np.int64]]: ...
    # The power of √2 in the denominator.
    @property
    def exponent(self) -> int: ...

# Rounds the amplitudes of a state of norm 1, times `factor`, into `out`.
def to_complex(
    planes: list[NDArray[np.int64]], exponent: int, factor: complex, out: NDArray[np.complex128]
) -> None: ...
