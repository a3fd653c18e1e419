"""Feedback: conditions as parities of clbits, branches as Paulis, and how often a branch runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.circuit import CASE_DEFAULT, Clbit, IfElseOp, SwitchCaseOp
from qiskit.circuit.classical import expr, types

_Op = expr.Binary.Op
_NEGATIONS = (expr.Unary.Op.LOGIC_NOT, expr.Unary.Op.BIT_NOT)


class Parity(NamedTuple):
    """A condition that holds if the sum of some clbits and ``offset`` is odd."""

    clbits: frozenset[Clbit]
    offset: bool = False

    def plus(self, other: "Parity") -> "Parity":
        """Return the condition that exactly one of the two holds."""
        return Parity(self.clbits ^ other.clbits, self.offset != other.offset)


_ALWAYS = Parity(frozenset(), True)


def branches(operation: IfElseOp | SwitchCaseOp) -> list[tuple[Parity, QuantumCircuit]]:
    """Return each block with the condition under which it runs."""
    if isinstance(operation, IfElseOp):
        condition = operation.condition
        if isinstance(condition, tuple):
            subject, value = condition
            condition = expr.equal(subject, bool(value) if isinstance(subject, Clbit) else value)
        holds = _parity(condition, operation.name)
        return list(zip((holds, holds.plus(_ALWAYS)), operation.blocks, strict=False))
    is_one = _parity(expr.lift(operation.target), operation.name)
    unclaimed, found = {0: is_one.plus(_ALWAYS), 1: is_one}, []
    for values, block in operation.cases_specifier():
        claimed = [bit for bit in unclaimed if any(v is CASE_DEFAULT or v == bit for v in values)]
        if conditions := [unclaimed.pop(bit) for bit in claimed]:
            found.append((conditions[0] if len(conditions) == 1 else _ALWAYS, block))
    return found


def _parity(node: Any, name: str) -> Parity:
    if isinstance(node, expr.Index) and isinstance(node.index, expr.Value):
        if isinstance(node.target, expr.Var) and not node.target.standalone:
            return Parity(frozenset([node.target.var[node.index.value]]))
    elif node.type in (types.Bool(), types.Uint(1)):
        if isinstance(node, expr.Value):
            return Parity(frozenset(), bool(node.value))
        if isinstance(node, expr.Var) and not node.standalone:
            return Parity(frozenset([node.var] if isinstance(node.var, Clbit) else node.var))
        if isinstance(node, expr.Cast):
            return _parity(node.operand, name)
        if isinstance(node, expr.Unary) and node.op in _NEGATIONS:
            return _parity(node.operand, name).plus(_ALWAYS)
        if isinstance(node, expr.Binary) and node.op in (_Op.BIT_XOR, _Op.NOT_EQUAL, _Op.EQUAL):
            differ = _parity(node.left, name).plus(_parity(node.right, name))
            return differ.plus(_ALWAYS) if node.op == _Op.EQUAL else differ
    raise ValueError(
        f"{name!r} must test a single clbit or a parity of clbits, got a condition with {node}"
    )


def as_pauli(lines: Sequence[str], qubits: Sequence[int]) -> list[tuple[str, int]] | None:
    """Return the Pauli that stim's gates multiply to, as letters on qubits, if they do."""
    circuit, found = stim.Circuit("\n".join(lines)), []
    for qubit in qubits:
        negates = []
        for letter in "XZ":
            before = stim.PauliString(max(qubits) + 1)
            before[qubit] = letter
            after = before.after(circuit)
            if after not in (before, -before):
                return None
            negates.append(after != before)
        if any(negates):
            found.append(("_ZXY"[negates[0] + 2 * negates[1]], qubit))
    return found


def chances_of_odd(circuit: stim.Circuit) -> list[float]:
    """Return the probability that each detector's measurements have an odd sum, under the noise."""
    # A parity that is random without noise gets an error of probability one half.
    model = circuit.detector_error_model(
        allow_gauge_detectors=True, approximate_disjoint_errors=True, flatten_loops=True
    )
    means = np.where(circuit.reference_detector_and_observable_signs()[0], -1.0, 1.0)
    for error in model:
        if error.type == "error":
            means[[target.val for target in error.targets_copy()]] *= 1 - 2 * error.args_copy()[0]
    chances: list[float] = ((1 - means) / 2).tolist()
    return chances
