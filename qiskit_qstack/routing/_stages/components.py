"""Decides which connected component of a device each interacting qubit lives in."""

from collections.abc import Mapping, Sequence

import rustworkx
from qiskit.transpiler import TranspilerError

from qiskit_qstack.routing._problem.device import CouplingGraph, Device, Edge
from qiskit_qstack.routing._problem.embedding import interaction_graph

# Bin packing is NP-hard, so the search for an assignment gives up after this many steps.
_MAX_PACKING_STEPS = 100_000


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
    """Return a graph, and for each wire of a pair some qubit in its component; else -1.

    A pinned wire gets its own qubit.
    """
    components = rustworkx.connected_components(interaction_graph(pairs, num_wires))
    groups = [sorted(group) for group in components if len(group) > 1]
    groups.sort(key=lambda group: (-len(group), group[0]))
    for graph in device.graphs:
        if (home := _homes_in(graph, groups, device.pinned)) is not None:
            return graph, [home.get(wire, -1) for wire in range(num_wires)]
    sizes = [len(group) for group in groups]
    capacities = [len(part) for part in graph.components if len(part) > 1]
    among = "" if len(device.qubits) == device.size else " among the given qubits"
    pinned = ", with the pinned qubits where they are" if device.pinned else ""
    raise TranspilerError(
        f"found no way to fit the circuit's groups of interacting qubits (sizes {sizes}) into "
        f"the connected parts of the coupling map{among} (sizes {capacities}){pinned}"
    )


def _homes_in(
    graph: CouplingGraph, groups: list[list[int]], pinned: Mapping[int, int]
) -> dict[int, int] | None:
    home, taken = dict(pinned), set(pinned.values())
    free = [[q for q in reversed(part) if q not in taken] for part in graph.components]
    loose = []
    for group in groups:
        parts = {graph.component_of[pinned[wire]] for wire in group if wire in pinned}
        others = [wire for wire in group if wire not in pinned]
        if not parts:
            loose.append(group)
        elif len(parts) > 1 or len(others) > len(room := free[parts.pop()]):
            return None
        else:
            home.update((wire, room.pop()) for wire in others)
    free = [room for room in free if len(room) > 1]
    chosen = _pack([len(group) for group in loose], [len(room) for room in free])
    if chosen is None:
        return None
    for group, part in zip(loose, chosen, strict=True):
        home.update((wire, free[part].pop()) for wire in group)
    return home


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
