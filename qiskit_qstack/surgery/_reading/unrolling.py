"""Unrolls a circuit to a list of Clifford, T and Toffoli gates, rotations and measurements."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    ControlFlowOp,
    ControlledGate,
    ControlModifier,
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
from qiskit.circuit.library import (
    PauliProductMeasurement,
    PauliProductRotationGate,
    PermutationGate,
    UGate,
    UnitaryGate,
    XGate,
)
from qiskit.quantum_info import Clifford, Pauli
from qiskit.synthesis import synth_mcx_1_dirty_kg24

from qiskit_qstack._common.synthesis import synthesise
from qiskit_qstack.library._circuits.lazy_gate import CountedGate
from qiskit_qstack.library._circuits.unitaries import exact_definition
from qiskit_qstack.surgery._limits import MAX_GATES, MAX_QUBITS
from qiskit_qstack.surgery._reading.clifford_t import LETTERS
from qiskit_qstack.surgery._reading.flat_gates import BASIS, JOINT_MEASUREMENT, FlatGate, substitute
from qiskit_qstack.surgery._reading.measured_ands import mark_ands
from qiskit_qstack.surgery._reading.one_qubit_runs import (
    OneQubitGate,
    exact_prefix,
    factorize,
    matrix_gate,
    standard_gate,
)
from qiskit_qstack.surgery._reading.rotations import merge_rotations
from qiskit_qstack.surgery._reading.work_qubits import WorkQubits, conjunction, pauli_as_z

# From this weight on, a Pauli rotation goes through a work qubit. Below it, two CX are as good.
_MIN_JOINT_WEIGHT = 3


class Placed(NamedTuple):
    """An instruction, with the positions of its qubits and of its circuit's classical bits."""

    instruction: CircuitInstruction
    qubits: tuple[int, ...]
    clbits: Mapping[Clbit, Hashable]


def as_circuit(circuit: QuantumCircuit | Gate) -> QuantumCircuit:
    """Return the circuit, or one that holds the gate. The library's keep their registers."""
    if isinstance(circuit, QuantumCircuit):
        return circuit
    if isinstance(circuit, PauliProductMeasurement):
        return QuantumCircuit(circuit.num_qubits, 1).compose(circuit)
    if isinstance(circuit, AnnotatedOperation):
        return QuantumCircuit(circuit.num_qubits, circuit.num_clbits).compose(circuit)
    if not isinstance(circuit, Gate):
        raise TypeError(f"circuit must be a QuantumCircuit or a Gate, got {circuit!r:.80}")
    definition = circuit.definition
    holder = (
        QuantumCircuit(circuit.num_qubits) if definition is None else definition.copy_empty_like()
    )
    holder.global_phase = 0  # The gate brings its own.
    holder.append(circuit, holder.qubits, copy=False)
    return holder


def place(
    circuit: QuantumCircuit, qubits: Iterable[int], clbits: Iterable[Hashable]
) -> Iterator[Placed]:
    """Go through a circuit's instructions, with its bits at the given positions."""
    qubit_at = dict(zip(circuit.qubits, qubits, strict=True)).__getitem__
    clbit_at = dict(zip(circuit.clbits, clbits, strict=True))
    for instruction in circuit.data:
        yield Placed(instruction, tuple(map(qubit_at, instruction.qubits)), clbit_at)


def flatten(
    circuit: QuantumCircuit, *, exact: bool = False, max_work_qubits: int = MAX_QUBITS
) -> list[FlatGate]:
    """List the gates. Every branch of a condition is included, one after the other.

    Args:
        circuit: What to unroll.
        exact: Whether to refuse a gate that is not exactly Clifford+T.
        max_work_qubits: The most qubits to add, for many controls and wide Pauli rotations.
    """
    width = circuit.num_qubits
    instructions = place(circuit, range(width), range(circuit.num_clbits))
    return flatten_placed(instructions, width, exact=exact, max_work_qubits=max_work_qubits)


def flatten_placed(
    instructions: Iterable[Placed],
    num_qubits: int,
    *,
    exact: bool = False,
    max_work_qubits: int = MAX_QUBITS,
    measured: bool = False,
) -> list[FlatGate]:
    """Do as `flatten`, for some instructions of a circuit of so many qubits.

    With ``measured``, all the library's gates undo their ANDs by measurement. Without it, those do
    that ask for it.
    """
    reader = _Reader(num_qubits, max_work_qubits, measured)
    reader.read(instructions, frozenset(), "")
    gates = reader.finish(exact)
    mark_ands(gates)
    return gates


