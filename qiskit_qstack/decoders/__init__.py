"""Decoder plugins for stim, sinter and Qiskit, and the experiments that measure them."""

from typing import TYPE_CHECKING

from qiskit_qstack._lazy import lazy_exports

if TYPE_CHECKING:
    from ._compiled import CompiledDecoder
    from ._detector_circuit import DecodedShots, DetectorCircuit
    from ._experiments import MemoryExperiment
    from ._graph import MatchingGraph, UnmatchableError
    from ._greedy import CompiledGreedyDecoder, GreedyDecoder
    from ._greedy_matching import GreedyMatchingDecoder, GreedyPreDecoder
    from ._lattice import Lattice
    from ._matching import MatchingDecoder
    from ._online import OnlineGreedyDecoder, QueueOverflowError
    from ._registry import compile_decoder, get_decoder, list_decoders, sinter_decoders
    from ._threshold_plot import plot_thresholds
    from ._thresholds import Crossing, estimate_pseudo_threshold, estimate_threshold
    from ._two_stage import CompiledPreDecoder, PreDecoded, PreDecoder, TwoStageDecoder

__all__ = [
    "CompiledDecoder",
    "CompiledGreedyDecoder",
    "CompiledPreDecoder",
    "Crossing",
    "DecodedShots",
    "DetectorCircuit",
    "GreedyDecoder",
    "GreedyMatchingDecoder",
    "GreedyPreDecoder",
    "Lattice",
    "MatchingDecoder",
    "MatchingGraph",
    "MemoryExperiment",
    "OnlineGreedyDecoder",
    "PreDecoded",
    "PreDecoder",
    "QueueOverflowError",
    "TwoStageDecoder",
    "UnmatchableError",
    "compile_decoder",
    "estimate_pseudo_threshold",
    "estimate_threshold",
    "get_decoder",
    "list_decoders",
    "plot_thresholds",
    "sinter_decoders",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "CompiledDecoder": "._compiled",
        "CompiledGreedyDecoder": "._greedy",
        "CompiledPreDecoder": "._two_stage",
        "Crossing": "._thresholds",
        "DecodedShots": "._detector_circuit",
        "DetectorCircuit": "._detector_circuit",
        "GreedyDecoder": "._greedy",
        "GreedyMatchingDecoder": "._greedy_matching",
        "GreedyPreDecoder": "._greedy_matching",
        "Lattice": "._lattice",
        "MatchingDecoder": "._matching",
        "MatchingGraph": "._graph",
        "MemoryExperiment": "._experiments",
        "OnlineGreedyDecoder": "._online",
        "PreDecoded": "._two_stage",
        "PreDecoder": "._two_stage",
        "QueueOverflowError": "._online",
        "TwoStageDecoder": "._two_stage",
        "UnmatchableError": "._graph",
        "compile_decoder": "._registry",
        "estimate_pseudo_threshold": "._thresholds",
        "estimate_threshold": "._thresholds",
        "get_decoder": "._registry",
        "list_decoders": "._registry",
        "plot_thresholds": "._threshold_plot",
        "sinter_decoders": "._registry",
    },
)
