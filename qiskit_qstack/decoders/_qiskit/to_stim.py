"""Writes a Qiskit Clifford circuit and its noise as a stim circuit."""

from collections.abc import Iterator, Sequence

import stim
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Gate, IfElseOp, Instruction, Operation
from qiskit.circuit.classical import expr
from qiskit.circuit.library import DiagonalGate, PauliGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator

from .pauli_noise import PauliNoise

_STIM_NAMES = {
    "id": "I",
    "x": "X",
    "y": "Y",
    "z": "Z",
    "h": "H",
    "s": "S",
    "sdg": "S_DAG",
    "sx": "SQRT_X",
    "sxdg": "SQRT_X_DAG",
    "cx": "CX",
    "cy": "CY",
    "cz": "CZ",
    "swap": "SWAP",
    "iswap": "ISWAP",
}
# The most qubits of a gate that is recognised by its matrix.
_MAX_MATRIX_QUBITS = 8


class _NotCliffordError(ValueError):
    """A gate is not Clifford, though a gate that contains it may be."""


class StimWriter:
    """Translates a circuit, keeping track of the measurement that each clbit holds."""

    def __init__(self, circuit: QuantumCircuit, noise: PauliNoise) -> None:
        self._noise = noise
        self._lines: list[str] = []
        self._measurements = 0
        self._held: dict[int, int] = {}
        self._clbits = {clbit: index for index, clbit in enumerate(circuit.clbits)}
        qubits = {qubit: index for index, qubit in enumerate(circuit.qubits)}
        for step in circuit.data:
            clbits = [self._clbits[clbit] for clbit in step.clbits]
            self._write(step.operation, [qubits[qubit] for qubit in step.qubits], clbits)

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

    def _write(self, operation: Operation, qubits: list[int], clbits: list[int]) -> None:
        name = operation.name
        if hasattr(operation, "_quantum_error"):
            self._lines += self._noise.write_error(operation._quantum_error, qubits, name)
        elif _is_composite(operation):
            self._write_composite(operation, qubits, clbits)
        elif name == "barrier":
            self._lines.append("TICK")
        elif isinstance(operation, IfElseOp):
            self._write_feedback(operation, qubits)
        elif name == "measure":
            self._lines += self._noise.on_operation(operation, qubits)
            flip = self._noise.readout_flip(qubits[0])
            self._lines.append(f"M({flip!r}) {qubits[0]}" if flip else f"M {qubits[0]}")
            self._held[clbits[0]] = self._measurements
            self._measurements += 1
        elif isinstance(operation, Clifford):
            self._lines += _write_clifford(operation, qubits)
        else:
            if name == "reset":
                self._lines.append(f"R {qubits[0]}")
            elif name not in ("delay", "global_phase"):
                self._lines += _write_gate(operation, qubits)
            self._lines += self._noise.on_operation(operation, qubits)

    def _write_composite(
        self, operation: Instruction, qubits: list[int], clbits: list[int]
    ) -> None:
        """Write a definition with its gates' noise, unless the whole has an error of its own."""
        noise, start = self._noise, len(self._lines)
        own_error = noise.on_operation(operation, qubits)
        if noise.find(operation, qubits) is not None:
            self._noise = PauliNoise(None, twirl=noise.twirl)
        try:
            for step in _steps(operation, qubits, clbits):
                if isinstance(step[0], IfElseOp):
                    raise ValueError(f"an 'if_else' must not lie inside {operation.name!r}")
                self._write(*step)
        except _NotCliffordError:
            if not isinstance(operation, Gate) or self._has_noise_inside(operation, qubits):
                raise
            self._lines[start:] = _write_gate(operation, qubits)
        finally:
            self._noise = noise
        self._lines += own_error

    def _has_noise_inside(self, gate: Gate, qubits: list[int]) -> bool:
        return _is_composite(gate) and any(
            (isinstance(inner, Instruction) and self._noise.find(inner, targets) is not None)
            or self._has_noise_inside(inner, targets)
            for inner, targets, _ in _steps(gate, qubits, [])
        )

    def _write_feedback(self, operation: IfElseOp, qubits: list[int]) -> None:
        clbit, wanted = _read_condition(operation.condition)
        record = self._record(self._clbits[clbit], "an 'if_else'")
        for block, value in zip(operation.blocks, (wanted, not wanted), strict=False):
            for step in block.data:
                targets = [qubits[block.find_bit(qubit).index] for qubit in step.qubits]
                if step.name not in ("x", "y", "z") or not _is_standard(step.operation):
                    raise ValueError(f"an 'if_else' may hold only x, y and z, got {step.name!r}")
                if self._noise.on_operation(step.operation, targets):
                    raise ValueError(
                        f"the error on {step.name!r} inside an 'if_else' depends on a measurement, "
                        "which an error model cannot express: give that gate a label without noise"
                    )
                if not value:
                    self._lines.append(f"{step.name.upper()} {targets[0]}")
                self._lines.append(f"C{step.name.upper()} {record} {targets[0]}")


