"""The online greedy decoder of Nakamura et al., section 6."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack._native import _decoders

from .._models.bits import check_bits
from .._models.lattice import Lattice

_MAX_QUEUE = 1 << 16


class QueueOverflowError(RuntimeError):
    """A round's events do not fit in the active-node queue. The round was not taken.

    Abandon the run, as the paper does, or ``flush`` and push the round again at some cost in
    accuracy. A round with more events than ``queue_size`` never fits.

    Attributes:
        round: The number of the refused round, counted from the decoder's first.
        pairs: What the earlier rounds of the same ``push`` committed.
    """

    def __init__(self, message: str, round: int, pairs: NDArray[np.int64]) -> None:
        super().__init__(message, round, pairs)
        self.round = round
        self.pairs = pairs

    def __str__(self) -> str:
        return str(self.args[0])


class OnlineGreedyDecoder:
    """Matches a stream of rounds in a queue of fixed size, so memory never grows.

    This is the active-node queue of Nakamura et al., section 6. Like the hardware, it uses
    unweighted distances on the lattice of one type of check, not an error model. It can be pickled
    in mid-stream. `Lattice.split_rounds` turns stim's shots into its rounds.

    A node is a detection event, numbered ``round * lattice.num_sites + site``. Pushing a round does
    exactly this:

    1. If its nodes do not all fit in the queue, raise ``QueueOverflowError``. Otherwise append
       them in order of site.
    2. Choose the cheapest candidate. Nodes ``i < j`` cost ``min(|dx| + |dy| + |dz|, d_i + d_j)``,
       and a node alone costs ``2 * d_i``. Ties go to the lowest ``i``, then to the lowest ``j``,
       and a node alone comes after its pairs.
    3. If the candidate's later node is older than the clock by more than the cost, commit the
       candidate, remove its nodes, and go back to 2. Otherwise stop, even if a dearer candidate is
       old enough.

    The paper does not say which node of a pair step 3 looks at. With the later one, no future node
    can be as near to either.

    A committed pair is reported as the row ``(i, j)``, and a node alone as ``(i, -1)``. A pair that
    costs ``d_i + d_j`` goes to the boundary twice: ``(i, -1)``, then ``(j, -1)``.

    Args:
        lattice: The sites of a round.
        queue_size: How many nodes the queue holds, up to 65,536. `peak_occupancy` shows what a
            stream needs.
        clock: ``"newest_node"`` is the paper's rule: the round of the newest node in the queue.
            ``"round"`` is the round just pushed, so that quiet rounds empty the queue, and it
            overflows less.

    Examples:
        >>> decoder = OnlineGreedyDecoder(Lattice("repetition", 5), queue_size=8)
        >>> decoder.push([[0, 1, 1, 0], [0, 0, 0, 0]]).tolist()
        []
        >>> decoder.push([1, 0, 0, 0]).tolist()
        [[1, 2]]
        >>> decoder.flush().tolist()
        [[8, -1]]
    """

    def __init__(
        self,
        lattice: Lattice,
        *,
        queue_size: int = 40,
        clock: Literal["newest_node", "round"] = "newest_node",
    ) -> None:
        if not isinstance(lattice, Lattice):
            raise TypeError(f"lattice must be a Lattice, got {lattice!r}")
        self.lattice = lattice
        self.queue_size = check_int("queue_size", queue_size, 1, _MAX_QUEUE)
        self.clock = check_choice("clock", clock, ("newest_node", "round"))
        self._sites = np.column_stack([lattice.positions, lattice.boundary_distances])
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_queue": (self.pending, self.num_rounds, self.peak_occupancy)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.reset()
        self._queue.restore(*state["_queue"])
        self._flip = bool(state["_flip"])

    def reset(self) -> None:
        """Forget everything, and start again at round 0."""
        self._queue = _decoders.Queue(self._sites, self.queue_size, self.clock == "round")
        self._flip = False

    def push(self, events: ArrayLike) -> NDArray[np.int64]:
        """Take one round, or several one after another.

        Args:
            events: Zeros and ones, of shape ``(sites,)`` or ``(rounds, sites)``.

        Returns:
            Shape ``(pairs, 2)``, in the order of commitment.

        Raises:
            QueueOverflowError: A round does not fit. The decoder stays as it was just before that
                round, so it can be flushed and given the round again.
        """
        rounds = np.atleast_2d(check_bits("events", events, self.lattice.num_sites, (1, 2)))
        pairs, taken = self._queue.push(rounds)
        self._record(pairs)
        if taken < len(rounds):
            raise QueueOverflowError(
                f"round {self.num_rounds} overflows the queue: {len(self.pending)} nodes wait and "
                f"{np.count_nonzero(rounds[taken])} arrive, but queue_size is {self.queue_size}",
                self.num_rounds,
                pairs,
            )
        return pairs

    def flush(self) -> NDArray[np.int64]:
        """Commit every waiting node, cheapest first. Later rounds carry on the numbering."""
        pairs = self._queue.flush()
        self._record(pairs)
        return pairs

    @property
    def observable_flip(self) -> bool:
        """Whether the pairs committed so far flip the logical observable."""
        return self._flip

    @property
    def pending(self) -> NDArray[np.int64]:
        """The nodes in the queue, oldest first."""
        return self._queue.pending()

    @property
    def num_rounds(self) -> int:
        """The rounds taken so far."""
        return self._queue.rounds()

    @property
    def peak_occupancy(self) -> int:
        """The most nodes that the queue has held."""
        return self._queue.peak()

    def _record(self, pairs: NDArray[np.int64]) -> None:
        if len(pairs):
            sites = pairs[pairs[:, 1] < 0, 0] % self.lattice.num_sites
            self._flip ^= bool(np.count_nonzero(self.lattice.boundary_flips[sites]) % 2)
