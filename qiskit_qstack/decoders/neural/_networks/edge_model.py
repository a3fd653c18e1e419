"""An error model as the edge network sees it: edges, and the errors that fire them together."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from itertools import combinations

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from qiskit_qstack._common.simd import chosen_simd
from qiskit_qstack._native import _neural
from qiskit_qstack.decoders._models.bits import Bits, PackedBits, pack, packed_width
from qiskit_qstack.decoders._models.graph import DecodingGraph
from qiskit_qstack.decoders._models.joined_errors import joined_errors
from qiskit_qstack.decoders._solvers.reweighted import chunks, native_graph

from .shapes import EDGE_LAYER, tensor_shapes

LogOdds = NDArray[np.float32]

# The network holds up to 2.5 kB for each edge.
_MAX_EDGES = 1_000_000

# Numerical floors. An edge fires alone with at least this share of its odds, which bounds the
# messages of its pairs, and no odds are so small that their products leave float32.
_MIN_SINGLE_SHARE = 1e-3
_LEAST_ODDS = 1e-12

# A hub is a detector with more edges than the first, of which more than the second fire in an
# average shot. Both lie above the surface code's: 12 edges, and under one that fires.
_HUB_EDGES, _HUB_FIRING_EDGES = 16, 2.0

# The bypass: a shot skips the network if, after these sweeps of belief propagation, the plausible
# edges hold no logical loop. These were set by hand. A lower bar sends more shots to the network.
_SCREENING_SWEEPS = 3
PLAUSIBLE = -5.0  # Log-odds.
# The bar is at most the median prior to this power. With PLAUSIBLE alone, large codes under weak
# noise skipped the network on shots that it decodes better.
_PLAUSIBLE_POWER = 1.2
_NO_LAYERS = np.zeros((0, sum((n + 1) * m for n, m in EDGE_LAYER.values())), dtype=np.float32)


class EdgeModel:
    """The factor graph of a model: a variable for each edge, and a check for each detector.

    Its methods take syndromes, as ``DecodingGraph`` defines them, and an edge "fires" when it
    departs from the assumed errors.

    An error with two pieces couples their edges, and one with more becomes pairs. Pieces that add
    up to another edge count as that edge.

    Attributes:
        graph: The edges.
        ends: Shape ``(edges, 2)``, with ``num_detectors`` for the boundary and for hubs.
        single_odds: For each edge, the odds of the errors that fire it alone.
        pairs: Shape ``(pairs, 2)``: edges that one error fires together.
        pair_odds: The odds of each pair.
        plausible: The log-odds above which ``screen`` counts an edge as plausible.
        detectable: Whether each edge flips a detector, and is neither certain nor impossible.
    """

    def __init__(self, dem: stim.DetectorErrorModel, max_edges: int = _MAX_EDGES) -> None:
        self.graph = graph = DecodingGraph(dem)
        if len(graph.edges) > max_edges:
            raise ValueError(
                f"the model must have at most {max_edges:,} edges, got {len(graph.edges):,}: "
                "use fewer rounds"
            )
        self._native = native_graph(graph)
        self._relevant = pack(graph.relevant_if_reweighted)
        chances = np.minimum(graph.probabilities, 1 - graph.probabilities)
        self.ends = _network_ends(graph, chances)
        self.detectable: Bits = (chances > 0) & (graph.edges[:, 0] >= 0)
        # Under weak noise, every competing explanation is less likely, so the bar must fall too.
        typical = np.median(np.log(chances[self.detectable])) if self.detectable.any() else 0
        self.plausible = min(PLAUSIBLE, _PLAUSIBLE_POWER * float(typical))

        self._errors = joined_errors(graph)
        single = np.zeros(len(graph.edges))
        pairs: dict[tuple[int, int], float] = defaultdict(float)
        for edges, chance in self._errors.items():
            odds = chance / (1 - chance)
            if len(edges) == 1:
                single[edges[0]] = odds
            # The rare error of three or more edges becomes pairs that keep each edge's odds.
            for pair in combinations(edges, 2):
                pairs[pair] += odds / (len(edges) - 1)
        floor = np.maximum(_MIN_SINGLE_SHARE * chances, _LEAST_ODDS)
        self.single_odds = np.maximum(single, floor).astype(np.float32)
        self.pairs = np.array(list(pairs), dtype=np.int32).reshape(len(pairs), 2)
        self.pair_odds = np.maximum(list(pairs.values()), _LEAST_ODDS).astype(np.float32)
        self._network = _neural.Network(
            graph.num_detectors, self.ends, self.single_odds, self.pairs, self.pair_odds
        )

    def infer(self, syndromes: PackedBits, layers: LogOdds, sweeps: int = 0) -> LogOdds:
        """Run plain sweeps and then the network's layers, giving shape ``(shots, edges)``."""
        return self._network.infer(syndromes, layers, sweeps, chosen_simd())

    def gradient(self, syndromes: PackedBits, fired: Bits, layers: LogOdds) -> LogOdds:
        """Differentiate the summed cross-entropy with ``fired``, of shape ``(edges, shots)``."""
        return self._network.gradient(
            syndromes, np.ascontiguousarray(fired.T), layers, chosen_simd()
        )

    def match(
        self, syndromes: PackedBits, log_odds: LogOdds, plausible: float = np.inf
    ) -> tuple[PackedBits, Bits]:
        """Match on posteriors, and mark the shots whose plausible edges hold a logical loop."""
        flips, doubtful, unmatchable = self._native.match_posteriors(
            syndromes, log_odds, self.detectable, self._relevant, plausible
        )
        if unmatchable >= 0:
            raise ValueError("a shot cannot be matched")
        return flips, doubtful.view(np.bool_)

    def screen(
        self, syndromes: PackedBits, plausible: float
    ) -> tuple[PackedBits, NDArray[np.intp]]:
        """Decode without the network, and list the shots that this leaves in doubt."""
        flips = np.zeros((len(syndromes), packed_width(self.graph.num_observables)), dtype=np.uint8)
        doubtful = np.zeros(len(syndromes), dtype=np.bool_)
        eventful = np.flatnonzero(syndromes.any(axis=1))
        for rows in chunks(len(eventful), len(self.ends)):
            shots = eventful[rows]
            log_odds = self.infer(syndromes[shots], _NO_LAYERS, _SCREENING_SWEEPS)
            flips[shots], doubtful[shots] = self.match(syndromes[shots], log_odds, plausible)
        return flips, np.flatnonzero(doubtful)

    @cached_property
    def _sampler(self) -> tuple[NDArray[np.float64], sparse.csr_array]:
        starts = np.cumsum([0, *map(len, self._errors)])
        edges = np.array([edge for error in self._errors for edge in error], dtype=np.int64)
        shape = len(self._errors), len(self.ends)
        incidence = sparse.csr_array((np.ones(len(edges), dtype=np.uint8), edges, starts), shape)
        # An error fires if a Poisson number of hits is odd, so only the hits need be drawn.
        chances = np.minimum(list(self._errors.values()), 0.5 - 1e-9)
        return -np.log1p(-2 * chances) / 2, incidence

    def sample(self, shots: int, random: np.random.Generator) -> Bits:
        """Draw the edges that fire, in shape ``(edges, shots)``."""
        rates, incidence = self._sampler
        errors = np.repeat(np.arange(len(rates)), random.poisson(rates * shots))
        hits = incidence[errors]
        shot = np.repeat(random.integers(shots, size=len(errors)), np.diff(hits.indptr))
        counts = np.zeros((len(self.ends), shots), dtype=np.uint8)
        np.add.at(counts.reshape(-1), hits.indices.astype(np.int64) * shots + shot, np.uint8(1))
        return (counts & 1).view(np.bool_)


