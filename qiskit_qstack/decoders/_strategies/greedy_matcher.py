"""Hands a matching graph to the native greedy matcher."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from qiskit_qstack._native import _decoders

from .._models.bits import PackedBits
from .._models.graph import DecodingGraph

_T = TypeVar("_T")

# Shortest paths, at 16 bytes each: 128 MiB, whatever the size of the graph.
_CACHE_ENTRIES = 1 << 23


def build_matcher(
    graph: DecodingGraph,
    *,
    iterative: bool = True,
    weighted: bool = True,
    refine: bool = False,
    cache_entries: int = _CACHE_ENTRIES,
) -> _decoders.Matcher:
    """Build a matcher whose edges are the graph's usable ones, in their order.

    It finds shortest paths as it needs them, or in advance when ``warm_up`` is called.
    """
    weights = np.ones(len(graph.usable))
    if weighted and graph.weights.any():
        # No weight is zero, so a row of neighbours has one order however it is searched.
        scaled = graph.weights * (_decoders.MAX_WEIGHT / graph.weights.max())
        weights = np.maximum(np.rint(scaled), 1)
    observables = graph.observable_matrix[:, graph.usable]
    return _decoders.Matcher(
        ends=graph.edges[graph.usable],
        weights=weights.astype(np.int32),
        starts=observables.indptr.astype(np.int32),
        indices=observables.indices.astype(np.int32),
        num_observables=graph.num_observables,
        components=graph.components,
        relevant=graph.relevant,
        iterative=iterative,
        refine=refine,
        unit_weights=not weighted,
        cache_entries=cache_entries,
    )


class MatcherPool:
    """Gives each thread a matcher of its own, since a matcher keeps paths and scratch space."""

    def __init__(self, graph: DecodingGraph, **options: Any) -> None:
        self._graph, self._options = graph, options
        self._idle = [build_matcher(graph, **options)]
        self._idle[0].warm_up()

    def match(
        self, method: Callable[[_decoders.Matcher, PackedBits], _T], events: PackedBits
    ) -> _T:
        """Run a method of ``Matcher`` on the syndromes of detection events."""
        try:
            matcher = self._idle.pop()
        except IndexError:
            matcher = build_matcher(self._graph, **self._options)
        try:
            return match(self._graph, partial(method, matcher), events)
        finally:
            self._idle.append(matcher)


def match(graph: DecodingGraph, method: Callable[[PackedBits], _T], events: PackedBits) -> _T:
    """Run a matcher's method on the syndromes of detection events."""
    syndromes = graph.toggle_assumed(events)
    try:  # A batch can take as little as 15 µs, in which a context manager would show.
        return method(syndromes)
    except ValueError:
        graph.refuse_unmatchable(syndromes)
        raise
