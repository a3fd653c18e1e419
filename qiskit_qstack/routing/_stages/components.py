"""Decides which connected component of a device each interacting qubit lives in."""

from collections.abc import Iterable, Sequence

import rustworkx
from qiskit.transpiler import TranspilerError

from qiskit_qstack.routing._problem.device import CouplingGraph, Device, Edge

# Bin packing is NP-hard, so the search for an assignment gives up after this many steps.
_MAX_PACKING_STEPS = 100_000


def interaction_graph(pairs: Iterable[Edge], num_wires: int) -> "rustworkx.PyGraph[None, None]":
    """Return the graph that joins the wires of each pair."""
    graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from([None] * num_wires)
    graph.add_edges_from_no_data(list(pairs))
    return graph


def graph_for_start(device: Device, pairs: Sequence[Edge], start: Sequence[int]) -> CouplingGraph:
    """Return the best of the device's graphs in which every pair is connected."""
    for graph in device.graphs:
        apart = [
            (a, b) for a, b in pairs if graph.component_of[start[a]] != graph.component_of[start[b]]
        ]
        if not apart:
            return graph
    first, second = (start[wire] for wire in apart[0])
    raise TranspilerError(
        f"the layout puts a gate on physical qubits {first} and {second}, which lie in "
        "disconnected parts of the coupling map"
    )


def choose_homes(
    device: Device, pairs: Sequence[Edge], num_wires: int
) -> tuple[CouplingGraph, list[int]]:
    """Return a graph, and for each wire of a pair some qubit in its component; else -1."""
    components = rustworkx.connected_components(interaction_graph(pairs, num_wires))
    groups = [sorted(group) for group in components if len(group) > 1]
    groups.sort(key=lambda group: (-len(group), group[0]))
    sizes = [len(group) for group in groups]
    for graph in device.graphs:
        capacities = [len(part) for part in graph.components if len(part) > 1]
        chosen = _pack(sizes, capacities)
        if chosen is None:
            continue
        free = [iter(part) for part in graph.components]
        home = [-1] * num_wires
        for group, part in zip(groups, chosen, strict=True):
            for wire in group:
                home[wire] = next(free[part])
        return graph, home
    raise TranspilerError(
        f"found no way to fit the circuit's groups of interacting qubits (sizes {sizes}) into "
        f"the connected parts of the coupling map (sizes {capacities})"
    )


def _pack(sizes: Sequence[int], capacities: Sequence[int]) -> list[int] | None:
    """Give each size a bin: first fit, with backtracking over bins that differ in their room."""
    room = list(capacities)
    chosen: list[int] = []
    first = 0
    for _ in range(_MAX_PACKING_STEPS):
        if len(chosen) == len(sizes):
            return chosen
        size = sizes[len(chosen)]
        tried = set(room[:first])
        fitting = (i for i in range(first, len(room)) if room[i] >= size and room[i] not in tried)
        if (index := next(fitting, None)) is not None:
            room[index] -= size
            chosen.append(index)
            first = 0
        elif chosen:
            index = chosen.pop()
            room[index] += sizes[len(chosen)]
            first = index + 1
        else:
            break
    return None
