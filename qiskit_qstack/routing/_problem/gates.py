"""What the search is told about each gate, and how a gate is fused with a SWAP."""

import random
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate, Operation, ParameterExpression
from qiskit.circuit.library import CXGate, UnitaryGate
from qiskit.dagcircuit import DAGOpNode
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from qiskit_qstack.routing._problem.codes import CX, ONE_QUBIT, TWO_QUBIT

# The flags of _native/routing/circuit.hpp.
_VERBATIM, _FUSIBLE, _CZ, _UNITARY = 1, 2, 4, 8

# Standard gates whose definitions hold no two-qubit gate but CX.
FUSIBLE_GATES = frozenset(
    "cx cy cz ch cp cs csdg crx cry crz cu cu1 cu3 ecr rxx ryy rzz rzx".split()  # noqa: SIM905
)

Description = tuple[int, int, int]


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
            return self._add(_custom_matrix(node.op), width, flags)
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


def _custom_matrix(operation: Operation) -> Any:
    if isinstance(operation, UnitaryGate):
        return operation.to_matrix()
    if not isinstance(operation, Gate) or operation.is_parameterized():
        return None
    try:
        # The definition is what will run; `to_matrix` may be an ideal that it only approximates.
        return None if operation.definition is None else Operator(operation.definition).data
    except (QiskitError, TypeError):  # It holds an opaque gate or a free parameter.
        return None


Fusion = tuple[list[tuple[Operation, tuple[int, ...]]], Any]


def fuse_with_swap(gate: Gate) -> Fusion:
    """Return the gates, on qubits 0 and 1, and the global phase of ``gate`` and then a SWAP.

    A SWAP is three CX, and the first of them cancels the last CX of the gate's definition.
    """
    if gate.name == "cx":
        return [(CXGate(), (1, 0)), (CXGate(), (0, 1))], 0.0
    definition = gate.definition
    index = {qubit: i for i, qubit in enumerate(definition.qubits)}
    gates = [(step.operation, tuple(index[q] for q in step.qubits)) for step in definition.data]
    last = max(i for i, (_, qubits) in enumerate(gates) if len(qubits) == 2)
    control, target = gates[last][1]
    fused = [(CXGate(), (target, control)), (CXGate(), (control, target))]
    after = [(operation, (1 - qubit,)) for operation, (qubit,) in gates[last + 1 :]]
    return gates[:last] + fused + after, definition.global_phase
