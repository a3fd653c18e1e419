"""Unrolls a circuit into a flat list of Clifford, T and Toffoli gates and measurements."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    ClassicalRegister,
    Clbit,
    ControlFlowOp,
    Delay,
    ForLoopOp,
    Gate,
    IfElseOp,
    Measure,
    QuantumCircuit,
    Reset,
    SwitchCaseOp,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Clifford
from qiskit.transpiler.passes import HighLevelSynthesis

MAX_GATES = 1 << 22
PAULIS = ("x", "y", "z")
BASIS = (*PAULIS, "h", "s", "sdg", "t", "tdg", "cx", "cy", "cz", "swap", "ccx", "ccz")

_ROTATIONS = ("rz", "p", "u1", "rx", "ry", "u", "u3", "sx", "sxdg")
_EIGHTH_TURNS = ((), ("t",), ("s",), ("z", "tdg"), ("z",), ("z", "t"), ("sdg",), ("tdg",))
_TOLERANCE = 1e-10


class FlatGate(NamedTuple):
    """A gate, and the positions of the measurements that decide whether it runs."""

    name: str
    qubits: tuple[int, ...]
    conditions: frozenset[int]


def as_circuit(circuit: QuantumCircuit | Gate) -> QuantumCircuit:
    """Return the circuit, or one that holds the gate. The library's keep their registers."""
    if isinstance(circuit, QuantumCircuit):
        return circuit
    if not isinstance(circuit, Gate):
        raise TypeError(f"circuit must be a QuantumCircuit or a Gate, got {circuit!r:.80}")
    definition = circuit.definition
    holder = (
        QuantumCircuit(circuit.num_qubits) if definition is None else definition.copy_empty_like()
    )
    holder.append(circuit, holder.qubits, copy=False)
    return holder


def flatten(circuit: QuantumCircuit) -> list[FlatGate]:
    """List the gates. Every branch of a condition is included, one after the other."""
    reader = _Reader()
    reader.read(circuit, range(circuit.num_qubits), range(circuit.num_clbits), frozenset(), "")
    return reader.gates


class _Reader:
    def __init__(self) -> None:
        self.gates: list[FlatGate] = []
        self._writers: dict[int, frozenset[int]] = {}

    def read(
        self,
        circuit: QuantumCircuit,
        qubits: Sequence[int],
        clbits: Sequence[int],
        conditions: frozenset[int],
        owner: str,
    ) -> None:
        """Append a circuit's gates. ``owner`` is the user's gate that it belongs to, if any."""
        qubit_at = dict(zip(circuit.qubits, qubits, strict=True)).__getitem__
        clbit_at = dict(zip(circuit.clbits, clbits, strict=True))
        for instruction in circuit.data:
            name, on = instruction.name, tuple(map(qubit_at, instruction.qubits))
            is_standard = instruction.is_standard_gate()
            if is_standard and name in BASIS:
                self.gates.append(FlatGate(name, on, conditions))
            elif is_standard and name in ("id", "global_phase"):
                continue
            elif instruction.is_parameterized() and not instruction.is_control_flow():
                raise ValueError(
                    f"circuit must have no unbound parameters, got one in {owner or name!r}; "
                    "call assign_parameters first"
                )
            elif is_standard and name in _ROTATIONS:
                angles = tuple(map(float, instruction.params))
                word = _rotation_word(name, angles)
                if word is None:
                    raise _needs_synthesis(
                        f"{name}({', '.join(f'{a:.6g}' for a in angles)})", owner
                    )
                self.gates += [FlatGate(letter, on, conditions) for letter in word]
            else:
                bits = [clbit_at[bit] for bit in instruction.clbits]
                operation = instruction.operation
                if isinstance(operation, ControlFlowOp):
                    deciding = conditions | self._deciding(operation, clbit_at)
                    self._read_blocks(operation, on, bits, deciding, owner)
                else:
                    self._read_other(operation, on, bits, conditions, owner)
            _check_size(len(self.gates))

    def _read_other(
        self,
        operation: Any,
        qubits: tuple[int, ...],
        clbits: list[int],
        conditions: frozenset[int],
        owner: str,
    ) -> None:
        if isinstance(operation, Measure):
            # A measurement that may be skipped leaves the earlier outcome in play.
            earlier = self._writers.get(clbits[0], frozenset()) if conditions else frozenset()
            self._writers[clbits[0]] = earlier | {len(self.gates)}
            self.gates.append(FlatGate("measure", qubits, conditions))
        elif isinstance(operation, Reset):
            self.gates.append(FlatGate("reset", qubits, conditions))
        elif not isinstance(operation, Barrier | Delay):
            definition = _definition(operation)
            if definition is None:
                raise ValueError(
                    "circuit must hold Clifford, T and Toffoli gates, or gates that are defined by "
                    f"them, got {operation.name!r}, which has no definition; replace or remove it"
                )
            self.read(definition, qubits, clbits, conditions, owner or operation.name)

    def _read_blocks(
        self,
        operation: ControlFlowOp,
        qubits: tuple[int, ...],
        clbits: list[int],
        conditions: frozenset[int],
        owner: str,
    ) -> None:
        if isinstance(operation, IfElseOp | SwitchCaseOp | BoxOp):
            for block in operation.blocks:
                self.read(block, qubits, clbits, conditions, owner)
            return
        if not isinstance(operation, ForLoopOp) or not isinstance(operation.params[0], Sequence):
            raise ValueError(
                f"circuit must have a fixed length, got a {operation.name!r}; "
                "use a for_loop over the number of rounds that you expect"
            )
        values, parameter, body = operation.params
        _check_size(len(values))
        for value in values:
            uses_value = parameter is not None and parameter in body.parameters
            block = body.assign_parameters({parameter: value}) if uses_value else body
            before = len(self.gates)
            self.read(block, qubits, clbits, conditions, owner)
            if not uses_value:
                _check_size(len(values) * (len(self.gates) - before))

    def _deciding(self, operation: ControlFlowOp, clbit_at: Mapping[Clbit, int]) -> frozenset[int]:
        """Return the measurements whose outcomes a branch reads."""
        if not isinstance(operation, IfElseOp | SwitchCaseOp):
            return frozenset()
        subject = operation.condition if isinstance(operation, IfElseOp) else operation.target
        if isinstance(subject, expr.Expr):
            sources = [variable.var for variable in expr.iter_vars(subject)]
        else:
            sources = [subject[0] if isinstance(subject, tuple) else subject]
        return frozenset(
            writer
            for source in sources
            for bit in (source if isinstance(source, ClassicalRegister) else [source])
            for writer in self._writers.get(clbit_at.get(bit, -1), ())
        )


