"""A method's answer: where the wires start, and the steps that run a program from there."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

# Takes the fraction of the work that is done.
Report = Callable[[float], object]


@dataclass(frozen=True)
class Route:
    """A routed program.

    Attributes:
        start: Each wire's physical qubit, or -1 for a wire that may start on any that is left.
        steps: Rows of (code, a, b). A code of zero or more is a row of the program.
        added: The CX that the steps add to the program's own.
        matrices: The matrices that the steps call for, in order.
        fused: Whether gates were reordered so that blocks on one pair join.
    """

    start: list[int]
    steps: list[list[int]]
    added: int = 0
    matrices: NDArray[np.complex128] = field(default_factory=lambda: np.empty(0, np.complex128))
    fused: bool = False
