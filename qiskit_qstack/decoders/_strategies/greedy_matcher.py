"""Hands a matching graph to the native greedy matcher."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from qiskit_qstack._native import _decoders

from .._models.bits import PackedBits
from .._models.graph import MatchingGraph

_T = TypeVar("_T")

# 128 MiB of shortest paths, whatever the size of the graph.
_CACHE_ENTRIES = 1 << 23


def build_matcher(
    graph: MatchingGraph,
    *,
    iterative: bool = True,
    weighted: bool = True,
    refine: bool = False,
    cache_entries: int = _CACHE_ENTRIES,
) -> _decoders.Matcher:
    """Build a matcher whose edges are the graph's usable ones, in their order."""
    weights = np.ones(len(graph._usable))
    if weighted and graph._weights.any():
        # No weight is zero, so a row of neighbours has one order however it is searched.
        scaled = graph._weights * (_decoders.MAX_WEIGHT / graph._weights.max())
        weights = np.maximum(np.rint(scaled), 1)
    observables = graph.observable_matrix[:, graph._usable]
    matcher = _decoders.Matcher(
        ends=graph.edges[graph._usable],
        weights=weights.astype(np.int32),
        starts=observables.indptr.astype(np.int32),
        indices=observables.indices.astype(np.int32),
        num_observables=graph.num_observables,
        parts=graph._parts,
        relevant=graph._relevant,
        iterative=iterative,
        refine=refine,
        unit_weights=not weighted,
        cache_entries=cache_entries,
    )
    matcher.warm_up()
    return matcher


def match(graph: MatchingGraph, method: Callable[[PackedBits], _T], events: PackedBits) -> _T:
    """Run a matcher's method on the events that the graph's assumed errors leave unexplained."""
    surprises = graph._surprises(events)
    try:
        return method(surprises)
    except ValueError:
        graph._refuse_unmatchable(surprises)
        raise
