"""Matching with heralded erasures: a shot in which heralds fire is matched with its own weights."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import sinter
import stim

from .._interface.compiled import CompiledDecoder
from .._interface.cores import Sharing
from .._models.bits import PackedBits, pack, packed_width
from .._models.graph import DecodingGraph
from .._models.heralds import Heralds
from .._solvers.correlations import Correlations
from .._solvers.gaps import Gaps
from .._solvers.reweighted import chunks, native_graph
from .decomposition import check_decomposition
from .graph_decoder import CompiledGraphDecoder

_D = TypeVar("_D", bound=sinter.Decoder)


def compile_matching(
    decoder: _D,
    dem: stim.DetectorErrorModel,
    build: Callable[[_D, stim.DetectorErrorModel, DecodingGraph], CompiledDecoder],
    graph: DecodingGraph,
    heralds: Heralds | None,
    *,
    correlated: bool = False,
) -> CompiledDecoder:
    """Build and check a matching decoder on what ``read_graph`` gave, and add the erasures."""
    compiled = build(decoder, heralds.silent_model if heralds else dem, graph)
    check_decomposition(decoder, graph, compiled.predict_packed)
    if heralds is None:
        return compiled
    return _CompiledErasureDecoder(decoder, dem, heralds, compiled, correlated)


class _CompiledErasureDecoder(CompiledGraphDecoder):
    """Leaves the shots without a fired herald to ``silent``, which is faster."""

    _sharing = Sharing(threads=True, least_shots=256)

    def __init__(
        self,
        decoder: sinter.Decoder,
        dem: stim.DetectorErrorModel,
        heralds: Heralds,
        silent: CompiledDecoder,
        correlated: bool,
    ) -> None:
        super().__init__(decoder, dem, heralds.graph)
        self._heralds, self._silent = heralds, silent
        self._native = native_graph(self.graph)
        self._relevant = pack(self.graph.relevant_if_reweighted)
        self._correlations = Correlations(self.graph) if correlated else None

    def predict_packed(self, events: PackedBits) -> PackedBits:
        graph, checks = self.graph, events & ~self._heralds.mask
        if graph.without_boundary.any():
            graph.refuse_unmatchable(graph.toggle_assumed(checks))
        is_erased = (events & self._heralds.mask).any(axis=1)
        flips = np.empty((len(events), packed_width(self.num_observables)), dtype=np.uint8)
        flips[~is_erased] = self._silent.predict_packed(events[~is_erased])
        erased = np.flatnonzero(is_erased)
        for rows in chunks(len(erased), len(graph.edges)):
            shots = erased[rows]
            weights = self._heralds.weights(events[shots])
            if self._correlations is not None:
                self._correlations.lighten(checks[shots], weights)
            flips[shots] = self._native.match(checks[shots], weights, self._relevant, False)[0]
        return flips

    def confidence_packed(self, events: PackedBits, flips: PackedBits) -> Gaps:
        if not self._matching_gaps.exist:
            return super().confidence_packed(events, flips)
        heralds = self._heralds
        return self._matching_gaps.correlated(
            events & ~heralds.mask, flips, lambda rows: heralds.weights(events[rows])
        )