def _is_standard(operation: Operation) -> bool:
    """Tell by its class, since a user's own gate may bear a standard name."""
    module: str = getattr(operation, "base_class", type(operation)).__module__
    return module.startswith("qiskit.circuit.library.standard_gates")


def _is_composite(operation: Operation) -> bool:
    """Tell whether simulators run an operation through its definition."""
    if _is_standard(operation) or isinstance(operation, DiagonalGate | PauliGate | UnitaryGate):
        return False
    return getattr(operation, "definition", None) is not None


def _steps(
    operation: Instruction, qubits: list[int], clbits: list[int]
) -> Iterator[tuple[Operation, list[int], list[int]]]:
    """Yield the operations of a definition, each with its qubits and clbits in the circuit."""
    body = operation.definition
    for step in body.data:
        yield (
            step.operation,
            [qubits[body.find_bit(qubit).index] for qubit in step.qubits],
            [clbits[body.find_bit(clbit).index] for clbit in step.clbits],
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


def _write_gate(operation: Operation, qubits: list[int]) -> list[str]:
    if not isinstance(operation, Gate):
        raise ValueError(
            f"the instruction {operation.name!r} is not supported: use Clifford gates, measure, "
            "reset, barrier, delay, Aer's errors, and 'if_else' around Pauli gates"
        )
    if operation.name in _STIM_NAMES and _is_standard(operation):
        return [f"{_STIM_NAMES[operation.name]} {' '.join(map(str, qubits))}"]
    if operation.is_parameterized():
        raise ValueError(f"the gate {operation.name!r} at qubits {qubits} has unbound parameters")
    where = f"the gate {operation.name!r} at qubits {qubits}"
    # Qiskit's Clifford goes by names, so a gate of the user's own is read from its matrix.
    by_name = operation.base_class.__module__.startswith("qiskit.circuit.library")
    if not by_name and len(qubits) > _MAX_MATRIX_QUBITS:
        raise _NotCliffordError(f"{where} is not made of Clifford gates")
    try:
        clifford = Clifford(operation) if by_name else Clifford.from_operator(Operator(operation))
    except QiskitError:
        raise _NotCliffordError(f"{where} is not a Clifford gate") from None
    return _write_clifford(clifford, qubits)


def _write_clifford(clifford: Clifford, qubits: list[int]) -> list[str]:
    tableau = stim.Tableau.from_numpy(
        x2x=clifford.destab_x,
        x2z=clifford.destab_z,
        z2x=clifford.stab_x,
        z2z=clifford.stab_z,
        x_signs=clifford.destab_phase,
        z_signs=clifford.stab_phase,
    )
    return [
        f"{step.name} {' '.join(str(qubits[target.value]) for target in step.targets_copy())}"
        for step in tableau.to_circuit()
    ]
