"""Turns steps into a Qiskit circuit, with each AND and its uncomputation in the chosen form."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

from qiskit.circuit import (
    AncillaRegister,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    IfElseOp,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
)
from qiskit.circuit.classical import expr, types
from qiskit.circuit.library import GlobalPhaseGate, get_standard_gate_name_mapping

from qiskit_qstack.library._circuits.steps import IfOdd, Measurable, Step

Uncompute = Literal["unitary", "relative_phase", "measurement"]
UNITARY_STYLES: tuple[Uncompute, ...] = ("unitary", "relative_phase")
STYLES: tuple[Uncompute, ...] = (*UNITARY_STYLES, "measurement")

_GATES = get_standard_gate_name_mapping()

# Gates on (control, control, product), given by position.
_TOFFOLI = (("ccx", (0, 1, 2)),)
_FOUR_T_AND = (  # Gidney, "Halving the cost of quantum addition".
    ("h", (2,)),
    ("t", (2,)),
    ("cx", (0, 2)),
    ("cx", (1, 2)),
    ("cx", (2, 0)),
    ("cx", (2, 1)),
    ("tdg", (0,)),
    ("tdg", (1,)),
    ("t", (2,)),
    ("cx", (2, 0)),
    ("cx", (2, 1)),
    ("h", (2,)),
    ("s", (2,)),
)
_DECOMPOSITIONS = {
    ("unitary", "and"): _TOFFOLI,
    ("unitary", "unand"): _TOFFOLI,
    # On these inputs rccx differs from a Toffoli by a factor i when the product is one.
    ("relative_phase", "and"): (("rccx", (0, 1, 2)), ("sdg", (2,))),
    ("relative_phase", "unand"): (("s", (2,)), ("rccx", (0, 1, 2))),
    ("measurement", "and"): _FOUR_T_AND,
}


def lower(
    steps: Iterable[Step], registers: Mapping[str, int], uncompute: Uncompute, name: str
) -> QuantumCircuit:
    """Build the circuit on registers of the given names and sizes, leaving out empty ones."""
    circuit = QuantumCircuit(name=name)
    for register, size in registers.items():
        if size:
            kind = AncillaRegister if register == "work" else QuantumRegister
            circuit.add_register(kind(size, register))
    steps = _flattened(steps, uncompute == "measurement")
    outcomes: dict[int, Clbit] = {}
    x_outcomes: dict[int, Clbit] = {}
    if uncompute == "measurement":
        steps = list(steps)
        # A bit for each measured qubit: a shared one would make parallel blocks wait. An outcome of
        # "measure_x" is still read after its qubit has held products, so it has a bit of its own.
        products = sorted({qubits[2] for kind, qubits in steps if kind == "unand"})
        unloaded = sorted({qubits[0] for kind, qubits in steps if kind == "measure_x"})
        if products or unloaded:
            circuit.add_register(ClassicalRegister(len(products) + len(unloaded), "uncompute"))
            outcomes = dict(zip(products, circuit.clbits, strict=False))
            x_outcomes = dict(zip(unloaded, circuit.clbits[len(products) :], strict=True))

    qubit_at = list(circuit.qubits).__getitem__
    append = circuit._append  # Qiskit's documented fast path, without broadcasting or checks.

    parities = _Parities(x_outcomes)

    def expand(kind: str | IfOdd, positions: tuple[int, ...]) -> list[CircuitInstruction]:
        qubits = tuple(map(qubit_at, positions))
        if isinstance(kind, IfOdd):
            return [parities.if_odd(kind, qubits)]
        if kind == "measure_x":
            return _measure_x(qubits, x_outcomes[positions[0]])
        if gates := _DECOMPOSITIONS.get((uncompute, kind)):
            return [CircuitInstruction(_GATES[g], [qubits[i] for i in on]) for g, on in gates]
        return _measure_x(qubits, outcomes[positions[2]])

    expansions: dict[Step, list[CircuitInstruction]] = {}
    for step in steps:
        operation, positions = step
        if not isinstance(operation, str | IfOdd):
            if isinstance(operation, GlobalPhaseGate):
                circuit.global_phase += operation.params[0]
            else:
                append(CircuitInstruction(operation, tuple(map(qubit_at, positions))))
        elif operation in _GATES:
            append(CircuitInstruction(_GATES[operation], tuple(map(qubit_at, positions))))
        else:
            if step not in expansions:
                expansions[step] = expand(operation, positions)
            for instruction in expansions[step]:
                append(instruction)
    return circuit


def _flattened(steps: Iterable[Step], may_measure: bool) -> Iterator[Step]:
    built: dict[Measurable, list[Step]] = {}  # A power repeats the same ones.
    for step in steps:
        if isinstance(kind := step[0], Measurable):
            if kind not in built:
                built[kind] = list(_flattened(kind.steps(may_measure), may_measure))
            yield from built[kind]
        else:
            yield step


def _measure_x(qubits: tuple[Qubit, ...], outcome: Clbit) -> list[CircuitInstruction]:
    """Measure the last qubit and clear it. If it is the product of two others, mend their phase."""
    *factors, measured = qubits
    repair = QuantumCircuit([*qubits, outcome], name="repair")
    if factors:
        repair.cz(*factors)
    repair.x(measured)
    return [
        CircuitInstruction(_GATES["h"], (measured,)),
        CircuitInstruction(_GATES["measure"], (measured,), (outcome,)),
        CircuitInstruction(IfElseOp((outcome, 1), repair), qubits, (outcome,)),
    ]


class _Parities:
    """Conditions on the parity of measured qubits, given the bit that holds each one's outcome."""

    def __init__(self, outcomes: Mapping[int, Clbit]) -> None:
        self._outcomes = outcomes
        self._trees: dict[tuple[int, ...], expr.Expr] = {
            (qubit,): expr.lift(bit) for qubit, bit in outcomes.items()
        }

    def if_odd(self, step: IfOdd, qubits: tuple[Qubit, ...]) -> CircuitInstruction:
        """Return the step's conditional gate."""
        bits = [self._outcomes[qubit] for qubit in step.measured]
        repair = QuantumCircuit([*qubits, *bits], name="repair")
        repair._append(CircuitInstruction(_GATES[step.gate], qubits))
        condition = self._tree(tuple(sorted(step.measured)))
        return CircuitInstruction(IfElseOp(condition, repair), qubits, bits)

    def _tree(self, measured: tuple[int, ...]) -> expr.Expr:
        """Return a shallow tree, as those who read expressions recurse.

        It forks at the highest bit in which the qubits' numbers differ. Unlike halving each list,
        that cuts all conditions at the same places, so they share most of their subtrees.
        """
        if measured not in self._trees:
            shift = (measured[0] ^ measured[-1]).bit_length() - 1
            cut = bisect_left(measured, measured[-1] >> shift << shift)
            low, high = self._tree(measured[:cut]), self._tree(measured[cut:])
            self._trees[measured] = expr.Binary(expr.Binary.Op.BIT_XOR, low, high, types.Bool())
        return self._trees[measured]
