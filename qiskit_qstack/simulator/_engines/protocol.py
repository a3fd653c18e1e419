"""What every engine offers, and what it returns."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from qiskit_aer import AerError

from qiskit_qstack._native import _simulator


class SimulationError(AerError):
    """A circuit failed. A job reports this in its result, beside the circuits that did not."""


class UnsuitableError(Exception):
    """An engine cannot take a workload. The message says why, as a clause for the user."""


class Outcome(NamedTuple):
    """What one binding of a program gave."""

    seed: int
    memory: NDArray[np.uint8]  # The clbits: a row of little-endian bytes for each shot.
    saved: dict[str, Any]  # By label, in Aer's types.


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
        """An estimate of its time for each gate, in updates of one amplitude."""

    @property
    def required_bytes(self) -> int:
        """The least memory that this process needs for the run."""

    def metadata(self) -> dict[str, Any]:
        """Return its own entries for each experiment's metadata. It is asked after the run."""

    def run(
        self,
        values: NDArray[np.float64],
        seeds: range,
        spare_bytes: int,
        cancellation: _simulator.Cancellation,
    ) -> Iterator[Outcome]:
        """Run all the shots once for each binding.

        Args:
            values: A row of the program's parameters for each binding.
            seeds: One for each binding, whose outcome may depend on no other.
            spare_bytes: What it may take beyond ``required_bytes``.
            cancellation: Once this is requested, it must soon raise ``_simulator.Cancelled``.

        Raises:
            SimulationError: If the circuit fails.
        """
