from ._decoding.decoder import CompiledNeuralDecoder as CompiledNeuralDecoder
from ._decoding.decoder import NeuralDecoder as NeuralDecoder
from ._decoding.predecoder import NeuralPreDecoder as NeuralPreDecoder
from ._networks.weights import NetworkWeights as NetworkWeights
from ._training.train import TrainingProgress as TrainingProgress
from ._training.train import train as train
from ._weighted_matcher import WeightedMatcher as WeightedMatcher
