from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

MAX_QUBITS: int
CX: int

class FactorTable:
    """Matrices as products of Pauli rotations. Their codes count the one-qubit ones first."""

    def __init__(self, singles: NDArray[np.complex128], pairs: NDArray[np.complex128]) -> None: ...
    def rotation_counts(self) -> list[int]:
        """Count each one's rotations that are not Clifford gates; -1 if it is not unitary."""

class Product:
    """Gates on ``width`` wires, as Pauli rotations followed by a Clifford circuit.

    A row is a code and two wires, which are equal for a one-qubit gate. The code is that of a
    matrix, or ``CX``, or -(first + 4 second) for a symbolic rotation about those two axes, with 1
    for X, 2 for Z and 3 for Y.

    A tree is given as each vertex's parent, which comes before it, and each vertex's wire.
    """

    def __init__(self, table: FactorTable, rows: NDArray[np.int32], width: int) -> None: ...
    def angles(self) -> list[float]:
        """Return the rotations' angles, with NaN for the symbolic ones."""
    def place(
        self, parents: Sequence[int], wires: Sequence[int], steps: int, seed: int
    ) -> list[int]:
        """Anneal the wire of each vertex."""
    def synthesise(
        self,
        parents: Sequence[int],
        wires: Sequence[int],
        *,
        rotation_width: int,
        clifford_width: int,
        limit: float,
        lag: float,
        restore: bool,
        seconds: float,
    ) -> Network | None:
        """Search for a network of at most ``limit`` CZ on the tree's edges.

        It gives up once it is ``lag`` gates behind the pace that the limit allows. After
        ``seconds`` both beams narrow to one state. With ``restore``, no wire moves.
        """

class Network:
    @property
    def size(self) -> int:
        """The number of CZ."""
    @property
    def ends(self) -> list[int]:
        """For each wire, the wire on which its output is left."""
    def write(self) -> tuple[list[tuple[int, int, int]], list[float], float]:
        """Return gates as (kind, wire, wire), the rotations' angles, and the global phase.

        A one-qubit gate has -1 for its second wire. A symbolic rotation has its index among those
        there, and 1 or -1 for its angle.
        """
