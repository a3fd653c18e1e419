"""The test bench's inputs, and what the software decoder makes of them."""

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.decoders import OnlineGreedyDecoder, QueueOverflowError

from .core import DecoderCore
from .layouts import Kind

_FORMAT_VERSION = 1


class Vectors:
    """Rows of the three vector files. No expected value comes from the design itself.

    Attributes:
        nodes: For each input word, its kind and site.
        pairs: For each output word, its boundary bit and its nodes' rounds and sites.
        status: After each end of round or flush, the pairs so far, the occupancy, the overflow flag
            and the flip.
    """

    def __init__(self, core: DecoderCore) -> None:
        self.nodes: list[tuple[int, ...]] = []
        self.pairs: list[tuple[int, ...]] = []
        self.status: list[tuple[int, ...]] = []
        self._core = core
        self._decoder = OnlineGreedyDecoder(
            core.lattice, queue_size=core.queue_size, clock=core.clock
        )

    def add_round(self, fired: NDArray[np.bool_]) -> None:
        """Add a round, and a flush if it overflows."""
        self.nodes += [(Kind.NODE, site) for site in np.flatnonzero(fired).tolist()]
        try:
            self._add_control_word(Kind.END_ROUND, self._decoder.push(fired))
        except QueueOverflowError:
            self._refuse()

    def add_flush(self) -> None:
        """Add a flush, during which the bench clears the overflow flag."""
        self._add_control_word(Kind.FLUSH, self._decoder.flush())

    def add_corner_cases(self) -> None:
        """Add what ordinary noise seldom gives: ties, a long wait and an overflow."""
        sites, size = np.arange(self._core.lattice.num_sites), self._core.queue_size
        # Neighbours in a row tie with one another. A third of the queue each round nearly fills it.
        for _ in range(3):
            self.add_round(sites < min(max(size // 3, 1), 12))
        # Empty rounds, for twice as long as the counters of age take to saturate.
        for _ in range(2 << self._core.layouts.cost):
            self.add_round(sites < 0)
        self.add_round(sites == sites[-1])
        # One node more than fits, even if that takes a site twice.
        self.nodes += [(Kind.NODE, k % len(sites)) for k in range(size + 1)]
        self._refuse()

    def files(self) -> dict[str, str]:
        """Return each file's name and its text, for ``$readmemh``."""
        tables = {
            "nodes.hex": ("kind (0 node, 1 end of round, 2 flush), site", self.nodes),
            "pairs.hex": (
                "boundary, first round, first site, second round, second site",
                self.pairs,
            ),
            "status.hex": ("pairs so far, occupancy, overflow, observable flip", self.status),
        }
        return {
            name: f"// qiskit-qstack vectors, format {_FORMAT_VERSION}: {columns}\n"
            + "".join(" ".join(f"{value:x}" for value in row) + "\n" for row in rows)
            for name, (columns, rows) in tables.items()
        }

    def _refuse(self) -> None:
        self._add_control_word(Kind.END_ROUND, np.empty((0, 2), dtype=np.int64), overflow=True)
        self.add_flush()

    def _add_control_word(
        self, kind: Kind, pairs: NDArray[np.int64], *, overflow: bool = False
    ) -> None:
        self.nodes.append((kind, 0))
        for first, second in pairs.tolist():
            self.pairs.append((int(second < 0), *self._label(first), *self._label(max(second, 0))))
        decoder = self._decoder
        self.status.append(
            (len(self.pairs), len(decoder.pending), int(overflow), int(decoder.observable_flip))
        )

    def _label(self, node: int) -> tuple[int, int]:
        round_number, site = divmod(node, self._core.lattice.num_sites)
        return round_number % (1 << self._core.time_bits), site
