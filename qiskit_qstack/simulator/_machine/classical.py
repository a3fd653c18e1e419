"""Evaluates a circuit's classical expressions outside the native engine, as that engine does."""

import math
import operator
import struct
from collections.abc import Callable, Sequence

import numpy as np

from qiskit_qstack.simulator._compiler.isa import Opcode, Step
from qiskit_qstack.simulator._compiler.reading import Instruction


def _to_bits(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little")


def _to_float(bits: int) -> np.float64:
    return np.uint64(bits).view(np.float64)


def _from_float(bits: int) -> int:
    value = float(_to_float(bits))
    if not (value > -1 and math.isfinite(value)):
        raise ValueError("a negative or infinite float cannot be cast to an unsigned integer")
    return int(value)


def _divide(left: int, right: int) -> int:
    if not right:
        raise ValueError("a classical expression divides by zero")
    return left // right


def _checked_index(index: int, width: int) -> int:
    if index >= width:
        raise ValueError("an index is past the end of its bits")
    return index


_UNARY: dict[int, Callable[[int], int]] = {
    Step.TRUNCATE: int,
    Step.IS_NONZERO: bool,
    Step.NOT: operator.invert,
    Step.TO_FLOAT: _to_bits,
    Step.FROM_FLOAT: _from_float,
}
_BINARY: dict[int, Callable[[int, int], int]] = {
    Step.AND: operator.and_,
    Step.OR: operator.or_,
    Step.XOR: operator.xor,
    Step.EQUAL: operator.eq,
    Step.LESS: operator.lt,
    Step.SHIFT_RIGHT: operator.rshift,
    Step.ADD: operator.add,
    Step.SUBTRACT: operator.sub,
    Step.MULTIPLY: operator.mul,
    Step.DIVIDE: _divide,
}
_ON_FLOATS: dict[int, Callable[[np.float64, np.float64], np.float64 | np.bool_]] = {
    Step.FLOAT_EQUAL: operator.eq,
    Step.FLOAT_LESS: operator.lt,
    Step.FLOAT_LESS_EQUAL: operator.le,
    Step.FLOAT_ADD: operator.add,
    Step.FLOAT_SUBTRACT: operator.sub,
    Step.FLOAT_MULTIPLY: operator.mul,
    Step.FLOAT_DIVIDE: operator.truediv,
}


def _combine(step: int, width: int, left: int, right: int) -> int:
    if step == Step.SHIFT_LEFT:
        return left << min(right, width)
    if step == Step.INDEX:
        return left >> _checked_index(right, width) & 1
    if step in _BINARY:
        return _BINARY[step](left, right)
    with np.errstate(all="ignore"):
        result = _ON_FLOATS[step](_to_float(left), _to_float(right))
    return int(result) if isinstance(result, np.bool_) else _to_bits(result)


def _evaluate(words: Sequence[int], bits: bytearray) -> bool:
    stack: list[int] = []
    at = 0
    while at < len(words):
        step, width = words[at : at + 2]
        listed = words[at + 2 : at + 2 + width] if step <= Step.STORE_AT else ()
        at += 2 + len(listed)
        if step <= Step.CONSTANT:
            own = listed if step == Step.CONSTANT else [bits[index] for index in listed]
            stack.append(sum(bit << place for place, bit in enumerate(own)))
        elif step == Step.STORE:
            value = stack.pop()
            for place, index in enumerate(listed):
                bits[index] = value >> place & 1
        elif step == Step.STORE_AT:
            index = listed[_checked_index(stack.pop(), width)]
            bits[index] = bool(stack.pop())
        else:
            last = stack.pop()
            value = (
                _UNARY[step](last) if step in _UNARY else _combine(step, width, stack.pop(), last)
            )
            stack.append(value % (1 << width))
    return any(stack)


CLASSICAL = frozenset({Opcode.LABEL, Opcode.JUMP, Opcode.JUMP_UNLESS, Opcode.STORE})


def run_classical(instruction: Instruction, bits: bytearray) -> bool:
    """Run an instruction of ``CLASSICAL`` on bits held one to a byte. Tell whether it jumps."""
    holds = _evaluate(instruction.extra, bits)
    return instruction.opcode == Opcode.JUMP or (
        instruction.opcode == Opcode.JUMP_UNLESS and not holds
    )
