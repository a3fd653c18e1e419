"""Hard corrections, for any second stage to finish."""

from collections.abc import Callable
from functools import partial

import numpy as np
import stim

from qiskit_qstack._common.checks import check_choice
from qiskit_qstack.decoders._models.bits import Bits, PackedBits, packed_width
from qiskit_qstack.decoders._models.graph import MatchingGraph
from qiskit_qstack.decoders._strategies.two_stage import CompiledPreDecoder, PreDecoded, PreDecoder

from .._networks.edge_model import EdgeModel
from .._networks.extra import check_device
from .._networks.shapes import NETWORKS, Network
from .._networks.weights import FilePath, NetworkWeights, resolve_weights
from .._networks.window_model import WindowModel
from .._weighted_matcher import chunks, symptoms
from .posteriors import edge_network

# Windows are far wider than edges, so fewer shots fit in a cache.
_WINDOW_COST = 16


class NeuralPreDecoder(PreDecoder):
    """Undoes the errors that a network finds likeliest, as the first half of a ``TwoStageDecoder``.

    Args:
        network: ``"edges"`` flips each edge whose posterior is above a half, in any graph-like
            model. ``"single"`` and ``"group"`` are the paper's: they correct the data qubits of a
            planar code under phenomenological noise.
        weights: A file from ``qstack train``, or its content. The default is the shipped weights.
        device: A torch device. By default the edge network runs in native code, and the others on
            the CPU.
    """

    def __init__(
        self,
        *,
        network: Network = "edges",
        weights: FilePath | NetworkWeights | None = None,
        device: str | None = None,
    ) -> None:
        self.network = check_choice("network", network, NETWORKS)
        self.weights = resolve_weights("weights", weights, network)
        self.device = "cpu" if device is None and network != "edges" else device
        if self.device is not None:
            check_device(self.device)

    def __repr__(self) -> str:
        return f"NeuralPreDecoder(network={self.network!r}, device={self.device!r})"

    def compile_predecoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledPreDecoder:
        """Prepare to pre-decode a model."""
        if self.network == "edges":
            model = EdgeModel(dem)
            infer = edge_network(model, self.weights, self.device)
            return _Corrector(
                model.graph,
                lambda events: np.ascontiguousarray(((infer(events) > 0) & model.seen).T),
            )
        windows, place = WindowModel(dem), check_device(self.device)
        import torch

        from .._networks.window_network import correct

        parameters = {k: torch.tensor(t, device=place) for k, t in self.weights.tensors.items()}
        return _Corrector(windows.graph, partial(correct, windows, parameters), _WINDOW_COST)


class _Corrector(CompiledPreDecoder):
    def __init__(
        self, graph: MatchingGraph, correct: Callable[[PackedBits], Bits], cost: int = 1
    ) -> None:
        self._graph, self._correct, self._cost = graph, correct, cost

    def predecode(self, events: PackedBits) -> PreDecoded:
        graph, residual = self._graph, events.copy()
        flips = np.zeros((len(events), packed_width(graph.num_observables)), dtype=np.uint8)
        surprises = graph._surprises(events)
        if graph._closed.any():  # The second stage would name events that the shot never had.
            graph._refuse_unmatchable(surprises)
        eventful = np.flatnonzero(surprises.any(axis=1))
        for rows in chunks(len(eventful), self._cost * len(graph.edges)):
            shots = eventful[rows]
            explained, flips[shots] = symptoms(graph, self._correct(surprises[shots]))
            residual[shots] ^= explained
        # The second stage accounts for the errors that are taken to have happened, if it is asked.
        is_open = graph._surprises(residual).any(axis=1)
        flips[~is_open] ^= graph._assumed_flips
        return PreDecoded(flips, np.flatnonzero(is_open), residual[is_open])
