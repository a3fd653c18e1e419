"""Hands edges to the native matcher that takes new weights with every shot."""

import numpy as np

from qiskit_qstack._native import _neural

from .._models.graph import DecodingGraph

# The entries of a (shots, edges) array that are held at once: 1 MiB of floats, to stay in cache.
_CHUNK_ENTRIES = 1 << 18


def native_graph(graph: DecodingGraph) -> _neural.Graph:
    """Hand all the edges of a graph to the native matcher."""
    observables = graph.observable_matrix
    return _neural.Graph(
        graph.num_detectors,
        graph.num_observables,
        graph.edges,
        observables.indptr.astype(np.int32),
        observables.indices.astype(np.int32),
    )


def chunks(shots: int, width: int) -> list[slice]:
    """Split shots so that ``width`` numbers for each fit in a cache, in whole SIMD vectors."""
    step = 16 * max(1, _CHUNK_ENTRIES // (16 * max(1, width)))
    return [slice(start, start + step) for start in range(0, shots, step)]