def _check_size(num_gates: int) -> None:
    if num_gates > MAX_GATES:
        raise ValueError(
            f"circuit must unroll to at most {MAX_GATES:,} gates, got {num_gates:,} or more; "
            "take one repetition at a time"
        )


def _definition(operation: Any) -> QuantumCircuit | None:
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if isinstance(operation, AnnotatedOperation):
        holder = QuantumCircuit(operation.num_qubits)
        holder.append(operation, holder.qubits)
        return HighLevelSynthesis(qubits_initially_zero=False)(holder)
    return getattr(operation, "definition", None)


def _needs_synthesis(gate: str, owner: str) -> ValueError:
    return ValueError(
        f"circuit must be Clifford+T or Toffoli, got {gate}{f' inside {owner!r}' if owner else ''}"
        ", which needs synthesis first: call transpile(circuit, "
        "basis_gates=['cx', 'h', 's', 'sdg', 't', 'tdg', 'x', 'y', 'z'])"
    )


def _rotation_word(name: str, angles: tuple[float, ...]) -> tuple[str, ...] | None:
    """Write a one-qubit gate in `BASIS`, if its Euler angles are multiples of pi/4."""
    if not all(map(math.isfinite, angles)):
        return None
    if name in ("rz", "p", "u1"):
        return _phase_word(angles[0])
    if name == "rx" and (word := _phase_word(angles[0])) and word[-1] in ("t", "tdg"):
        return ("h", *word, "h")
    matrix = get_standard_gate_name_mapping()[name].base_class(*angles).to_matrix()
    if (word := _clifford_word(matrix)) is not None:
        return word
    if name == "rx":
        return None
    theta, phi, lam = (*angles, 0.0, 0.0)[:3]
    if _phase_word(theta) == ():
        return _phase_word(phi + lam)
    first, middle, last = map(_phase_word, (lam - math.pi / 2, theta, phi + math.pi / 2))
    if first is None or middle is None or last is None:
        return None
    return (*first, "h", *middle, "h", *last)


def _phase_word(angle: float) -> tuple[str, ...] | None:
    eighths = round(angle / (math.pi / 4))
    exact = abs(angle - eighths * math.pi / 4) <= _TOLERANCE and abs(angle) < 1e5
    return _EIGHTH_TURNS[eighths % 8] if exact else None


def _clifford_word(matrix: Any) -> tuple[str, ...] | None:
    words, matrices = _cliffords()
    overlaps = np.einsum("kij,ij->k", matrices.conj(), matrix) / 2
    best = int(np.abs(overlaps).argmax())
    exact = np.abs(matrix - overlaps[best] * matrices[best]).max() <= _TOLERANCE
    return words[best] if exact else None


@cache
def _cliffords() -> tuple[list[tuple[str, ...]], Any]:
    """Return the 24 one-qubit Cliffords, each as a shortest word and as a matrix."""
    gates = get_standard_gate_name_mapping()
    words = [
        (*pauli, *word)
        for word in ((), ("h",), ("s",), ("h", "s"), ("s", "h"), ("s", "h", "s"))
        for pauli in ("", *PAULIS)
    ]
    matrices = [np.eye(2, dtype=complex) for _ in words]
    for position, word in enumerate(words):
        for letter in word:
            matrices[position] = gates[letter].to_matrix() @ matrices[position]
    return words, np.array(matrices)
