"""Writes a Qiskit Clifford circuit and its noise as a stim circuit."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import stim
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    BoxOp,
    ControlledGate,
    ForLoopOp,
    Gate,
    IfElseOp,
    Operation,
    Parameter,
    SwitchCaseOp,
)
from qiskit.circuit.library import DiagonalGate, MCMTGate, PauliGate, UCGate, UnitaryGate
from qiskit.quantum_info import Clifford, Kraus
from qiskit_aer.noise import NoiseModel

from qiskit_qstack._common.noise import NoiseLookup, Replacement, measures_or_resets, placed_error
from qiskit_qstack._common.synthesis import synthesised_definition

from .cliffords import CliffordWriter, NotCliffordError, is_standard
from .feedback import Parity, as_pauli, branches, chances_of_odd
from .pauli_noise import PauliNoise

_Step = tuple[Operation, list[int], list[int]]  # With its qubits and clbits in the circuit.

_MAX_INSTRUCTIONS = 10_000_000  # Of stim's, once loops are unrolled: a few minutes of writing.


class _Noise(NamedTuple):
    """The noise that applies at a point of the circuit."""

    lookup: NoiseLookup
    with_passes: bool  # False within what a noise pass has returned.


class _Branch(NamedTuple):
    """A conditional block: its first line, its condition, and the lines kept for its errors."""

    start: int
    records: str
    offset: bool
    errors: list[tuple[int, Any, Sequence[int], str]]


class StimWriter:
    """Translates a circuit, keeping track of the measurement that each clbit holds.

    Noise is placed by the steps that ``_common/noise.py`` lists, as in the simulator.

    Attributes:
        has_conditional_errors: Whether an error depends on a measurement. No error model can say
            that, so it happens independently, as often as it would on average.
    """

    def __init__(self, circuit: QuantumCircuit, model: NoiseModel | None, *, twirl: bool) -> None:
        lookup = NoiseLookup(model)
        self._no_noise = _Noise(NoiseLookup(None), with_passes=False)
        self._channels = PauliNoise(twirl=twirl)
        self._cliffords = CliffordWriter()
        self._joint_groups = cache(lookup.joint_errors)
        self._branch: _Branch | None = None
        self._noisy_branches: list[_Branch] = []
        self._lines: list[str] = []
        self._measurements = 0
        self._held: dict[int, int] = {}
        if lookup.has_circuit_passes and circuit.has_control_flow_op():
            raise ValueError(
                "a circuit with control flow needs a noise model whose custom passes are all "
                "LocalNoisePass: the others turn control flow into jumps"
            )
        circuit = lookup.run_circuit_passes(circuit)
        self._clbits = {clbit: index for index, clbit in enumerate(circuit.clbits)}
        qubits = {qubit: index for index, qubit in enumerate(circuit.qubits)}
        noise = _Noise(lookup, with_passes=lookup.has_local_passes)
        for step in circuit.data:
            clbits = [self._clbits[clbit] for clbit in step.clbits]
            self._write(step.operation, [qubits[qubit] for qubit in step.qubits], clbits, noise)
        self.has_conditional_errors = bool(self._noisy_branches)
        if self.has_conditional_errors:
            self._weigh_branch_errors()

    def add_parity(self, instruction: str, clbits: Sequence[int], owner: str) -> None:
        """Add a detector or an observable over the clbits' final values."""
        records = " ".join(self._record(clbit, owner) for clbit in clbits)
        self._lines.append(f"{instruction} {records}")

    def finish(self) -> stim.Circuit:
        """Parse what was written."""
        return stim.Circuit("\n".join(self._lines))

    def _record(self, clbit: int, owner: str) -> str:
        if clbit not in self._held:
            raise ValueError(f"{owner} reads clbit {clbit}, which no measurement has written")
        return f"rec[{self._held[clbit] - self._measurements}]"

    def _write(self, operation: Any, qubits: list[int], clbits: list[int], noise: _Noise) -> None:
        name = operation.name
        measures, resets = measures_or_resets(operation)
        is_conditional = isinstance(operation, IfElseOp | SwitchCaseOp)
        if self._branch is not None and (measures or resets or is_conditional):
            raise ValueError(f"an 'if_else' may hold only gates, delays and errors, got {name!r}")
        if (replacement := _run_passes(operation, qubits, noise)) is not None:
            after_passes = noise._replace(with_passes=False)
            for step, targets in replacement:
                self._write(step, list(targets), clbits[: step.num_clbits], after_passes)
        elif (placed := placed_error(operation)) is not None:
            self._write_error(placed, qubits, name)
        elif is_conditional:
            for condition, block in branches(operation):
                self._write_branch(condition, block, qubits, clbits, noise)
        elif isinstance(operation, ForLoopOp):
            self._write_loop(operation, qubits, clbits, noise)
        elif isinstance(operation, BoxOp):
            self._write_block(operation.body, qubits, clbits, noise)
        elif measures:
            self._write_measurement(name, qubits, clbits, noise)
            self._lines += [f"R {qubit}" for qubit in qubits if resets]
        elif resets:
            self._lines += [f"R {qubit}" for qubit in qubits]
            self._write_errors_on_each(name, qubits, noise)
        elif name == "barrier" and _definition(operation) is None:
            self._lines.append("TICK")
        else:
            self._write_with_error(operation, qubits, clbits, noise)

    def _write_with_error(
        self, operation: Any, qubits: list[int], clbits: list[int], noise: _Noise
    ) -> None:
        """Write an operation. Its own error, if it has one, replaces those of its definition."""
        error = noise.lookup.error_after(operation, qubits)
        if (definition := _definition(operation)) is not None:
            inside = noise if error is None and not _runs_whole(operation) else self._no_noise
            self._write_definition(operation, _steps(definition, qubits, clbits), qubits, inside)
        elif operation.name == "kraus":
            self._write_error(Kraus(operation.params), qubits, "kraus")
        elif operation.name not in ("delay", "global_phase"):
            self._lines += self._cliffords.write(operation, qubits)
        if error is not None:
            place = getattr(operation, "label", None) or operation.name
            self._write_error(error, qubits, place)

    def _write_definition(
        self, operation: Operation, steps: Iterator[_Step], qubits: list[int], noise: _Noise
    ) -> None:
        start = len(self._lines)
        try:
            for step, targets, bits in steps:
                if isinstance(step, IfElseOp | SwitchCaseOp):
                    raise ValueError(f"an 'if_else' must not lie inside {operation.name!r}")
                self._write(step, targets, bits, noise)
        except NotCliffordError:
            # The whole may be Clifford though its parts are not, but has no place for their noise.
            if not isinstance(operation, Gate) or _has_noise_inside(operation, qubits, noise):
                raise
            self._lines[start:] = self._cliffords.write(operation, qubits)

    def _write_measurement(
        self, name: str, qubits: list[int], clbits: list[int], noise: _Noise
    ) -> None:
        self._write_errors_on_each(name, qubits, noise)
        for qubit, clbit in zip(qubits, clbits, strict=True):
            errors = noise.lookup.readout_errors([qubit], [clbit])
            flip = self._channels.readout_flip(errors[0][0], qubit) if errors else 0
            self._lines.append(f"M({flip!r}) {qubit}" if flip else f"M {qubit}")
            self._held[clbit] = self._measurements
            self._measurements += 1

    def _write_errors_on_each(self, name: str, qubits: list[int], noise: _Noise) -> None:
        for group in self._joint_groups(name):
            if shared := set(group).intersection(qubits):
                kind = "readout or measurement" if name.startswith("measure") else name
                raise ValueError(
                    f"the {kind} error of qubit {min(shared)} is shared with other qubits, "
                    f"{list(group)}: give each qubit its own, or put a Pauli error in the circuit"
                )
        for error, targets in noise.lookup.errors_on_each(name, qubits):
            self._write_error(error, targets, name)

    def _write_loop(
        self, loop: ForLoopOp, qubits: list[int], clbits: list[int], noise: _Noise
    ) -> None:
        indices, index, body = loop.params
        for done, value in enumerate(indices, 1):
            start, current = len(self._lines), body
            if isinstance(index, Parameter) and index in body.parameters:
                current = body.assign_parameters({index: value})
            self._write_block(current, qubits, clbits, noise)
            written, left = max(1, len(self._lines) - start), len(indices) - done
            if len(self._lines) + written * left > _MAX_INSTRUCTIONS:
                raise ValueError(
                    f"the circuit must unroll to at most {_MAX_INSTRUCTIONS:,} instructions, got a "
                    f"'for_loop' with {len(indices):,} rounds of {written:,}"
                )

    def _write_block(
        self, block: QuantumCircuit, qubits: list[int], clbits: list[int], noise: _Noise
    ) -> None:
        outer = self._clbits
        self._clbits = outer | dict(zip(block.clbits, clbits, strict=True))
        for step in _steps(block, qubits, clbits):
            self._write(*step, noise)
        self._clbits = outer

    def _write_branch(
        self,
        condition: Parity,
        block: QuantumCircuit,
        qubits: list[int],
        clbits: list[int],
        noise: _Noise,
    ) -> None:
        """Write the block for every shot, and take its Pauli back where the condition fails."""
        bits = sorted(self._clbits[clbit] for clbit in condition.clbits)
        records = [self._record(bit, "an 'if_else'") for bit in bits]
        start = len(self._lines)
        self._branch = _Branch(start, " ".join(records), condition.offset, [])
        self._write_block(block, qubits, clbits, noise)
        if self._branch.errors:
            self._noisy_branches.append(self._branch)
        self._branch = None
        pauli = as_pauli(self._lines[start:], qubits)
        if pauli is None:
            raise ValueError(
                "the gates of an 'if_else' must multiply to x, y or z on each qubit, "
                f"got {', '.join(map(repr, block.count_ops()))}"
            )
        for letter, qubit in pauli:
            self._lines += [] if condition.offset else [f"{letter} {qubit}"]
            self._lines += [f"C{letter} {record} {qubit}" for record in records]

    def _write_error(self, error: Any, qubits: Sequence[int], place: str) -> None:
        if self._branch is None:
            self._lines += self._channels.write_error(error, qubits, place)
        elif self._channels.write_error(error, qubits, place):
            self._branch.errors.append((len(self._lines), error, qubits, place))
            self._lines.append("")

    def _weigh_branch_errors(self) -> None:
        """Give each error in a branch its probability times that of the branch."""
        probed = self._lines.copy()
        for branch in self._noisy_branches:
            probed[branch.start] = f"DETECTOR {branch.records}\n{probed[branch.start]}"
        chances = chances_of_odd(stim.Circuit("\n".join(probed)))
        for branch, odd in zip(self._noisy_branches, chances, strict=True):
            chance = 1 - odd if branch.offset else odd
            for position, error, qubits, place in branch.errors:
                lines = self._channels.write_error(error, qubits, place, chance)
                self._lines[position] = "\n".join(lines)


