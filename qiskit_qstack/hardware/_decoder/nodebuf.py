"""The active-node queue, which holds the detection events that wait for a match."""

from amaranth.hdl import Array, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .layouts import Layouts, saturating_sum


class NodeBuffer(wiring.Component):
    """The paper's ``nodebuf``: waiting nodes, oldest first, in registers with no holes.

    A node can wait for any number of rounds, so no wrapping counter could order or age the nodes.
    Each entry holds a saturating gap to the entry before it, and a removed entry hands its gap to
    the next. Sums of gaps are then exact for as long as they matter.

    At most one of ``append``, ``accept``, ``refuse`` and ``remove`` is high in a cycle.

    Attributes:
        append: Add a node of the open round, at ``site`` and ``place``. The queue must have room.
        accept: End the open round.
        refuse: Drop the open round's nodes, as if it had never begun.
        address: The index to read. ``entry`` shows it one cycle later.
        remove: Remove the node that ``entry`` shows. No round may be open.
        places: The place of every entry at once, for the lanes of ``find_match``.
        count: The occupancy.
        round_has_node: The open round has a node in the queue.
        idle_rounds: The rounds ended since that of the newest node, saturating.
    """

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "append": In(1),
                "site": In(layouts.label["site"].shape),
                "place": In(layouts.place),
                "accept": In(1),
                "refuse": In(1),
                "address": In(layouts.index),
                "entry": Out(layouts.entry),
                "remove": In(1),
                "places": Out(layouts.place).array(layouts.queue_size),
                "count": Out(layouts.count),
                "round_has_node": Out(1),
                "idle_rounds": Out(layouts.cost),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, layouts = Module(), self._layouts
        arriving = Signal(layouts.entry)
        open_round = Signal(layouts.label["round"].shape)
        m.d.comb += [
            arriving.label.site.eq(self.site),
            arriving.label.round.eq(open_round),
            arriving.place.eq(self.place),
            arriving.gap.eq(Mux(self.round_has_node, 0, saturating_sum(self.idle_rounds, 1))),
        ]

        entries = [
            Signal(layouts.entry, name=f"entry_{k}", reset_less=True)
            for k in range(layouts.queue_size)
        ]
        shown = Signal(layouts.index)
        m.d.sync += [shown.eq(self.address), self.entry.eq(Array(entries)[self.address])]
        for k, entry in enumerate(entries):
            m.d.comb += self.places[k].eq(entry.place)
            # A free entry loads all the time, which keeps the handshake off its enable.
            with m.If(self.count <= k):
                m.d.sync += entry.eq(arriving)
            if k + 1 < len(entries):
                with m.If(self.remove & (shown <= k)):
                    m.d.sync += entry.eq(entries[k + 1])
                    with m.If(shown == k):
                        m.d.sync += entry.gap.eq(saturating_sum(entries[k + 1].gap, self.entry.gap))

        settled = Signal.like(self.count)  # The occupancy without the open round.
        with m.If(self.append):
            m.d.sync += [self.count.eq(self.count + 1), self.round_has_node.eq(1)]
        with m.If(self.accept):
            m.d.sync += [
                settled.eq(self.count),
                self.round_has_node.eq(0),
                self.idle_rounds.eq(arriving.gap),
                open_round.eq(open_round + 1),
            ]
        with m.If(self.refuse):
            m.d.sync += [self.count.eq(settled), self.round_has_node.eq(0)]
        with m.If(self.remove):
            m.d.sync += [self.count.eq(self.count - 1), settled.eq(self.count - 1)]
            with m.If(shown + 1 == self.count):
                m.d.sync += self.idle_rounds.eq(saturating_sum(self.idle_rounds, self.entry.gap))
        return m
