"""Cuts a program at its classical instructions into segments, each of which is a stim circuit."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.isa import Opcode, PrepareMode
from qiskit_qstack.simulator._compiler.reading import GATES, JUMPS, Instruction
from qiskit_qstack.simulator._engines.listing import Gate
from qiskit_qstack.simulator._engines.stabilizer.cliffords import Recogniser, preparation
from qiskit_qstack.simulator._engines.stabilizer.combining import Combiner

# stim cannot be interrupted, so it gets no more than a round number of instructions at a time.
_MOST_INSTRUCTIONS = 4096
_PROBES = 4  # Blocks that are followed ahead of the rest, to refuse most circuits at little cost.
_PAULIS = ("X", "Y", "Z")
_PAULI_NOISE = ("E", "ELSE_CORRELATED_ERROR", "DEPOLARIZE1", "DEPOLARIZE2")


class Segment:
    """Gates, errors and measurements, and then the readout errors.

    Attributes:
        circuit: With the errors.
        ideal: Without them.
        clbits: Those that the measurements write, once each.
        records: Which measurement is the last to write each of those.
    """

    def __init__(self, text: str, clbits: Sequence[int], readouts: list[Instruction]) -> None:
        self.circuit = stim.Circuit(text)
        self.ideal = self.circuit.without_noise()
        self.readouts, self.num_lines, self.num_records = readouts, text.count("\n"), len(clbits)
        last = {clbit: record for record, clbit in enumerate(clbits)}
        self.clbits, self.records = list(last), list(last.values())

    @cached_property
    def as_errors(self) -> stim.Circuit | None:
        """The same as errors alone, if it has only Paulis. Some shots can then take it."""
        if self.readouts:
            return None
        errors = stim.Circuit()
        for item in self.circuit:
            if item.name in _PAULIS:
                errors.append(f"{item.name}_ERROR", item.targets_copy(), 1)
            elif item.name in _PAULI_NOISE:
                errors.append(item)
            else:
                return None
        return errors


class Steps(NamedTuple):
    """A program's segments, with the jumps, stores and saves between them."""

    steps: list[Segment | Instruction]
    labels: dict[int, int]  # By a jump's argument, the step at which it lands.


class Segmenter:
    """Translates the instructions of one binding.

    Args:
        table: The binding's constants.
        recogniser: For its gates.
        channels: The template of each channel.
        qubit_names: The circuit's number of each active qubit, for refusals.
    """

    def __init__(
        self,
        table: NDArray[np.complex128],
        recogniser: Recogniser,
        channels: Mapping[int, str],
        qubit_names: Sequence[int],
    ) -> None:
        self._table, self._recogniser, self._channels = table, recogniser, channels
        self._combiner, self._probe = (Combiner(recogniser, qubit_names) for _ in range(2))
        self._probes_left = _PROBES
        self._steps: list[Segment | Instruction] = []
        self._lines: list[str] = []
        self._clbits: list[int] = []
        self._readouts: list[Instruction] = []
        self._misread: set[int] = set()

    def translate(self, items: list[Instruction]) -> Steps:
        """Return the steps of a program that has no Kraus channel and no given state."""
        targets = {item.argument for item in items if item.opcode in JUMPS}
        labels: dict[int, int] = {}
        known: dict[int, str] = {}
        held = self._combiner.held
        for at, item in enumerate(items):
            if (line := known.get(id(item))) is None and (line := self._line(item)) is not None:
                known[id(item)] = line
            if item.opcode in GATES and item.qubits and (line is None or held):
                self._lines.append(self._combiner.add(Gate.of(item, self._table)))
                if self._probes_left and len(item.qubits) == 2:
                    self._look_ahead(item.qubits, islice(items, at + 1, None))
                continue
            if held:
                is_branch = item.opcode in JUMPS or at in targets
                self._lines.append(
                    self._combiner.release(list(held))
                    if is_branch
                    else self._released_for(item, self._combiner)
                )
            if line is not None:
                self._lines.append(line)
            elif item.opcode == Opcode.MEASURE:
                if item.argument in self._misread:
                    self._end_segment()
                self._lines.append(f"M {item.qubits[0]}\n")
                self._clbits.append(item.argument)
            elif item.opcode == Opcode.READOUT:
                self._readouts.append(item)
                self._misread.update(item.extra)
            elif item.opcode != Opcode.LABEL:
                self._end_segment()
                self._steps.append(item)
            elif at in targets:
                self._end_segment()
                labels[at] = len(self._steps)
            if len(self._lines) >= _MOST_INSTRUCTIONS:
                self._end_segment()
        self._end_segment()  # What is still held acts on qubits that nothing reads.
        return Steps(self._steps, labels)

    def _line(self, item: Instruction) -> str | None:
        """Return the text of a Clifford gate, an error, a reset or a preparation."""
        opcode, argument, qubits, _ = item
        if opcode in GATES:
            if not qubits:
                return ""
            clifford = self._recogniser.clifford(Gate.of(item, self._table))
            return None if clifford is None else clifford.template.format(*qubits)
        if opcode == Opcode.NOISE:
            return self._channels[argument].format(*qubits)
        if opcode == Opcode.RESET:
            return f"R {qubits[0]}\n"
        if opcode != Opcode.PREPARE:
            return None
        gate = preparation(self._table[argument : argument + (1 << len(qubits))])
        cleared = () if item.extra[0] == PrepareMode.AFTER_RESET else qubits
        return "".join(f"R {qubit}\n" for qubit in cleared) + gate.template.format(*qubits)

    def _released_for(self, item: Instruction, combiner: Combiner) -> str:
        """Return the held gates that must come before an instruction other than a gate."""
        qubits = item.qubits
        if item.opcode == Opcode.NOISE and self._channels[item.argument].startswith(
            f"DEPOLARIZE{len(qubits)}"
        ):  # It commutes with any gate on its own qubits.
            held = (combiner.held[qubit].qubits for qubit in qubits if qubit in combiner.held)
            qubits = tuple(on[0] for on in held if not set(on).issubset(qubits))
        return combiner.release(qubits)

    def _look_ahead(self, pair: tuple[int, ...], later: Iterable[Instruction]) -> None:
        """Refuse now if a block that has begun on two qubits never becomes a Clifford."""
        block, probe = self._combiner.held.get(pair[0]), self._probe
        if block is None or len(block.qubits) < 2:
            return
        self._probes_left -= 1
        probe.held = dict.fromkeys(pair, block)
        for item in later:
            if pair[0] not in item.qubits and pair[1] not in item.qubits:
                continue
            if item.opcode not in GATES:
                self._released_for(item, probe)
                continue
            probe.add(Gate.of(item, self._table))
            if all(len(one.qubits) == 1 for one in probe.held.values()):
                return

    def _end_segment(self) -> None:
        if (text := "".join(self._lines)) or self._readouts:
            self._steps.append(Segment(text, self._clbits, self._readouts))
        self._lines, self._clbits, self._readouts, self._misread = [], [], [], set()