def _run_passes(operation: Operation, qubits: list[int], noise: _Noise) -> Replacement | None:
    return noise.lookup.run_local_passes(operation, qubits) if noise.with_passes else None


def _has_noise(operation: Operation, qubits: list[int], noise: _Noise) -> bool:
    return (
        placed_error(operation) is not None
        or noise.lookup.error_after(operation, qubits) is not None
        or _run_passes(operation, qubits, noise) is not None
    )


def _has_noise_inside(gate: Operation, qubits: list[int], noise: _Noise) -> bool:
    definition = None if _runs_whole(gate) else _definition(gate)
    return definition is not None and any(
        _has_noise(inner, targets, noise) or _has_noise_inside(inner, targets, noise)
        for inner, targets, _ in _steps(definition, qubits, [])
    )


def _runs_whole(operation: Any) -> bool:
    """Tell whether the simulator applies a gate at once, so that its parts have no noise."""
    if isinstance(operation, UCGate):
        return not operation.up_to_diagonal
    is_controlled = type(operation) is ControlledGate or isinstance(operation, MCMTGate)
    return is_controlled and is_standard(operation.base_gate)


def _definition(operation: Operation) -> QuantumCircuit | None:
    """Give the circuit that an operation stands for, or None if it is elementary."""
    if is_standard(operation) or isinstance(operation, DiagonalGate | PauliGate | UnitaryGate):
        return None
    definition = getattr(operation, "definition", None)
    if definition is not None or not isinstance(operation, Gate | Clifford | AnnotatedOperation):
        return definition
    return synthesised_definition(operation)


def _steps(definition: QuantumCircuit, qubits: list[int], clbits: list[int]) -> Iterator[_Step]:
    for step in definition.data:
        yield (
            step.operation,
            [qubits[definition.find_bit(qubit).index] for qubit in step.qubits],
            [clbits[definition.find_bit(clbit).index] for clbit in step.clbits],
        )
