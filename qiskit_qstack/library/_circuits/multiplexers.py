"""Multiplexed rotations: one qubit turns by an angle that the value of the controls selects.

Each is a Gray-code sequence of rotations and CX gates (Möttönen and others).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate

from qiskit_qstack.library._circuits.steps import Qubits, Step

# In radians: the most that the rotations left out of one multiplexer may add up to. It is the
# rounding error of an angle near π.
_NEGLIGIBLE_ANGLE = 1e-15


def parity_angles(angles: NDArray[np.float64]) -> NDArray[np.float64]:
    """Turn an angle for each value of the controls into one for each parity (Walsh–Hadamard)."""
    for bit in range(len(angles).bit_length() - 1):
        pairs = angles.reshape(-1, 2, 1 << bit)
        angles = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], 1).ravel() / 2
    return np.where(np.abs(angles) > _NEGLIGIBLE_ANGLE / len(angles), angles, 0.0)


def multiplexed_rotation(
    rotation: Callable[[float], Gate], angles: NDArray[np.float64], controls: Qubits, target: int
) -> list[Step]:
    """Return the steps of a multiplexed RY or RZ, given its `parity_angles`."""

    def add_parity(mask: int) -> list[Step]:
        bits = range(mask.bit_length())
        return [("cx", (controls[bit], target)) for bit in bits if mask >> bit & 1]

    steps: list[Step] = []
    parity = 0
    for position in range(len(angles)):
        code = position ^ position >> 1
        if angles[code]:
            steps += [*add_parity(parity ^ code), (rotation(float(angles[code])), (target,))]
            parity = code
    return steps + add_parity(parity)
