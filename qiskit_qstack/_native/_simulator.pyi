from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

# A save's slot, the clbits of a conditional one, its shots, the weight of a sum, and its bytes.
_Record = tuple[int, bytes, list[int], float, NDArray[np.uint8]]

class Cancelled(Exception): ...

# Between a job and its engines: the request to stop, and how far they have come.
class Cancellation:
    stage_start: float
    stage_width: float
    def __init__(self) -> None: ...
    def request(self) -> None: ...
    @property
    def requested(self) -> bool: ...
    # Given the fraction of the current stage that is done. `progress` never falls.
    def report(self, fraction: float) -> None: ...
    @property
    def progress(self) -> float: ...

# The way to the other ranks. The boxes have one size, a power of two.
class _Link(Protocol):
    rank: int
    size: int
    outbox: NDArray[np.uint8]
    inbox: NDArray[np.uint8]
    # Sends the first bytes of the outbox to the partner, and fills those of the inbox from it.
    def exchange(self, partner: int, sent: int, received: int, /) -> None: ...

# A copy of a `Tuning` of simulator/_engines/tuning.py.
class Tuning:
    def __init__(self, source: object, /) -> None: ...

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
    # The most qubits that one noise channel acts on.
    @property
    def widest_channel(self) -> int: ...
    @property
    def instruction_count(self) -> int: ...
    # The code on the active qubits, numbered from 0. A jump's argument is its label's place in it.
    def main_code(self) -> NDArray[np.int64]: ...
    # The measurements and readout errors that were taken out of it, as nothing depends on them.
    def final_code(self) -> NDArray[np.int64]: ...
    @property
    def ends_with_density_matrix(self) -> bool: ...
    # The parts that share no qubit and no bit: their qubits, numbered as in `main_code`; their
    # code, with jumps that name labels; and whether they have only gates and final measurements.
    def parts(self) -> list[tuple[list[int], NDArray[np.int64], bool]]: ...
    # For one shot on the vector kernels: its updates of amplitudes, the qubits that gates entangle,
    # the errors to expect, and the measurements and resets before the end.
    def survey(self, constants: NDArray[np.complex128]) -> tuple[float, int, float, int]: ...
    # For each row of `bound`, the sum over the gates (and errors) that are weaker than `weak` of
    # their angles (and probabilities), each capped at `resolution`. Infinite if a loop repeats one.
    def weak_gate_losses(
        self,
        constants: NDArray[np.complex128],
        bound: NDArray[np.complex128],
        *,
        weak: float,
        resolution: float,
        with_noise: bool,
    ) -> list[float]: ...
    # The fewest qubits that a rank's share of the state may have.
    def fewest_local_qubits(self, simd: str, single: bool) -> int: ...
    # Runs once for each seed and row of `bound`. Returns the clbits as little-endian bytes, of
    # shape (rows, shots, bytes), and each row's records. With a link, every rank must make the same
    # call, but for `threads`; each holds a share of the state, and all return the same.
    # With `shot_groups` above 0, each thread has a state and `spare_bytes` of its own, and each
    # row's shots are split into that many tasks.
    def run(
        self,
        constants: NDArray[np.complex128],
        bound: NDArray[np.complex128],
        seeds: NDArray[np.uint64],
        *,
        shots: int,
        simd: str,
        single: bool,
        tuning: Tuning,
        threads: int,
        shot_groups: int,
        tile_qubits: int,
        fusion_width: int,
        fusion_threshold: int,
        spare_bytes: int,
        density: bool,
        cancellation: Cancellation,
        link: _Link | None = None,
    ) -> tuple[NDArray[np.uint8], list[list[_Record]]]: ...

# How an `AdjointSweep` may use the machine. With `own_states`, each thread takes whole rows.
class Resources:
    def __init__(
        self,
        *,
        simd: str,
        tuning: Tuning,
        threads: int,
        own_states: bool,
        tile_qubits: int,
        fusion_threshold: int,
    ) -> None: ...

# A circuit and some Paulis, in double precision. An operation is its kind, where its constants
# start, its targets, the masks of its controls and their values, and a rotation's X and Z masks
# over its targets. A layer lists operations to undo, and the qubits that are 0 afterwards.
class AdjointSweep:
    def __init__(
        self,
        qubits: int,
        operations: Sequence[tuple[int, int, Sequence[int], int, int, int, int]],
        constants: NDArray[np.complex128],
        layers: Sequence[tuple[Sequence[int], int]],
        wanted: Sequence[bool],
        paulis: NDArray[np.uint64],
    ) -> None: ...
    # Each Pauli's value, for each row of the rotations' angles.
    def expectations(
        self, angles: NDArray[np.float64], resources: Resources
    ) -> NDArray[np.float64]: ...
    # For each row, the weighted sum of those, and its derivative by each wanted angle.
    def differentiate(
        self, angles: NDArray[np.float64], weights: NDArray[np.float64], resources: Resources
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...

# Runs a classical expression on bits that take a byte each: returns a condition's value, or stores.
def evaluate(words: NDArray[np.int64], bits: NDArray[np.uint8], is_condition: bool) -> bool: ...

# Where each instruction begins among some words, and then where the last ends.
def instruction_starts(code: NDArray[np.int64]) -> NDArray[np.int64]: ...

# Counts by hexadecimal outcome, and if asked each shot's outcome.
def tally(memory: NDArray[np.uint8], list_shots: bool) -> tuple[dict[str, int], list[str]]: ...

# Runs only multiply-adds, to measure the peak, and returns their flops.
def multiply_add_loop(simd: str, single: bool, rounds: int) -> float: ...
