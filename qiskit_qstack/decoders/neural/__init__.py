"""Neural pre-decoders, their training, and matching with per-shot weights."""

from typing import TYPE_CHECKING

from qiskit_qstack._lazy import lazy_exports

if TYPE_CHECKING:
    from ._decoder import CompiledNeuralDecoder, NeuralDecoder
    from ._predecoder import NeuralPreDecoder
    from ._training import TrainingProgress, train
    from ._weighted_matcher import WeightedMatcher
    from ._weights import NetworkWeights

__all__ = [
    "CompiledNeuralDecoder",
    "NetworkWeights",
    "NeuralDecoder",
    "NeuralPreDecoder",
    "TrainingProgress",
    "WeightedMatcher",
    "train",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "CompiledNeuralDecoder": "._decoder",
        "NetworkWeights": "._weights",
        "NeuralDecoder": "._decoder",
        "NeuralPreDecoder": "._predecoder",
        "TrainingProgress": "._training",
        "WeightedMatcher": "._weighted_matcher",
        "train": "._training",
    },
)
