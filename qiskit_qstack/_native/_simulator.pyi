from typing import Protocol

import numpy as np
from numpy.typing import NDArray

# A save's slot, the clbits of a conditional one, its shots, the weight of a sum, and its bytes.
_Record = tuple[int, bytes, list[int], float, NDArray[np.uint8]]

# Runs a classical expression on bits held one to a byte, in place. Tells whether a condition holds.
def evaluate(words: NDArray[np.int64], bits: NDArray[np.uint8], is_condition: bool) -> bool: ...

class Cancelled(Exception): ...

class Cancellation:
    def __init__(self) -> None: ...
    def request(self) -> None: ...
    @property
    def requested(self) -> bool: ...

# The way to the other ranks. The boxes have one size, a power of two.
class _Link(Protocol):
    rank: int
    size: int
    outbox: NDArray[np.uint8]
    inbox: NDArray[np.uint8]
    # Sends the first bytes of the outbox to the partner, and fills those of the inbox from it.
    def exchange(self, partner: int, sent: int, received: int, /) -> None: ...

class Executable:
    def __init__(
        self,
        code: NDArray[np.int64],
        noise_code: NDArray[np.int64],
        *,
        qubits: int,
        clbits: int,
        bits: int,
        fixed_constants: int,
        bound_constants: int,
        truncate: bool,
    ) -> None: ...
    @property
    def active_qubits(self) -> list[int]: ...
    @property
    def is_static(self) -> bool: ...
    @property
    def used_qubits(self) -> list[int]: ...
    @property
    def is_static_in_aer(self) -> bool: ...
    @property
    def ends_with_state(self) -> bool: ...
    @property
    def has_density_form(self) -> bool: ...
    # The fewest qubits that a rank's share of the state may have.
    def fewest_local_qubits(self, simd: str, single: bool) -> int: ...
    # Runs once for each seed and row of `bound`. Returns the clbits as little-endian bytes, of
    # shape (rows, shots, bytes), and each row's records. With a link, every rank must make the same
    # call, but for `threads`; each holds a share of the state, and all return the same.
    def run(
        self,
        constants: NDArray[np.complex128],
        bound: NDArray[np.complex128],
        seeds: NDArray[np.uint64],
        *,
        shots: int,
        simd: str,
        single: bool,
        threads: int,
        tile_qubits: int,
        fusion_width: int,
        fusion_threshold: int,
        spare_bytes: int,
        density: bool,
        cancellation: Cancellation,
        link: _Link | None = None,
    ) -> tuple[NDArray[np.uint8], list[list[_Record]]]: ...

# The instruction sets that this processor has, fastest first.
def available_simd() -> list[str]: ...

# Counts by hexadecimal outcome, and if asked each shot's outcome.
def tally(memory: NDArray[np.uint8], list_shots: bool) -> tuple[dict[str, int], list[str]]: ...

# Runs only multiply-adds, to measure the peak, and returns their flops.
def spin(simd: str, single: bool, rounds: int) -> float: ...
