"""The stabilizer engine: Clifford gates, measurements, resets, and errors made of those."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.isa import Opcode, SaveKind
from qiskit_qstack.simulator._compiler.reading import GATES
from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.interpreter.shots import Interpreter
from qiskit_qstack.simulator._engines.listing import Case, Gate
from qiskit_qstack.simulator._engines.memory import result_bytes
from qiskit_qstack.simulator._engines.protocol import Outcome, UnsuitableError
from qiskit_qstack.simulator._engines.saved_data import SaveReader
from qiskit_qstack.simulator._engines.stabilizer.channels import pauli_channel
from qiskit_qstack.simulator._engines.stabilizer.cliffords import Recogniser, preparation
from qiskit_qstack.simulator._engines.stabilizer.combining import Combiner
from qiskit_qstack.simulator._engines.stabilizer.frames import FrameSampler
from qiskit_qstack.simulator._engines.stabilizer.segments import Segmenter, Steps
from qiskit_qstack.simulator._engines.stabilizer.tableau import TableauState
from qiskit_qstack.simulator._engines.workload import Workload

_NEED_AMPLITUDES = SaveKind.STATE, SaveKind.AMPLITUDES, SaveKind.DENSITY_MATRIX
_READ_FROM_FRAMES = SaveKind.PAULIS, SaveKind.EXPECTATION


class StabilizerEngine:
    """Runs all shots together as Pauli frames where it can, and else a tableau for each history."""

    name = "stabilizer"
    holds_mixed_state = False
    cost = 0

    def __init__(self, workload: Workload) -> None:
        program, options = workload.program, workload.options
        if program.has_kraus:
            raise UnsuitableError("it has a Kraus channel, which is not a mixture of Cliffords")
        most = options.stabilizer_max_snapshot_probabilities
        for slot in program.saves:
            if slot.kind in _NEED_AMPLITUDES and not slot.is_any_state:
                raise UnsuitableError(f"a tableau cannot give {slot.name!r}")
            is_limited = slot.kind is SaveKind.PROBABILITIES and options.method == self.name
            if is_limited and slot.num_qubits > most:
                raise UnsuitableError(
                    f"it saves the probabilities of {slot.num_qubits} qubits, and "
                    f"stabilizer_max_snapshot_probabilities is {most}"
                )
        self._workload = workload
        self.required_bytes = result_bytes(workload, is_sparse=True)
        self._uses_frames = False

    def metadata(self) -> dict[str, Any]:
        """Say which saves the result holds, and whether the shots ran together."""
        interpreter = self._interpreter(Recogniser())
        return {**interpreter.metadata(), "batched_shots_optimization": self._uses_frames}

    def run(self, values: NDArray[np.float64], seeds: range, budget: Budget) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        workload = self._workload
        for at, row in enumerate(values):
            table, recogniser = workload.program.table(row), Recogniser()
            self._require_wide_cliffords(table, recogniser)
            steps = self._segments(table, recogniser)
            self._uses_frames = steps is not None
            if steps is None:
                interpreter = self._interpreter(recogniser)
                yield from interpreter.run(values[at : at + 1], seeds[at : at + 1], budget)
                continue
            sampler = FrameSampler(workload, steps, table, seeds[at], budget)
            memory = sampler.run()
            reader = SaveReader(
                workload.program.saves, workload.options, workload.samples_one_state
            )
            yield Outcome(seeds[at], memory, reader.read(list(sampler.recorder.records.values())))

    def _require_wide_cliffords(
        self, table: NDArray[np.complex128], recogniser: Recogniser
    ) -> None:
        """Refuse a Toffoli or the like, without reading the whole program."""
        listing = self._workload.listing
        starts = listing.starts[:-1]
        is_wide = (listing.words[starts] <= Opcode.DIAGONAL.value) & (listing.words[starts + 2] > 2)
        if is_wide.any():
            gate = Gate.of(listing.selected(np.arange(len(starts)) == is_wide.argmax())[0], table)
            Combiner(recogniser, self._workload.active_qubits).add(gate)

    def _segments(self, table: NDArray[np.complex128], recogniser: Recogniser) -> Steps | None:
        """Return the program as frames run it, if they can."""
        program, listing = self._workload.program, self._workload.listing
        used = {item.argument for item in listing.main if item.opcode == Opcode.NOISE}
        channels: dict[int, str] = {}
        for number in used:
            if (template := pauli_channel(listing.channels[number], table, recogniser)) is None:
                for case in listing.channels[number]:
                    _require_clifford(case, table, recogniser)
            else:
                channels[number] = template
        has_other_saves = any(slot.kind not in _READ_FROM_FRAMES for slot in program.saves)
        if len(channels) < len(used) or has_other_saves or program.given_states:
            return None
        segmenter = Segmenter(table, recogniser, channels, self._workload.active_qubits)
        return segmenter.translate(listing.main + listing.final)

    def _interpreter(self, recogniser: Recogniser) -> Interpreter:
        combiner = Combiner(recogniser, self._workload.active_qubits)
        return Interpreter(
            self._workload,
            partial(TableauState, self._workload.num_qubits),
            lambda gates: stim.Circuit(combiner.text(gates)),
            form="stabilizer",
        )


def _require_clifford(case: Case, table: NDArray[np.complex128], recogniser: Recogniser) -> None:
    """Refuse an error before the run, so that the refusal does not depend on drawing it."""
    for item in case.instructions if case.probability > 0 else ():
        if item.opcode == Opcode.PREPARE:
            preparation(table[item.argument : item.argument + (1 << len(item.qubits))])
        elif item.opcode in GATES and item.qubits and not recogniser.clifford(Gate.of(item, table)):
            raise UnsuitableError("it has an error that is not a mixture of Cliffords and resets")
