"""The decoder's top level: its two streams, and the control of the queue and the search."""

from typing import Any, Literal

from amaranth.hdl import Array, Const, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from numpy.typing import NDArray

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack.decoders import Lattice

from .._signature import with_own_signature
from .find_match import MatchFinder
from .layouts import Kind, Layouts, saturating_sum
from .nodebuf import NodeBuffer

# Past these, writing the Verilog takes minutes.
_MAX_QUEUE = 512
_MAX_DISTANCE = 63
# Node numbers, which are a round times the sites, must fit in 64 bits.
_MAX_TIME_BITS = 48
# A page of a constant table has 2**5 entries. testbench.v's NO_SITE assumes this size.
_PAGE_BITS = 5


@with_own_signature
class DecoderCore(wiring.Component):
    """The online greedy decoder of Nakamura et al. as an Amaranth component.

    It gives the pairs of :class:`~qiskit_qstack.decoders.OnlineGreedyDecoder` with the same
    arguments, in the same order. A node is a detection event, and a site is a detector's place in a
    round. ``nodes`` and ``pairs`` are ``amaranth.lib.stream`` interfaces, with this protocol:

    - A round is its nodes, each once and in ascending order of site, and then an end of round.
      Another order can break ties differently from the software.
    - A quiet round needs its end of round too, because the design counts the rounds itself.
    - ``nodes.ready`` falls while the design matches, so a source that cannot wait needs a FIFO.
      When it is high again, every pair so far has been taken.
    - A round that overflows is dropped whole. It takes no round number, and leaves the queue as it
      was. The result is then unreliable, unless you flush and send the round again.

    Args:
        lattice: The sites of a round. Its distance is at most 63.
        queue_size: How many nodes the queue holds, at most 512.
        clock: What a node's age is measured against, as for ``OnlineGreedyDecoder``.
        time_bits: The width of the round numbers in the pair stream, which wrap. They only label
            the nodes: the matching is the same at every width. To tell a node's true round, choose
            a width that outlasts the longest wait. It is at most 48.

    Attributes:
        nodes: The input stream. Its payload has a ``site`` and a ``kind``, a :class:`Kind`.
        pairs: The output stream. Its payload has ``first`` and ``second``, each with a ``site`` and
            a ``round``, and ``boundary``. If that is set, ``first`` goes to the boundary and
            ``second`` means nothing.
        observable_flip: Whether the pairs taken so far flip the logical observable.
        occupancy: The nodes in the queue.
        overflow: A round did not fit.
        bad_input: A word with an unknown site or kind came, and was ignored.
        clear_errors: Lowers ``overflow`` and ``bad_input``, which otherwise stay high.
        layouts: The widths of the design's words.

    Examples:
        >>> core = DecoderCore(Lattice("planar", 5), queue_size=16)
        >>> len(core.nodes.payload.site), len(core.pairs.payload.first.round)
        (5, 16)
    """

    def __init__(
        self,
        lattice: Lattice,
        *,
        queue_size: int = 40,
        clock: Literal["newest_node", "round"] = "newest_node",
        time_bits: int = 16,
    ) -> None:
        # Amaranth warns of a component that is never built, even one that was refused here.
        self._MustUse__silence = True
        if not isinstance(lattice, Lattice):
            raise TypeError(f"lattice must be a Lattice, got {lattice!r}")
        check_int("distance", lattice.distance, 2, _MAX_DISTANCE)
        self.lattice = lattice
        self.queue_size = check_int("queue_size", queue_size, 1, _MAX_QUEUE)
        check_choice("clock", clock, ("newest_node", "round"))
        self.clock = clock
        self.time_bits = check_int("time_bits", time_bits, 1, _MAX_TIME_BITS)
        self.layouts = layouts = Layouts(lattice, self.queue_size, self.time_bits)
        super().__init__(
            {
                "nodes": In(stream.Signature(layouts.node)),
                "pairs": Out(stream.Signature(layouts.pair)),
                "observable_flip": Out(1),
                "occupancy": Out(layouts.count),
                "overflow": Out(1),
                "bad_input": Out(1),
                "clear_errors": In(1),
            }
        )

    def __repr__(self) -> str:
        return (
            f"DecoderCore({self.lattice!r}, queue_size={self.queue_size}, "
            f"clock={self.clock!r}, time_bits={self.time_bits})"
        )

    def elaborate(self, platform: object) -> Module:
        """Build the design. Amaranth calls this.

        :meta private:
        """
        m = Module()
        m.submodules.nodebuf = queue = NodeBuffer(self.layouts)
        m.submodules.find_match = finder = MatchFinder(self.layouts)
        site, lattice = self.nodes.payload.site, self.lattice
        m.d.comb += [
            queue.site.eq(site),
            queue.place.x.eq(_look_up(lattice.positions[:, 0], site)),
            queue.place.y.eq(_look_up(lattice.positions[:, 1], site)),
            queue.place.d.eq(_look_up(lattice.boundary_distances, site)),
            *(lane.eq(place) for lane, place in zip(finder.places, queue.places, strict=True)),
            finder.count.eq(queue.count),
            finder.pivot.eq(queue.entry.place),
            finder.pivot_gap.eq(queue.entry.gap),
            self.occupancy.eq(queue.count),
        ]
        flushing = Signal()
        pair = self.pairs.payload
        second_d = Signal(self.layouts.place["d"].shape)
        second_follows = Signal()  # Both nodes go to the boundary, in a word each.
        alone = finder.first == finder.second
        age = (
            finder.age
            if self.clock == "newest_node"
            else saturating_sum(finder.age, queue.idle_rounds)
        )

        m.d.sync += finder.pivot_valid.eq(0)
        with m.If(self.clear_errors):
            m.d.sync += [self.overflow.eq(0), self.bad_input.eq(0)]

        with m.FSM():
            with m.State("RECEIVE"):
                m.d.sync += flushing.eq(self.nodes.payload.kind == Kind.FLUSH)
                with m.If(self._receive(m, queue)):
                    m.next = "SCAN"
            with m.State("SCAN"):
                last = queue.address + 1 == queue.count
                m.d.sync += [finder.pivot_last.eq(last), queue.address.eq(queue.address + 1)]
                with m.If(queue.count == 0):
                    m.d.sync += queue.address.eq(0)
                    m.next = "RECEIVE"
                with m.Else():
                    m.d.sync += finder.pivot_valid.eq(1)
                    with m.If(last):
                        m.next = "DECIDE"
            with m.State("DECIDE"):
                m.d.sync += queue.address.eq(0)
                with m.If(finder.done & (flushing | (age > finder.cost))):
                    m.d.sync += queue.address.eq(finder.second)
                    m.next = "READ"
                with m.Elif(finder.done):
                    m.next = "RECEIVE"
            # The later node leaves first, so that the earlier one keeps its index.
            with m.State("READ"):
                m.d.sync += [queue.address.eq(finder.first), queue.remove.eq(~alone)]
                m.next = "TAKE_SECOND"
            with m.State("TAKE_SECOND"):
                m.d.sync += [
                    pair.second.eq(queue.entry.label),
                    second_d.eq(queue.entry.place.d),
                    queue.remove.eq(1),
                ]
                m.next = "TAKE_FIRST"
            with m.State("TAKE_FIRST"):
                m.d.sync += [
                    pair.first.eq(queue.entry.label),
                    pair.boundary.eq(queue.entry.place.d + second_d == finder.cost),
                    second_follows.eq(~alone),
                    queue.remove.eq(0),
                    queue.address.eq(0),
                    self.pairs.valid.eq(1),
                ]
                m.next = "SEND"
            with m.State("SEND"), m.If(self.pairs.ready):
                flips = pair.boundary & _look_up(lattice.boundary_flips, pair.first.site)
                m.d.sync += self.observable_flip.eq(self.observable_flip ^ flips)
                with m.If(pair.boundary & second_follows):
                    m.d.sync += [pair.first.eq(pair.second), second_follows.eq(0)]
                with m.Else():
                    m.d.sync += self.pairs.valid.eq(0)
                    m.next = "SCAN"
        return m

    def _receive(self, m: Module, queue: NodeBuffer) -> Value:
        """Take a word of the node stream, and return whether it calls for a search."""
        word, lattice = self.nodes.payload, self.lattice
        refused, search = Signal(), Signal()
        m.d.comb += self.nodes.ready.eq(1)
        is_flush = word.kind == Kind.FLUSH
        with m.If(self.nodes.valid):
            with m.If((word.kind == Kind.NODE) & (word.site < lattice.num_sites)):
                with m.If(queue.count == self.queue_size):
                    m.d.sync += [refused.eq(1), self.overflow.eq(1)]
                with m.Else():
                    m.d.comb += queue.append.eq(1)
            with m.Elif((word.kind == Kind.END_ROUND) | is_flush):
                m.d.sync += refused.eq(0)
                # By the newest node's clock, a quiet round changes no age, so it commits nothing.
                ages_move = queue.round_has_node if self.clock == "newest_node" else 1
                m.d.comb += [
                    queue.refuse.eq(refused),
                    queue.accept.eq(~refused & (queue.round_has_node | ~is_flush)),
                    search.eq(is_flush | (~refused & ages_move)),
                ]
            with m.Else():
                m.d.sync += self.bad_input.eq(1)
        return search


def _look_up(table: NDArray[Any], site: Value) -> Value:
    """Read a constant table, in pages: the Verilog of one selection grows with its size squared."""
    size = 1 << _PAGE_BITS
    if len(table) <= size:
        return Array(Const(int(value)) for value in table)[site]
    pages = (_look_up(table[k : k + size], site[:_PAGE_BITS]) for k in range(0, len(table), size))
    return Array(pages)[site[_PAGE_BITS:]]


def check_core(core: object) -> None:
    """Refuse anything but a ``DecoderCore``."""
    if not isinstance(core, DecoderCore):
        raise TypeError(f"core must be a DecoderCore, got {core!r}")
