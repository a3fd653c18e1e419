"""The bit layouts of the words that pass between the hardware decoder's blocks."""

from enum import IntEnum

from amaranth.hdl import Mux, Value
from amaranth.lib import data

from qiskit_qstack.decoders import Lattice


class Kind(IntEnum):
    """What a word of the node stream means.

    Attributes:
        NODE: A detection event of the open round, at the word's ``site``.
        END_ROUND: The round is complete, even if it had no event.
        FLUSH: Commit every waiting node. If the open round has had a node, it is ended first.
    """

    NODE = 0
    END_ROUND = 1
    FLUSH = 2


def bits_for(largest: int) -> int:
    """Return the width that holds 0 to ``largest``. Verilog has no empty vectors."""
    return max(int(largest).bit_length(), 1)


def saturating_sum(a: Value, b: Value | int) -> Value:
    """Add, stopping at the largest value of ``a``'s width. ``b`` must be no wider."""
    total = a + b
    return Mux(total[len(a)], (1 << len(a)) - 1, total[: len(a)])


class Layouts:
    """Every width and layout of one design.

    A node is a detection event, and a site is a detector's position within a round.

    Attributes:
        index: The width of a position in the queue.
        count: The width of the number of waiting nodes.
        cost: The width of a cost or a span of rounds. Its largest value exceeds every real cost,
            so a span can saturate there without changing any decision.
        label: What names a node in the pair stream.
        place: A site's coordinates ``x`` and ``y``, and its distance ``d`` to the boundary.
        entry: A waiting node. ``gap`` is the rounds since the entry before it.
        node: A word of the input stream.
        pair: A word of the output stream: two matched nodes, or one matched to the boundary.
    """

    def __init__(self, lattice: Lattice, queue_size: int, time_bits: int) -> None:
        x, y = lattice.positions.max(axis=0)
        d = int(lattice.boundary_distances.max())
        site = bits_for(lattice.num_sites - 1)
        self.queue_size = queue_size
        self.index = bits_for(queue_size - 1)
        self.count = bits_for(queue_size)
        self.cost = bits_for(2 * d + 1)
        self.label = data.StructLayout({"site": site, "round": time_bits})
        self.place = data.StructLayout({"x": bits_for(x), "y": bits_for(y), "d": bits_for(d)})
        self.entry = data.StructLayout({"label": self.label, "place": self.place, "gap": self.cost})
        self.node = data.StructLayout({"site": site, "kind": Kind})
        self.pair = data.StructLayout({"first": self.label, "second": self.label, "boundary": 1})
