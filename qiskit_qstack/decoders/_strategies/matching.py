"""Minimum-weight perfect matching by PyMatching, with or without correlations."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pymatching
import sinter
import stim
from scipy import sparse

from .._interface.compiled import CompiledDecoder
from .._interface.cores import Sharing
from .._models.bits import PackedBits, check_flag, packed_width
from .._models.graph import DecodingGraph
from .._models.heralds import read_graph
from .._models.joined_errors import joined_errors
from .._models.single_faults import SingleFaults
from .erasures import compile_matching
from .graph_decoder import CompiledGraphDecoder
from .greedy_matcher import match

_BatchDecoder = Callable[[PackedBits], PackedBits]


@dataclass(frozen=True, kw_only=True)
class MatchingDecoder(sinter.Decoder):
    """The ``matching`` plugin: PyMatching, on the graph that `MatchingGraph` describes.

    **Erasures.** Give each herald of ``HERALDED_ERASE`` or ``HERALDED_PAULI_CHANNEL_1`` its own
    detector, and derive the model with ``approximate_disjoint_errors=True``. In each shot, an edge
    then gets its probability given its heralds, so an erased edge is free. This package's own exact
    matcher takes the shots in which a herald fires.

    ``greedy_matching`` and ``auto`` do the same, and ``bp_osd`` needs no such step. ``greedy`` and
    ``neural`` treat a herald as any other detector, and fail more often.

    Args:
        correlated: Add PyMatching's second pass, which uses the correlations between the pieces of
            each error. It is slower, and more accurate. Two rules keep that pass from overruling a
            right answer: pieces that add up to an edge are joined, and a shot that the first pass
            explains as a single fault is settled.
    """

    correlated: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "correlated", check_flag("correlated", self.correlated))

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Prepare to decode a graph-like model, which may have heralded erasures."""
        return compile_matching(
            self, dem, CompiledMatchingDecoder, *read_graph(dem), correlated=self.correlated
        )


def correlated_matching() -> MatchingDecoder:
    """Make the ``correlated_matching`` plugin, which is ``matching`` with ``correlated=True``."""
    return MatchingDecoder(correlated=True)


class CompiledMatchingDecoder(CompiledGraphDecoder):
    """PyMatching, built for one model."""

    _sharing = Sharing(processes=True)  # PyMatching holds the GIL.

    def __init__(
        self, decoder: MatchingDecoder, dem: stim.DetectorErrorModel, graph: DecodingGraph
    ) -> None:
        super().__init__(decoder, dem, graph)
        self._lock = threading.Lock()
        self._decode = _CorrelatedMatcher(graph).decode if decoder.correlated else _plain(graph)

    def predict_packed(self, events: PackedBits) -> PackedBits:
        """Predict observable flips."""
        with self._lock:
            flips = match(self.graph, self._decode, events)
        flips ^= self.graph.assumed_flips
        return flips


class _CorrelatedMatcher:
    """PyMatching's two passes, kept from failing the single faults that one pass undoes.

    The second pass makes every edge cheap that shares an error with a matched edge. Where stim has
    split an edge into two boundary edges, those would outweigh the fault that happened, so such
    pieces are joined. Any single fault that still fails is caught when it is decoded.
    """

    def __init__(self, graph: DecodingGraph) -> None:
        self._one_pass = _plain(graph)
        self._two_passes = _correlated(graph)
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


def _correlated(graph: DecodingGraph) -> _BatchDecoder:
    matching = pymatching.Matching.from_detector_error_model(
        _normalised_model(graph), enable_correlations=True
    )
    return _batch_decoder(matching, graph, correlated=True)


def _normalised_model(graph: DecodingGraph) -> stim.DetectorErrorModel:
    """Write errors without what PyMatching refuses or misreads, keeping their correlations."""
    usable = {edge: graph.targets(edge) for edge in graph.usable.tolist()}
    texts = [usable.get(edge, "") for edge in graph.representative.tolist()]
    lines = []
    for edges, chance in joined_errors(graph).items():
        if pieces := dict.fromkeys(texts[edge] for edge in edges if texts[edge]):
            lines.append(f"error({chance!r}) {' ^ '.join(pieces)}")
    if graph.num_detectors:
        lines.append(f"detector D{graph.num_detectors - 1}")
    if graph.num_observables:
        lines.append(f"logical_observable L{graph.num_observables - 1}")
    return stim.DetectorErrorModel("\n".join(lines))
