"""Greedy matching where it is provably optimal, and an exact matcher elsewhere."""

from dataclasses import dataclass

import numpy as np
import sinter
import stim
from scipy.special import expit

from qiskit_qstack._native._decoders import Matcher

from .._interface.compiled import CompiledDecoder
from .._interface.cores import Sharing
from .._models.bits import PackedBits, check_packed_events, pack, packed_width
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

# With a larger share of shots left to PyMatching, the greedy stage costs about as much as it saves,
# or more. On surface codes it broke even at 0.49 with d = 11, and lost at 0.45 with d = 17.
_MOST_UNPROVEN = 0.4
_TRIAL_BATCHES, _TRIAL_SHOTS = 8, 16  # They give that share to about 0.04.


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
    Components in which no edge flips an observable are skipped. On a model so large or noisy that
    proofs often fail, PyMatching decodes every shot.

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
        greedy = _CertifiedGreedy(graph, whole_shots=False)
        super().__init__(decoder, dem, greedy if greedy.pays() else _RelevantEvents(graph), exact)
        self._sharing = Sharing(threads=True, processes=True)


class _RelevantEvents(CompiledPreDecoder):
    """Passes on every shot, without the events that cannot affect its prediction."""

    _thread_safe = True

    def __init__(self, graph: DecodingGraph) -> None:
        self.graph = graph
        self._mask = pack(graph.relevant)

    def predecode(self, events: PackedBits) -> PreDecoded:
        graph = self.graph
        flips = np.zeros((len(events), packed_width(graph.num_observables)), dtype=np.uint8)
        residual = graph.toggle_assumed(graph.toggle_assumed(events) & self._mask)
        return PreDecoded(flips, np.arange(len(events)), residual)


def _sample_syndromes(graph: DecodingGraph, shots: int, rng: np.random.Generator) -> PackedBits:
    """Fire each edge about as often as the model does, in time linear in the edges."""
    fired = np.repeat(graph.usable, rng.poisson(shots * expit(-graph.weights)))
    rows, ends = np.repeat(rng.integers(shots, size=len(fired)), 2), graph.edges[fired].ravel()
    rows, ends = rows[ends >= 0], ends[ends >= 0]
    syndromes = np.zeros((shots, packed_width(graph.num_detectors)), dtype=np.uint8)
    np.bitwise_xor.at(syndromes, (rows, ends >> 3), (1 << (ends & 7)).astype(np.uint8))
    return syndromes


class _CertifiedGreedy(CompiledPreDecoder):
    """Keeps the proven matchings, and passes on the other components, or their whole shots."""

    _thread_safe = True

    def __init__(self, graph: DecodingGraph, *, whole_shots: bool) -> None:
        self.graph = graph
        self._whole_shots = whole_shots
        self._matchers = MatcherPool(graph, refine=True)

    def pays(self) -> bool:
        """Try seeded shots of the model. Real ones would make ties depend on earlier batches."""
        rng, unproven = np.random.default_rng(0), 0
        for _ in range(_TRIAL_BATCHES):
            events = self.graph.toggle_assumed(_sample_syndromes(self.graph, _TRIAL_SHOTS, rng))
            unproven += len(self.predecode(events).unsettled)
            if unproven > _MOST_UNPROVEN * _TRIAL_BATCHES * _TRIAL_SHOTS:
                return False
        return True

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
