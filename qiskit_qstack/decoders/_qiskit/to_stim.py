"""Writes a Qiskit Clifford circuit and its noise as a stim circuit."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import stim
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, Clbit, ControlledGate, Gate, IfElseOp, Operation
from qiskit.circuit.classical import expr
from qiskit.circuit.library import DiagonalGate, MCMTGate, PauliGate, UCGate, UnitaryGate
from qiskit.quantum_info import Clifford, Kraus
from qiskit_aer.noise import NoiseModel

from qiskit_qstack._common.noise import NoiseLookup, Replacement, placed_error
from qiskit_qstack._common.synthesis import synthesised_definition

from .cliffords import CliffordWriter, NotCliffordError, is_standard
from .pauli_noise import PauliNoise

_Step = tuple[Operation, list[int], list[int]]  # With its qubits and clbits in the circuit.


class _Noise(NamedTuple):
    """The noise that applies at a point of the circuit."""

    lookup: NoiseLookup
    with_passes: bool  # False within what a noise pass has returned.


class StimWriter:
    """Translates a circuit, keeping track of the measurement that each clbit holds.

    Noise is placed by the steps that ``_common/noise.py`` lists, as in the simulator.
    """

    def __init__(self, circuit: QuantumCircuit, model: NoiseModel | None, *, twirl: bool) -> None:
        lookup = NoiseLookup(model)
        self._no_noise = _Noise(NoiseLookup(None), with_passes=False)
        self._channels = PauliNoise(twirl=twirl)
        self._cliffords = CliffordWriter()
        self._joint_groups = {name: lookup.joint_errors(name) for name in ("measure", "reset")}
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
        if (replacement := _run_passes(operation, qubits, noise)) is not None:
            after_passes = noise._replace(with_passes=False)
            for step, targets in replacement:
                self._write(step, list(targets), clbits[: step.num_clbits], after_passes)
        elif (placed := placed_error(operation)) is not None:
            self._lines += self._channels.write_error(placed, qubits, name)
        elif isinstance(operation, IfElseOp):
            self._write_feedback(operation, qubits, noise)
        elif name not in ("barrier", "measure", "reset") or _definition(operation) is not None:
            self._write_with_error(operation, qubits, clbits, noise)
        elif name == "barrier":
            self._lines.append("TICK")
        elif name == "reset":
            self._lines += [f"R {qubit}" for qubit in qubits]
            self._write_errors_on_each(name, qubits, noise)
        else:
            self._write_measurement(qubits, clbits, noise)

    def _write_with_error(
        self, operation: Any, qubits: list[int], clbits: list[int], noise: _Noise
    ) -> None:
        """Write an operation. Its own error, if it has one, replaces those of its definition."""
        error = noise.lookup.error_after(operation, qubits)
        if (definition := _definition(operation)) is not None:
            inside = noise if error is None and not _runs_whole(operation) else self._no_noise
            self._write_definition(operation, _steps(definition, qubits, clbits), qubits, inside)
        elif operation.name == "kraus":
            self._lines += self._channels.write_error(Kraus(operation.params), qubits, "kraus")
        elif operation.name not in ("delay", "global_phase"):
            self._lines += self._cliffords.write(operation, qubits)
        if error is not None:
            place = getattr(operation, "label", None) or operation.name
            self._lines += self._channels.write_error(error, qubits, place)

    def _write_definition(
        self, operation: Operation, steps: Iterator[_Step], qubits: list[int], noise: _Noise
    ) -> None:
        start = len(self._lines)
        try:
            for step, targets, bits in steps:
                if isinstance(step, IfElseOp):
                    raise ValueError(f"an 'if_else' must not lie inside {operation.name!r}")
                self._write(step, targets, bits, noise)
        except NotCliffordError:
            # The whole may be Clifford though its parts are not, but has no place for their noise.
            if not isinstance(operation, Gate) or _has_noise_inside(operation, qubits, noise):
                raise
            self._lines[start:] = self._cliffords.write(operation, qubits)

    def _write_measurement(self, qubits: list[int], clbits: list[int], noise: _Noise) -> None:
        self._write_errors_on_each("measure", qubits, noise)
        for qubit, clbit in zip(qubits, clbits, strict=True):
            errors = noise.lookup.readout_errors([qubit], [clbit])
            flip = self._channels.readout_flip(errors[0][0], qubit) if errors else 0
            self._lines.append(f"M({flip!r}) {qubit}" if flip else f"M {qubit}")
            self._held[clbit] = self._measurements
            self._measurements += 1

    def _write_errors_on_each(self, name: str, qubits: list[int], noise: _Noise) -> None:
        for group in self._joint_groups[name]:
            if shared := set(group).intersection(qubits):
                kind = "readout or measurement" if name == "measure" else name
                raise ValueError(
                    f"the {kind} error of qubit {min(shared)} is shared with other qubits, "
                    f"{list(group)}: give each qubit its own, or put a Pauli error in the circuit"
                )
        for error, targets in noise.lookup.errors_on_each(name, qubits):
            self._lines += self._channels.write_error(error, targets, name)

    def _write_feedback(self, operation: IfElseOp, qubits: list[int], noise: _Noise) -> None:
        clbit, wanted = _read_condition(operation.condition)
        record = self._record(self._clbits[clbit], "an 'if_else'")
        for block, value in zip(operation.blocks, (wanted, not wanted), strict=False):
            for step in block.data:
                targets = [qubits[block.find_bit(qubit).index] for qubit in step.qubits]
                if step.name not in ("x", "y", "z") or not is_standard(step.operation):
                    raise ValueError(f"an 'if_else' may hold only x, y and z, got {step.name!r}")
                if _has_noise(step.operation, targets, noise):
                    raise ValueError(
                        f"the error on {step.name!r} inside an 'if_else' depends on a measurement, "
                        "which an error model cannot express: give that gate a label without noise"
                    )
                if not value:
                    self._lines.append(f"{step.name.upper()} {targets[0]}")
                self._lines.append(f"C{step.name.upper()} {record} {targets[0]}")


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


def _read_condition(condition: object) -> tuple[Clbit, bool]:
    if isinstance(condition, tuple):
        subject, value = condition
        if isinstance(subject, Clbit):
            return subject, bool(value)
        if len(subject) == 1 and value in (0, 1):
            return subject[0], bool(value)
    elif isinstance(condition, expr.Var) and isinstance(condition.var, Clbit):
        return condition.var, True
    elif isinstance(condition, expr.Unary) and condition.op is expr.Unary.Op.LOGIC_NOT:
        clbit, wanted = _read_condition(condition.operand)
        return clbit, not wanted
    raise ValueError(f"an 'if_else' must test a single clbit, got {condition}")
