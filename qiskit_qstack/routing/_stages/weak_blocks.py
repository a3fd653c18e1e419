"""Keeps Qiskit's later stages from rounding small angles that routing has moved or merged.

Even at ``approximation_degree=1`` Qiskit rounds in two places, and the errors add up over the
steps of a Trotter circuit:

- Its two-qubit synthesis takes a matrix for a simpler one whose fidelity to it is 1 - 1e-9.
  At level 1 it sees only the blocks that we write as matrices, so we synthesise weak ones here.
- From level 2 on it synthesises every block anew, and then ``CommutativeCancellation`` drops merged
  rotations of less than 4π × 1e-5. Which ones depends on the neighbouring gates, and so on the
  route. Barriers keep both passes away from the blocks at risk.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Barrier, Gate, Operation
from qiskit.circuit.library import UnitaryGate
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Target

from qiskit_qstack.routing._problem.gates import (
    Decomposition,
    Placed,
    is_standard,
    is_unbound,
    matrix_of,
)
from qiskit_qstack.routing._problem.program import Program
from qiskit_qstack.routing._problem.route import Route
from qiskit_qstack.routing._stages.basis import has_rotation_gate
from qiskit_qstack.routing._stages.two_qubit import Matrices, synthesise_exactly, weyl_gaps

# All angles are in radians. Below this one lies the noise of multiplying a block's gates.
_NOISE = 1e-11
# `RemoveIdentityEquivalent` drops a rotation below this, whose fidelity is 1 - 1e-12.
_REMOVED = 2.5e-6
# `CommutativeCancellation` drops a merged rotation below this.
_CANCELLED = 4e-5 * np.pi
# Twice that, since a rotation may carry half of a gap.
_WEAK = 2.1 * _CANCELLED
# Smaller gaps are those of angles printed to five digits, as 1.5708 is. Synthesis treats them
# alike on every route, unless they are all that a block has.
_PRINTING_ERROR = 4e-5
# Two rotations below this leave a product term below `_REMOVED`.
_SMALL = 2e-3
# Fewer such rotations than this are taken for chance among arbitrary angles.
_MIN_SMALL_ROTATIONS = 5
# A block is within fidelity 1 - 1e-9 of the identity or SWAP if the norm of its first six gaps
# is below this: 4/5 (a² + b² + c²) = 1e-9, and their squares sum to 16 (a² + b² + c²).
# On the threshold itself, where `XXPlusYYGate(1e-4)` lies, Qiskit keeps some blocks and drops
# others. The margin exceeds the rounding of its fidelity, so that these count as weak.
_TRIVIAL_NORM = (1 - 1e-5) * (16 * 1.25e-9) ** 0.5
# A circuit may hold blocks that Qiskit rounds on any route. Trivial blocks get barriers, which
# cost two-qubit gates there, only if routing has raised their summed angle by this factor.
_TRIVIAL_RATIO = 1.5
# The same for the other risks, few of which come true. These factors leave a QFT on 20 or more
# qubits without barriers: its angles halve all the way down.
_WEAK_RATIO = 8.0
_ROTATION_RATIO = 16.0

Angles = NDArray[np.float64]

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_SWAPPED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])


@dataclass
class _Block:
    """A run of gates on one pair of qubits, from its first two-qubit gate to its last."""

    qubits: Sequence[int]
    matrix: Matrices
    indices: list[int] = field(default_factory=list)


@dataclass
class _Risks:
    """The angle that Qiskit might round away from each part of a circuit, or 0.

    Attributes:
        trivial: For each block that synthesis takes for the identity or SWAP.
        weak: For each other block.
        rotations: For each operation that is a one-qubit gate outside the blocks.
    """

    blocks: list[_Block]
    trivial: Angles
    weak: Angles
    rotations: Angles


class WeakBlockGuard:
    """Rewrites the weak blocks of a routed circuit, for a basis that holds every matrix.

    Attributes:
        phase: The global phase that the rewritten gates lack.
    """

    def __init__(self, target: Target, level: int) -> None:
        self.phase = 0.0
        self._target = target
        # Qiskit rounds a native gate such as RZZ only where it joins other two-qubit gates.
        self._native_rotation = has_rotation_gate(target)
        self._reoptimised = level >= 2
        self._matrices: dict[object, Matrices | None] = {}
        self._syntheses: dict[bytes, Decomposition] = {}

    def protect(self, gates: list[Placed], program: Program, route: Route) -> list[Placed]:
        """Return ``gates``, which are ``program`` written along ``route``."""
        merged = route.matrices
        if self._reoptimised:
            at_risk = self._native_rotation or _is_weak(merged).any() or _has_small_angles(program)
            return self._isolate_weak_blocks(gates, program, route.fused) if at_risk else gates
        weak = {matrix.tobytes() for matrix in merged[_is_weak(merged)]}
        if not weak:
            return gates
        rewritten = []
        for placed in gates:
            gate, qubits, _ = placed
            if isinstance(gate, UnitaryGate) and gate.to_matrix().tobytes() in weak:
                rewritten += self._synthesise(gate.to_matrix(), qubits)
            else:
                rewritten.append(placed)
        return rewritten

    def _isolate_weak_blocks(
        self, gates: list[Placed], program: Program, fused: bool
    ) -> list[Placed]:
        rows = zip(program.nodes, program.wires, strict=True)
        given = self._assess([(node.op, wires, ()) for node, wires in rows if node is not None])
        # Qiskit would not have fused those blocks, so it would not have rounded them either.
        routed = self._assess(gates, _NOISE if fused else _PRINTING_ERROR)
        # A block's matrix hides the rotations inside it. The sum of its entries identifies it,
        # since a SWAP or an exchange of its qubits only permutes them.
        hidden = {
            block.matrix.sum().round(9): risk
            for block, risk in zip(given.blocks, given.weak, strict=True)
            if risk
        }
        for index, block in enumerate(routed.blocks if hidden else ()):
            if not routed.trivial[index]:
                routed.weak[index] = hidden.get(block.matrix.sum().round(9), routed.weak[index])

        rounded = 0 if self._native_rotation else given.trivial.sum()
        trivial, weak, rotations = (
            np.flatnonzero(risks).tolist() if risks.sum() > ratio * rounded else []
            for risks, ratio in (
                (routed.trivial, _TRIVIAL_RATIO),
                (routed.weak, _WEAK_RATIO),
                (routed.rotations, _ROTATION_RATIO),
            )
        )
        replaced = {index: _isolated([gates[index]]) for index in rotations}
        for block in (routed.blocks[index] for index in trivial + weak):
            exact = [gates[block.indices[0]]]
            if len(block.indices) > 1 or not self._is_native(exact[0][0], block.qubits):
                exact = self._synthesise(block.matrix, block.qubits)
            replaced.update((index, []) for index in block.indices)
            replaced[block.indices[0]] = _isolated(exact)
        return [new for index, old in enumerate(gates) for new in replaced.get(index, (old,))]

    def _assess(self, gates: list[Placed], least_gap: float = _PRINTING_ERROR) -> _Risks:
        matrices = [self._matrix(gate) for gate, _, _ in gates]
        blocks = _collect_blocks(gates, matrices)
        rotations = _rotation_risks(matrices)
        gaps = weyl_gaps(np.array([block.matrix for block in blocks], complex).reshape(-1, 4, 4))
        angles = gaps[:, 6:].max(axis=1)
        is_trivial = (np.linalg.norm(gaps[:, :6], axis=1) < _TRIVIAL_NORM) & (angles > _NOISE)
        least = np.full((len(blocks), 1), least_gap)
        if self._native_rotation:
            least[
                [len(b.indices) > 1 or gates[b.indices[0]][0].name == "unitary" for b in blocks]
            ] = _NOISE
        weak = np.where((gaps > least) & (gaps < _WEAK), gaps, 0).max(axis=1)
        for index, block in enumerate(blocks):
            if len(block.indices) > 1:
                weak[index] = max(weak[index], rotations[block.indices].max())
                rotations[block.indices] = 0
        weak = np.minimum(weak, _CANCELLED)
        return _Risks(blocks, angles * is_trivial, weak * ~is_trivial, rotations)

    def _is_native(self, gate: Operation, qubits: Sequence[int]) -> bool:
        return any(
            self._target.instruction_supported(gate.name, order)
            for order in (tuple(qubits), tuple(reversed(qubits)))
        )

    def _synthesise(self, matrix: Matrices, qubits: Sequence[int]) -> list[Placed]:
        key = matrix.tobytes()
        if key not in self._syntheses:
            self._syntheses[key] = synthesise_exactly(matrix, use_cz="cz" in self._target)
        self.phase += self._syntheses[key].phase
        return self._syntheses[key].on(qubits)

    def _matrix(self, gate: Operation) -> Matrices | None:
        """Return the matrix of a gate that may be rewritten."""
        if not isinstance(gate, Gate) or gate.num_qubits not in (1, 2) or is_unbound(gate):
            return None
        standard = is_standard(gate)
        if (gate.label is not None or not standard) and gate.name in self._target:
            return None
        if not standard:
            return matrix_of(gate)
        key = (gate.name, *gate.params)
        if key not in self._matrices:
            self._matrices[key] = gate.to_matrix()
        return self._matrices[key]


def protect_routed(routed: DAGCircuit, program: Program, target: Target, level: int) -> DAGCircuit:
    """Return ``routed``, which is ``program`` with another router's SWAPs, with its guard."""
    if level < 2 or not _has_small_angles(program):
        return routed
    index = {qubit: i for i, qubit in enumerate(routed.qubits)}
    gates: list[Placed] = [
        (node.op, [index[qubit] for qubit in node.qargs], node.cargs)
        for node in routed.topological_op_nodes()
    ]
    guard, protected = WeakBlockGuard(target, level), routed.copy_empty_like()
    qubits = protected.qubits
    for operation, own, clbits in guard.protect(gates, program, Route([], [])):
        protected.apply_operation_back(operation, [qubits[i] for i in own], clbits, check=False)
    protected.global_phase += guard.phase
    return protected


