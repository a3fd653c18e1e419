"""Resynthesises dense layers of ZZ rotations, and QFTs, as parity twine on a line.

Two opposed CX take neighbours (p, q) to (p + q, p). Carrying a *pivot* down a line in this way
shows its parity with every other wire, and leaves the line ready for the next pivot. A *sweep* of
n pivots shows every pair in n² - 1 CX and reverses the line. Until its turn, each wire's value is
part of one parity alone, so it can take one X rotation: the Hadamard gate of a QFT. See Dreier and
others, "Connectivity-aware synthesis of quantum algorithms".
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
import rustworkx
from qiskit.circuit import Gate
from qiskit.circuit.library import CXGate, PhaseGate, RXGate, RZGate
from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_qstack.routing._resynthesis import trees
from qiskit_qstack.routing._resynthesis.candidate import Builder, Candidate, Request
from qiskit_qstack.routing._resynthesis.stretches import Reading
from qiskit_qstack.routing._resynthesis.zz_terms import Layer, Term, Terms

NAME = "parity_twine"

# Of all pairs of a sweep's wires, the share that must have a term. Below it, the router's SWAPs
# took fewer CX on lines and heavy-hex maps.
_MIN_DENSITY = 0.4
_MIN_WIRES = 4
# A term that planning looks at this often counts as one that no sweep covers. It bounds the time.
_MAX_VISITS = 20


@dataclass
class _Sweep:
    """The terms of each pivot, in order, and the one-qubit rows that come before some pivots."""

    terms: dict[int, list[Term]] = field(default_factory=dict)
    middles: dict[int, list[int]] = field(default_factory=dict)

    def num_terms(self) -> int:
        return sum(map(len, self.terms.values()))

    def pairs(self) -> set[tuple[int, int]]:
        return {(pivot, t.other(pivot)) for pivot, terms in self.terms.items() for t in terms}

    def parts(self) -> list["_Sweep"]:
        """Return the sweeps of each group of wires that the terms connect."""
        graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph()
        graph.extend_from_edge_list(list(self.pairs()))
        groups = [group for group in rustworkx.connected_components(graph) if len(group) > 1]
        return [
            _Sweep(
                {wire: terms for wire, terms in self.terms.items() if wire in group}, self.middles
            )
            for group in sorted(groups, key=min)
        ]

    def rows(self) -> list[int]:
        """Return its gates as they came, in an order that keeps the operator."""
        rows: list[int] = []
        for pivot, terms in self.terms.items():
            rows += self.middles.get(pivot, ())
            rows += (row for term in terms for row in term.rows)
        return rows


class ParityTwine:
    """Plans the sweeps of one circuit. What they do not cover is left to the router."""

    def __init__(self, request: Request, reading: Reading) -> None:
        self._request = request
        self._reading = reading

    def size_below(self, limit: float) -> int | None:
        """Return the CX of the sweeps and of the other gates, if those are fewer than ``limit``."""
        sweeps = [step for step in self._steps if isinstance(step, _Sweep)]
        size = self._reading.cx_read + self._reading.cx_kept
        size += sum(len(sweep.terms) ** 2 - 1 - 2 * len(sweep.pairs()) for sweep in sweeps)
        return size if sweeps and size < limit else None

    def build(self) -> Candidate:
        """Return the circuit with its sweeps."""
        builder = Builder(self._request)
        line: dict[int, None] = {}
        for step in self._steps:
            if isinstance(step, _Sweep):
                line |= dict.fromkeys(builder.position[wire] for wire in step.terms)
                self._write(builder, step)
            else:
                builder.copy(step)
        path = trees.path(self._request.device.graphs[0], len(line))
        return builder.finish(NAME, dict(zip(line, path.qubits, strict=True)) if path else None)

    @cached_property
    def _terms(self) -> Terms:
        return Terms(self._reading)

    @cached_property
    def _steps(self) -> list[_Sweep | list[int]]:
        """Sweeps, and rows to copy; nothing if the circuit is not mostly dense ZZ terms."""
        request, wires = self._request, self._reading.wires
        # A sweep reverses its wires, and splits angles in ways that would cost T gates.
        if request.restore or request.discrete is not None:
            return []
        if len(request.program.pairs) <= len(wires) or not self._terms.are_most_gates():
            return []
        steps: list[_Sweep | list[int]] = []
        line = list(wires)
        spare = self._terms.count / 2  # The terms that may yet go uncovered.
        for layers, fences in self._terms.stretches():
            while True:
                steps.append(_pop_finished(layers))
                if not layers:
                    break
                spare -= sum(len(own[-1].terms) for own in layers.values()) / _MAX_VISITS
                if spare < 0:
                    return []
                for sweep in _next_sweep(layers, line).parts():
                    _remove(layers, sweep)
                    size = len(sweep.terms)
                    if size < _MIN_WIRES or 2 * len(sweep.pairs()) < _MIN_DENSITY * size * (
                        size - 1
                    ):
                        steps.append(sweep.rows())
                        spare -= sweep.num_terms()
                        continue
                    steps.append(sweep)
                    backwards = reversed(sweep.terms)
                    line = [next(backwards) if wire in sweep.terms else wire for wire in line]
            steps.append(fences)
        return steps

    def _write(self, builder: Builder, sweep: _Sweep) -> None:
        order = list(sweep.terms)
        # A wire's own Z rotations wait for the ends of the sweep, where its value stands alone.
        before: dict[int, list[Gate]] = defaultdict(list)
        after: dict[int, list[Gate]] = defaultdict(list)
        on_parity: dict[tuple[int, int], list[Gate]] = defaultdict(list)
        x_angles = {}
        for pivot, terms in sweep.terms.items():
            if pivot in sweep.middles:
                x_angles[pivot], last, first, phase = self._euler_angles(sweep.middles[pivot])
                before[pivot].append(RZGate(first))
                after[pivot].append(RZGate(last))
                builder.phase += phase
            for term in terms:
                other = term.other(pivot)
                own, shared, phase = self._terms.gates_of(term)
                after[pivot] += own[pivot]
                before[other] += own[other]
                on_parity[pivot, other] += shared
                builder.phase += phase

        def add(gates: Iterable[Gate], wire: int) -> None:
            for gate in gates:
                builder.rotate(gate, wire)

        cx = CXGate()
        for wire in order:
            add(_merged(before[wire]), wire)
        for turn, pivot in enumerate(order):
            if pivot in x_angles:
                builder.rotate(RXGate(x_angles[pivot]), order[0])
            for (here, onward), other in zip(pairwise(order), order[turn + 1 :], strict=False):
                builder.add(cx, onward, here)
                add(on_parity.get((pivot, other), ()), here)
                builder.add(cx, here, onward)
        for control, target in pairwise(reversed(order)):
            builder.add(cx, control, target)
        builder.move(dict(zip(order, reversed(order), strict=True)))
        for wire in order:
            add(_merged(after[wire]), wire)

    def _euler_angles(self, rows: list[int]) -> tuple[float, float, float, float]:
        matrix = reduce(np.matmul, map(self._terms.matrix, reversed(rows)))
        x_angle, last, first, phase = OneQubitEulerDecomposer("ZXZ").angles_and_phase(matrix)
        return x_angle, last, first, phase


def _merged(gates: list[Gate]) -> list[Gate]:
    """Add up the bound phase gates among diagonal ``gates``."""
    others, angle = [], 0.0
    for gate in gates:
        if gate.name == "p" and not gate.is_parameterized():
            angle += float(gate.params[0])
        else:
            others.append(gate)
    return [*others, PhaseGate(angle)] if angle else others


def _pop_finished(layers: dict[int, list[Layer]]) -> list[int]:
    """Drop each wire's next layers while they have no terms, and return their one-qubit rows."""
    rows = []
    for wire, own in list(layers.items()):
        while own and not own[-1].terms:
            rows += own.pop().rows
        if not own:
            del layers[wire]
    return rows


