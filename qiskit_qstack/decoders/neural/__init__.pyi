from ._decoder import CompiledNeuralDecoder as CompiledNeuralDecoder
from ._decoder import NeuralDecoder as NeuralDecoder
from ._predecoder import NeuralPreDecoder as NeuralPreDecoder
from ._training import TrainingProgress as TrainingProgress
from ._training import train as train
from ._weighted_matcher import WeightedMatcher as WeightedMatcher
from ._weights import NetworkWeights as NetworkWeights
