"""Exact saves for a noisy program that the density-matrix engine cannot take as it stands.

Until a first measurement all shots are in one mixed state, and every jump goes the same way. If
all the saves lie there, they are read from the density matrix of that beginning. The clbits then
come from a second run, of the program without its saves.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.bytecode import SaveSlot
from qiskit_qstack.simulator._compiler.classical import CLASSICAL, follow_jumps
from qiskit_qstack.simulator._compiler.isa import Opcode, PrepareMode, SaveKind, SaveMode
from qiskit_qstack.simulator._compiler.reading import (
    JUMPS,
    Instruction,
    encode_instructions,
    find_labels,
    read_instructions,
)
from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.density.engine import DensityMatrixEngine
from qiskit_qstack.simulator._engines.protocol import Engine, Outcome, UnsuitableError
from qiskit_qstack.simulator._engines.saved_data import (
    Record,
    SaveReader,
    saves_metadata,
    with_states_as,
)
from qiskit_qstack.simulator._engines.statevector import StatevectorEngine
from qiskit_qstack.simulator._engines.workload import Workload

_MOST_LOOP_STEPS = 100_000  # Followed in Python before a loop is taken to be endless.


class DensitySavesEngine:
    """Reads the saves from a density matrix, and leaves the shots to another engine."""

    name = "density_matrix"
    holds_mixed_state = True

    def __init__(self, workload: Workload) -> None:
        program, options = workload.program, workload.options
        if not workload.wants_mixed_state or workload.executable.has_density_form:
            raise UnsuitableError("the saves need no run of their own")
        if not all(map(_suits_mixed_state, program.saves)):
            raise UnsuitableError("a density matrix has no amplitudes to save")
        instructions = read_instructions(program)
        if all(slot.is_mean for slot in program.saves):
            instructions = _with_measurements_after_saves(instructions)
        beginning, rest = _split_at_first_measurement(instructions, program.num_bits)
        after_measurement = _opcodes_after_measurement(rest)
        # Aer chooses before it adds a model's errors, and its density matrix has no initialize.
        aer_follows_shots = bool(after_measurement - {Opcode.NOISE}) or any(
            map(_initializes, workload.listing.main)
        )
        if aer_follows_shots and not all(slot.is_sum for slot in program.saves):
            raise UnsuitableError("each shot has a state of its own to save")
        self._workload = workload
        self._listed_shots = options.shots if after_measurement else 1  # As in Aer.
        self._slots = with_states_as(program.saves, "density_matrix")

        code = encode_instructions(map(_as_sum, beginning))
        saving = replace(program, code=code, saves=self._slots)
        self._for_saves = DensityMatrixEngine(
            Workload(saving, replace(options, shots=1), mixed=True)
        )
        self.cost = self._for_saves.cost
        self.required_bytes = self._for_saves.required_bytes

        # An unlabelled save_state also leaves a shot's statevector, for `Result.get_statevector`.
        kept = {number for number, slot in enumerate(program.saves) if _is_default_state(slot)}
        self._for_shots: Engine | None = None
        if program.measures or kept or any(item.opcode == Opcode.READOUT for item in rest):
            code = encode_instructions(
                item for item in instructions if item.opcode != Opcode.SAVE or item.argument in kept
            )
            plain = replace(options, method="statevector")
            self._for_shots = _cheapest(Workload(replace(program, code=code), plain))
            self.cost += self._for_shots.cost
            self.required_bytes += self._for_shots.required_bytes

    def metadata(self) -> dict[str, Any]:
        """Say which saves the result holds."""
        slots = (*filter(_is_default_state, self._workload.program.saves), *self._slots)
        return {
            **self._for_saves.metadata(),
            "method": "density_matrix",
            **saves_metadata(slots),
        }

    def run(
        self,
        values: NDArray[np.float64],
        seeds: range,
        budget: Budget,
    ) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        options = self._workload.options
        reader = SaveReader(self._slots, options, self._workload.samples_one_state)
        blank = np.zeros((reader.shots, (self._workload.program.num_clbits + 7) // 8), np.uint8)
        outcomes = (
            (Outcome(seed, blank, {}) for seed in seeds)
            if self._for_shots is None
            else self._for_shots.run(values, seeds, budget)
        )
        saves = self._for_saves.records(values, seeds, budget)
        for outcome, (_, _, records) in zip(outcomes, saves, strict=True):
            for_all = [self._for_all_shots(record, reader.shots) for record in records]
            yield outcome._replace(saved={**reader.read(for_all), **outcome.saved})

    def _for_all_shots(self, record: Record, shots: int) -> Record:
        """Return what the shots would have recorded together, given what one did."""
        if self._slots[record.slot].is_sum:
            total = record.data.view(np.float64) * shots
            return record._replace(weight=shots, data=total.view(np.uint8))
        return record._replace(shots=range(max(self._listed_shots, 1)))


def _cheapest(workload: Workload) -> Engine:
    engines: list[Engine] = [StatevectorEngine(workload)]
    with suppress(UnsuitableError):
        engines.append(DensityMatrixEngine(workload))
    return min(engines, key=lambda engine: engine.cost)


def _with_measurements_after_saves(instructions: list[Instruction]) -> list[Instruction]:
    """Put off the measurements that nothing up to the last save depends on, if that is all."""
    end = max((at for at, item in enumerate(instructions) if item.opcode == Opcode.SAVE), default=0)
    kept: list[Instruction] = []
    put_off: list[Instruction] = []
    measured: set[int] = set()
    for item in instructions[: end + 1]:
        if item.opcode in (Opcode.MEASURE, Opcode.READOUT):
            put_off.append(item)
            measured.update(item.qubits)
        elif put_off and (item.opcode in CLASSICAL or not measured.isdisjoint(item.qubits)):
            return instructions
        else:
            kept.append(item)
    return kept + put_off + instructions[end + 1 :]


def _split_at_first_measurement(
    instructions: list[Instruction], num_bits: int
) -> tuple[list[Instruction], list[Instruction]]:
    """Return what every shot runs before it, without the jumps, and the code from there on."""
    if any(item.opcode == Opcode.STORE for item in instructions):
        raise UnsuitableError("a density matrix has no classical variables")
    beginning, first = [], len(instructions)
    try:
        for at, item in follow_jumps(instructions, num_bits, _MOST_LOOP_STEPS):
            if item.opcode in (Opcode.MEASURE, Opcode.READOUT):
                first = at
                break
            beginning.append(item)
    except ValueError as error:  # The shots will meet it too, and report it.
        raise UnsuitableError(str(error)) from None
    rest = instructions[first:]
    labels = find_labels(rest)
    if any(
        item.opcode == Opcode.SAVE or (item.opcode in JUMPS and item.argument not in labels)
        for item in rest
    ):
        raise UnsuitableError("a save may follow a measurement")
    return beginning, rest


def _opcodes_after_measurement(instructions: list[Instruction]) -> set[int]:
    """Return what keeps measurements from being final: jumps, and changes to measured qubits."""
    measured: set[int] = set()
    found: set[int] = set()
    for item in _influencing_clbits(instructions):
        if item.opcode == Opcode.MEASURE:
            measured.update(item.qubits)
        elif item.opcode in JUMPS or not measured.isdisjoint(item.qubits):
            found.add(item.opcode)
    return found


def _influencing_clbits(instructions: list[Instruction]) -> list[Instruction]:
    """Drop what no later measurement depends on, and jumps over nothing else, as Aer does."""
    kept: list[Instruction] = []
    needed: set[int] = set()
    kept_after_label: dict[int, int] = {}
    for item in reversed(instructions):
        if item.opcode == Opcode.LABEL:
            kept_after_label[item.argument] = len(kept)
        elif item.opcode in JUMPS:
            if kept_after_label.get(item.argument) != len(kept):
                kept.append(item)
        elif item.opcode == Opcode.MEASURE or not needed.isdisjoint(item.qubits):
            needed.update(item.qubits)
            kept.append(item)
    return kept[::-1]


def _initializes(item: Instruction) -> bool:
    return item.opcode == Opcode.PREPARE and item.extra[0] != PrepareMode.REPLACE_WITH_PHASE


def _suits_mixed_state(slot: SaveSlot) -> bool:
    return slot.is_any_state or slot.kind not in (SaveKind.STATE, SaveKind.AMPLITUDES)


def _is_default_state(slot: SaveSlot) -> bool:
    return slot.is_any_state and slot.label == "statevector"


def _as_sum(item: Instruction) -> Instruction:
    """Restate a save as an unconditional sum, which is the form that the kernels read."""
    if item.opcode != Opcode.SAVE:
        return item
    kind, _, _, *operands = item.extra
    kind = SaveKind.DENSITY_MATRIX if kind == SaveKind.STATE else kind
    return item._replace(extra=(kind, SaveMode.SUM, False, *operands))
