"""Hard corrections: flips the edges that a network finds likely, for a second stage to finish."""

from collections.abc import Callable
from functools import partial

import numpy as np
import stim

from qiskit_qstack._common.checks import check_choice
from qiskit_qstack.decoders._models.bits import Bits, PackedBits, packed_width
from qiskit_qstack.decoders._models.graph import DecodingGraph
from qiskit_qstack.decoders._solvers.reweighted import chunks
from qiskit_qstack.decoders._strategies.two_stage import CompiledPreDecoder, PreDecoded, PreDecoder

from .._networks.edge_model import EdgeModel
from .._networks.extra import check_device
from .._networks.shapes import DEFAULT_WINDOW, NETWORKS, Network
from .._networks.weights import FilePath, NetworkWeights, resolve_weights
from .._networks.window_model import WindowModel
from .._weighted_matcher import symptoms
from .posteriors import edge_network

# Windows hold far more numbers than edges do, so their batches are this many times smaller.
_WINDOW_COST = 16


class NeuralPreDecoder(PreDecoder):
    """Undoes the errors that a network finds likeliest, as the first half of a ``TwoStageDecoder``.

    Every shot with an event goes through the network.

    The paper's networks read a window of 5 × 5 × 5 checks of each type around each data qubit in
    each round: 1 for an event, 0 for none, and -1 outside the code. Their dense layers are
    250 → 64 → 64 → 4 for Single, and end in 16 for Group. These choices are ours:

    - The input is detection events, the changes of each check from round to round.
    - A group is the four data qubits of the check to the left of the window's qubit.
    - Windows on the second sublattice are transposed, so that one network serves both.
    - The last layer has no ReLU, unlike the paper's.

    Args:
        network: ``"edges"`` flips each edge whose posterior is above a half, in any graph-like
            model. ``"single"`` and ``"group"`` are the paper's: they correct the data qubits of a
            planar code under phenomenological noise.
        weights: A file from ``qstack train``, or its content. The default is the shipped weights.
        device: A torch device. By default the edge network runs in native code and the others in
            NumPy, so that torch need not be installed.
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
        self.device = device
        if self.device is not None:
            check_device(self.device)

    def __repr__(self) -> str:
        return f"NeuralPreDecoder(network={self.network!r}, device={self.device!r})"

    def compile_predecoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledPreDecoder:
        """Prepare to pre-decode a model."""
        if self.network == "edges":
            model = EdgeModel(dem)
            infer = edge_network(model, self.weights, self.device)
            return _HardCorrector(
                model.graph,
                lambda events: np.ascontiguousarray(((infer(events) > 0) & model.detectable).T),
                thread_safe=self.device is None,
            )
        windows = WindowModel(dem, self.weights.window or DEFAULT_WINDOW)
        if self.device is None:
            in_numpy = partial(windows.correct, self.weights.tensors)
            return _HardCorrector(windows.graph, in_numpy, _WINDOW_COST)
        place = check_device(self.device)
        import torch

        from .._networks.window_network import correct

        parameters = {k: torch.tensor(t, device=place) for k, t in self.weights.tensors.items()}
        return _HardCorrector(windows.graph, partial(correct, windows, parameters), _WINDOW_COST)


class _HardCorrector(CompiledPreDecoder):
    """Flips the edges that ``correct`` marks, and passes on the events that remain."""

    def __init__(
        self,
        graph: DecodingGraph,
        correct: Callable[[PackedBits], Bits],
        cost: int = 1,
        *,
        thread_safe: bool = False,
    ) -> None:
        self._thread_safe = thread_safe
        self.graph, self._correct, self._cost = graph, correct, cost

    def predecode(self, events: PackedBits) -> PreDecoded:
        graph, residual = self.graph, events.copy()
        flips = np.zeros((len(events), packed_width(graph.num_observables)), dtype=np.uint8)
        syndromes = graph.toggle_assumed(events)
        if (
            graph.without_boundary.any()
        ):  # The second stage would name events that the shot never had.
            graph.refuse_unmatchable(syndromes)
        eventful = np.flatnonzero(syndromes.any(axis=1))
        for rows in chunks(len(eventful), self._cost * len(graph.edges)):
            shots = eventful[rows]
            explained, flips[shots] = symptoms(graph, self._correct(syndromes[shots]))
            residual[shots] ^= explained
        # The second stage accounts for the errors that are taken to have happened, if it is asked.
        is_open = graph.toggle_assumed(residual).any(axis=1)
        flips[~is_open] ^= graph.assumed_flips
        return PreDecoded(flips, np.flatnonzero(is_open), residual[is_open])