class _Reader:
    def __init__(self, num_qubits: int, max_work_qubits: int, measured: bool) -> None:
        self.gates: list[FlatGate] = []
        self._num_qubits, self._measured = num_qubits, measured
        self._work = WorkQubits(num_qubits, max_work_qubits)
        # The measurements behind each bit, by position, and each classical variable.
        self._writers: dict[Hashable, frozenset[int]] = {}
        # By position: the one-qubit gates that are not in `BASIS`, each with its owner. They stand
        # in `gates` under the name "unitary" until `finish` rewrites their runs.
        self._unitaries: dict[int, tuple[OneQubitGate, str]] = {}
        # By position: the qubits whose runs end there, at a barrier or the edge of a block.
        self._run_ends: defaultdict[int, list[int]] = defaultdict(list)

    def finish(self, exact: bool) -> list[FlatGate]:
        """Return the gates, with the fewest T gates in each run that holds a "unitary"."""
        if not self._unitaries:
            return self.gates
        words: dict[int, Sequence[str | float]] = {}
        has_rotations = False
        for run in self._runs():
            if not any(position in self._unitaries for position in run):
                continue
            factors = [
                self._unitaries[position][0]
                if position in self._unitaries
                else standard_gate(self.gates[position].name)
                for position in run
            ]
            words |= dict.fromkeys(run, ())
            words[run[0]] = word = factorize(factors)
            if any(isinstance(factor, float) for factor in word):
                has_rotations = True
                if exact:
                    gate, owner = self._unitaries[run[exact_prefix(factors)[1]]]
                    raise _needs_synthesis(_name(gate.description, owner))
        check_size(len(self.gates) - len(words) + sum(map(len, words.values())))
        gates, positions = substitute(self.gates, words)
        if not has_rotations:
            return gates
        run_ends: defaultdict[int, list[int]] = defaultdict(list)
        for position, qubits in self._run_ends.items():
            run_ends[positions[position]] += qubits
        return merge_rotations(gates, run_ends)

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

    def read(self, instructions: Iterable[Placed], conditions: frozenset[int], owner: str) -> None:
        """Append the instructions' gates. ``owner`` is the user's gate that holds them, if any."""
        for instruction, on, clbit_at in instructions:
            name = instruction.name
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
            check_size(len(self.gates))

    def _read_other(
        self,
        operation: Any,
        qubits: tuple[int, ...],
        clbits: list[Hashable],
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
        elif isinstance(operation, Barrier | Delay):
            self._run_ends[len(self.gates)] += qubits
        elif isinstance(operation, CountedGate) and (
            self._measured or operation.uncompute == "measurement"
        ):
            circuit = operation.to_circuit(uncompute="measurement")
            own_bits = [object() for _ in circuit.clbits]
            self.read(place(circuit, qubits, own_bits), conditions, owner or operation.name)
        elif is_one_qubit_matrix(operation):
            gate = matrix_gate(operation.to_matrix(), f"the matrix of {operation.name!r}")
            self._add_unitary(gate, qubits, conditions, owner)
        elif not (
            self._read_controlled(operation, qubits, conditions, owner)
            or self._read_pauli_rotation(operation, qubits, conditions, owner)
        ):
            if isinstance(operation, Gate) and len(qubits) == 1:
                # One gate, however it is defined: this has its run rewritten.
                self._add_unitary(standard_gate("id"), qubits, conditions, owner)
            definition = _definition(operation)
            if definition is None:
                raise ValueError(
                    "circuit must hold Clifford, T and Toffoli gates, or gates that are defined by "
                    f"them, got {operation.name!r}, which has no definition; replace or remove it"
                )
            self.read(place(definition, qubits, clbits), conditions, owner or operation.name)

    def _read_controlled(
        self, operation: Any, qubits: tuple[int, ...], conditions: frozenset[int], owner: str
    ) -> bool:
        """Append a gate under many controls, or return False if its definition must serve."""
        if (parts := _split_controls(operation)) is None:
            return False
        count, state, base = parts
        owner = owner or operation.name
        if self._work.can_lend(count - 1):
            with (
                self._work.lend(count - 1, qubits) as work,
                conjunction(self.gates, qubits[:count], state, work, conditions) as product,
            ):
                single = (
                    base.control(annotated=False)
                    if isinstance(base, Gate)
                    else AnnotatedOperation(base, ControlModifier(1))
                )
                on = (product, *qubits[count:])
                self.read([Placed(CircuitInstruction(single), on, {})], conditions, owner)
            return True
        # Any other qubit serves an X under many controls, whatever its state.
        outside = next((qubit for qubit in range(self._num_qubits) if qubit not in qubits), None)
        if outside is None or not isinstance(base, XGate) or state.bit_count() != count:
            return False
        self.read(place(synth_mcx_1_dirty_kg24(count), (*qubits, outside), ()), conditions, owner)
        return True

    def _read_pauli_rotation(
        self, operation: Any, qubits: tuple[int, ...], conditions: frozenset[int], owner: str
    ) -> bool:
        """Append a wide Pauli rotation, or return False if its definition must serve."""
        if not isinstance(operation, PauliProductRotationGate) or not self._work.can_lend(1):
            return False
        support, paulis = _support(operation.pauli(), qubits)
        if len(support) < _MIN_JOINT_WEIGHT:
            return False
        angle = float(operation.params[0]) * (-1 if operation.pauli().phase else 1)
        with (
            self._work.lend(1, support) as (work,),
            pauli_as_z(self.gates, support, paulis, work, conditions),
        ):
            self._run_ends[len(self.gates)].append(work)  # Conditional Paulis join no run.
            gate = standard_gate("rz", (angle,))
            self._add_unitary(gate, (work,), conditions, owner or operation.name)
        self._run_ends[len(self.gates)] += support
        return True

    def _read_blocks(
        self,
        operation: ControlFlowOp,
        qubits: tuple[int, ...],
        clbits: list[Hashable],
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
        check_size(len(values))
        for value in values:
            uses_value = parameter is not None and parameter in body.parameters
            block = body.assign_parameters({parameter: value}) if uses_value else body
            before = len(self.gates)
            self._read_block(block, qubits, clbits, conditions, owner)
            if not uses_value:
                check_size(len(values) * (len(self.gates) - before))

    def _read_block(
        self,
        block: QuantumCircuit,
        qubits: tuple[int, ...],
        clbits: list[Hashable],
        conditions: frozenset[int],
        owner: str,
    ) -> None:
        self._run_ends[len(self.gates)] += qubits
        self.read(place(block, qubits, clbits), conditions, owner)
        self._run_ends[len(self.gates)] += qubits

    def _deciding(
        self, operation: ControlFlowOp, clbit_at: Mapping[Clbit, Hashable]
    ) -> frozenset[int]:
        """Return the measurements whose outcomes a branch reads."""
        if not isinstance(operation, IfElseOp | SwitchCaseOp):
            return frozenset()
        subject = operation.condition if isinstance(operation, IfElseOp) else operation.target
        return self._measurements_behind(
            subject[0] if isinstance(subject, tuple) else subject, clbit_at
        )

    def _store(
        self, store: Store, clbit_at: Mapping[Clbit, Hashable], conditions: frozenset[int]
    ) -> None:
        writers = conditions | self._measurements_behind(store.rvalue, clbit_at)
        if conditions or not isinstance(store.lvalue, expr.Var):  # The old value may live on.
            writers |= self._measurements_behind(store.lvalue, clbit_at)
        self._writers |= dict.fromkeys(_classical_storage(store.lvalue, clbit_at), writers)

    def _measurements_behind(
        self, value: Any, clbit_at: Mapping[Clbit, Hashable]
    ) -> frozenset[int]:
        storage = _classical_storage(value, clbit_at)
        return frozenset(writer for key in storage for writer in self._writers.get(key, ()))


def _measurement(
    operation: Measure | PauliProductMeasurement,
    qubits: tuple[int, ...],
    conditions: frozenset[int],
) -> FlatGate:
    if isinstance(operation, Measure):
        return FlatGate("measure", qubits, conditions)
    support, paulis = _support(operation.pauli(), qubits)
    return FlatGate(JOINT_MEASUREMENT, support, conditions, paulis)


def _support(pauli: Pauli, qubits: tuple[int, ...]) -> tuple[tuple[int, ...], str]:
    """Return the qubits on which a Pauli product acts, and its letter on each."""
    letters = pauli.to_label().lstrip("-")[::-1]
    support = tuple(qubit for qubit, letter in zip(qubits, letters, strict=True) if letter != "I")
    return support, letters.replace("I", "")


def _classical_storage(value: Any, clbit_at: Mapping[Clbit, Hashable]) -> list[Hashable]:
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


def _split_controls(operation: Any) -> tuple[int, int, Any] | None:
    """Return the number of controls, their state and the gate under them, if ANDs serve it best.

    They do under three controls or more, and for a rotation under two.
    """
    if isinstance(operation, ControlledGate):
        control, base = operation, operation.base_gate
        # Some have work qubits or further targets. A U may be a `CUGate`, with a further phase.
        is_whole = control.num_ctrl_qubits + base.num_qubits == operation.num_qubits
        if not is_whole or isinstance(base, UGate):
            return None
    elif isinstance(operation, AnnotatedOperation) and operation.modifiers:
        *others, control = operation.modifiers
        if not isinstance(control, ControlModifier):
            return None
        base = AnnotatedOperation(operation.base_op, others) if others else operation.base_op
    else:
        return None
    fewest = 2 if getattr(base, "params", None) else 3
    count = control.num_ctrl_qubits
    return (count, control.ctrl_state, base) if count >= fewest else None


def check_size(num_gates: int) -> None:
    """Refuse a circuit that unrolls to too many gates."""
    if num_gates > MAX_GATES:
        raise ValueError(
            f"circuit must unroll to at most {MAX_GATES:,} gates, got {num_gates:,} or more; "
            "take one repetition at a time, or call estimate, which does so"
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
        f"circuit must be Clifford+T or Toffoli, got {gate}, which needs synthesis: give an "
        "error_budget above 0, or call qiskit_qstack.surgery.to_clifford_t(circuit)"
    )
