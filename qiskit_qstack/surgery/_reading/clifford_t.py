"""Finds the one-qubit rotations that are exactly Clifford+T."""

import math
from functools import cache
from typing import Any

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping

ROTATIONS = ("rz", "p", "u1", "rx", "ry", "u", "u3", "sx", "sxdg")
_EIGHTH_TURNS = ((), ("t",), ("s",), ("z", "tdg"), ("z",), ("z", "t"), ("sdg",), ("tdg",))
_TOLERANCE = 1e-10


def rotation_word(name: str, angles: tuple[float, ...]) -> tuple[str, ...] | None:
    """Write a one-qubit gate in H, S, T and Paulis, if its Euler angles are multiples of pi/4."""
    if not all(map(math.isfinite, angles)):
        return None
    if name in ("rz", "p", "u1"):
        return _phase_word(angles[0])
    if name == "rx" and (word := _phase_word(angles[0])) and word[-1] in ("t", "tdg"):
        return ("h", *word, "h")
    matrix = get_standard_gate_name_mapping()[name].base_class(*angles).to_matrix()
    if (word := _clifford_word(matrix)) is not None:
        return word
    if name == "rx":
        return None
    theta, phi, lam = (*angles, 0.0, 0.0)[:3]
    if _phase_word(theta) == ():
        return _phase_word(phi + lam)
    first, middle, last = map(_phase_word, (lam - math.pi / 2, theta, phi + math.pi / 2))
    if first is None or middle is None or last is None:
        return None
    return (*first, "h", *middle, "h", *last)


def _phase_word(angle: float) -> tuple[str, ...] | None:
    eighths = round(angle / (math.pi / 4))
    exact = abs(angle - eighths * math.pi / 4) <= _TOLERANCE and abs(angle) < 1e5
    return _EIGHTH_TURNS[eighths % 8] if exact else None


def _clifford_word(matrix: Any) -> tuple[str, ...] | None:
    words, matrices = _cliffords()
    overlaps = np.einsum("kij,ij->k", matrices.conj(), matrix) / 2
    best = int(np.abs(overlaps).argmax())
    exact = np.abs(matrix - overlaps[best] * matrices[best]).max() <= _TOLERANCE
    return words[best] if exact else None


@cache
def _cliffords() -> tuple[list[tuple[str, ...]], Any]:
    """Return the 24 one-qubit Cliffords, each as a shortest word and as a matrix."""
    gates = get_standard_gate_name_mapping()
    words = [
        (*pauli, *word)
        for word in ((), ("h",), ("s",), ("h", "s"), ("s", "h"), ("s", "h", "s"))
        for pauli in ("", "x", "y", "z")
    ]
    matrices = [np.eye(2, dtype=complex) for _ in words]
    for position, word in enumerate(words):
        for letter in word:
            matrices[position] = gates[letter].to_matrix() @ matrices[position]
    return words, np.array(matrices)
