"""Orders commuting blocks, where no SWAP is needed, for depth and so that blocks fuse.

Within a layer any order will do. Blocks of one colour in an edge colouring run side by side. A
block that ends one layer fuses with one on the same pair that begins the next: both together take
at most three CX, and two if they are ZZ rotations around X rotations, as in a Trotter step.
"""

from functools import lru_cache

import numpy as np
import rustworkx
from numpy.typing import NDArray

from qiskit_qstack.routing._problem.device import Edge
from qiskit_qstack.routing._search.context import Nodes

# Two blocks of fewer CX than this gain nothing by fusing, unless they happen to cancel.
_MIN_FUSED_CX = 2
# The layers of a circuit repeat with a short period, if at all.
_CACHED_LAYERS = 8

_Pairs = frozenset[Edge]


def order_by_colour(nodes: Nodes, fuse: bool) -> NDArray[np.int32]:
    """Return the blocks by layer and colour. With ``fuse``, those that can fuse come together."""
    blocks: NDArray[np.int32] = nodes.blocks[np.argsort(nodes.layer[nodes.blocks], kind="stable")]
    depths, begins = np.unique(nodes.layer[blocks], return_index=True)
    pairs = [(a, b) for a, b in np.sort(nodes.wires[blocks]).tolist()]
    fusible = (nodes.cx[blocks] >= _MIN_FUSED_CX).tolist()
    layers = list(map(range, begins.tolist(), [*begins[1:].tolist(), len(blocks)]))
    offers = [frozenset(pairs[i] for i in layer if fuse and fusible[i]) for layer in layers]
    order: list[int] = []
    first: _Pairs = frozenset()
    for index, layer in enumerate(layers):
        last: _Pairs = frozenset()
        if index + 1 < len(layers) and depths[index + 1] == depths[index] + 1:
            last = _largest_matching((offers[index] & offers[index + 1]) - first)
        colours = _colours(frozenset(pairs[i] for i in layer) - first - last)
        ranks = colours | dict.fromkeys(first, -1) | dict.fromkeys(last, len(colours))
        order += sorted(layer, key=lambda i, ranks=ranks: (ranks[pairs[i]], pairs[i]))  # type: ignore[misc]
        first = last
    return blocks[order]


def _graph_of(pairs: _Pairs) -> "rustworkx.PyGraph[None, None]":
    graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph()
    graph.extend_from_edge_list(sorted(pairs))
    return graph


def _is_matching(pairs: _Pairs) -> bool:
    return len({wire for pair in pairs for wire in pair}) == 2 * len(pairs)


@lru_cache(maxsize=_CACHED_LAYERS)
def _largest_matching(pairs: _Pairs) -> _Pairs:
    """Return as many pairs as share no wire, preferring those of the busiest wires."""
    if _is_matching(pairs):
        return pairs
    graph = _graph_of(pairs)
    weighted: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
    weighted.extend_from_weighted_edge_list(
        [(a, b, graph.degree(a) + graph.degree(b)) for a, b in graph.edge_list()]
    )
    matching = rustworkx.max_weight_matching(weighted, max_cardinality=True, weight_fn=int)
    return frozenset((min(pair), max(pair)) for pair in matching)


@lru_cache(maxsize=_CACHED_LAYERS)
def _colours(pairs: _Pairs) -> dict[Edge, int]:
    """Colour the pairs with the fewest colours if their graph is bipartite, or else one more."""
    if _is_matching(pairs):
        return dict.fromkeys(pairs, 0)
    graph = _graph_of(pairs)
    if rustworkx.is_bipartite(graph):
        colours = rustworkx.graph_bipartite_edge_color(graph)
    else:
        colours = rustworkx.graph_misra_gries_edge_color(graph)
    return {pair: colours[index] for index, pair in enumerate(sorted(pairs))}
