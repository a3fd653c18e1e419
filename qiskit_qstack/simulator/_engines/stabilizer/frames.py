"""Runs many shots at once, as Pauli frames over one reference tableau.

Each shot's state is the reference's, times a Pauli that stim's ``FlipSimulator`` carries through
the circuit: see Gidney, "Stim: a fast stabilizer circuit simulator". Every shot has its own place
in the program. Feedback of Paulis, on any condition, changes only the frames of the shots that take
it. Where some shots take other gates, they go on with a reference of their own.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import stim
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.classical import run_classical, used_bits
from qiskit_qstack.simulator._compiler.isa import Opcode
from qiskit_qstack.simulator._compiler.reading import Instruction
from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.interpreter.readout import misread, readout_matrix
from qiskit_qstack.simulator._engines.interpreter.saves import Recorder
from qiskit_qstack.simulator._engines.interpreter.state import State
from qiskit_qstack.simulator._engines.protocol import SimulationError
from qiskit_qstack.simulator._engines.stabilizer.segments import Segment, Steps
from qiskit_qstack.simulator._engines.stabilizer.tableau import (
    pauli_strings,
    tableau_bytes,
    tableau_work,
)
from qiskit_qstack.simulator._engines.workload import Workload

# Shots run in batches of about this size, at a byte for each bit and several for each qubit.
_BATCH_BYTES = 1 << 24
_BYTES_PER_QUBIT = 6
_BATCH_SHOTS = 256, 1 << 16  # stim works on the first number of shots at a time anyway.
# stim hands out all its measurements or one. Past so many, new simulators begin an empty record.
_MOST_RECORDS = 4096
_FEW_RECORDS = 16
_DRAWS_AT_ONCE = 1 << 16  # Of readout errors: their floats stay in the cache.
_STEP_WORK = 50_000  # Nanoseconds, roughly.


class _Means(NamedTuple):
    """Stands for a state in a save that reads only the means of its Paulis."""

    values: NDArray[np.float64]

    def expectations(self, *_: object) -> NDArray[np.float64]:
        return self.values


def _equal_columns(bits: NDArray[np.uint8]) -> list[NDArray[np.intp]]:
    """Return the numbers of the columns, in groups of those that are equal."""
    bits = bits[(bits != bits[:, :1]).any(axis=1)]
    if not len(bits):
        return [np.arange(bits.shape[1])]
    packed = np.packbits(bits, axis=0)
    order = np.lexsort(packed)
    return np.split(order, np.flatnonzero(np.diff(packed[:, order]).any(axis=0)) + 1)


class _Group:
    """Shots that share a reference.

    Attributes:
        shots: Their numbers, in rising order.
        bits: A row for each classical bit, with a column for each shot.
        next: The step that each shot takes next.
        verdicts: By a condition's words, the shots in which it fails, until the bits change.
    """

    def __init__(
        self,
        shots: NDArray[np.intp],
        bits: NDArray[np.uint8],
        num_qubits: int,
        random: np.random.Generator,
    ) -> None:
        self.shots, self.bits, self.next = shots, bits, np.zeros(len(shots), np.intp)
        self.verdicts: dict[tuple[int, ...], NDArray[np.bool_]] = {}
        self._num_qubits, self._random = num_qubits, random
        self.reference = stim.TableauSimulator(seed=self._seed())
        self.reference.set_num_qubits(num_qubits)
        self._frames = self._new_frames(is_random=True)
        self._waiting: NDArray[np.uint8] | None = None  # Packed X and Z flips for the frames.

    def part(self, is_kept: NDArray[np.bool_]) -> "_Group":
        """Return some of the shots, with simulators of their own."""
        part = _Group(self.shots[is_kept], self.bits[:, is_kept], self._num_qubits, self._random)
        part.next = self.next[is_kept]
        part.reference.set_inverse_tableau(self.reference.current_inverse_tableau())
        change = self.flips()[:, :, is_kept] ^ part.flips()
        part._waiting = np.packbits(change, axis=2, bitorder="little")
        return part

    @property
    def num_records(self) -> int:
        """How many measurements its simulators remember."""
        return int(self._frames.num_measurements)

    def flips(self) -> NDArray[np.uint8]:
        """Return the X and the Z part of the frames, each by qubit and shot."""
        packed = self._packed(self._frames)
        return self._unpacked(packed if self._waiting is None else packed ^ self._waiting)

    def run(self, segment: Segment) -> None:
        """Run a segment's circuit in all shots."""
        if self._waiting is not None:
            for pauli, mask in zip("XZ", self._unpacked(self._waiting), strict=True):
                if mask.any():
                    self._frames.broadcast_pauli_errors(pauli=pauli, mask=mask.view(np.bool_))
            self._waiting = None
        first = self.num_records
        self.reference.do_circuit(segment.ideal)
        self._frames.do(segment.circuit)
        if not segment.clbits:
            return
        records, read = first + np.array(segment.records), self._frames.get_measurement_flips
        if len(records) <= _FEW_RECORDS:
            flips = np.array([read(record_index=one, bit_packed=True) for one in records.tolist()])
        else:
            flips = read(bit_packed=True)[records]
        outcomes = np.array(self.reference.current_measurement_record()[first:], np.uint8)
        self.bits[segment.clbits] = self._unpacked(flips) ^ outcomes[segment.records, None]

    def add_errors(self, errors: stim.Circuit, is_active: NDArray[np.bool_]) -> None:
        """Apply a circuit of errors to some shots."""
        drawn = self._new_frames(is_random=False)
        drawn.do(errors)
        flips = self._packed(drawn) & np.packbits(is_active, bitorder="little")
        self._waiting = flips if self._waiting is None else flips ^ self._waiting

    def _new_frames(self, is_random: bool) -> stim.FlipSimulator:
        return stim.FlipSimulator(
            batch_size=len(self.shots),
            num_qubits=self._num_qubits,
            disable_stabilizer_randomization=not is_random,
            seed=self._seed(),
        )

    def _seed(self) -> int:
        return int(self._random.bit_generator.random_raw())

    @staticmethod
    def _packed(frames: stim.FlipSimulator) -> NDArray[np.uint8]:
        return np.array(frames.to_numpy(bit_packed=True, output_xs=True, output_zs=True)[:2])

    def _unpacked(self, packed: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return np.unpackbits(packed, axis=-1, count=len(self.shots), bitorder="little")


class FrameSampler:
    """Runs the shots of one binding. Its saves may read only the means of Paulis."""

    def __init__(
        self,
        workload: Workload,
        steps: Steps,
        table: NDArray[np.complex128],
        seed: int,
        budget: Budget,
    ) -> None:
        self._workload, self._program, self._table = workload, workload.program, table
        (self._steps, self._labels), self._budget = steps, budget
        self._random = np.random.default_rng(seed % 2**64)
        self.recorder = Recorder(self._program.saves, table, single=False)
        self._used_bits: dict[tuple[int, ...], NDArray[np.intp]] = {}
        self._shot_bytes = 2 * self._program.num_bits + _BYTES_PER_QUBIT * workload.num_qubits
        self._shot_bytes += _MOST_RECORDS // 2

    def run(self) -> NDArray[np.uint8]:
        """Return an ``Outcome``'s memory."""
        program, count = self._program, max(self._workload.options.shots, 1)
        memory = np.zeros((count, -(-program.num_clbits // 8)), np.uint8)
        batch = int(np.clip(_BATCH_BYTES // self._shot_bytes, *_BATCH_SHOTS))
        for start in range(0, count, batch):
            shots = np.arange(start, min(start + batch, count))
            self._reserve(1, len(shots))
            bits = np.zeros((program.num_bits, len(shots)), np.uint8)
            waiting = [_Group(shots, bits, self._workload.num_qubits, self._random)]
            while waiting:
                group = waiting.pop()
                if parts := self._advance(group, len(waiting)):
                    # The smaller part runs first, so at most log2(shots) references ever wait.
                    waiting += sorted(parts, key=lambda part: -len(part.shots))
                else:
                    by_shot = np.ascontiguousarray(group.bits[: program.num_clbits].T)
                    memory[group.shots] = np.packbits(by_shot, axis=1, bitorder="little")
            self._budget.unreported += len(shots) / (count * self._budget.bindings)
            self._budget.report(1)
        return memory

    def _reserve(self, references: int, shots: int) -> None:
        num_qubits = self._workload.num_qubits
        size = (references + 1) * tableau_bytes(num_qubits) + shots * self._shot_bytes
        self._budget.reserve(size, f"a tableau of {num_qubits:,} qubits")

    def _advance(self, group: _Group, num_waiting: int) -> list[_Group]:
        """Run a group to the end, or until it must be replaced by the groups returned."""
        while (at := int(group.next.min())) < len(self._steps):
            step, is_active = self._steps[at], group.next == at
            self._budget.spend(_STEP_WORK, "shots that take different paths")
            if not isinstance(step, Segment):
                group.next += is_active
                if step.opcode == Opcode.SAVE:
                    self._save(group, step, np.flatnonzero(is_active))
                elif step.opcode == Opcode.JUMP:
                    group.next[is_active] = self._labels[step.argument]
                else:
                    jumps = self._evaluate(group, step, is_active)
                    group.next[jumps] = self._labels.get(step.argument, 0)
                continue
            if is_active.all():
                if group.num_records > _MOST_RECORDS:
                    self._reserve(num_waiting + 2, len(group.shots))
                    return [group.part(is_active)]
                self._run(group, step)
            elif step.as_errors is not None:
                group.add_errors(step.as_errors, is_active)
            else:
                self._reserve(num_waiting + 3, len(group.shots))
                return [group.part(is_active), group.part(~is_active)]
            group.next += is_active
        return []

    def _run(self, group: _Group, segment: Segment) -> None:
        num_qubits, shots = self._workload.num_qubits, len(group.shots)
        work = tableau_work(num_qubits, segment.num_lines, segment.num_records)
        work += shots * (segment.num_lines / 50 + segment.num_records + 8 * len(segment.readouts))
        self._budget.spend(work, f"{num_qubits:,} qubits")
        group.run(segment)
        if segment.clbits or segment.readouts:
            group.verdicts.clear()
        # Errors on one clbit each are drawn together, until a clbit recurs.
        together: dict[int, Instruction] = {}
        for readout in segment.readouts:
            if len(readout.extra) > 1 or readout.extra[0] in together:
                self._misread_each(group, list(together.values()))
                together = {}
            if len(readout.extra) > 1:
                misread(readout, group.bits, self._table, self._random)
            else:
                together[readout.extra[0]] = readout
        self._misread_each(group, list(together.values()))

    def _misread_each(self, group: _Group, readouts: Sequence[Instruction]) -> None:
        step = max(1, _DRAWS_AT_ONCE // len(group.shots))
        for start in range(0, len(readouts), step):
            some = readouts[start : start + step]
            matrices = np.array([readout_matrix(one, self._table) for one in some])
            clbits = [one.extra[0] for one in some]
            is_one = group.bits[clbits].view(np.bool_)
            draws = self._random.random(is_one.shape)
            is_raised, is_lowered = draws < matrices[:, 0, 1:], draws < matrices[:, 1, :1]
            group.bits[clbits] = (is_one & ~is_lowered) | (~is_one & is_raised)

    def _evaluate(
        self, group: _Group, item: Instruction, is_active: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """Run a store or a condition, once for each value of its bits. Tell which shots jump."""
        if (jumps := group.verdicts.get(item.extra)) is not None:
            return jumps & is_active
        if (used := self._used_bits.get(item.extra)) is None:
            used = self._used_bits[item.extra] = np.unique(np.array(used_bits(item), np.intp))
        jumps, active, values = (
            np.zeros_like(is_active),
            np.flatnonzero(is_active),
            group.bits[used],
        )
        for columns in _equal_columns(values if is_active.all() else values[:, active]):
            shots = active[columns]
            bits = bytearray(group.bits[:, shots[0]].tobytes())
            try:
                jumps[shots] = run_classical(item, bits)
            except ValueError as error:
                raise SimulationError(str(error)) from None
            if item.opcode == Opcode.STORE:
                group.bits[np.ix_(used, shots)] = np.frombuffer(bits, np.uint8)[used, None]
        if item.opcode == Opcode.STORE:
            group.verdicts.clear()
        elif is_active.all():
            group.verdicts[item.extra] = jumps
        return jumps

    def _save(self, group: _Group, save: Instruction, active: NDArray[np.intp]) -> None:
        """Record the reference's means, negated where a shot's frame anticommutes."""
        masks, num_qubits = save.listed_masks, self._workload.num_qubits
        paulis = pauli_strings(
            num_qubits, save.qubits, [*zip(masks[::2], masks[1::2], strict=True)]
        )
        self._budget.spend(tableau_work(num_qubits, 0, len(paulis)), f"{len(paulis):,} Paulis")
        means = np.array(
            [group.reference.peek_observable_expectation(one) for one in paulis], float
        )
        certain = np.flatnonzero(means)
        self._budget.reserve(2 * len(certain) * len(active), f"{len(paulis):,} Paulis")
        x_flips, z_flips = group.flips()[:, :, active]
        is_negated = np.zeros((len(certain), len(active)), np.uint8)
        for row, place in zip(is_negated, certain, strict=True):
            xs, zs = paulis[place].to_numpy()
            np.bitwise_xor.reduce(np.concatenate([z_flips[xs], x_flips[zs]]), out=row)
        clbits = group.bits[: self._program.num_clbits if save.extra[2] else 0, active]
        for columns in _equal_columns(np.concatenate([is_negated, clbits])):
            self._budget.spend(_STEP_WORK, "shots that take different paths")
            own = means.copy()
            own[certain] *= 1 - 2.0 * is_negated[:, columns[0]]
            key = np.packbits(clbits[:, columns[0]], bitorder="little").tobytes()
            shots = group.shots[active[columns]]
            self.recorder.record(save, cast("State", _Means(own)), 1, key, shots)