def _has_small_angles(program: Program) -> bool:
    table = program.table
    return bool(_is_weak(table.matrices(2)).any()) or _has_small_rotations(table.matrices(1))


def _is_weak(matrices: Matrices) -> NDArray[np.bool_]:
    gaps = weyl_gaps(matrices.reshape(-1, 4, 4))
    return np.asarray(((gaps > _NOISE) & (gaps < _WEAK)).any(axis=1))


def _has_small_rotations(matrices: Matrices) -> bool:
    """Whether a one-qubit gate is a small rotation, or a weak one beside a Clifford gate."""
    bloch = matrices[:, None] @ _PAULIS @ matrices.conj().swapaxes(1, 2)[:, None]
    entries = np.abs(bloch[:, :, 0].view(np.float64))
    angles = _rotation_angles(matrices)
    return bool(
        ((entries > _REMOVED) & (entries < _WEAK)).any()
        or ((angles > _REMOVED) & (angles < _SMALL)).any()
    )


def _rotation_angles(matrices: Matrices) -> Angles:
    """Return 2 sin(θ/2) for one-qubit gates that turn by θ."""
    return np.asarray(np.linalg.norm(np.einsum("nij,pji->np", matrices, _PAULIS), axis=1))


def _rotation_risks(matrices: Sequence[Matrices | None]) -> Angles:
    """Return the risk of each one-qubit gate, and 0 for other operations."""
    indices = [i for i, matrix in enumerate(matrices) if matrix is not None and len(matrix) == 2]
    angles = np.zeros(len(matrices))
    angles[indices] = _rotation_angles(np.array([matrices[i] for i in indices]).reshape(-1, 2, 2))
    risks = np.where((angles > _REMOVED) & (angles < _WEAK), np.minimum(angles, _CANCELLED), 0)
    small = (angles >= _WEAK) & (angles < _SMALL)
    if small.sum() >= _MIN_SMALL_ROTATIONS:
        risks[small] = _REMOVED
    return risks


