"""What every engine offers, and what it returns."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from qiskit_aer import AerError

from qiskit_qstack.simulator._engines.budget import Budget


class SimulationError(AerError):
    """A circuit failed. A job reports this in its result, beside the circuits that did not."""


class UnsuitableError(Exception):
    """An engine cannot take a workload. The message says why, as a clause for the user."""


class Outcome(NamedTuple):
    """What one binding of a program gave."""

    seed: int
    memory: NDArray[np.uint8]  # The clbits: a row of little-endian bytes for each shot.
    saved: dict[str, Any]  # By label, in Aer's types.
    metadata: dict[str, Any] | None = None  # Entries that replace the engine's, for this binding.


class Engine(Protocol):
    """One method of simulation, made ready for one workload.

    An engine is made from a ``Workload`` alone, and raises ``UnsuitableError`` if it cannot take
    it. All engines are made for each circuit, so this must be quick and allocate no state.
    """

    @property
    def name(self) -> str:
        """What a result's metadata calls it."""

    @property
    def holds_mixed_state(self) -> bool:
        """Whether saves read the average over all errors and resets, and not a sample of them."""

    @property
    def cost(self) -> int:
        """An estimate of its time for each gate, in updates of one amplitude. 0 if unknown."""

    @property
    def required_bytes(self) -> int:
        """The least memory that this process needs for the run."""

    def metadata(self) -> dict[str, Any]:
        """Return its own entries for each experiment's metadata. It is asked after the run."""

    def run(
        self,
        values: NDArray[np.float64],
        seeds: range,
        budget: Budget,
    ) -> Iterator[Outcome]:
        """Run all the shots once for each binding.

        Args:
            values: A row of the program's parameters for each binding.
            seeds: One for each binding, whose outcome may depend on no other.
            budget: The time and memory that it may take, and the way to cancel it.

        Raises:
            SimulationError: If the circuit fails.
            OverBudgetError: If it gives up. It may then be run again, with another budget.
            UnsuitableError: If it finds only now that it cannot run the program.
        """
