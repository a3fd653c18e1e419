"""Exact matching with edge weights that change from shot to shot."""

from functools import cached_property
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._native import _neural

from .._models.bits import Bits, PackedBits, check_bits, pack, unpack
from .._models.graph import DecodingGraph
from .._solvers.reweighted import chunks, native_graph
from .._strategies.decomposition import check_decomposition

# Sums of so many weights stay finite.
_LARGEST_WEIGHT = 1e100


class WeightedMatcher:
    r"""Minimum-weight perfect matching that takes new edge weights with every shot.

    The graph is built once. Use it for erasures, analogue readout or any other side information.
    With weights that never change, the ``matching`` decoder is faster.

    Weights are doubles, and are not rounded to integers. Parallel edges with different observables
    stay apart.

    Args:
        dem: A graph-like detector error model.

    Attributes:
        graph: The model's edges. Weights and corrections follow their order.
        weights: The model's own weights, ``log((1 - p) / p)`` for each edge.

    Examples:
        >>> import stim
        >>> errors = ["error(0.1) D0 L0", "error(0.1) D0 D1", "error(0.1) D1"]
        >>> dem = stim.DetectorErrorModel("\n".join(errors))
        >>> matcher = WeightedMatcher(dem)
        >>> matcher.decode([[1, 0], [1, 0]], [[2, 2, 2], [2, 0, 0]]).tolist()
        [[True], [False]]
    """

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.graph = DecodingGraph(dem)
        chances = self.graph.probabilities
        with np.errstate(divide="ignore"):
            self.weights: NDArray[np.float64] = np.log1p(-chances) - np.log(chances)
        check_decomposition(self, self.graph, self._predict_packed, slow=True)

    def __getstate__(self) -> dict[str, Any]:
        return {"graph": self.graph, "weights": self.weights}

    @cached_property
    def _native(self) -> _neural.Graph:
        return native_graph(self.graph)

    def decode(self, events: ArrayLike, weights: ArrayLike) -> Bits:
        """Predict the observable flips of the lightest set of edges that gives each shot's events.

        Args:
            events: Zeros and ones, of shape ``(detectors,)`` or ``(shots, detectors)``.
            weights: Shape ``(shots, edges)``, or ``(edges,)`` for the same in all shots. They may
                be zero or negative. ``inf`` forbids an edge, and ``-inf`` forces it.

        Returns:
            Bools of shape ``(observables,)`` or ``(shots, observables)``.

        Raises:
            ValueError: A shape is wrong, a weight is NaN, or no allowed edges explain a shot.
        """
        return self._match(events, weights, corrections=False)

    def decode_to_corrections(self, events: ArrayLike, weights: ArrayLike) -> Bits:
        """Like ``decode``, but mark the edges: shape ``(edges,)`` or ``(shots, edges)``."""
        return self._match(events, weights, corrections=True)

    def _predict_packed(self, events: PackedBits) -> PackedBits:
        return pack(self.decode(unpack(events, self.graph.num_detectors), self.weights))

    def _match(self, events: ArrayLike, weights: ArrayLike, *, corrections: bool) -> Bits:
        graph = self.graph
        bits = check_bits("events", events, graph.num_detectors, (1, 2))
        packed = pack(np.atleast_2d(bits))
        table = _check_weights(weights, len(packed), len(graph.edges))
        everywhere = pack(np.ones(graph.num_detectors, dtype=np.bool_))
        width = len(graph.edges) if corrections else graph.num_observables
        result = np.empty((len(packed), width), dtype=np.bool_)
        for rows in chunks(len(packed), len(graph.edges)):
            flips, edges, unmatchable = self._native.match(
                packed[rows], _check_values(table[rows]), everywhere, corrections
            )
            if unmatchable >= 0:
                raise ValueError(
                    f"shot {rows.start + unmatchable} cannot be matched: no set of edges of finite "
                    "weight explains its events"
                )
            result[rows] = edges if corrections else unpack(flips, width)
        return result if bits.ndim == 2 else result[0]


def symptoms(graph: DecodingGraph, fired: Bits) -> tuple[PackedBits, PackedBits]:
    """Give the packed events and observable flips of edges, marked in shape ``(edges, shots)``."""
    # Sums wrap around at 256, which keeps their parity.
    marks = fired.view(np.uint8)
    events, flips = graph.check_matrix @ marks, graph.observable_matrix @ marks
    return pack(np.ascontiguousarray(events.T & 1)), pack(np.ascontiguousarray(flips.T & 1))


def _check_weights(weights: ArrayLike, shots: int, edges: int) -> NDArray[Any]:
    table = np.asarray(weights)
    if table.dtype.kind not in "iuf":
        raise TypeError(f"weights must hold real numbers, got dtype {table.dtype}")
    if table.shape not in ((edges,), (shots, edges)):
        raise ValueError(
            f"weights must have shape ({edges},) or ({shots}, {edges}), got {table.shape}"
        )
    return np.broadcast_to(table, (shots, edges))


def _check_values(weights: NDArray[Any]) -> NDArray[np.float64]:
    table = np.ascontiguousarray(weights, dtype=np.float64)
    if not -_LARGEST_WEIGHT <= table.min(initial=0) <= table.max(initial=0) <= _LARGEST_WEIGHT:
        wrong = table[~(np.abs(table) <= _LARGEST_WEIGHT) & ~np.isinf(table)]
        if len(wrong):
            raise ValueError(
                f"weights must be infinite or within ±{_LARGEST_WEIGHT}, got {wrong[0]}"
            )
    return table
