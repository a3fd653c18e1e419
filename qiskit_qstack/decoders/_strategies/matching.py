"""Minimum-weight perfect matching, by PyMatching."""

import threading
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pymatching
import sinter
import stim
from scipy import sparse

from .._interface.compiled import CompiledDecoder
from .._models.bits import PackedBits, check_flag, packed_width
from .._models.error_model import read_edges
from .._models.graph import MatchingGraph
from .greedy_matcher import match


@dataclass(frozen=True, kw_only=True)
class MatchingDecoder(sinter.Decoder):
    """The ``matching`` plugin: PyMatching, on the graph that ``MatchingGraph`` describes.

    Args:
        correlated: Match twice, the second time with weights that use the correlations between the
            pieces of each error. Slower, and more accurate.
    """

    correlated: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "correlated", check_flag("correlated", self.correlated))

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Prepare to decode a graph-like model."""
        return CompiledMatchingDecoder(self, dem, MatchingGraph(dem))


class CompiledMatchingDecoder(CompiledDecoder):
    """PyMatching, built for one model."""

    def __init__(
        self, decoder: MatchingDecoder, dem: stim.DetectorErrorModel, graph: MatchingGraph
    ) -> None:
        super().__init__(decoder, dem)
        self._graph = graph
        self._lock = threading.Lock()
        if decoder.correlated:
            matching = pymatching.Matching.from_detector_error_model(
                _normalised_model(dem, graph), enable_correlations=True
            )
        else:
            matching = pymatching.Matching.from_check_matrix(
                sparse.csc_matrix(graph.check_matrix[:, graph._usable]),
                weights=graph._weights,
                faults_matrix=sparse.csc_matrix(graph.observable_matrix[:, graph._usable]),
                use_virtual_boundary_node=True,
            )
        self._decode_batch = partial(
            matching.decode_batch,
            bit_packed_shots=True,
            bit_packed_predictions=True,
            enable_correlations=decoder.correlated,
        )
        # PyMatching finishes its set-up in the first call.
        self._decode_batch(np.zeros((1, packed_width(self.num_detectors)), dtype=np.uint8))

    def predict_packed(self, events: PackedBits) -> PackedBits:
        """Predict observable flips."""
        with self._lock:
            flips: PackedBits = match(self._graph, self._decode_batch, events)
        flips ^= self._graph._assumed_flips
        return flips


def _normalised_model(
    dem: stim.DetectorErrorModel, graph: MatchingGraph
) -> stim.DetectorErrorModel:
    """Rewrite a model without what PyMatching refuses or misreads, keeping its correlations."""
    leaders = graph._leader_of_edge.tolist()
    texts = _edge_texts(graph)
    model = read_edges(dem)
    all_edges = model.pieces.indices.tolist()
    spans = pairwise(model.pieces.indptr.tolist())
    lines = []
    for probability, (start, stop) in zip(model.probabilities.tolist(), spans, strict=True):
        edges = all_edges[start:stop]
        pieces = dict.fromkeys(texts[leaders[edge]] for edge in edges if leaders[edge] in texts)
        if pieces and probability < 1:
            lines.append(f"error({min(probability, 1 - probability)!r}) {' ^ '.join(pieces)}")
    if graph.num_detectors:
        lines.append(f"detector D{graph.num_detectors - 1}")
    if graph.num_observables:
        lines.append(f"logical_observable L{graph.num_observables - 1}")
    return stim.DetectorErrorModel("\n".join(lines))


def _edge_texts(graph: MatchingGraph) -> dict[int, str]:
    """Write each usable edge as stim's targets."""
    ends = graph.edges.tolist()
    starts = graph.observable_matrix.indptr.tolist()
    observables = [f"L{index}" for index in graph.observable_matrix.indices.tolist()]
    return {
        edge: " ".join(
            [f"D{end}" for end in ends[edge] if end >= 0]
            + observables[starts[edge] : starts[edge + 1]]
        )
        for edge in graph._usable.tolist()
    }
