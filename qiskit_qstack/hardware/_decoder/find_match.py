"""The pipeline that finds the cheapest pair of waiting nodes.

A pair costs the lesser of its Manhattan distance, dx + dy + dz with z in rounds, and the sum of its
nodes' distances to the boundary.
"""

from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from .layouts import Layouts, saturating_sum


class _Candidate(NamedTuple):
    """The pivot's cheapest partner in a run of lanes. ``lane`` counts from the start of the run."""

    cost: Value
    lane: Value


class MatchFinder(wiring.Component):
    """The paper's ``find_match``.

    The queue's nodes pass as pivots, oldest first, in consecutive cycles. Each entry has a lane,
    which computes its cost with every pivot from itself onwards. A tree takes the cheapest lane,
    and the last stage keeps the best over all pivots.
    The queue must not change until ``done``.

    Attributes:
        places: The queue's entries, of which the first ``count`` are occupied.
        pivot: This cycle's pivot, if ``pivot_valid``. ``pivot_last`` marks the newest node.
        done: High for one cycle. The results then hold until the next search.
        first: The index of the candidate's earlier node.
        second: That of its later node, or ``first`` again for a node alone.
        cost: The candidate's cost.
        age: The rounds from its later node to the newest node, saturating.
    """

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        # What travels beside a pivot's costs.
        self._tag = data.StructLayout({"valid": 1, "last": 1, "gap": layouts.cost})
        super().__init__(
            {
                "places": In(layouts.place).array(layouts.queue_size),
                "count": In(layouts.count),
                "pivot": In(layouts.place),
                "pivot_gap": In(layouts.cost),
                "pivot_valid": In(1),
                "pivot_last": In(1),
                "done": Out(1),
                "first": Out(layouts.index),
                "second": Out(layouts.index),
                "cost": Out(layouts.cost),
                "age": Out(layouts.cost),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Bit k: entry k is older than the pivot.
        older = Signal(self._layouts.queue_size)
        m.d.sync += older.eq(Mux(self.pivot_valid, Cat(1, older), 0))
        candidates = [self._lane(m, k, older) for k in range(self._layouts.queue_size)]

        measured_tag, priced_tag = Signal(self._tag), Signal(self._tag)
        m.d.sync += [
            measured_tag.eq(Cat(self.pivot_valid, self.pivot_last, self.pivot_gap)),
            priced_tag.eq(measured_tag),
        ]
        self._keep_best(m, *self._reduce(m, candidates, priced_tag))
        return m

    def _lane(self, m: Module, k: int, older: Signal) -> _Candidate:
        """Compute the cost of entry k with the pivot, in two pipeline stages."""
        width, place, pivot = self._layouts.cost, self.places[k], self.pivot
        infinite = (1 << width) - 1
        dx, dy, dz, via_boundary, cost = (
            Signal(shape, name=f"{name}_{k}", reset_less=True)
            for name, shape in [
                ("dx", len(place.x)),
                ("dy", len(place.y)),
                ("dz", width),
                ("via_boundary", width),
                ("cost", width),
            ]
        )
        m.d.sync += [
            dx.eq(_distance(place.x, pivot.x)),
            dy.eq(_distance(place.y, pivot.y)),
            dz.eq(Mux(older[k], saturating_sum(dz, self.pivot_gap), 0)),
            via_boundary.eq(place.d + pivot.d),
        ]
        # By the second stage `older` has moved on by one: bit k now takes in the pivot itself,
        # whose only way is to the boundary. Bit k + 1 is set if the entry was older.
        was_older = older[k + 1] if k + 1 < len(older) else Const(0)
        path = dx + dy + dz
        m.d.sync += cost.eq(
            Mux(older[k], Mux(was_older & (path < via_boundary), path, via_boundary), infinite)
        )
        return _Candidate(cost, Const(0, 0))

    def _reduce(
        self, m: Module, candidates: list[_Candidate], tag: data.View
    ) -> tuple[_Candidate, data.View]:
        """Take the cheapest lane, the lowest on a tie, with a register at each level of the tree.

        The result leaves at the first level whose leftmost node spans the occupied lanes, so empty
        entries add no latency.
        """
        cheapest = _Candidate(
            Signal(self._layouts.cost, name="cheapest_cost"),
            Signal(self._layouts.index, name="cheapest_lane"),
        )
        cheapest_tag = Signal(self._tag)
        m.d.sync += cheapest_tag.valid.eq(0)
        level = 0
        while True:
            leaves_here = self.count <= (1 << level)
            with m.If(tag.valid & leaves_here):
                m.d.sync += [
                    cheapest.cost.eq(candidates[0].cost),
                    cheapest.lane.eq(candidates[0].lane),
                    cheapest_tag.eq(tag),
                ]
            if len(candidates) == 1:
                return cheapest, cheapest_tag
            level += 1
            candidates = [
                self._cheaper(m, candidates[k : k + 2], level, k // 2)
                for k in range(0, len(candidates), 2)
            ]
            below, tag = tag, Signal(self._tag, name=f"tag_{level}")
            m.d.sync += [tag.eq(below), tag.valid.eq(below.valid & ~leaves_here)]

    def _cheaper(self, m: Module, candidates: list[_Candidate], level: int, k: int) -> _Candidate:
        cost = Signal(self._layouts.cost, name=f"cost_{level}_{k}", reset_less=True)
        lane = Signal(level, name=f"lane_{level}_{k}", reset_less=True)
        low, high = candidates[0], candidates[-1]
        take_high = high.cost < low.cost if len(candidates) == 2 else Const(0)
        m.d.sync += [
            cost.eq(Mux(take_high, high.cost, low.cost)),
            lane.eq(Mux(take_high, Cat(high.lane, 1), low.lane)),
        ]
        return _Candidate(cost, lane)

    def _keep_best(self, m: Module, candidate: _Candidate, tag: data.View) -> None:
        """Order by cost, then by first node, then by second, with a node alone after its pairs."""
        pivot_index = Signal(self._layouts.index)
        alone, started = Signal(), Signal()
        m.d.sync += [
            pivot_index.eq(Mux(tag.valid, pivot_index + 1, 0)),
            started.eq(tag.valid),
            self.done.eq(tag.valid & tag.last),
        ]
        # A candidate that ties on cost and first node has a later pivot, so it is a pair.
        better = Cat(~alone, candidate.lane, candidate.cost) <= Cat(0, self.first, self.cost)
        with m.If(tag.valid):
            m.d.sync += self.age.eq(saturating_sum(self.age, tag.gap))
            with m.If(~started | better):
                m.d.sync += [
                    self.cost.eq(candidate.cost),
                    self.first.eq(candidate.lane),
                    self.second.eq(pivot_index),
                    self.age.eq(0),
                    alone.eq(candidate.lane == pivot_index),
                ]


def _distance(a: Value, b: Value) -> Value:
    return Mux(a < b, b - a, a - b)
