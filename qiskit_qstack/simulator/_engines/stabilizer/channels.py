"""Writes mixtures of Paulis as stim's noise instructions."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.reading import GATES
from qiskit_qstack.simulator._engines.listing import Case, Gate
from qiskit_qstack.simulator._engines.stabilizer.cliffords import Recogniser, fields

_LETTERS = "IXZY"  # The place of a product is the XOR of its factors' places.

# The letters of a Pauli other than I, each with the place of its qubit.
_Pauli = tuple[tuple[str, int], ...]


def _pauli_of(case: Case, table: NDArray[np.complex128], recogniser: Recogniser) -> _Pauli | None:
    codes: dict[int, int] = defaultdict(int)
    for item in case.instructions:
        if item.opcode not in GATES:
            return None
        if item.qubits:
            clifford = recogniser.clifford(Gate.of(item, table))
            if clifford is None or clifford.pauli is None:
                return None
            for place, letter in zip(item.qubits, clifford.pauli, strict=False):
                codes[place] ^= _LETTERS.index(letter)
    return tuple((_LETTERS[code], place) for place, code in sorted(codes.items()) if code)


def pauli_channel(
    cases: Sequence[Case], table: NDArray[np.complex128], recogniser: Recogniser
) -> str | None:
    """Return the template of a channel whose cases are all Paulis."""
    chances: dict[_Pauli, float] = defaultdict(float)
    for case in cases:
        if case.probability > 0:
            if (pauli := _pauli_of(case, table, recogniser)) is None:
                return None
            chances[pauli] += case.probability
    identity = chances.pop((), 0.0)
    places = sorted({place for pauli in chances for _, place in pauli})
    errors = sum(chances.values())
    is_depolarising = (
        len(places) in (1, 2)
        and len(chances) == 4 ** len(places) - 1
        and math.isclose(min(chances.values()), max(chances.values()), rel_tol=1e-12)
    )
    if is_depolarising:
        return f"DEPOLARIZE{len(places)}({errors / (identity + errors)!r}) {fields(places)}\n"
    # Each line has the chance of its Pauli, given that none of the earlier lines has struck.
    lines, remaining = [], identity
    for pauli, chance in chances.items():
        remaining += chance
        targets = " ".join(f"{letter}{{{place}}}" for letter, place in pauli)
        lines.append(f"CORRELATED_ERROR({chance / remaining!r}) {targets}\n")
    return "ELSE_".join(reversed(lines))
