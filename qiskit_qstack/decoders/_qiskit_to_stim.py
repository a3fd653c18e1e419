"""Writes a Qiskit Clifford circuit and its noise as a stim circuit."""

from collections.abc import Sequence

import stim
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Gate, IfElseOp, Operation
from qiskit.circuit.classical import expr
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from ._pauli_noise import PauliNoise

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
        if name == "barrier":
            self._lines.append("TICK")
        elif name == "quantum_channel":
            self._lines += self._noise.write_error(operation._quantum_error, qubits, name)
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

    def _write_feedback(self, operation: IfElseOp, qubits: list[int]) -> None:
        clbit, wanted = _read_condition(operation.condition)
        record = self._record(self._clbits[clbit], "an 'if_else'")
        for block, value in zip(operation.blocks, (wanted, not wanted), strict=False):
            for step in block.data:
                targets = [qubits[block.find_bit(qubit).index] for qubit in step.qubits]
                if step.name not in ("x", "y", "z"):
                    raise ValueError(f"an 'if_else' may hold only x, y and z, got {step.name!r}")
                if self._noise.on_operation(step.operation, targets):
                    raise ValueError(
                        f"the error on {step.name!r} inside an 'if_else' depends on a measurement, "
                        "which an error model cannot express: give that gate a label without noise"
                    )
                if not value:
                    self._lines.append(f"{step.name.upper()} {targets[0]}")
                self._lines.append(f"C{step.name.upper()} {record} {targets[0]}")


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
    # A user's own gate may bear a standard name.
    if operation.name in _STIM_NAMES and operation.base_class.__module__.startswith(
        "qiskit.circuit.library.standard_gates"
    ):
        return [f"{_STIM_NAMES[operation.name]} {' '.join(map(str, qubits))}"]
    if operation.is_parameterized():
        raise ValueError(f"the gate {operation.name!r} at qubits {qubits} has unbound parameters")
    try:
        own = operation.name in _STIM_NAMES and operation.definition is not None
        return _write_clifford(Clifford(operation.definition if own else operation), qubits)
    except QiskitError:
        raise ValueError(
            f"the gate {operation.name!r} at qubits {qubits} is not a Clifford gate"
        ) from None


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
