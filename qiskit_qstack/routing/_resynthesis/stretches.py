"""Splits a program into stretches of gates that are products of Pauli rotations.

Whatever cannot be read that way lies between two stretches and is written as it came: barriers,
measurements, control flow, labelled and opaque gates, and generic two-qubit matrices.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import Gate
from qiskit.circuit.library import UnitaryGate
from qiskit.dagcircuit import DAGOpNode
from qiskit.transpiler import Target

from qiskit_qstack._native import _resynthesis
from qiskit_qstack.routing._problem.codes import CX, CX_PER_SWAP, FENCE, TWO_QUBIT
from qiskit_qstack.routing._problem.program import Program

# A matrix of more rotations than this is cheaper whole, in three CX. A generic one has 15.
_MAX_ROTATIONS = 8

X, Z, Y = 1, 2, 3


class Factor(NamedTuple):
    """A rotation by ``scale`` times one of a gate's parameters, about ``first`` ⊗ ``second``.

    With ``is_phase`` it is a phase on the Pauli's -1 eigenspace, as ``p`` is for Z.
    """

    first: int
    second: int = 0
    scale: float = 1
    is_phase: bool = False
    parameter: int = 0


_PHASE = [Factor(Z, is_phase=True)]
_CONTROLLED_PHASE = [Factor(Z, 0, 0.5, True), Factor(0, Z, 0.5, True), Factor(Z, Z, -0.5, True)]
_EULER = [Factor(Z, is_phase=True, parameter=2), Factor(Y), Factor(Z, is_phase=True, parameter=1)]
# The standard gates that are read with unbound parameters. No entry needs a global phase.
SYMBOLIC_FACTORS = {
    "rx": [Factor(X)],
    "ry": [Factor(Y)],
    "rz": [Factor(Z)],
    "rxx": [Factor(X, X)],
    "ryy": [Factor(Y, Y)],
    "rzz": [Factor(Z, Z)],
    "rzx": [Factor(Z, X)],
    "crx": [Factor(0, X, 0.5), Factor(Z, X, -0.5)],
    "cry": [Factor(0, Y, 0.5), Factor(Z, Y, -0.5)],
    "crz": [Factor(0, Z, 0.5), Factor(Z, Z, -0.5)],
    "p": _PHASE,
    "u1": _PHASE,
    "cp": _CONTROLLED_PHASE,
    "cu1": _CONTROLLED_PHASE,
    "u": _EULER,
    "u3": _EULER,
}


class Symbol(NamedTuple):
    """The angle of a rotation that may have unbound parameters."""

    angle: Any
    is_phase: bool

    @classmethod
    def of(cls, node: DAGOpNode, factor: Factor) -> "Symbol":
        """Return the angle of one factor of the gate at ``node``."""
        angle = node.params[factor.parameter]
        return cls(angle if factor.scale == 1 else factor.scale * angle, factor.is_phase)


@dataclass
class Stretch:
    """Rows of a program: some gates, and then the operations that end them."""

    gates: list[int] = field(default_factory=list)
    fences: list[int] = field(default_factory=list)


def may_rewrite(node: DAGOpNode, target: Target | None) -> bool:
    """Whether a node is a gate that stands for its operator and nothing else."""
    if node.label is not None:
        return False
    if node.is_standard_gate() or isinstance(node.op, UnitaryGate):
        return True
    # A custom gate that the device runs is meant to be run.
    return isinstance(node.op, Gate) and (target is None or node.name not in target)


class Reading:
    """A program's gates as Pauli rotations.

    Attributes:
        wires: The wires that two-qubit gates act on.
        is_read: For each row, whether it is a gate of some stretch.
        is_symbolic: For each row, whether it is such a gate with unbound parameters.
        cx_read: About how many CX those gates take before routing.
        cx_kept: The same for the operations between the stretches.
        single_rotations: The one-qubit gates that are one rotation and no Clifford gate, as T is.
    """

    def __init__(self, program: Program, target: Target | None) -> None:
        self.program = program
        self.wires = sorted({wire for pair in program.pairs for wire in pair})
        singles = program.table.matrices(1)
        self._table = _resynthesis.FactorTable(singles, program.table.matrices(2))
        kinds, first, _, matrices, _ = program.ops.T
        on_two = (kinds == CX) | (kinds == TWO_QUBIT)
        self._codes = codes = np.where(matrices < 0, -1, matrices + len(singles) * on_two)

        # These go by code. The last entry is for the rows that have no matrix.
        rotations = np.array([*self._table.rotation_counts(), -1])
        readable = (rotations >= 0) & (rotations <= _MAX_ROTATIONS)
        symbolic, cx = np.zeros(len(rotations), bool), np.where(rotations == 0, 1, 2)
        # Rows that share a matrix are the same gate, so one of them speaks for all.
        distinct, rows = np.unique(codes, return_index=True)
        for code, row in zip(distinct.tolist(), rows.tolist(), strict=True):
            if readable[code] and (node := program.nodes[row]) is not None:
                symbolic[code] = node.is_parameterized()
                known = not symbolic[code] or node.name in SYMBOLIC_FACTORS
                readable[code] = known and may_rewrite(node, target)
                if code >= len(singles) and target is not None and node.name in target:
                    cx[code] = 1

        self.is_read = readable[codes] & np.isin(first, self.wires)
        self.is_symbolic = symbolic[codes] & self.is_read
        self.cx_read = int(cx[codes[on_two & self.is_read]].sum())
        self.cx_kept = CX_PER_SWAP * int(np.count_nonzero(on_two & ~self.is_read))
        self.single_rotations = int(np.count_nonzero(rotations[codes[self.is_read & ~on_two]] == 1))

    def stretches(self) -> list[Stretch]:
        """Return the stretches in order. Each gate is in the first one that it can reach."""
        if self.is_read.all():
            return [Stretch(list(range(len(self.is_read))))]
        return split(self.program, self.is_read.tolist())

    def product(
        self, stretch: Stretch, wires: list[int]
    ) -> tuple[_resynthesis.Product, list[Symbol]]:
        """Return a stretch as a product on ``wires``, with the angle of each symbolic rotation."""
        index = np.full(self.program.num_wires, -1)
        index[wires] = range(len(wires))
        ops = self.program.ops[stretch.gates]
        codes = np.where(ops[:, 0] == CX, _resynthesis.CX, self._codes[stretch.gates])
        rows = np.column_stack([codes, index[ops[:, 1:3]]]).astype(np.int32)
        symbols: list[Symbol] = []
        if (symbolic := self.is_symbolic[stretch.gates]).any():
            expanded = []
            for row, is_symbolic, (code, a, b) in zip(
                stretch.gates, symbolic.tolist(), rows.tolist(), strict=True
            ):
                if not is_symbolic:
                    expanded.append((code, a, b))
                    continue
                node = self.program.nodes[row]
                assert node is not None
                for factor in SYMBOLIC_FACTORS[node.name]:
                    symbols.append(Symbol.of(node, factor))
                    expanded.append(_symbolic_row(factor, a, b))
            rows = np.array(expanded, np.int32)
        return _resynthesis.Product(self._table, rows, len(wires)), symbols


def split(program: Program, is_gate: list[bool]) -> list[Stretch]:
    """Return a program's stretches, given which of its rows may be in one."""
    stretches = [Stretch()]
    # Level 2k is the gates of stretch k, and level 2k + 1 its fences.
    levels = [0] * (1 + max(program.fence_wires, default=0) + program.num_wires)
    for row, (kind, a, b) in enumerate(program.ops[:, :3].tolist()):
        if is_gate[row]:
            levels[a] = levels[b] = level = (max(levels[a], levels[b]) + 1) & ~1
            if level // 2 == len(stretches):
                stretches.append(Stretch())
            stretches[level // 2].gates.append(row)
        elif program.nodes[row] is not None:
            wires = program.fence_wires[a:b] if kind == FENCE else (a, b)
            level = max((levels[wire] for wire in wires), default=0) | 1
            for wire in wires:
                levels[wire] = level
            stretches[level // 2].fences.append(row)
    return stretches


def _symbolic_row(factor: Factor, a: int, b: int) -> tuple[int, int, int]:
    if factor.first and factor.second:
        return -(factor.first + 4 * factor.second), a, b
    return (-factor.first, a, a) if factor.first else (-factor.second, b, b)
