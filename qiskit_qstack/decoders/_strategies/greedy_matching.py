"""Greedy matching where it is provably optimal, and an exact matcher elsewhere."""

from dataclasses import dataclass

import sinter
import stim

from qiskit_qstack._native._decoders import Matcher

from .._interface.compiled import CompiledDecoder
from .._interface.cores import Sharing
from .._models.bits import PackedBits, check_packed_events
from .._models.graph import DecodingGraph
from .._models.heralds import read_graph
from .erasures import compile_matching
from .greedy_matcher import MatcherPool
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
    It improves only those shots: the settled ones get plain matching's answer.
    """

    def compile_predecoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledPreDecoder:
        """Prepare to pre-decode a graph-like model."""
        return _CertifiedGreedy(DecodingGraph(dem), whole_shots=True)


@dataclass(frozen=True)
class GreedyMatchingDecoder(sinter.Decoder):
    """The ``greedy_matching`` plugin: minimum-weight matching, faster when errors are rare.

    Each connected component of the graph is matched greedily and refined. If a dual solution
    proves the result minimal, it stands; otherwise PyMatching decodes that component.
    Components in which no edge flips an observable are skipped.

    Predictions differ from PyMatching's only where two matchings tie, with weights rounded to a
    millionth of the largest. Heralded erasures are used as by `MatchingDecoder`.
    """

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Prepare to decode a graph-like model, which may have heralded erasures."""
        return compile_matching(self, dem, CompiledGreedyMatchingDecoder, *read_graph(dem))


class CompiledGreedyMatchingDecoder(CompiledTwoStageDecoder):
    """The proven greedy matchings, and PyMatching for the rest."""

    def __init__(
        self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel, graph: DecodingGraph
    ) -> None:
        exact = CompiledMatchingDecoder(MatchingDecoder(), dem, graph)
        super().__init__(decoder, dem, _CertifiedGreedy(graph, whole_shots=False), exact)
        self._sharing = Sharing(threads=True, processes=True)


class _CertifiedGreedy(CompiledPreDecoder):
    """Keeps the proven matchings, and passes on the other components, or their whole shots."""

    _thread_safe = True

    def __init__(self, graph: DecodingGraph, *, whole_shots: bool) -> None:
        self.graph = graph
        self._whole_shots = whole_shots
        self._matchers = MatcherPool(graph, refine=True)

    def predecode(self, events: PackedBits) -> PreDecoded:
        graph = self.graph
        events = check_packed_events(events, graph.num_detectors)
        flips, unsettled, residual = self._matchers.match(Matcher.settle, events)
        flips ^= graph.assumed_flips
        if self._whole_shots:
            flips[unsettled] = 0
            return PreDecoded(flips, unsettled, events[unsettled])
        # The second stage will assume the likely errors again.
        flips[unsettled] ^= graph.assumed_flips
        return PreDecoded(flips, unsettled, graph.toggle_assumed(residual))