def _network_ends(graph: DecodingGraph, chances: NDArray[np.float64]) -> NDArray[np.int32]:
    """Give each edge's detectors, with hubs as part of the boundary.

    The network sums over a detector's edges, and is unreliable on sums far above those that it was
    trained on. A hub's parity says little about any one edge, and matching still respects it.
    """
    checks = graph.check_matrix
    is_hub = (checks @ np.ones_like(chances) > _HUB_EDGES) & (checks @ chances > _HUB_FIRING_EDGES)
    is_boundary = np.append(is_hub, True)[graph.edges]
    ends = np.where(is_boundary, graph.num_detectors, graph.edges).astype(np.int32)
    backwards = is_boundary[:, 0]  # The boundary must be the second end.
    ends[backwards] = ends[backwards, ::-1]
    return ends


def pack_layers(tensors: Mapping[str, NDArray[np.float32]]) -> NDArray[np.float32]:
    """Lay out the edge network's parameters for ``EdgeModel.infer``: a row for each layer."""
    parts = [tensors[f"{dense}.{part}"] for dense in EDGE_LAYER for part in ("weight", "bias")]
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


def unpack_layers(layers: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
    """Undo ``pack_layers``."""
    shapes = tensor_shapes("edges", len(layers))
    stops = np.cumsum([np.prod(shape[1:]) for shape in shapes.values()])
    parts = np.split(layers, stops[:-1], axis=1)
    return {name: part.reshape(shapes[name]) for name, part in zip(shapes, parts, strict=True)}
