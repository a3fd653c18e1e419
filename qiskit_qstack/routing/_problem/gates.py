"""What the search is told about each gate, and how a gate is fused with a SWAP."""

import random
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Clbit, Gate, Operation, ParameterExpression
from qiskit.circuit.library import CXGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.dagcircuit import DAGOpNode
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from qiskit_qstack.routing._problem.codes import CX, ONE_QUBIT, TWO_QUBIT

# The native search's `OpFlag`, which explains them.
_VERBATIM, _FUSIBLE, _CZ, _UNITARY = 1, 2, 4, 8

# Standard gates whose definitions hold no two-qubit gate but CX.
FUSIBLE_GATES = frozenset(
    "cx cy cz ch cp cs csdg crx cry crz cu cu1 cu3 ecr rxx ryy rzz rzx".split()  # noqa: SIM905
)

_STANDARD_CLASSES = {name: op.base_class for name, op in get_standard_gate_name_mapping().items()}

Description = tuple[int, int, int]
# An operation, its physical qubits, and its classical bits.
Placed = tuple[Operation, Sequence[int], Sequence[Clbit]]


class Decomposition(NamedTuple):
    """Gates on qubits numbered from 0, and a global phase."""

    gates: list[tuple[Operation, tuple[int, ...]]]
    phase: Any

    @classmethod
    def of(cls, gate: Operation) -> Self:
        """Return the definition of an operation that has one, and no classical bits."""
        definition = gate.definition
        index = {qubit: i for i, qubit in enumerate(definition.qubits)}
        gates = [(step.operation, tuple(index[q] for q in step.qubits)) for step in definition.data]
        return cls(gates, definition.global_phase)

    def on(self, qubits: Sequence[int]) -> list[Placed]:
        """Return the gates on the given physical qubits."""
        return [(gate, [qubits[i] for i in own], ()) for gate, own in self.gates]


class GateTable:
    """Describes one- and two-qubit operations as (kind, index of the matrix or -1, flags)."""

    def __init__(self, indivisible: frozenset[str]) -> None:
        self._indivisible = indivisible
        self._matrices: dict[int, list[Any]] = {1: [], 2: []}
        self._known: dict[object, Description] = {}
        self._generic = random.Random(0)

    def matrices(self, width: int) -> NDArray[np.complex128]:
        """Return the matrices of the gates on ``width`` qubits."""
        return np.array(self._matrices[width], np.complex128).reshape(-1, 2 * width, 2 * width)

    def describe(self, node: DAGOpNode, width: int) -> Description:
        """Describe the operation of ``node``, which acts on ``width`` qubits."""
        if not node.is_standard_gate():
            is_matrix = isinstance(node.op, UnitaryGate) and node.name not in self._indivisible
            flags = _UNITARY if is_matrix and node.label is None else _VERBATIM
            return self._add(matrix_of(node.op), width, flags)
        if node.is_parameterized():
            # What a gate commutes with at unrelated, arbitrary angles, it commutes with at all.
            angles = [
                self._generic.uniform(0.3, 2.8) if isinstance(value, ParameterExpression) else value
                for value in node.params
            ]
            matrix = node.op.base_class(*angles).to_matrix()
            if len(angles) > 1:
                # Its definition subtracts angles, and Qiskit cannot copy a circuit with `a - a`.
                return self._add(matrix, width, _VERBATIM)
            return self._add_standard(node, matrix, _VERBATIM)
        key = (node.name, node.label, *node.params)
        if (description := self._known.get(key)) is None:
            description = self._known[key] = self._add_standard(node, node.matrix, 0)
        return description

    def _add_standard(self, node: DAGOpNode, matrix: Any, flags: int) -> Description:
        # Noise models and calibrations find a gate by its label, so it must stay whole.
        if node.label is not None or node.name in self._indivisible:
            return self._add(matrix, node.num_qubits, _VERBATIM)
        flags |= _FUSIBLE * (node.name in FUSIBLE_GATES) | _CZ * (node.name == "cz")
        kind, index, flags = self._add(matrix, node.num_qubits, flags)
        return CX if node.name == "cx" else kind, index, flags

    def _add(self, matrix: Any, width: int, flags: int) -> Description:
        kind = ONE_QUBIT if width == 1 else TWO_QUBIT
        if matrix is None:
            return kind, -1, _VERBATIM
        self._matrices[width].append(matrix)
        return kind, len(self._matrices[width]) - 1, flags


def is_standard(operation: Operation) -> bool:
    """Whether an operation is one of Qiskit's standard ones, and not merely named like one."""
    return getattr(operation, "base_class", object) is _STANDARD_CLASSES.get(operation.name)


def is_unbound(gate: Gate) -> bool:
    """Whether a gate has free parameters. ``is_parameterized`` misses a controlled gate's."""
    return any(isinstance(value, ParameterExpression) and value.parameters for value in gate.params)


def matrix_of(operation: Operation) -> NDArray[np.complex128] | None:
    """Return the matrix of an operation other than a standard gate, if it is known."""
    if isinstance(operation, UnitaryGate):
        return np.asarray(operation.to_matrix())
    if not isinstance(operation, Gate) or is_unbound(operation):
        return None
    try:
        # The definition is what will run; `to_matrix` may be an ideal that it only approximates.
        return None if operation.definition is None else Operator(operation.definition).data
    except (QiskitError, TypeError):  # It holds an opaque gate or a free parameter.
        return None


def fuse_with_swap(gate: Gate) -> Decomposition:
    """Return ``gate`` and then a SWAP, with one CX more than the gate alone takes.

    A SWAP is three CX, and the first of them cancels the last CX of the gate's definition.
    """
    if gate.name == "cx":
        return Decomposition([(CXGate(), (1, 0)), (CXGate(), (0, 1))], 0.0)
    gates, phase = Decomposition.of(gate)
    last = max(i for i, (_, qubits) in enumerate(gates) if len(qubits) == 2)
    control, target = gates[last][1]
    fused = [(CXGate(), (target, control)), (CXGate(), (control, target))]
    after = [(operation, (1 - qubit,)) for operation, (qubit,) in gates[last + 1 :]]
    return Decomposition(gates[:last] + fused + after, phase)
