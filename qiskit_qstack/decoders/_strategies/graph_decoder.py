"""What the compiled matching decoders share: a graph, and its complementary gap."""

from functools import cached_property

import sinter
import stim

from .._interface.compiled import CompiledDecoder
from .._models.bits import PackedBits
from .._models.graph import DecodingGraph
from .._solvers.gaps import Gaps, MatchingGaps


class CompiledGraphDecoder(CompiledDecoder):
    """A decoder that works on the edges of ``graph``."""

    def __init__(
        self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel, graph: DecodingGraph
    ) -> None:
        super().__init__(decoder, dem)
        self.graph = graph

    def confidence_packed(self, events: PackedBits, flips: PackedBits) -> Gaps:
        """Give the complementary gap of exact matching, where the graph has one."""
        if self._matching_gaps.exist:
            return self._matching_gaps(events, flips)
        return super().confidence_packed(events, flips)

    @cached_property
    def _matching_gaps(self) -> MatchingGaps:
        return MatchingGaps(self.graph)
