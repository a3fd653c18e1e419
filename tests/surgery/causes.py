"""Replays the waiting: at each beat that an instruction lost, what was really in its way?"""

from collections import Counter, defaultdict
from functools import cache

ABOVE_AND_BELOW, LEFT_AND_RIGHT = ((-1, 0), (1, 0)), ((0, -1), (0, 1))
AROUND = ABOVE_AND_BELOW + LEFT_AND_RIGHT
JOINT = "pauli_product_measurement"
SIDES = {"X": [LEFT_AND_RIGHT], "Y": [LEFT_AND_RIGHT, ABOVE_AND_BELOW], "Z": [ABOVE_AND_BELOW]}


def _beside(cell, steps):
    plane, row, column = cell
    return {(plane, row + down, column + right) for down, right in steps}


def touches_every_patch(cells, step, patches):
    return all(
        _beside(patches[qubit], sides) & cells
        for qubit, pauli in zip(step.qubits, step.paulis, strict=True)
        for sides in SIDES[pauli]
    )


class _Map:
    def __init__(self, plan):
        floorplan = plan.floorplan
        self.patches = plan.placement
        self.factories = {factory.port for factory in floorplan.factories}
        self.far_ends = {link.first: link.second for link in floorplan.links}
        self.far_ends |= {link.second: link.first for link in floorplan.links}
        self.corridors = {
            (plane, row, column)
            for plane, drawing in enumerate(floorplan.planes)
            for row, line in enumerate(drawing.splitlines())
            for column, mark in enumerate(line)
            if mark != "#"
        } - {*self.patches, *self.factories, *self.far_ends}
        self.lacking_supply = cache(self._lacking_supply)
        self.around = cache(lambda cell: _beside(cell, AROUND))

    def cause(self, step, stocked, busy):
        """Name what keeps an instruction from starting, or return None."""
        if step.name == JOINT:
            return self._joint_cause(step, stocked, busy)
        if len(step.qubits) == 1 and step.name not in ("t", "tdg"):
            free = self.around(self.patches[step.qubits[0]]) & self.corridors - busy
            return None if free else "path"
        if cause := self.lacking_supply(step.name, step.qubits, stocked):
            return cause
        return None if self._reaches(step.name, step.qubits, stocked, busy) else "path"

    def _joint_cause(self, step, stocked, busy):
        """Exact on one plane. Across planes the scheduler may miss a tree, unless all is idle."""
        qubit_on = {self.patches[qubit][0]: qubit for qubit in step.qubits}
        if len(qubit_on) == 1:
            free = {cell for cell in self.corridors - busy if cell[0] in qubit_on}
            while free:
                region = front = {free.pop()}
                while front := set().union(*map(self.around, front)) & free:
                    region, free = region | front, free - front
                if touches_every_patch(region, step, self.patches):
                    return None
            return "path"
        root = self.patches[step.qubits[0]][0]
        planes = sorted(qubit_on, key=lambda plane: (self._hops(root, plane), plane))
        for position, plane in enumerate(planes[1:], 1):
            least = min(self._hops(plane, other) for other in planes[:position])
            nearest = [other for other in planes[:position] if self._hops(plane, other) == least]
            ends = [(qubit_on[plane], qubit_on[other]) for other in nearest]
            if all(self.lacking_supply("cz", pair, stocked) for pair in ends):
                return "entanglement"
        return "path" if busy else None

    def _hops(self, plane, other):
        reached, hops = {plane}, 0
        while other not in reached:
            reached |= {far[0] for near, far in self.far_ends.items() if near[0] in reached}
            hops += 1
        return hops

    def _lacking_supply(self, name, qubits, stocked):
        if len(qubits) == 2 and self.patches[qubits[0]][0] == self.patches[qubits[1]][0]:
            return None
        if not self._reaches(name, qubits, stocked | set(self.far_ends), set()):
            return "magic"
        return None if self._reaches(name, qubits, stocked, set()) else "entanglement"

    def _reaches(self, name, qubits, stocked, busy):
        """Flood the free cells. Links are taken only on a shortest way to the goal's planes."""
        last = self.patches[qubits[-1]]
        if len(qubits) == 1:
            goals, planes = self.factories & stocked, {port[0] for port in self.factories}
        else:
            sides = LEFT_AND_RIGHT if name == "cx" else ABOVE_AND_BELOW
            goals, planes = _beside(last, sides) & self.corridors, {last[0]}
        onward = {}
        while farther := {
            near: far
            for near, far in self.far_ends.items()
            if near[0] not in planes and far[0] in planes
        }:
            onward |= {near: far for near, far in farther.items() if near in stocked}
            planes |= {near[0] for near in farther}
        goals, seen = goals - busy, set(busy)
        front = _beside(self.patches[qubits[0]], ABOVE_AND_BELOW) & self.corridors - busy
        while goals and front and not front & goals:
            seen |= front
            touched = set().union(*map(self.around, front)) - seen
            for port in touched & onward.keys():
                touched |= self.around(onward[port]) & self.corridors - seen
            front = touched & self.corridors | touched & goals
        return bool(front & goals)


def check_causes(plan, stream, ready):
    """Within a beat, instructions take their turns in the order of the stream."""
    floorplan, chart = plan.floorplan, _Map(plan)
    supplies = [(factory.port,) for factory in floorplan.factories]
    supplies += [(link.first, link.second) for link in floorplan.links]
    made, turns, freed = defaultdict(list), defaultdict(list), defaultdict(list)
    for ports, beats in zip(supplies, plan.deliveries(), strict=True):
        for beat in beats:
            made[beat] += ports
    for step in stream:
        if step.path:
            freed[step.stop] += step.path
            for beat in range(ready[step.index], step.start + 1):
                turns[beat].append(step)
        else:
            assert step.start == ready[step.index], "needless stall"
    stock, busy, found = Counter(), set(), Counter()
    for beat in range(plan.beats):
        stock.update(made[beat])
        busy.difference_update(freed[beat])
        for step in turns[beat]:
            if step.start == beat:
                busy.update(step.path)
                stock.subtract(cell for cell in step.path if cell in stock)
                continue
            cause = chart.cause(step, frozenset(port for port in stock if stock[port]), busy)
            assert cause, "needless stall"
            found[step.index, cause] += 1
    for step in stream:
        for cause in ("path", "magic", "entanglement"):
            assert step.stalls[cause] == found[step.index, cause], "wrong cause"
