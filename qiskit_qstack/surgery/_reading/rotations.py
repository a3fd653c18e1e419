"""Merges Z rotations, divides an error budget among them, and prices each in T gates."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from qiskit_qstack._common.checks import check_choice, check_real
from qiskit_qstack.library._circuits.rotations import FIXED_T_GATES, T_GATES_PER_BIT
from qiskit_qstack.surgery._reading.flat_gates import (
    DIAGONAL_OPERANDS,
    ROTATION,
    FlatGate,
    substitute,
)

Synthesis: TypeAlias = Literal["mixed_fallback", "ross_selinger"]
DEFAULT_BUDGET = 1e-3

# A rotation within an error ε takes slope × log₂(1/ε) + offset T gates on average.
LAWS: dict[Synthesis, tuple[float, float]] = {
    "mixed_fallback": (T_GATES_PER_BIT, FIXED_T_GATES),
    # Qiskit's `gridsynth_rz` has a mean offset of 1.5 at ε = 1e-3, and of 2.6 at 1e-12.
    "ross_selinger": (3.0, 3.0),
}

_EIGHTH_TURN = math.pi / 4
_EIGHTHS = {"t": 1, "s": 2, "z": 4, "sdg": -2, "tdg": -1}
_WORDS = ((), ("t",), ("s",), ("z", "tdg"), ("z",), ("z", "t"), ("sdg",), ("tdg",))


class Pricing(NamedTuple):
    """What the rotations of a circuit cost.

    Attributes:
        rotations: Those that are synthesised.
        t_gates: The T gates of each.
        error: The sum of their errors, and of the errors of those that were rounded.
    """

    rotations: int = 0
    t_gates: int = 0
    error: float = 0.0


def check_budget(error_budget: object, synthesis: Synthesis) -> float:
    """Return the error budget, once it and the method of synthesis are valid."""
    check_choice("synthesis", synthesis, LAWS)
    return check_real("error_budget", error_budget, 0, 1)


def merge_rotations(
    gates: Sequence[FlatGate], run_ends: Mapping[int, Iterable[int]]
) -> list[FlatGate]:
    """Let each rotation absorb the phase gates that only controls separate it from.

    ``run_ends`` has, by position, the qubits on which nothing may merge across that point.
    """
    chains: list[list[int]] = []
    open_chains: dict[int, list[int]] = {}
    for position, gate in enumerate(gates):
        for qubit in run_ends.get(position, ()):
            open_chains.pop(qubit, None)
        if gate.name == ROTATION or gate.name in _EIGHTHS:
            if gate.qubits[0] not in open_chains:
                chains.append(open_chains.setdefault(gate.qubits[0], []))
            open_chains[gate.qubits[0]].append(position)
        else:
            for qubit in gate.qubits[DIAGONAL_OPERANDS.get(gate.name, 0) :]:
                open_chains.pop(qubit, None)
    words: dict[int, Sequence[float]] = {}
    for chain in chains:
        first = next((position for position in chain if gates[position].name == ROTATION), None)
        if first is not None and len(chain) > 1:
            angle = math.fsum(
                gates[i].angle + _EIGHTH_TURN * _EIGHTHS.get(gates[i].name, 0) for i in chain
            )
            words |= dict.fromkeys(chain, ())
            words[first] = (angle,)
    return substitute(gates, words)[0]


def price_rotations(
    blocks: Sequence[tuple[list[FlatGate], int]], error_budget: float, synthesis: Synthesis
) -> tuple[list[list[FlatGate]], Pricing]:
    """Divide the budget among the rotations of some blocks, each with its repetitions.

    A rotation that lies within an equal share of a multiple of π/4 is rounded to it. The others
    divide what that leaves.

    Returns:
        The gates of each block after rounding, and the cost of the rotations that remain.
    """
    angles = [
        {position: gate.angle for position, gate in enumerate(gates) if gate.name == ROTATION}
        for gates, _ in blocks
    ]
    count = sum(len(found) * times for found, (_, times) in zip(angles, blocks, strict=True))
    share, spent = error_budget / max(1, count), 0.0
    rounded = []
    for found, (gates, times) in zip(angles, blocks, strict=True):
        words = {}
        for position, angle in found.items():
            eighths = round(angle / _EIGHTH_TURN)
            if (error := abs(angle - eighths * _EIGHTH_TURN)) < share:
                words[position] = _WORDS[eighths % 8]
                spent += error * times
                count -= times
        rounded.append(substitute(gates, words)[0] if words else gates)
    if not count:
        return rounded, Pricing(error=spent)
    slope, offset = LAWS[synthesis]
    t_gates = math.ceil(slope * (math.log2(count) - math.log2(error_budget - spent)) + offset)
    # A whole number of T gates does a little better than its share.
    error = spent + count * 2 ** ((offset - t_gates) / slope)
    return rounded, Pricing(count, t_gates, min(error, error_budget))
