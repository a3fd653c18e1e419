"""Unrolls a circuit into a flat list of Clifford, T and Toffoli gates and measurements."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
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
from qiskit.circuit.library import PauliProductMeasurement, PermutationGate, UnitaryGate
from qiskit.quantum_info import Clifford

from qiskit_qstack._common.synthesis import synthesise
from qiskit_qstack.library._circuits.unitaries import exact_definition
from qiskit_qstack.surgery._limits import MAX_GATES
from qiskit_qstack.surgery._reading.clifford_t import LETTERS, normal_form
from qiskit_qstack.surgery._reading.one_qubit_runs import (
    OneQubitGate,
    exact_prefix,
    matrix_gate,
    standard_gate,
)

JOINT_MEASUREMENT = "pauli_product_measurement"
PAULIS = ("x", "y", "z")
BASIS = (*PAULIS, "h", "s", "sdg", "t", "tdg", "cx", "cy", "cz", "swap", "ccx", "ccz")

_ADVICE = "call qiskit_qstack.surgery.to_clifford_t(circuit)"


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
    holder.global_phase = 0  # The gate brings its own.
    holder.append(circuit, holder.qubits, copy=False)
    return holder


def flatten(circuit: QuantumCircuit) -> list[FlatGate]:
    """List the gates. Every branch of a condition is included, one after the other."""
    reader = _Reader()
    reader.read(circuit, range(circuit.num_qubits), range(circuit.num_clbits), frozenset(), "")
    return reader.finish()


class _Reader:
    def __init__(self) -> None:
        self.gates: list[FlatGate] = []
        # The measurements behind each bit, by position, and each classical variable.
        self._writers: dict[Hashable, frozenset[int]] = {}
        # By position: the one-qubit gates that are not in `BASIS`, each with its owner. They stand
        # in `gates` under the name "unitary" until `finish` rewrites their runs.
        self._unitaries: dict[int, tuple[OneQubitGate, str]] = {}
        # By position: the qubits whose runs end there, at a barrier or the edge of a block.
        self._run_ends: defaultdict[int, list[int]] = defaultdict(list)

    def finish(self) -> list[FlatGate]:
        """Return the gates, with the fewest T gates in each run that holds a "unitary"."""
        if not self._unitaries:
            return self.gates
        words: dict[int, Sequence[str]] = {}
        for run in self._runs():
            if not any(position in self._unitaries for position in run):
                continue
            letters, length = exact_prefix(
                self._unitaries[position][0]
                if position in self._unitaries
                else standard_gate(self.gates[position].name)
                for position in run
            )
            if length < len(run):
                gate, owner = self._unitaries[run[length]]
                raise _needs_synthesis(_name(gate.description, owner))
            words |= dict.fromkeys(run, ()) | {run[0]: normal_form(letters)}
        gates: list[FlatGate] = []
        new_positions: list[int] = []
        for position, (name, qubits, conditions, paulis) in enumerate(self.gates):
            new_positions.append(len(gates))
            if conditions:
                conditions = frozenset(new_positions[old] for old in conditions)
            gates += [
                FlatGate(new, qubits, conditions, paulis) for new in words.get(position, (name,))
            ]
            _check_size(len(gates))
        return gates

    def _runs(self) -> Iterator[list[int]]:
        """Yield the positions of each run of one-qubit gates on one qubit."""
        runs: defaultdict[int, list[int]] = defaultdict(list)
        for position, gate in enumerate(self.gates):
            extends_run = gate.name in LETTERS or position in self._unitaries
            for qubit in (*self._run_ends.get(position, ()), *(() if extends_run else gate.qubits)):
                if qubit in runs:
                    yield runs.pop(qubit)
            if extends_run:
                runs[gate.qubits[0]].append(position)
        yield from runs.values()

    def _add_unitary(
        self, gate: OneQubitGate, qubits: tuple[int, ...], conditions: frozenset[int], owner: str
    ) -> None:
        self._unitaries[len(self.gates)] = gate, owner
        self.gates.append(FlatGate("unitary", qubits, conditions))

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
            elif is_standard and len(on) == 1:
                gate = standard_gate(name, tuple(map(float, instruction.params)))
                self._add_unitary(gate, on, conditions, owner)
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
                f"exact if a qubit lies outside the gate: add one if need be, and {_ADVICE}"
            )
        elif isinstance(operation, Barrier | Delay):
            self._run_ends[len(self.gates)] += qubits
        elif is_one_qubit_matrix(operation):
            gate = matrix_gate(operation.to_matrix(), f"the matrix of {operation.name!r}")
            self._add_unitary(gate, qubits, conditions, owner)
        else:
            if isinstance(operation, Gate) and len(qubits) == 1:
                # One gate, however it is defined: this has its run rewritten.
                self._add_unitary(standard_gate("id"), qubits, conditions, owner)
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
                self._read_block(block, qubits, clbits, conditions, owner)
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
            self._read_block(block, qubits, clbits, conditions, owner)
            if not uses_value:
                _check_size(len(values) * (len(self.gates) - before))

    def _read_block(
        self,
        block: QuantumCircuit,
        qubits: tuple[int, ...],
        clbits: list[int],
        conditions: frozenset[int],
        owner: str,
    ) -> None:
        self._run_ends[len(self.gates)] += qubits
        self.read(block, qubits, clbits, conditions, owner)
        self._run_ends[len(self.gates)] += qubits

    def _deciding(self, operation: ControlFlowOp, clbit_at: Mapping[Clbit, int]) -> frozenset[int]:
        """Return the measurements whose outcomes a branch reads."""
        if not isinstance(operation, IfElseOp | SwitchCaseOp):
            return frozenset()
        subject = operation.condition if isinstance(operation, IfElseOp) else operation.target
        return self._measurements_behind(
            subject[0] if isinstance(subject, tuple) else subject, clbit_at
        )

    def _store(
        self, store: Store, clbit_at: Mapping[Clbit, int], conditions: frozenset[int]
    ) -> None:
        writers = conditions | self._measurements_behind(store.rvalue, clbit_at)
        if conditions or not isinstance(store.lvalue, expr.Var):  # The old value may live on.
            writers |= self._measurements_behind(store.lvalue, clbit_at)
        self._writers |= dict.fromkeys(_classical_storage(store.lvalue, clbit_at), writers)

    def _measurements_behind(self, value: Any, clbit_at: Mapping[Clbit, int]) -> frozenset[int]:
        storage = _classical_storage(value, clbit_at)
        return frozenset(writer for key in storage for writer in self._writers.get(key, ()))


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


def _classical_storage(value: Any, clbit_at: Mapping[Clbit, int]) -> list[Hashable]:
    """List the bits' positions and the variables in a bit, a register or an expression."""
    is_expression = isinstance(value, expr.Expr)
    sources = [variable.var for variable in expr.iter_vars(value)] if is_expression else [value]
    return [
        clbit_at.get(part, part)
        for source in sources
        for part in (source if isinstance(source, ClassicalRegister) else [source])
    ]


def is_one_qubit_matrix(operation: Any) -> bool:
    """Whether it is a one-qubit gate that is given by its matrix, and not by other gates."""
    return (
        isinstance(operation, Gate)
        and operation.num_qubits == 1
        and hasattr(operation, "__array__")
        and (isinstance(operation, UnitaryGate) or operation.definition is None)
    )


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
        return synthesise(operation)
    return exact_definition(operation)


def _name(gate: str, owner: str) -> str:
    return f"{gate} inside {owner!r}" if owner else gate


def _needs_synthesis(gate: str) -> ValueError:
    return ValueError(
        f"circuit must be Clifford+T or Toffoli, got {gate}, which needs synthesis first: {_ADVICE}"
    )
