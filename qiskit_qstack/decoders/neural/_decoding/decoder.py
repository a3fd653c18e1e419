"""The ``neural`` plugin: exact matching with the weights -log(posterior) that a network gives."""

from functools import cached_property
from typing import Literal

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, log_expit

from qiskit_qstack._common.checks import check_choice
from qiskit_qstack.decoders._interface.compiled import CompiledDecoder
from qiskit_qstack.decoders._interface.cores import Sharing
from qiskit_qstack.decoders._interface.registry import resolve_decoder
from qiskit_qstack.decoders._models.bits import (
    Bits,
    PackedBits,
    check_bits,
    check_flag,
    pack,
    packed_width,
)
from qiskit_qstack.decoders._models.whole_errors import weights_of
from qiskit_qstack.decoders._solvers.gaps import MatchingGaps
from qiskit_qstack.decoders._solvers.reweighted import chunks
from qiskit_qstack.decoders._strategies.decomposition import check_decomposition
from qiskit_qstack.decoders._strategies.two_stage import compile_stages

from .._networks.edge_model import EdgeModel
from .._networks.shapes import Network
from .._networks.weights import FilePath, NetworkWeights
from .posteriors import edge_network
from .predecoder import NeuralPreDecoder

_NETWORK_OF_METHOD: dict[str, Network] = {
    "soft": "edges",
    "hard": "edges",
    "single": "single",
    "group": "group",
}


