"""Decomposes any gate into matrices on one or two qubits, with no work qubits.

Q2 takes any 4×4 matrix, so nothing needs reducing to CX, and nothing is approximated.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cossin, schur

_Array = NDArray[Any]
_Controls = Sequence[tuple[int, int]]  # Qubits, each with the value that enables the gate.

_RX_PI = np.array([[0, -1j], [-1j, 0]])  # RX(π), whose roots are rotations.
_ROUNDING_ERROR = 1e-15  # A diagonal entry this close to 1 is 1, to a few units of a double.
_CX = np.eye(4)[[0, 1, 3, 2]]  # The second qubit controls.


class Gate(NamedTuple):
    """A matrix on one or two qubits, of which the first is the low bit of its index."""

    qubits: tuple[int, ...]
    matrix: _Array


def _with_controls(matrix: _Array, targets: Sequence[int], controls: _Controls) -> Gate:
    size, value = len(matrix), sum(bit << place for place, (_, bit) in enumerate(controls))
    whole = np.eye(size << len(controls), dtype=np.complex128)
    whole[value * size : (value + 1) * size, value * size : (value + 1) * size] = matrix
    return Gate((*targets, *(qubit for qubit, _ in controls)), whole)


def _eigen(matrix: _Array) -> tuple[_Array, _Array]:
    """Return a unitary matrix's angles and an orthonormal basis of its eigenvectors."""
    triangle, basis = schur(matrix, output="complex")
    return np.angle(np.diag(triangle)), basis


def _controlled_roots(
    matrix: _Array, target: int, controls: _Controls
) -> tuple[list[Gate], list[Gate]]:
    """Return the roots that act on the target before and after the controls are incremented."""
    angles, basis = _eigen(matrix)

    def root(place: int, sign: int) -> Gate:
        power = sign * 0.5 ** (len(controls) - max(place, 1))
        rotated = basis * np.exp(1j * power * angles) @ basis.conj().T
        return _with_controls(matrix if power == 1 else rotated, [target], [controls[place]])

    before = [root(place, 1) for place in range(len(controls))]
    after = [root(place, -1) for place in range(1, len(controls))]
    return before, after


def _multi_controlled(matrix: _Array, target: int, controls: _Controls) -> list[Gate]:
    """Apply a 2×2 matrix under c controls in 2c² − 2c + 1 gates.

    As in da Silva and Park's linear-depth circuits, the controls rotate the target by roots of the
    matrix before and after they are incremented, and these cancel unless all controls are set.
    """
    starts: list[Gate] = []
    ends: list[Gate] = []
    for count in range(1, len(controls)):
        before, after = _controlled_roots(_RX_PI, controls[count][0], controls[:count])
        starts, ends = before + starts, ends + after
    increment, (before, after) = starts + ends, _controlled_roots(matrix, target, controls)
    undone = [Gate(gate.qubits, gate.matrix.conj().T) for gate in reversed(increment)]
    return [*before, *increment, *after, *undone]


def _about_y(angle: float) -> _Array:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _about_z(angle: float) -> _Array:
    return np.diag(np.exp([1j * angle, -1j * angle]))


def _multiplexed(
    rotation: Callable[[float], _Array], angles: _Array, qubits: Sequence[int]
) -> Iterator[Gate]:
    """Rotate the last qubit by the angle that the others select, along a Gray code."""
    *selectors, target = qubits
    if not angles.any():
        return
    for place in range(len(selectors)):
        low, high = angles.reshape(-1, 2, 1 << place).swapaxes(0, 1)
        angles = np.stack([low + high, low - high], axis=1).ravel() / 2
    for step in range(len(angles)):
        changing = min((step + 1 & ~step).bit_length(), len(selectors)) - 1
        rotated = np.kron(np.eye(2), rotation(angles[step ^ step >> 1]))
        yield Gate((target, selectors[changing]), _CX @ rotated)