def _collect_blocks(gates: Sequence[Placed], matrices: Sequence[Matrices | None]) -> list[_Block]:
    blocks = []
    # For each qubit: the block that may still grow there, and the one-qubit gates since its end.
    growing: dict[int, tuple[_Block, list[tuple[int, Matrices]]]] = {}
    for index, ((gate, qubits, _), matrix) in enumerate(zip(gates, matrices, strict=True)):
        if matrix is None:
            # Control flow may widen to qubits other than its own.
            for qubit in qubits if isinstance(gate, Operation) else list(growing):
                growing.pop(qubit, None)
            continue
        if len(qubits) == 1:
            if qubits[0] in growing:
                growing[qubits[0]][1].append((index, matrix))
            continue
        first, second = (growing.get(qubit) for qubit in qubits)
        if first and second and first[0] is second[0]:
            block = first[0]
            for side, qubit in enumerate(block.qubits):
                for between, local in growing[qubit][1]:
                    block.matrix = _apply(local, side, block.matrix)
                    block.indices.append(between)
            aligned = matrix if qubits[0] == block.qubits[0] else matrix[_SWAPPED]
            block.matrix = aligned @ block.matrix
        else:
            blocks.append(block := _Block(qubits, matrix))
        block.indices.append(index)
        growing.update((qubit, (block, [])) for qubit in qubits)
    return blocks


def _apply(gate: Matrices, qubit: int, matrix: Matrices) -> Matrices:
    """Return the two-qubit ``matrix`` followed by ``gate`` on qubit 0 or 1."""
    return (gate @ matrix.reshape((2, 8) if qubit else (2, 2, 4))).reshape(4, 4)


def _isolated(gates: list[Placed]) -> list[Placed]:
    """Put barriers on both sides of each gate.

    Even a block's outer one-qubit gates hold small angles, which must not join the next block.
    """

    def barriers(qubits: Sequence[int]) -> list[Placed]:
        return [(Barrier(1), (qubit,), ()) for qubit in qubits]

    isolated = [step for placed in gates for step in (*barriers(placed[1]), placed)]
    return isolated + barriers(sorted({qubit for _, qubits, _ in gates for qubit in qubits}))
