"""Greedy matching where it is provably optimal, and an exact matcher elsewhere."""

from dataclasses import dataclass

import sinter
import stim

from .._interface.compiled import CompiledDecoder
from .._models.bits import PackedBits, check_packed_events
from .._models.graph import DecodingGraph
from .decomposition import check_decomposition
from .greedy_matcher import build_matcher, match
from .matching import CompiledMatchingDecoder, MatchingDecoder
from .two_stage import (
    CompiledPreDecoder,
    CompiledTwoStageDecoder,
    PreDecoded,
    PreDecoder,
)


@dataclass(frozen=True)
class GreedyPreDecoder(PreDecoder):
    """Settles the shots whose refined greedy matching is provably of minimum weight.

    The other shots go on unchanged, so a second stage that uses correlations sees all their events.
    """

    def compile_predecoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledPreDecoder:
        """Prepare to pre-decode a graph-like model."""
        return _CertifiedGreedy(DecodingGraph(dem), whole_shots=True)


@dataclass(frozen=True)
class GreedyMatchingDecoder(sinter.Decoder):
    """The ``greedy_matching`` plugin: minimum-weight matching, faster when errors are rare.

    Each connected component of the graph is matched greedily and refined. If a dual solution
    proves the result minimal, it stands; otherwise PyMatching decodes that component.
    Predictions differ from PyMatching's only where two matchings tie.
    """

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Prepare to decode a graph-like model."""
        graph = DecodingGraph(dem)
        exact = CompiledMatchingDecoder(MatchingDecoder(), dem, graph)
        first = _CertifiedGreedy(graph, whole_shots=False)
        compiled = CompiledTwoStageDecoder(self, dem, first, exact)
        check_decomposition(self, graph, compiled.predict_packed)
        return compiled


class _CertifiedGreedy(CompiledPreDecoder):
    """Keeps the proven matchings, and passes on the other components, or their whole shots."""

    def __init__(self, graph: DecodingGraph, *, whole_shots: bool) -> None:
        self.graph = graph
        self._whole_shots = whole_shots
        self._matcher = build_matcher(graph, refine=True)
        self._matcher.warm_up()

    def predecode(self, events: PackedBits) -> PreDecoded:
        graph = self.graph
        events = check_packed_events(events, graph.num_detectors)
        flips, unsettled, residual = match(graph, self._matcher.settle, events)
        flips ^= graph.assumed_flips
        if self._whole_shots:
            flips[unsettled] = 0
            return PreDecoded(flips, unsettled, events[unsettled])
        # The second stage will assume the likely errors again.
        flips[unsettled] ^= graph.assumed_flips
        return PreDecoded(flips, unsettled, graph.toggle_assumed(residual))