def _diagonal(entries: _Array, targets: Sequence[int], controls: _Controls) -> Iterator[Gate]:
    width, pairs = len(targets) + len(controls), entries.reshape(-1, 2)
    active = np.flatnonzero(np.abs(pairs - 1).max(axis=1) > _ROUNDING_ERROR).tolist()
    if len(active) * (2 * (width - 1) * (width - 2) + 1) <= 1 << width:
        for index in active:
            own = [(qubit, index >> place & 1) for place, qubit in enumerate(targets[1:])]
            yield from _multi_controlled(np.diag(pairs[index]), targets[0], [*own, *controls])
        return
    qubits = [*targets, *(qubit for qubit, _ in controls)]
    angles: _Array = np.zeros(1 << width)
    value = sum(bit << place for place, (_, bit) in enumerate(controls))
    angles.reshape(-1, len(entries))[value] = np.angle(entries)
    for count in range(width, 2, -1):
        low, high = angles.reshape(2, -1)
        yield from _multiplexed(_about_z, (low - high) / 2, qubits[:count])
        angles = (low + high) / 2
    yield Gate(tuple(qubits[:2]), np.diag(np.exp(1j * angles)))


def _demultiplexed(first: _Array, second: _Array, qubits: Sequence[int]) -> Iterator[Gate]:
    """Apply one of two matrices, as the last qubit selects."""
    angles, basis = _eigen(first @ second.conj().T)
    yield from decompose((basis * np.exp(-0.5j * angles)).conj().T @ second, qubits[:-1])
    yield from _multiplexed(_about_z, angles / 2, qubits)
    yield from decompose(basis, qubits[:-1])


def _find_control(entries: _Array) -> tuple[int, int, _Array] | None:
    """Find a bit of the index that only enables the gate. Return it, its value, and the gate."""
    indices = np.arange(len(entries))
    moved = entries != 1 if entries.ndim == 1 else (entries != np.eye(len(entries))).any(axis=1)
    for place in range(len(entries).bit_length() - 1):
        for value in (1, 0):
            enabled = (indices >> place & 1) == value
            if not moved[~enabled].any():
                return place, value, entries[np.ix_(*[enabled] * entries.ndim)]
    return None


def decompose(entries: _Array, targets: Sequence[int], controls: _Controls = ()) -> Iterator[Gate]:
    """Yield the gates of a matrix, or of a diagonal, on its targets and under controls."""
    if not targets:  # A phase, which is a gate on its last control.
        (qubit, value), controls = controls[-1], controls[:-1]
        entries, targets = np.roll([entries[0], 1], value), [qubit]
    if len(targets) == 1 or len(targets) + len(controls) == 2:
        matrix = np.diag(entries) if entries.ndim == 1 else entries
        if len(targets) + len(controls) <= 2:
            yield _with_controls(matrix, targets, controls)
        else:
            yield from _multi_controlled(matrix, targets[0], controls)
    elif found := _find_control(entries):
        place, value, inner = found
        rest = [*targets[:place], *targets[place + 1 :]]
        yield from decompose(inner, rest, [*controls, (targets[place], value)])
    elif entries.ndim == 1 or np.count_nonzero(entries) == np.count_nonzero(np.diag(entries)):
        yield from _diagonal(entries if entries.ndim == 1 else np.diag(entries), targets, controls)
    elif controls:
        angles, basis = _eigen(entries)
        yield from decompose(basis.conj().T, targets)
        yield from _diagonal(np.exp(1j * angles), targets, controls)
        yield from decompose(basis, targets)
    else:  # The quantum Shannon decomposition of Shende, Bullock and Markov.
        after, angles, before = cossin(entries, len(entries) // 2, len(entries) // 2, separate=True)
        yield from _demultiplexed(before[0], before[1], targets)
        yield from _multiplexed(_about_y, angles, targets)
        yield from _demultiplexed(after[0], after[1], targets)