def _remove(layers: dict[int, list[Layer]], sweep: _Sweep) -> None:
    for pivot, terms in sweep.terms.items():
        if pivot in sweep.middles:
            layers[pivot].pop()
        for term in terms:
            for layer in term.layers.values():
                del layer.terms[term]


def _next_sweep(layers: dict[int, list[Layer]], line: list[int]) -> _Sweep:
    """Return the sweep that keeps the order of ``line``, unless another does more terms."""
    current = {wire: layers[wire][-1] for wire in line if wire in layers}
    busiest = max(current, key=lambda wire: len(_available(current[wire], wire, current)))
    sweeps = [_sweep_from(first, layers, dict(current)) for first in (next(iter(current)), busiest)]
    return max(sweeps, key=_Sweep.num_terms)


def _sweep_from(pivot: int, layers: dict[int, list[Layer]], waiting: dict[int, Layer]) -> _Sweep:
    """Take pivots in the order of ``waiting``, but first those that can begin their next layer."""
    sweep = _Sweep()
    left = {wire: len(layer.terms) for wire, layer in waiting.items()}
    finished: list[int] = []
    terms = _available(waiting.pop(pivot), pivot, waiting)
    while True:
        sweep.terms[pivot] = terms
        for other in (term.other(pivot) for term in terms):
            left[other] -= 1
            if not left[other] and len(layers[other]) > 1 and layers[other][-1].is_bound:
                finished.append(other)
        if not waiting:
            return sweep
        while finished:
            pivot = finished.pop()
            if pivot in waiting and (terms := _available(layers[pivot][-2], pivot, waiting)):
                sweep.middles[pivot] = waiting.pop(pivot).rows
                break
        else:
            pivot = next(iter(waiting))
            terms = _available(waiting.pop(pivot), pivot, waiting)


def _available(layer: Layer, wire: int, waiting: dict[int, Layer]) -> list[Term]:
    """Return the terms of ``layer`` whose other wire waits in the layer that holds them."""
    return [t for t in layer.terms if waiting.get(other := t.other(wire)) is t.layers[other]]