class NeuralDecoder(sinter.Decoder):
    r"""The ``neural`` plugin: a network in front of matching.

    .. list-table::
       :header-rows: 1

       * - ``method``
         - What it does
         - Models
       * - ``"soft"``
         - Predicts each edge's posterior, and matches with those weights. It is the most accurate.
         - Graph-like, with up to a million edges
       * - ``"hard"``
         - Flips each edge whose posterior is above a half, and leaves the rest to a second stage.
           Choose it when that stage is fixed.
         - The same
       * - ``"single"``, ``"group"``
         - The hard corrections of Kojima et al.
         - The planar code under phenomenological noise, from distance 3

    Decode many shots in a call: the network takes 4 to 16 at once, in the time of one. Its kernels
    for different instruction sets round differently, which can change a prediction that is close
    to a tie. ``QSTACK_SIMD`` forces one kernel.

    Args:
        method: One of the above.
        weights: A file from ``qstack train``, or its content. The default is the shipped weights.
            The file is read once, here, and the weights travel with the decoder to sinter's
            workers.
        bypass: Let the soft method settle easy shots without the network.
        second_stage: What follows hard corrections: any sinter decoder, or a name. The default
            is ``"matching"``.
        device: A torch device to run the network on. By default torch is not used, which is faster
            than torch on ``"cpu"``. Other devices are untested.

    Raises:
        ImportError: A device is given, and the ``neural`` extra is not installed.
        ValueError: The weights are damaged, or are those of another method's network.

    Examples:
        >>> import stim
        >>> errors = ["error(0.1) D0 L0", "error(0.1) D0 D1", "error(0.1) D1"]
        >>> dem = stim.DetectorErrorModel("\n".join(errors))
        >>> NeuralDecoder().compile_decoder_for_dem(dem=dem).decode([1, 0]).tolist()
        [True]
    """

    def __init__(
        self,
        *,
        method: Literal["soft", "hard", "single", "group"] = "soft",
        weights: FilePath | NetworkWeights | None = None,
        bypass: bool = True,
        second_stage: str | sinter.Decoder | None = None,
        device: str | None = None,
    ) -> None:
        self.method = check_choice("method", method, _NETWORK_OF_METHOD)
        self.bypass = check_flag("bypass", bypass)
        if method == "soft" and second_stage is not None:
            raise ValueError(
                "second_stage must be None for the soft method, which does its own matching, "
                f"got {second_stage!r}: add method='hard'"
            )
        self._second_stage = (
            None
            if method == "soft"
            else resolve_decoder(
                "second_stage", "matching" if second_stage is None else second_stage
            )
        )
        # The weights are read now, so that every worker gets the same even if their file changes.
        self._first_stage = NeuralPreDecoder(
            network=_NETWORK_OF_METHOD[method], weights=weights, device=device
        )

    def __repr__(self) -> str:
        return f"NeuralDecoder(method={self.method!r})"

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Prepare to decode a model. The soft method gives a ``CompiledNeuralDecoder``."""
        if self._second_stage is not None:
            return compile_stages(self, dem, self._first_stage, self._second_stage)
        compiled = CompiledNeuralDecoder(self, dem)
        check_decomposition(self, compiled.graph, compiled.predict_packed, slow=True)
        return compiled


class CompiledNeuralDecoder(CompiledDecoder):
    """The soft method, prepared for one model.

    Attributes:
        graph: The model's edges, in the order of the posteriors.
    """

    def __init__(self, decoder: NeuralDecoder, dem: stim.DetectorErrorModel) -> None:
        self._model = EdgeModel(dem)
        super().__init__(decoder, dem)
        self.graph = self._model.graph
        self._bypass = decoder.bypass
        stage = decoder._first_stage
        self._network = edge_network(self._model, stage.weights, stage.device)
        self._sharing = Sharing(threads=stage.device is None, least_shots=64)

    def predict_packed(self, events: PackedBits) -> PackedBits:
        """Predict observable flips."""
        syndromes = self.graph.toggle_assumed(events)
        with self.graph.naming_unmatchable(syndromes):
            flips, hard = self._screen(syndromes)
            for rows in chunks(len(hard), len(self.graph.edges)):
                chosen = syndromes[hard[rows]]
                flips[hard[rows]] = self._model.match(chosen, self._network(chosen))[0]
        flips ^= self.graph.assumed_flips
        return flips

    def confidence_packed(self, events: PackedBits, flips: PackedBits) -> NDArray[np.float64]:
        """Give the complementary gap under the network's weights."""
        if not self._matching_gaps.exist:
            return super().confidence_packed(events, flips)
        graph, gaps = self.graph, np.empty(len(events))
        syndromes, departures = graph.toggle_assumed(events), flips ^ graph.assumed_flips
        priors = weights_of(np.minimum(graph.probabilities, 1 - graph.probabilities))
        for rows in chunks(len(events), len(graph.edges)):
            posteriors = -log_expit(self._network(syndromes[rows]))
            weights = np.where(self._model.detectable, posteriors, priors)
            gaps[rows] = self._matching_gaps.reweighted(syndromes[rows], departures[rows], weights)
        return gaps

    @cached_property
    def _matching_gaps(self) -> MatchingGaps:
        return MatchingGaps(self.graph)

    def _screen(self, syndromes: PackedBits) -> tuple[PackedBits, NDArray[np.intp]]:
        if self._bypass:
            return self._model.screen(syndromes, self._model.plausible)
        flips = np.zeros((len(syndromes), packed_width(self.num_observables)), dtype=np.uint8)
        return flips, np.arange(len(syndromes))

    def needs_network(self, events: ArrayLike) -> Bits:
        """Mark the shots that go to the network. Events have shape ``(shots, detectors)``.

        Three sweeps of belief propagation give rough posteriors, and a matching. A shot skips the
        network if its matched and its plausible edges hold no loop that flips an observable. An
        edge is plausible if its odds are above e⁻⁵, or above the median prior to the power 1.2.
        """
        syndromes = self.graph.toggle_assumed(
            pack(check_bits("events", events, self.num_detectors, (2,)))
        )
        needed = np.zeros(len(syndromes), dtype=np.bool_)
        with self.graph.naming_unmatchable(syndromes):
            needed[self._screen(syndromes)[1]] = True
        return needed

    def posteriors(self, events: ArrayLike) -> NDArray[np.float32]:
        """Estimate the probability that each edge fired.

        An error whose pieces add up to one edge of the graph counts as that edge.

        Args:
            events: Zeros and ones, of shape ``(detectors,)`` or ``(shots, detectors)``.

        Returns:
            Shape ``(edges,)`` or ``(shots, edges)``.
        """
        graph = self.graph
        bits = check_bits("events", events, self.num_detectors, (1, 2))
        syndromes = graph.toggle_assumed(pack(np.atleast_2d(bits)))
        graph.refuse_unmatchable(syndromes)
        chances = np.empty((len(syndromes), len(graph.edges)), dtype=np.float32)
        for rows in chunks(*chances.shape):
            log_odds = self._network(syndromes[rows])
            chances[rows] = expit(np.where(graph.assumed, -log_odds, log_odds))
        # No event says anything about an edge that is certain, or has no detector.
        undetectable = ~self._model.detectable
        chances[:, undetectable] = graph.probabilities[undetectable]
        return chances if bits.ndim == 2 else chances[0]
