"""Unrolls a circuit into a flat list of Clifford, T and Toffoli gates and measurements."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    ClassicalRegister,
    Clbit,
    ControlFlowOp,
    ControlledGate,
    Delay,
    ForLoopOp,
    Gate,
    IfElseOp,
    Measure,
    QuantumCircuit,
    Reset,
    Store,
    SwitchCaseOp,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliProductMeasurement, PermutationGate
from qiskit.quantum_info import Clifford
from qiskit.transpiler.passes import HighLevelSynthesis

from qiskit_qstack.surgery._limits import MAX_GATES
from qiskit_qstack.surgery._reading.clifford_t import ROTATIONS, rotation_word

JOINT_MEASUREMENT = "pauli_product_measurement"
PAULIS = ("x", "y", "z")
BASIS = (*PAULIS, "h", "s", "sdg", "t", "tdg", "cx", "cy", "cz", "swap", "ccx", "ccz")

_SYNTHESIS = "transpile(circuit, basis_gates=['cx', 'h', 's', 'sdg', 't', 'tdg', 'x', 'y', 'z'])"


class FlatGate(NamedTuple):
    """A gate or a measurement of the unrolled circuit.

    Attributes:
        name: One of `BASIS`, ``measure``, ``reset`` or `JOINT_MEASUREMENT`.
        qubits: The positions of its qubits.
        conditions: The positions of the measurements that decide whether it runs.
        paulis: For a joint measurement, the letter X, Y or Z of each qubit. Its sign only flips the
            recorded outcome, and is left out.
    """

    name: str
    qubits: tuple[int, ...]
    conditions: frozenset[int]
    paulis: str = ""


def as_circuit(circuit: QuantumCircuit | Gate) -> QuantumCircuit:
    """Return the circuit, or one that holds the gate. The library's keep their registers."""
    if isinstance(circuit, QuantumCircuit):
        return circuit
    if isinstance(circuit, PauliProductMeasurement):
        return QuantumCircuit(circuit.num_qubits, 1).compose(circuit)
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
        # The measurements behind each bit, by position, and each classical variable.
        self._writers: dict[Hashable, frozenset[int]] = {}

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
            elif is_standard and name in ROTATIONS:
                angles = tuple(map(float, instruction.params))
                word = rotation_word(name, angles)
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
                elif isinstance(operation, Store):
                    self._store(operation, clbit_at, conditions)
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
        if isinstance(operation, Measure | PauliProductMeasurement):
            # A measurement that may be skipped leaves the earlier outcome in play.
            earlier = self._writers.get(clbits[0], frozenset()) if conditions else frozenset()
            self._writers[clbits[0]] = earlier | {len(self.gates)}
            self.gates.append(_measurement(operation, qubits, conditions))
        elif isinstance(operation, Reset):
            self.gates.append(FlatGate("reset", qubits, conditions))
        elif _is_wide_toffoli(operation):
            raise ValueError(
                f"circuit must be Clifford+T or Toffoli, got {_name(repr(operation.name), owner)} "
                f"with {operation.num_ctrl_qubits} controls, which needs synthesis first. That is "
                f"exact if a qubit lies outside the gate: add one if need be, and call {_SYNTHESIS}"
            )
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
        return self._behind(subject[0] if isinstance(subject, tuple) else subject, clbit_at)

    def _store(
        self, store: Store, clbit_at: Mapping[Clbit, int], conditions: frozenset[int]
    ) -> None:
        writers = conditions | self._behind(store.rvalue, clbit_at)
        if conditions or not isinstance(store.lvalue, expr.Var):  # The old value may live on.
            writers |= self._behind(store.lvalue, clbit_at)
        self._writers |= dict.fromkeys(_places(store.lvalue, clbit_at), writers)

    def _behind(self, value: Any, clbit_at: Mapping[Clbit, int]) -> frozenset[int]:
        places = _places(value, clbit_at)
        return frozenset(writer for place in places for writer in self._writers.get(place, ()))


def _measurement(
    operation: Measure | PauliProductMeasurement,
    qubits: tuple[int, ...],
    conditions: frozenset[int],
) -> FlatGate:
    if isinstance(operation, Measure):
        return FlatGate("measure", qubits, conditions)
    letters = operation.pauli().to_label().lstrip("-")[::-1]
    support = tuple(qubit for qubit, letter in zip(qubits, letters, strict=True) if letter != "I")
    return FlatGate(JOINT_MEASUREMENT, support, conditions, letters.replace("I", ""))


def _places(value: Any, clbit_at: Mapping[Clbit, int]) -> list[Hashable]:
    """List the bits' positions and the variables in a bit, a register or an expression."""
    is_expression = isinstance(value, expr.Expr)
    sources = [variable.var for variable in expr.iter_vars(value)] if is_expression else [value]
    return [
        clbit_at.get(part, part)
        for source in sources
        for part in (source if isinstance(source, ClassicalRegister) else [source])
    ]


def _is_wide_toffoli(operation: Any) -> bool:
    """Whether it is a Pauli under three or more controls, with no work qubits of its own."""
    return (
        isinstance(operation, ControlledGate)
        and operation.base_gate.name in PAULIS
        and 3 <= operation.num_ctrl_qubits == operation.num_qubits - 1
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
    if isinstance(operation, AnnotatedOperation | PermutationGate):
        holder = QuantumCircuit(operation.num_qubits)
        holder.append(operation, holder.qubits)
        return HighLevelSynthesis(qubits_initially_zero=False)(holder)
    return getattr(operation, "definition", None)


def _name(gate: str, owner: str) -> str:
    return f"{gate} inside {owner!r}" if owner else gate


def _needs_synthesis(gate: str, owner: str) -> ValueError:
    return ValueError(
        f"circuit must be Clifford+T or Toffoli, got {_name(gate, owner)}, "
        f"which needs synthesis first: call {_SYNTHESIS}"
    )
