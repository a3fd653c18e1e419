"""Puts every pair of interacting wires on a coupler, where that is possible."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import rustworkx

from qiskit_qstack.routing._problem.device import Edge

Graph: TypeAlias = "rustworkx.PyGraph[None, None]"


def interaction_graph(pairs: Iterable[Edge], num_wires: int) -> Graph:
    """Return the graph that joins the wires of each pair."""
    graph: Graph = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from([None] * num_wires)
    graph.add_edges_from_no_data(list(pairs))
    return graph


def may_embed(pattern: Graph, host: Graph) -> bool:
    """Rule out the cases that VF2 can take seconds to give up on."""
    wanted, offered = (
        sorted(map(graph.degree, graph.node_indices()), reverse=True) for graph in (pattern, host)
    )
    if any(want > offer for want, offer in zip(wanted, offered, strict=False)):
        return False
    return rustworkx.is_bipartite(pattern) or not rustworkx.is_bipartite(host)


def embed(
    pairs: Sequence[Edge], host: Graph, pinned: Mapping[int, int], calls: int
) -> dict[int, int] | None:
    """Return a qubit for each wire of ``pairs`` and ``pinned``, if ``calls`` steps of VF2 find any.

    VF2 matches the wires in the order of their numbers, so they are numbered along a walk that
    begins at the pinned wires or else the busiest, and closes cycles as early as it can.
    """
    partners: dict[int, list[int]] = {wire: [] for wire in pinned}
    for a, b in pairs:
        partners.setdefault(a, []).append(b)
        partners.setdefault(b, []).append(a)
    wires = _walk(partners, list(pinned))
    index = {wire: i for i, wire in enumerate(wires)}
    pattern: rustworkx.PyGraph[int | None, None] = rustworkx.PyGraph()
    pattern.add_nodes_from([pinned.get(wire) for wire in wires])
    pattern.add_edges_from_no_data([(index[a], index[b]) for a, b in pairs])
    labelled: rustworkx.PyGraph[int | None, None] = rustworkx.PyGraph()
    taken = set(pinned.values())
    labelled.add_nodes_from([q if q in taken else None for q in range(host.num_nodes())])
    labelled.add_edges_from_no_data(list(host.edge_list()))
    mappings = rustworkx.graph_vf2_mapping(
        labelled,
        pattern,
        node_matcher=operator.eq if pinned else None,
        subgraph=True,
        induced=False,
        call_limit=calls,
    )
    mapping = next(mappings, None)
    return None if mapping is None else {wires[i]: qubit for qubit, i in mapping.items()}


def _walk(partners: Mapping[int, list[int]], roots: list[int]) -> list[int]:
    """List the wires breadth first, from ``roots`` and then from the busiest that is left."""
    order, seen, done = list(roots), set(roots), 0
    for root in [*roots, *sorted(partners, key=lambda wire: -len(partners[wire]))]:
        if root not in seen:
            seen.add(root)
            order.append(root)
        while done < len(order):
            fresh = [wire for wire in partners[order[done]] if wire not in seen]
            seen.update(fresh)
            order += fresh
            done += 1
    return order
