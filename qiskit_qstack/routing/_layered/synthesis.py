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
class _Fan:
    """CNOTs held back while more may join them on one shared control, or one shared target."""

    cnots: list[_Step]
    # The positions in which another CNOT may still share the first one's qubit.
    open_sides: set[int]
    side: int = _CONTROL
    followers: list[_Step] = field(default_factory=list)


class Synthesis:
    """Collects the steps, layer by layer."""

    def __init__(self, graph: Graph, relays: bool) -> None:
        self._graph = graph
        self._relays = relays
        self._adjacent = {pair for a, b in graph.edges.tolist() for pair in ((a, b), (b, a))}
        self._fan_out = cache(partial(_fan_steps, graph))
        self._fan_on: dict[int, _Fan] = {}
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
                self._release_all()
                self._steps.extend((index, -1, -1))
            else:
                self._add_two_qubit(index, a, b)
        self._release_all()

    def _add_one_qubit(self, step: _Step) -> None:
        fan = self._fan_on.get(step[1])
        if fan is None:
            self._steps.extend(step)
            return
        fan.followers.append(step)
        fan.open_sides -= {side for side in fan.open_sides if fan.cnots[0][side] == step[1]}

    def _add_cnot(self, step: _Step) -> None:
        for side, other in ((_CONTROL, step[_TARGET]), (_TARGET, step[_CONTROL])):
            fan = self._fan_on.get(step[side])
            if (
                fan is not None
                and side in fan.open_sides
                and fan.cnots[0][side] == step[side]
                and self._fan_on.get(other) is not fan
            ):
                self._release(other)
                fan.cnots.append(step)
                fan.side, fan.open_sides = side, {side}
                self._fan_on[other] = fan
                return
        _, control, target = step
        self._release(control)
        self._release(target)
        fan = _Fan([step], {_CONTROL, _TARGET} if self._relays else set())
        self._fan_on[control] = self._fan_on[target] = fan

    def _add_two_qubit(self, index: int, a: int, b: int) -> None:
        """Only a CNOT acts at a distance: for other gates a qubit goes there and comes back."""
        if (a, b) in self._adjacent:
            self._release(a)
            self._release(b)
            self._steps.extend((index, a, b))
            return
        path = self._graph.path(a, b)
        for qubit in path:
            self._release(qubit)
        approach = list(pairwise(path[:-1]))
        self.add_swaps(approach)
        self._steps.extend((index, path[-2], b))
        self.add_swaps(approach[::-1])

    def _release_all(self) -> None:
        for qubit in list(self._fan_on):
            self._release(qubit)

    def _release(self, qubit: int) -> None:
        fan = self._fan_on.get(qubit)
        if fan is None:
            return
        distant = False
        for _, control, target in fan.cnots:
            self._fan_on.pop(control, None)
            self._fan_on.pop(target, None)
            distant |= (control, target) not in self._adjacent
        if distant:
            spokes = tuple(cnot[_CONTROL + _TARGET - fan.side] for cnot in fan.cnots)
            self._steps.extend(self._fan_out(fan.cnots[0][fan.side], spokes, fan.side))
        for step in fan.followers if distant else fan.cnots + fan.followers:
            self._steps.extend(step)


def _fan_steps(graph: Graph, shared: int, spokes: tuple[int, ...], side: int) -> list[int]:
    # Hadamards on every qubit turn each CNOT round, and so a shared control into a shared target.
    direction = 1 if side == _CONTROL else -1
    cnots = fan_out(graph, shared, list(spokes))
    return [value for cnot in cnots for value in (STEP_CX, *cnot[::direction])]
