"""Lets the pickles of release 0.1.0 load: they name classes by the modules that then held them."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Each former module, with the present one and the names in it that a pickle can hold.
_MOVED = {
    "_compiled": ("_interface.compiled", "CompiledDecoder compile_any"),
    "_detector_circuit": ("_qiskit.detector_circuit", "DecodedShots DetectorCircuit"),
    "_graph": ("_models.graph", "MatchingGraph UnmatchableError"),
    "_greedy": ("_strategies.greedy", "GreedyDecoder"),
    "_greedy_matching": ("_strategies.greedy_matching", "GreedyMatchingDecoder GreedyPreDecoder"),
    "_lattice": ("_models.lattice", "Lattice"),
    "_matching": ("_strategies.matching", "MatchingDecoder"),
    "_online": ("_strategies.online", "OnlineGreedyDecoder QueueOverflowError"),
    "_thresholds": ("_experiments.thresholds", "Crossing"),
    "_two_stage": ("_strategies.two_stage", "PreDecoded TwoStageDecoder"),
    "neural._decoder": ("neural._decoding.decoder", "NeuralDecoder"),
    "neural._predecoder": ("neural._decoding.predecoder", "NeuralPreDecoder"),
    "neural._weights": ("neural._networks.weights", "NetworkWeights"),
}


class _FormerModule(ModuleType):
    """Stands for a module, which it imports only when one of the moved names is asked for."""

    def __getattr__(self, name: str) -> Any:
        present, names = _MOVED[self.__name__.removeprefix(f"{__package__}.")]
        if name not in names.split():
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__package__}.{present}"), name)


def register_former_modules() -> None:
    """Make the former names importable. Python looks for them after it imports this package."""
    for former in _MOVED:
        name = f"{__package__}.{former}"
        sys.modules.setdefault(name, _FormerModule(name))
