"""Turns operations and their layers' placements into steps on adjacent qubits (section 3.4)."""

from array import array
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise

import numpy as np

from qiskit_qstack.routing._layered.graph import Graph, Ints
from qiskit_qstack.routing._layered.remote_cnots import fan_out
from qiskit_qstack.routing._problem.codes import CX, FENCE, ONE_QUBIT, STEP_CX, STEP_SWAP

_Step = tuple[int, int, int]
_CONTROL, _TARGET = 1, 2  # Positions in a step.


@dataclass(eq=False, slots=True)
class _CnotGroup:
    """CNOTs held back while more may join them on one shared control, or one shared target."""

    cnots: list[_Step]
    # The positions in which another CNOT may still share the first one's qubit.
    open_sides: set[int]
    side: int = _CONTROL
    # One-qubit gates that wait for the CNOTs.
    deferred: list[_Step] = field(default_factory=list)


class Synthesis:
    """Collects the steps, layer by layer."""

    def __init__(self, graph: Graph, relays: bool) -> None:
        self._graph = graph
        self._relays = relays
        self._adjacent = {pair for a, b in graph.edges.tolist() for pair in ((a, b), (b, a))}
        self._fan_out = cache(partial(_fan_steps, graph))
        self._group_on: dict[int, _CnotGroup] = {}
        self._steps = array("i")

    def steps(self) -> Ints:
        """Return the rows of (operation or code, qubit, qubit)."""
        return np.array(self._steps, dtype=np.int32).reshape(-1, 3)

    def add_swaps(self, swaps: list[list[int]] | list[tuple[int, int]]) -> None:
        """Append SWAPs."""
        for a, b in swaps:
            self._steps.extend((STEP_SWAP, a, b))

    def add_layer(self, first_index: int, ops: list[list[int]]) -> None:
        """Append a layer's operations, given as (kind, qubit, qubit) on the device."""
        for index, (kind, a, b) in enumerate(ops, first_index):
            if kind == ONE_QUBIT:
                self._add_one_qubit((index, a, -1))
            elif kind == CX:
                self._add_cnot((index, a, b))
            elif kind == FENCE:
                self._flush_all()
                self._steps.extend((index, -1, -1))
            else:
                self._add_two_qubit(index, a, b)
        self._flush_all()

    def _add_one_qubit(self, step: _Step) -> None:
        group = self._group_on.get(step[1])
        if group is None:
            self._steps.extend(step)
            return
        group.deferred.append(step)
        group.open_sides -= {side for side in group.open_sides if group.cnots[0][side] == step[1]}

    def _add_cnot(self, step: _Step) -> None:
        for side, other in ((_CONTROL, step[_TARGET]), (_TARGET, step[_CONTROL])):
            group = self._group_on.get(step[side])
            if (
                group is not None
                and side in group.open_sides
                and group.cnots[0][side] == step[side]
                and self._group_on.get(other) is not group
            ):
                self._flush(other)
                group.cnots.append(step)
                group.side, group.open_sides = side, {side}
                self._group_on[other] = group
                return
        _, control, target = step
        self._flush(control)
        self._flush(target)
        group = _CnotGroup([step], {_CONTROL, _TARGET} if self._relays else set())
        self._group_on[control] = self._group_on[target] = group

    def _add_two_qubit(self, index: int, a: int, b: int) -> None:
        """Only a CNOT acts at a distance: for other gates a qubit goes there and comes back."""
        if (a, b) in self._adjacent:
            self._flush(a)
            self._flush(b)
            self._steps.extend((index, a, b))
            return
        path = self._graph.path(a, b)
        for qubit in path:
            self._flush(qubit)
        approach = list(pairwise(path[:-1]))
        self.add_swaps(approach)
        self._steps.extend((index, path[-2], b))
        self.add_swaps(approach[::-1])

    def _flush_all(self) -> None:
        for qubit in list(self._group_on):
            self._flush(qubit)

    def _flush(self, qubit: int) -> None:
        group = self._group_on.get(qubit)
        if group is None:
            return
        distant = False
        for _, control, target in group.cnots:
            self._group_on.pop(control, None)
            self._group_on.pop(target, None)
            distant |= (control, target) not in self._adjacent
        if distant:
            others = tuple(cnot[_CONTROL + _TARGET - group.side] for cnot in group.cnots)
            self._steps.extend(self._fan_out(group.cnots[0][group.side], others, group.side))
        for step in group.deferred if distant else group.cnots + group.deferred:
            self._steps.extend(step)


def _fan_steps(graph: Graph, shared: int, others: tuple[int, ...], side: int) -> list[int]:
    # Hadamards on every qubit turn each CNOT round, and so a shared control into a shared target.
    direction = 1 if side == _CONTROL else -1
    cnots = fan_out(graph, shared, list(others))
    return [value for cnot in cnots for value in (STEP_CX, *cnot[::direction])]
