"""What the interpreter asks of a state."""

from collections.abc import Sequence
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray


class State(Protocol):
    """A normalised pure state of the active qubits, which begins as all zeros.

    Wherever qubits are listed, the first is the lowest bit of an index or a mask. A state calls its
    engine's ``Budget`` before it works or grows. Where it has no way to do what is asked, it raises
    ``UnsuitableError``. The circuit's global phase is the interpreter's concern.
    """

    @property
    def nbytes(self) -> int:
        """The memory that a copy takes."""

    def copy(self) -> Self:
        """Return a state that changes independently."""

    def apply(self, gates: Any) -> None:
        """Apply what the engine's ``compile_gates`` made of a run of gates."""

    def probability_of_one(self, qubit: int) -> float:
        """Return the chance that measuring a qubit gives 1."""

    def collapse(self, qubit: int, outcome: int, probability: float) -> None:
        """Project onto an outcome that has this probability, which may be 1, and normalise."""

    def apply_operator(self, matrix: NDArray[np.complex128], qubits: Sequence[int]) -> None:
        """Apply a Kraus operator, which has been scaled so that it keeps this state's norm."""

    def prepare(self, amplitudes: NDArray[np.complex128], qubits: Sequence[int]) -> None:
        """Give these amplitudes to qubits that are all in state 0."""

    def sample(
        self, qubits: Sequence[int], shots: int, random: np.random.Generator
    ) -> NDArray[np.bool_]:
        """Return a row of outcomes for each shot, unsorted. The state is not used again."""

    def density_matrix(self, qubits: Sequence[int]) -> NDArray[np.complex128]:
        """Return the reduced density matrix."""

    def probabilities(self, qubits: Sequence[int]) -> NDArray[np.float64] | dict[int, float]:
        """Return the chance of each outcome, or always a dictionary of those that are possible."""

    def statevector(self, qubits: Sequence[int]) -> NDArray[np.complex128] | dict[int, complex]:
        """Return a new array of all amplitudes, or always a dictionary. All qubits are listed."""

    def amplitudes(self, qubits: Sequence[int], states: Sequence[int]) -> NDArray[np.complex128]:
        """Return the amplitudes of some basis states. All qubits are listed."""

    def expectations(
        self, qubits: Sequence[int], paulis: Sequence[tuple[int, int]]
    ) -> NDArray[np.float64]:
        """Return the mean of each Pauli, given by its X and Z masks. Y has a bit in both."""

    def saved(self, name: str, qubits: Sequence[int]) -> Any:
        """Return, in Aer's type, what a save of the method's own reads: "save_stabilizer"."""

    def load(self, name: str, value: Any, qubits: Sequence[int]) -> None:
        """Become the parameter of a ``set_*`` instruction of the method's own."""
