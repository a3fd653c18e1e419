"""Runs a program on the native engine."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit_aer import AerError

from qiskit_qstack._common.limits import MEBIBYTE, available_memory, total_memory
from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.isa import SaveKind
from qiskit_qstack.simulator._engines.options import RunOptions
from qiskit_qstack.simulator._engines.saved_data import SaveReader

SEED_STEP = 2113  # From one experiment of a job to the next, as in Aer.

_MOST_QUBITS = 57
_MOST_DENSITY_QUBITS = 10
_BATCH_BYTES = 16 * MEBIBYTE  # For the tables and the outcomes of bindings that run together.
_BYTES_PER_SHOT = 24
_BYTES_PER_DIVIDED_SHOT = 12  # More, for sampling a state that ranks share.
_SMALL_BYTES = 16 * MEBIBYTE  # For a run this small, it is not worth asking what is free.
_BRANCH_BYTES = 192 * MEBIBYTE  # For copies of the state, unless max_memory_mb says how much.


class SimulationError(AerError):
    """A circuit failed. A job reports this in its result, beside the circuits that did not."""


class Outcome(NamedTuple):
    """What one binding of a program gave."""

    seed: int
    memory: NDArray[np.uint8]  # A row of little-endian bytes for each shot.
    saved: dict[str, Any]


def _digest(*arrays: NDArray[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


class Simulation:
    """A program loaded into the engine, to be run with any number of bindings.

    With ``exact``, noise is followed by the density matrix whenever that is possible, and not only
    when that is faster. Under MPI every rank makes one, and runs it with the same arguments.
    """

    def __init__(self, program: Bytecode, options: RunOptions, *, exact: bool = False) -> None:
        if program.fault is not None:
            raise SimulationError(program.fault)
        self.program = program
        self._options = options
        try:
            self._executable = _simulator.Executable(
                program.code,
                program.noise_code,
                qubits=program.num_qubits,
                clbits=program.num_clbits,
                bits=program.num_bits,
                fixed_constants=len(program.constants),
                bound_constants=program.bound.size,
                truncate=options.truncate,
            )
        except ValueError as error:
            raise SimulationError(str(error)) from None
        self.active_qubits = self._executable.active_qubits
        self.is_static = self._executable.is_static
        self.used_qubits = self._executable.used_qubits
        counts_each_shot = options.noise == "circuit" or program.is_dynamic
        self.samples_one_state = self._executable.is_static_in_aer and not counts_each_shot
        self._state_bytes = (8 if options.single else 16) << len(self.active_qubits)
        self.global_qubits = 0  # They select a rank. With none, each rank has the whole state.
        self.bytes_exchanged = 0  # By all ranks, once the run has ended.
        self.follows_density = self._can_follow_density() and (exact or self._density_is_faster())
        if options.ranks is not None and not self.follows_density:
            bits = options.ranks.size.bit_length() - 1
            fewest = self._executable.fewest_local_qubits(options.simd, options.single)
            self.global_qubits = bits if len(self.active_qubits) - bits >= fewest else 0

    @property
    def required_bytes(self) -> int:
        """The least memory that this process needs for the run."""
        shot_bytes = _BYTES_PER_SHOT + self.program.num_clbits // 8
        shot_bytes += _BYTES_PER_DIVIDED_SHOT if self.global_qubits else 0
        share = self._state_bytes >> self.global_qubits
        return share + self._saved_bytes() + self._options.shots * shot_bytes

    def _can_follow_density(self) -> bool:
        num_qubits, limit = len(self.active_qubits), self._options.max_memory_mb * MEBIBYTE
        return (
            not self.is_static
            and self._options.precision != "exact"
            and num_qubits <= _MOST_DENSITY_QUBITS
            and not 0 < limit < self.required_bytes + (self._state_bytes << num_qubits)
            and self._executable.has_density_form
            # Aer's variance is the mean of each shot's own.
            and all(slot.name != "save_expval_var" for slot in self.program.saves)
        )

    def _density_is_faster(self) -> bool:
        # In units of an entry of the matrix. A shot's gate has a fixed cost besides its amplitudes.
        size = 1 << len(self.active_qubits)
        return size * size <= self._options.shots * (40 + size / 8)

    def _saved_bytes(self) -> int:
        in_place = self._executable.ends_with_state and not self.global_qubits
        total = -self._state_bytes if in_place else 0
        for slot in self.program.saves:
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
        if (ranks := self._options.ranks) is not None:
            # What is spare decides the order of the branches, so all must count on the same.
            limit = min(ranks.link.gather(limit // ranks.sharing_memory))
        limit = min(limit, given) if given > 0 else limit
        is_over = needed // MEBIBYTE > limit // MEBIBYTE  # So a state of just max_memory_mb fits.
        if (is_over and given >= 0) or len(self.active_qubits) > _MOST_QUBITS:
            raise SimulationError(
                f"Insufficient memory to run circuit {self.program.header['name']} on "
                f"{len(self.active_qubits)} qubits. Required memory: {needed // MEBIBYTE}M, "
                f"max memory: {limit // MEBIBYTE}M"
                + ("" if ranks is None else f", for each of {ranks.size} ranks")
            )
        room = max(0, limit - needed)
        share = self._state_bytes >> self.global_qubits
        return room * 9 // 10 if given > 0 else min(room, _BRANCH_BYTES + share // 16)

    def _agree(self, values: NDArray[np.float64], first_seed: int) -> None:
        """Make sure that all ranks are about to take the same steps."""
        program, options = self.program, self._options
        if options.ranks is None:
            return
        options.ranks.require_same(
            circuit_or_noise_model=[
                _digest(program.code, program.noise_code, program.constants),
                [program.num_qubits, program.num_clbits, program.bound.size, options.noise],
                [slot.name for slot in program.saves],
            ],
            parameter_binds=_digest(values),
            seed_simulator=first_seed,
            shots=options.shots,
            precision=options.precision,
            enable_truncation=options.truncate,
            max_memory_mb=options.max_memory_mb,
            fusion_options=[options.fusion_width, options.fusion_threshold],
            QSTACK_SIMD=options.simd,
        )
        self._options = replace(options, threads=min(options.ranks.link.gather(options.threads)))

    def run(
        self, values: NDArray[np.float64], first_seed: int, cancellation: _simulator.Cancellation
    ) -> Iterator[Outcome]:
        """Run once for each row of the values of the program's parameters."""
        self._agree(values, first_seed)
        program, options, spare_bytes = self.program, self._options, self._spare_bytes()
        if options.precision == "exact":
            from qiskit_qstack.simulator._engines.exact.experiment import run_exactly

            yield from run_exactly(self, values, first_seed, cancellation)
            return
        shots, ranks = max(options.shots, 1), options.ranks
        link = ranks.link if ranks is not None and self.global_qubits else None
        reader = SaveReader(
            program.saves,
            single=options.single,
            zero_threshold=options.zero_threshold,
            as_one_shot=self.samples_one_state,
        )
        row_bytes = 16 * program.bound.size + shots * (program.num_clbits // 8 + 1)
        batch = max(options.threads, _BATCH_BYTES // row_bytes)
        for start in range(0, len(values), batch):
            rows = values[start : start + batch]
            seeds = [first_seed + SEED_STEP * index for index in range(start, start + len(rows))]
            bound = program.bound.evaluate(program.parameters, rows)
            if ranks is not None:
                ranks.require_same(parameter_binds=_digest(bound))
                ranks.link.bytes_sent = 0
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
                    link=link,
                )
            except MemoryError:
                # The other ranks may not have failed, so they cannot go on to the next circuit.
                raise (SimulationError if ranks is None else AerError)(
                    f"Insufficient memory to run circuit {program.header['name']}: the system "
                    f"refused it. Required memory: {self.required_bytes // MEBIBYTE}M"
                ) from None
            except ValueError as error:
                raise SimulationError(str(error)) from None
            if ranks is not None:
                self.bytes_exchanged += sum(ranks.link.gather(ranks.link.bytes_sent))
            for seed, clbits, saved in zip(seeds, memory, records, strict=True):
                yield Outcome(seed, clbits, reader.read(saved, shots) if saved else {})
