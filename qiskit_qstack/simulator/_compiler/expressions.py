"""Classical expressions in postfix form."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types
from qiskit_aer import AerError

from qiskit_qstack.simulator._compiler.isa import Step

_FLOAT_BITS = 64

# By the operator's name: its step for integers, and for floats.
_STEPS = {
    "BIT_AND": (Step.AND, None),
    "BIT_OR": (Step.OR, None),
    "BIT_XOR": (Step.XOR, None),
    "LOGIC_AND": (Step.AND, None),
    "LOGIC_OR": (Step.OR, None),
    "SHIFT_LEFT": (Step.SHIFT_LEFT, None),
    "SHIFT_RIGHT": (Step.SHIFT_RIGHT, None),
    "EQUAL": (Step.EQUAL, Step.FLOAT_EQUAL),
    "LESS": (Step.LESS, Step.FLOAT_LESS),
    "LESS_EQUAL": (None, Step.FLOAT_LESS_EQUAL),
    "ADD": (Step.ADD, Step.FLOAT_ADD),
    "SUB": (Step.SUBTRACT, Step.FLOAT_SUBTRACT),
    "MUL": (Step.MULTIPLY, Step.FLOAT_MULTIPLY),
    "DIV": (Step.DIVIDE, Step.FLOAT_DIVIDE),
}
_NEGATED = [Step.NOT, 1]


def width_of(kind: types.Type) -> int:
    """Return how many bits hold a value of this type."""
    if kind.kind is types.Uint:
        return int(kind.width)
    if kind.kind is types.Bool:
        return 1
    if kind.kind is types.Float:
        return _FLOAT_BITS
    raise AerError(f"a classical value must be a Bool, a Uint or a Float, got {kind}")


def constant(value: int) -> list[int]:
    """Return the words that push an unsigned integer."""
    width = value.bit_length()
    return [Step.CONSTANT, width, *(value >> place & 1 for place in range(width))]


def on_bits(step: Step, bits: Sequence[int]) -> list[int]:
    """Return the words of a step that lists classical bits."""
    return [step, len(bits), *bits]


def _float_constant(value: float) -> list[int]:
    return constant(int.from_bytes(struct.pack("<d", value), "little"))


class Expressions:
    """Encodes the expressions of one circuit, given the bits of its clbits and variables."""

    def __init__(self, clbits: Mapping[Clbit, int], variables: Mapping[Any, Sequence[int]]) -> None:
        self._clbits = clbits
        self._variables = variables

    def condition(self, condition: Any) -> list[int]:
        """Encode an expression, or a register or clbit paired with the value that it must have."""
        if isinstance(condition, tuple):
            target, value = condition
            value = bool(value) if isinstance(target, Clbit) else value
            return [*self.value(target), *constant(int(value)), Step.EQUAL, 1]
        return self.value(condition)

    def store(self, target: expr.Expr, value: expr.Expr) -> list[int]:
        """Encode an assignment."""
        if isinstance(target, expr.Index):
            place = on_bits(Step.STORE_AT, self._bits(target.target))
            return [*self.value(value), *self.value(target.index), *place]
        return [*self.value(value), *on_bits(Step.STORE, self._bits(target))]

    def value(self, node: Any) -> list[int]:
        """Encode an expression, a register or a clbit."""
        if isinstance(node, Clbit | ClassicalRegister | expr.Var):
            return on_bits(Step.LOAD, self._bits(node))
        width = width_of(node.type)
        if isinstance(node, expr.Value):
            is_float = node.type.kind is types.Float
            return _float_constant(node.value) if is_float else constant(int(node.value))
        if isinstance(node, expr.Index):
            operands = self.value(node.target) + self.value(node.index)
            return [*operands, Step.INDEX, width_of(node.target.type)]
        if isinstance(node, expr.Cast):
            return self._cast(node.operand, node.type)
        if isinstance(node, expr.Binary):
            return self._binary(node.op.name, node.left, node.right, width)
        if node.op.name == "NEGATE":
            return [*self.value(node.operand), *_float_constant(-1.0), Step.FLOAT_MULTIPLY, width]
        return [*self.value(node.operand), Step.NOT, width]

    def _bits(self, node: Any) -> Sequence[int]:
        if isinstance(node, expr.Var) and node.standalone:
            if node not in self._variables:
                raise AerError(f"the input variable {node.name!r} has no value: declare it instead")
            return self._variables[node]
        storage = node.var if isinstance(node, expr.Var) else node
        return [
            self._clbits[clbit] for clbit in ([storage] if isinstance(storage, Clbit) else storage)
        ]

    def _cast(self, operand: expr.Expr, to: types.Type) -> list[int]:
        words, from_float = self.value(operand), operand.type.kind is types.Float
        if to.kind is types.Float:
            return words if from_float else [*words, Step.TO_FLOAT, _FLOAT_BITS]
        if to.kind is types.Uint:
            return [*words, Step.FROM_FLOAT if from_float else Step.TRUNCATE, to.width]
        if from_float:
            return [*words, *constant(0), Step.FLOAT_EQUAL, 1, *_NEGATED]
        return [*words, Step.IS_NONZERO, 1]

    def _binary(self, name: str, left: expr.Expr, right: expr.Expr, width: int) -> list[int]:
        is_float = left.type.kind is types.Float
        if name == "NOT_EQUAL":
            return self._binary("EQUAL", left, right, width) + _NEGATED
        if name.startswith("GREATER"):
            return self._binary(name.replace("GREATER", "LESS"), right, left, width)
        if name == "LESS_EQUAL" and not is_float:
            return self._binary("LESS", right, left, width) + _NEGATED
        step = _STEPS.get(name, (None, None))[is_float]
        if step is None:
            raise AerError(f"the classical operator {name} is not supported on {left.type}")
        return [*self.value(left), *self.value(right), step, width]
