"""Minimum-weight perfect matching by PyMatching, with or without correlations."""

import threading
from collections.abc import Callable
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
from .._models.graph import DecodingGraph
from .._models.single_faults import SingleFaults
from .decomposition import check_decomposition
from .greedy_matcher import match

_BatchDecoder = Callable[[PackedBits], PackedBits]


@dataclass(frozen=True, kw_only=True)
class MatchingDecoder(sinter.Decoder):
    """The ``matching`` plugin: PyMatching, on the graph that ``MatchingGraph`` describes.

    Args:
        correlated: Match twice, the second time with weights that use the correlations between the
            pieces of each error. Slower, and more accurate. Where plain matching explains a shot as
            a single fault, its answer stands.
    """

    correlated: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "correlated", check_flag("correlated", self.correlated))

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Prepare to decode a graph-like model."""
        compiled = CompiledMatchingDecoder(self, dem, DecodingGraph(dem))
        check_decomposition(self, compiled.graph, compiled.predict_packed)
        return compiled


class CompiledMatchingDecoder(CompiledDecoder):
    """PyMatching, built for one model."""

    def __init__(
        self, decoder: MatchingDecoder, dem: stim.DetectorErrorModel, graph: DecodingGraph
    ) -> None:
        super().__init__(decoder, dem)
        self.graph = graph
        self._lock = threading.Lock()
        self._decode = _CorrelatedMatcher(graph).decode if decoder.correlated else _plain(graph)

    def predict_packed(self, events: PackedBits) -> PackedBits:
        """Predict observable flips."""
        with self._lock:
            flips = match(self.graph, self._decode, events)
        flips ^= self.graph.assumed_flips
        return flips


class _CorrelatedMatcher:
    """PyMatching's two passes, except on the single faults that one pass undoes.

    The second pass makes every edge cheap that shares an error with a matched edge. Several such
    edges can then weigh less than the pieces of the one fault that happened, so at distance 3 it
    would fail at first order in p.
    """

    def __init__(self, graph: DecodingGraph) -> None:
        matching = pymatching.Matching.from_detector_error_model(
            _normalised_model(graph), enable_correlations=True
        )
        self._two_passes = _batch_decoder(matching, graph, correlated=True)
        self._one_pass = _plain(graph)
        self._faults = SingleFaults(graph)

    def decode(self, syndromes: PackedBits) -> PackedBits:
        shots = self._faults.find_syndromes(syndromes)
        plain = self._one_pass(syndromes[shots])
        undone = self._faults.has_symptoms(syndromes[shots], plain)
        rest = np.ones(len(syndromes), dtype=np.bool_)
        rest[shots[undone]] = False
        flips = np.empty((len(syndromes), plain.shape[1]), dtype=np.uint8)
        flips[shots] = plain
        flips[rest] = self._two_passes(syndromes[rest])
        return flips


def _plain(graph: DecodingGraph) -> _BatchDecoder:
    matching = pymatching.Matching.from_check_matrix(
        sparse.csc_matrix(graph.check_matrix[:, graph.usable]),
        weights=graph.weights,
        faults_matrix=sparse.csc_matrix(graph.observable_matrix[:, graph.usable]),
        use_virtual_boundary_node=True,
    )
    return _batch_decoder(matching, graph, correlated=False)


def _batch_decoder(
    matching: pymatching.Matching, graph: DecodingGraph, *, correlated: bool
) -> _BatchDecoder:
    decode = partial(
        matching.decode_batch,
        bit_packed_shots=True,
        bit_packed_predictions=True,
        enable_correlations=correlated,
    )
    # PyMatching finishes its set-up in the first call.
    decode(np.zeros((1, packed_width(graph.num_detectors)), dtype=np.uint8))
    return decode


def _normalised_model(graph: DecodingGraph) -> stim.DetectorErrorModel:
    """Rewrite a model without what PyMatching refuses or misreads, keeping its correlations."""
    model = graph.model
    texts = {edge: graph.targets(edge) for edge in graph.usable.tolist()}
    all_edges = graph.representative[model.pieces.indices].tolist()
    spans = pairwise(model.pieces.indptr.tolist())
    lines = []
    for probability, (start, stop) in zip(model.probabilities.tolist(), spans, strict=True):
        pieces = dict.fromkeys(texts[edge] for edge in all_edges[start:stop] if edge in texts)
        if pieces and probability < 1:
            lines.append(f"error({min(probability, 1 - probability)!r}) {' ^ '.join(pieces)}")
    if graph.num_detectors:
        lines.append(f"detector D{graph.num_detectors - 1}")
    if graph.num_observables:
        lines.append(f"logical_observable L{graph.num_observables - 1}")
    return stim.DetectorErrorModel("\n".join(lines))
