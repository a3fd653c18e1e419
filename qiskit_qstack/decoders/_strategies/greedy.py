"""Greedy matching: the cheapest pair of events goes first (Nakamura et al., section 5)."""

from dataclasses import dataclass

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._native._decoders import Matcher

from .._interface.cores import Sharing
from .._models.bits import Bits, PackedBits, check_bits, check_flag, pack
from .._models.graph import DecodingGraph
from .decomposition import check_decomposition
from .graph_decoder import CompiledGraphDecoder
from .greedy_matcher import MatcherPool


@dataclass(frozen=True, kw_only=True)
class GreedyDecoder(sinter.Decoder):
    r"""The ``greedy`` plugin: much faster than exact matching, and much less accurate.

    The algorithms are as in Nakamura et al., section 5. They credit the plain one to Drake and
    Hougardy, and the iterative one to Ueno et al.'s QECOOL. Two events cost the shortest path
    between them, or the sum of their paths to the boundary if that is no longer. One event alone
    costs twice its path to the boundary. Each connected component of the graph is matched on its
    own. Shortest paths are found on demand, and kept in a cache of 128 MiB.

    Ties go to the lowest detector, and to a pair before the boundary. With ``weighted=False`` or
    ``iterative=False`` they are broken exactly as in the paper. The default differs in one case: an
    event that goes to the boundary does not take along another that is equally far from it.

    Args:
        iterative: Take the cheapest match first (the paper's algorithm 2). If false, each event in
            turn takes its cheapest free partner (algorithm 1).
        weighted: An edge weighs ``log((1 - p) / p)``. If false, each edge weighs 1, which on the
            paper's lattice gives its Manhattan distance.
        refine: Afterwards, exchange partners between two matches while that lowers the cost. This
            is not in the paper.

    Examples:
        >>> import stim
        >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0 \n error(0.1) D0 D1 \n error(0.1) D1")
        >>> GreedyDecoder().compile_decoder_for_dem(dem=dem).decode([1, 0]).tolist()
        [True]
    """

    iterative: bool = True
    weighted: bool = True
    refine: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, check_flag(name, value))

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> "CompiledGreedyDecoder":
        """Prepare to decode a graph-like model."""
        compiled = CompiledGreedyDecoder(self, dem)
        check_decomposition(self, compiled.graph, compiled.predict_packed)
        return compiled


class CompiledGreedyDecoder(CompiledGraphDecoder):
    """A greedy decoder for one model, which also gives pairs and corrections.

    Attributes:
        graph: The model's edges, by which corrections are indexed.
    """

    _sharing = Sharing(threads=True)

    def __init__(self, decoder: GreedyDecoder, dem: stim.DetectorErrorModel) -> None:
        self.graph = DecodingGraph(dem)
        super().__init__(decoder, dem, self.graph)
        self._matchers = MatcherPool(
            self.graph,
            iterative=decoder.iterative,
            weighted=decoder.weighted,
            refine=decoder.refine,
        )

    def predict_packed(self, events: PackedBits) -> PackedBits:
        """Predict observable flips, skipping the components that hold no observable."""
        flips = self._matchers.match(Matcher.predict, events)
        flips ^= self.graph.assumed_flips
        return flips

    def decode_to_pairs(self, events: ArrayLike) -> NDArray[np.int64]:
        """Match one shot's events.

        The events of errors that are more likely than not are toggled first.

        Args:
            events: Zeros and ones, of shape ``(detectors,)``.

        Returns:
            Shape ``(pairs, 2)``, sorted: a detector, and a later one or -1 for the boundary.
        """
        bits = check_bits("events", events, self.num_detectors, (1,))
        pairs = self._matchers.match(Matcher.list_pairs, pack(bits[np.newaxis]))[:, 1:]
        return pairs[np.argsort(pairs[:, 0])]

    def decode_to_correction(self, events: ArrayLike) -> Bits:
        """Find edges of ``graph`` that together give the events, and the predicted flips.

        Args:
            events: Zeros and ones, of shape ``(detectors,)`` or ``(shots, detectors)``.

        Returns:
            Bools of shape ``(edges,)`` or ``(shots, edges)``.
        """
        bits = check_bits("events", events, self.num_detectors, (1, 2))
        used = self._matchers.match(Matcher.correct, pack(np.atleast_2d(bits)))
        correction = np.tile(self.graph.assumed, (len(used), 1))
        correction[:, self.graph.usable] ^= used.view(np.bool_)
        return correction if bits.ndim == 2 else correction.reshape(-1)
