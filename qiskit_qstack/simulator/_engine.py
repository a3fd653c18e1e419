"""Runs a program on the native engine."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit_aer import AerError

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._isa import SaveKind
from qiskit_qstack.simulator._memory import MEBIBYTE, available_memory, total_memory
from qiskit_qstack.simulator._noise import has_quantum_errors
from qiskit_qstack.simulator._options import RunOptions
from qiskit_qstack.simulator._program import Program
from qiskit_qstack.simulator._saves import SaveReader

SEED_STEP = 2113  # From one experiment of a job to the next, as in Aer.

_MOST_QUBITS = 57
_MOST_DENSITY_QUBITS = 10
_BATCH_BYTES = 16 * MEBIBYTE  # For the tables and the outcomes of bindings that run together.
_BYTES_PER_SHOT = 24
_SMALL_BYTES = 16 * MEBIBYTE  # For a run this small, it is not worth asking what is free.
_BRANCH_BYTES = 192 * MEBIBYTE  # For copies of the state, unless max_memory_mb says how much.


class SimulationError(AerError):
    """A circuit failed. A job reports this in its result, beside the circuits that did not."""


class Outcome(NamedTuple):
    """What one binding of a program gave."""

    seed: int
    memory: NDArray[np.uint8]  # A row of little-endian bytes for each shot.
    saved: dict[str, Any]


class Simulation:
    """A program loaded into the engine, to be run with any number of bindings.

    With ``exact``, noise is followed by the density matrix whenever that is possible, and not only
    when that is faster.
    """

    def __init__(self, program: Program, options: RunOptions, *, exact: bool = False) -> None:
        self.program = program
        self._options = options
        try:
            self._executable = _simulator.Executable(
                program._code,
                program._noise_code,
                qubits=program.num_qubits,
                clbits=program.num_clbits,
                bits=program._num_bits,
                fixed_constants=len(program.constants),
                bound_constants=program._bound.size,
                truncate=options.truncate,
            )
        except ValueError as error:
            raise SimulationError(str(error)) from None
        self.active_qubits = self._executable.active_qubits
        self.is_static = self._executable.is_static
        self.used_qubits = self._executable.used_qubits
        is_noisy = has_quantum_errors(options.noise_model)
        self.samples_one_state = self._executable.is_static_in_aer and not is_noisy
        self._state_bytes = (8 if options.single else 16) << len(self.active_qubits)
        self.required_bytes = self._state_bytes + self._saved_bytes()
        self.required_bytes += options.shots * (_BYTES_PER_SHOT + program.num_clbits // 8)
        self.follows_density = self._can_follow_density() and (exact or self._density_is_faster())

    def _can_follow_density(self) -> bool:
        num_qubits, limit = len(self.active_qubits), self._options.max_memory_mb * MEBIBYTE
        return (
            not self.is_static
            and self._options.precision != "exact"
            and num_qubits <= _MOST_DENSITY_QUBITS
            and not 0 < limit < self.required_bytes + (self._state_bytes << num_qubits)
            and self._executable.has_density_form
            # Aer's variance is the mean of each shot's own.
            and all(slot.name != "save_expval_var" for slot in self.program._saves)
        )

    def _density_is_faster(self) -> bool:
        # In units of an entry of the matrix. A shot's gate has a fixed cost besides its amplitudes.
        size = 1 << len(self.active_qubits)
        return size * size <= self._options.shots * (40 + size / 8)

    def _saved_bytes(self) -> int:
        total = -self._state_bytes if self._executable.ends_with_state else 0
        for slot in self.program._saves:
            if slot.kind is SaveKind.STATE:
                total += self._state_bytes
            elif slot.kind is SaveKind.PROBABILITIES:
                total += 8 << slot.num_qubits
            elif slot.kind is SaveKind.DENSITY_MATRIX:
                total += 16 << 2 * slot.num_qubits
        return total

    def _spare_bytes(self) -> int:
        """Return the memory that branches of shots may take, or refuse the run."""
        needed, given = self.required_bytes, self._options.max_memory_mb * MEBIBYTE
        limit = available_memory() if needed > _SMALL_BYTES else total_memory() // 4
        limit = min(limit, given) if given > 0 else limit
        if (needed > limit and given >= 0) or len(self.active_qubits) > _MOST_QUBITS:
            raise SimulationError(
                f"Insufficient memory to run circuit {self.program._header['name']} on "
                f"{len(self.active_qubits)} qubits. Required memory: {needed // MEBIBYTE}M, "
                f"max memory: {limit // MEBIBYTE}M"
            )
        room = max(0, limit - needed)
        return room * 9 // 10 if given > 0 else min(room, _BRANCH_BYTES + self._state_bytes // 16)

    def run(
        self, values: NDArray[np.float64], first_seed: int, cancellation: _simulator.Cancellation
    ) -> Iterator[Outcome]:
        """Run once for each row of the values of the program's parameters."""
        program, options, spare_bytes = self.program, self._options, self._spare_bytes()
        if options.precision == "exact":
            from qiskit_qstack.simulator._exact._run import run_exactly

            yield from run_exactly(self, values, first_seed, cancellation)
            return
        shots = max(options.shots, 1)
        reader = SaveReader(
            program._saves,
            single=options.single,
            zero_threshold=options.zero_threshold,
            as_one_shot=self.samples_one_state,
        )
        row_bytes = 16 * program._bound.size + shots * (program.num_clbits // 8 + 1)
        batch = max(options.threads, _BATCH_BYTES // row_bytes)
        for start in range(0, len(values), batch):
            rows = values[start : start + batch]
            seeds = [first_seed + SEED_STEP * index for index in range(start, start + len(rows))]
            bound = program._bound.evaluate(program.parameters, rows)
            try:
                memory, records = self._executable.run(
                    program.constants,
                    bound,
                    np.array([seed % 2**64 for seed in seeds], dtype=np.uint64),
                    shots=shots,
                    simd=options.simd,
                    single=options.single,
                    threads=options.threads,
                    tile_qubits=options.tile_qubits,
                    fusion_width=options.fusion_width,
                    fusion_threshold=options.fusion_threshold,
                    spare_bytes=spare_bytes,
                    density=self.follows_density,
                    cancellation=cancellation,
                )
            except MemoryError:
                raise SimulationError(
                    f"Insufficient memory to run circuit {program._header['name']}: the system "
                    f"refused it. Required memory: {self.required_bytes // MEBIBYTE}M"
                ) from None
            except ValueError as error:
                raise SimulationError(str(error)) from None
            for seed, clbits, saved in zip(seeds, memory, records, strict=True):
                yield Outcome(seed, clbits, reader.read(saved, shots) if saved else {})
