"""Finds a program's diagonal two-qubit gates, whether whole or written as CX, Z rotations, CX."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.circuit.library import PhaseGate, RZGate

from qiskit_qstack.routing._problem.codes import CX, FENCE, ONE_QUBIT, TWO_QUBIT
from qiskit_qstack.routing._resynthesis.stretches import SYMBOLIC_FACTORS, Reading, Symbol, split

# An entry below this is the noise of floating point.
_ZERO = 1e-14


@dataclass(eq=False)
class Term:
    """A diagonal gate on two wires: its rows, and its layer on each wire."""

    wires: tuple[int, int]
    rows: list[int]
    layers: dict[int, "Layer"] = field(default_factory=dict)

    def other(self, wire: int) -> int:
        """Return the wire that is not ``wire``."""
        return sum(self.wires) - wire


@dataclass(eq=False)
class Layer:
    """Terms on one wire that may run in any order, and the one-qubit rows that follow them."""

    terms: dict[Term, None] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)
    is_diagonal: bool = True
    is_bound: bool = True


class Terms:
    """The terms of a program.

    Attributes:
        count: Their number.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._program = program = reading.program
        self._matrices = {
            ONE_QUBIT: program.table.matrices(1),
            TWO_QUBIT: program.table.matrices(2),
        }
        diagonal = np.zeros(len(program.ops), bool)
        for kind, matrices in self._matrices.items():
            off = np.abs(matrices * (1 - np.eye(matrices.shape[1]))).max(axis=(1, 2), initial=0)
            rows = reading.is_read & (program.ops[:, 0] == kind)
            diagonal[rows] = off[program.ops[rows, 3]] < _ZERO
        self._diagonal: list[bool] = diagonal.tolist()
        self._terms = self._find()
        self.count = len(self._terms)

    def are_most_gates(self) -> bool:
        """Whether the terms hold at least half of the program's CX."""
        return 4 * self.count >= self._reading.cx_read + self._reading.cx_kept

    def stretches(self) -> Iterator[tuple[dict[int, list[Layer]], list[int]]]:
        """Yield each wire's layers in a stretch, the last first, and the rows that end it."""
        program, reading = self._program, self._reading
        inside = {row for term in self._terms.values() for row in term.rows}
        is_gate = reading.is_read & (program.ops[:, 0] == ONE_QUBIT)
        is_gate[list(inside)] = True
        for stretch in split(program, is_gate.tolist()):
            layers: dict[int, list[Layer]] = defaultdict(lambda: [Layer()])
            for row in stretch.gates:
                if term := self._terms.get(row):
                    for wire in term.wires:
                        if not layers[wire][-1].is_diagonal:
                            layers[wire].append(Layer())
                        term.layers[wire] = layers[wire][-1]
                        term.layers[wire].terms[term] = None
                elif row not in inside:
                    layer = layers[program.wires[row][0]][-1]
                    layer.rows.append(row)
                    layer.is_diagonal &= self._diagonal[row]
                    layer.is_bound &= not reading.is_symbolic[row]
            yield {wire: own[::-1] for wire, own in layers.items()}, stretch.fences

    def matrix(self, row: int) -> NDArray[np.complex128]:
        """Return the matrix of a bound gate other than CX."""
        kind, _, _, index, _ = self._program.ops[row]
        return np.asarray(self._matrices[kind][index])

    def gates_of(self, term: Term) -> tuple[dict[int, list[Gate]], list[Gate], float]:
        """Return a term as diagonal gates on each wire and on their parity, and a global phase."""
        nodes, wires = self._program.nodes, self._program.wires
        first, second = term.wires
        if len(term.rows) > 1:
            inner = [(wires[row][0], node.op) for row in term.rows[1:-1] if (node := nodes[row])]
            on_first, shared = ([op for at, op in inner if at == wire] for wire in term.wires)
            return {first: on_first, second: []}, shared, 0.0
        (row,) = term.rows
        if self._reading.is_symbolic[row] and (node := nodes[row]):
            gates: dict[tuple[bool, bool], list[Gate]] = defaultdict(list)
            for factor in SYMBOLIC_FACTORS[node.name]:
                angle, is_phase = Symbol.of(node, factor)
                gate = PhaseGate(angle) if is_phase else RZGate(angle)
                gates[bool(factor.first), bool(factor.second)].append(gate)
            return {first: gates[True, False], second: gates[False, True]}, gates[True, True], 0.0
        none, only_first, only_second, both = np.angle(self.matrix(row).diagonal()).tolist()
        odd = (only_first + only_second - both - none) / 2
        own = {first: only_first - none - odd, second: only_second - none - odd}
        return {w: [PhaseGate(a)] if a else [] for w, a in own.items()}, [PhaseGate(odd)], none

    def _find(self) -> dict[int, Term]:
        """Return the terms by their first rows."""
        program, diagonal, terms = self._program, self._diagonal, {}
        is_read = self._reading.is_read.tolist()
        # For each wire, the rows since a CX, while another such CX could close them into a term.
        opened: dict[int, list[int]] = {}
        for row, (kind, a, b) in enumerate(zip(*program.ops[:, :3].T.tolist(), strict=True)):
            if kind == ONE_QUBIT:
                if diagonal[row] and a in opened:
                    opened[a].append(row)
                else:
                    opened.pop(a, None)
            elif kind == FENCE:
                for wire in program.fence_wires[a:b]:
                    opened.pop(wire, None)
            else:
                rows, same = opened.pop(a, None), opened.pop(b, None)
                if diagonal[row]:
                    terms[row] = Term((a, b), [row])
                elif kind != CX or not is_read[row]:
                    continue
                elif rows and rows is same and program.wires[rows[0]][0] == a:
                    terms[rows[0]] = Term((a, b), [*rows, row])
                else:
                    opened[a] = opened[b] = [row]
        return terms
