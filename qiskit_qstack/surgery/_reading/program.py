"""Lowers gates to lattice-surgery instructions, and finds what each must wait for."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._common.checks import check_int
from qiskit_qstack._native import _surgery
from qiskit_qstack.surgery._arrays import Ints, Longs
from qiskit_qstack.surgery._limits import MAX_BEATS, MAX_INSTRUCTIONS
from qiskit_qstack.surgery._reading.flat_gates import (
    AND,
    JOINT_MEASUREMENT,
    PAULIS,
    ROTATION,
    FlatGate,
)

NAMES = (
    "cx",
    "cz",
    "h",
    "s",
    "sdg",
    "t",
    "tdg",
    "correction",
    "measure",
    "reset",
    *PAULIS,
    JOINT_MEASUREMENT,
)
_CODES = {name: code for code, name in enumerate(NAMES)}

# Each word is an instruction and its operands, as positions among the gate's qubits.
# Paulis only update the frame.
_CCZ = "cx:12 tdg:2 cx:02 t:2 cx:12 tdg:2 cx:02 t:1 t:2 cx:01 t:0 tdg:1 cx:01"
_DECOMPOSITIONS = {
    **{name: f"{name}:0" for name in ("h", "s", "sdg", "t", "tdg", "measure", "reset", *PAULIS)},
    JOINT_MEASUREMENT: f"{JOINT_MEASUREMENT}:0",
    "cx": "cx:01",
    "cz": "cz:01",
    "cy": "sdg:1 cx:01 s:1",
    "swap": "cx:01 cx:10 cx:01",
    "ccz": _CCZ,
    "ccx": f"h:2 {_CCZ} h:2",
    AND: "h:2 t:2 cx:02 cx:12 cx:20 cx:21 tdg:0 tdg:1 t:2 cx:20 cx:21 h:2 s:2",
}


@dataclass(frozen=True, kw_only=True)
class Latencies:
    """The code beats that each instruction takes. A beat is d rounds of stabilizer measurement.

    An instruction holds its cells until it ends. Pauli gates, resets and measurements of one X or Z
    take no beat and no cell. Of the defaults below, Suzuki and Tokami state only the joint
    measurement's. The others are this package's.

    Attributes:
        cx: A CX or CZ: two joint measurements with an ancilla. Its path leads from a Z side of the
            control to an X side of the target, or for a CZ to a Z side.
        h: A Hadamard, with the rotation that restores the patch's sides. It holds one cell beside
            the patch.
        s: An S gate or its inverse, with one cell beside the patch.
        t: The joint measurement with a magic state, on a path from a Z side to a factory.
        correction: The S gate that this measurement may call for, after the reaction time. Its
            time is always set aside.
        joint_measurement: A ``PauliProductMeasurement`` of several qubits, or of one Y. It holds a
            tree that touches an X side for each X, a Z side for each Z, and both for each Y.

    Examples:
        >>> Latencies(h=1)
        Latencies(cx=2, h=1, s=2, t=1, correction=2, joint_measurement=1)
    """

    cx: int = 2
    h: int = 3
    s: int = 2
    t: int = 1
    correction: int = 2
    joint_measurement: int = 1

    def __post_init__(self) -> None:
        for field in fields(self):
            least = int(field.name in ("cx", "t", "joint_measurement"))
            beats = check_int(field.name, getattr(self, field.name), least, MAX_BEATS)
            object.__setattr__(self, field.name, beats)


@dataclass(frozen=True, eq=False)
class Program:
    """Instructions in the circuit's order.

    Attributes:
        num_qubits: The circuit's width.
        codes: Each instruction's position in `NAMES`.
        operands: Its two qubits; a single one is repeated, as is a joint measurement's first.
        factors: A row for each Pauli of each joint measurement, in order: the instruction, the
            qubit, and the position of the Pauli in ``"XYZ"``.
        edges: Pairs of instructions that must run in that order, sorted by the later one.
        reacts: For each edge, whether the later one needs the decoded outcome of the earlier.
    """

    num_qubits: int
    codes: Ints
    operands: Ints
    factors: Ints
    edges: Ints
    reacts: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def is_magic(self) -> NDArray[np.bool_]:
        """Which instructions consume a magic state."""
        return np.isin(self.codes, (_CODES["t"], _CODES["tdg"]))

    @cached_property
    def is_pair(self) -> NDArray[np.bool_]:
        """Which instructions are a CX or a CZ."""
        return np.asarray(self.operands[:, 0] != self.operands[:, 1])

    @cached_property
    def terminals(self) -> Ints:
        """The sides of patches that joint measurements must touch.

        Each row is an instruction, a qubit, and 1 for an X side or 0 for a Z side. A Y needs both.
        A lone X or Z is measured inside its patch, and is left out.
        """
        instructions, qubits, paulis = self.factors.T
        needs = np.column_stack([paulis != "XYZ".index("X"), paulis != "XYZ".index("Z")])
        rows, sides = np.nonzero(needs)
        table = np.column_stack([instructions[rows], qubits[rows], sides]).astype(np.int32)
        return np.asarray(table[np.bincount(table[:, 0])[table[:, 0]] > 1])

    @cached_property
    def is_tree(self) -> NDArray[np.bool_]:
        """Which instructions are joint measurements that take a tree of cells."""
        return np.bincount(self.terminals[:, 0], minlength=len(self)) > 0

    @cached_property
    def connections(self) -> Longs:
        """Rows of an instruction and two qubits that it joins. A joint measurement is a chain."""
        pairs = np.flatnonzero(self.is_pair)
        instructions, qubits, _ = self.factors.T
        chain = np.column_stack([instructions[1:], qubits[:-1], qubits[1:]])
        chain = chain[instructions[1:] == instructions[:-1]]
        return np.concatenate([np.column_stack([pairs, self.operands[pairs]]), chain])

    def count_crossings(self, chips: Ints) -> int:
        """Count the chips that each instruction spans beyond its first, given each qubit's chip."""
        instructions, qubits, _ = self.factors.T
        spanned = np.unique(np.column_stack([instructions, chips[qubits]]), axis=0)
        remote_pairs = int(np.not_equal(*chips[self.operands].T).sum())
        return remote_pairs + len(spanned) - len(np.unique(instructions))

    def durations(self, latencies: Latencies, has_factories: bool) -> Ints:
        """Return each instruction's beats. Without factories T gates are free, as in the paper."""
        beats = {"cx": latencies.cx, "cz": latencies.cx, "h": latencies.h}
        beats |= {"s": latencies.s, "sdg": latencies.s}
        if has_factories:
            beats |= {"t": latencies.t, "tdg": latencies.t, "correction": latencies.correction}
        durations = np.array([beats.get(name, 0) for name in NAMES], np.int32)[self.codes]
        durations[self.is_tree] = latencies.joint_measurement
        return durations

    def longest_paths(self, lengths: NDArray[np.generic], *, backwards: bool = False) -> Longs:
        """Return the longest chain of edges into each instruction, or out of it."""
        return _surgery.longest_paths(self.edges, lengths.astype(np.int32), len(self), backwards)


def lower(gates: Sequence[FlatGate], num_qubits: int, t_per_rotation: int = 0) -> Program:
    """Expand each gate by its decomposition. A Pauli stays only if it depends on a measurement.

    A rotation becomes so many T gates, between H gates that turn the axis.
    """
    gates_kept = [
        (position, gate)
        for position, gate in enumerate(gates)
        if gate.conditions or gate.name not in PAULIS
    ]
    words = {**_DECOMPOSITIONS, ROTATION: "h:0 t:0 " * t_per_rotation + "h:0"}
    decompositions = {name: _parse(word) for name, word in words.items()}
    table = np.array([row for rows in decompositions.values() for row in rows], np.int32)
    lengths = [len(rows) for rows in decompositions.values()]
    numbers = {name: number for number, name in enumerate(decompositions)}
    gate_types = np.array([numbers[gate.name] for _, gate in gates_kept], np.intp)
    sizes = np.array(lengths)[gate_types]
    if (size := int(sizes.sum())) > MAX_INSTRUCTIONS:
        raise ValueError(
            f"circuit must lower to at most {MAX_INSTRUCTIONS:,} instructions, got {size:,}; "
            "take one repetition at a time"
        )
    begins = np.cumsum(sizes) - sizes
    owners = np.repeat(np.arange(len(gate_types)), sizes)
    rows = table[(np.cumsum([0, *lengths])[gate_types] - begins)[owners] + np.arange(size)]
    qubits = np.array([(gate.qubits * 3)[:3] for _, gate in gates_kept], np.int32).reshape(-1, 3)
    codes, operands = rows[:, 0].copy(), qubits[owners[:, None], rows[:, 1:]]

    begin_of = dict(zip((position for position, _ in gates_kept), begins.tolist(), strict=True))
    factors = np.array(
        [
            (begin_of[position], qubit, "XYZ".index(pauli))
            for position, gate in gates_kept
            if gate.paulis
            for qubit, pauli in zip(gate.qubits, gate.paulis, strict=True)
        ],
        np.int32,
    ).reshape(-1, 3)
    wires = _wire_edges(operands, factors)
    classical = [
        (begin_of[measurement], begin_of[position] + step, gate.name not in PAULIS)
        for position, gate in gates_kept
        for measurement in sorted(gate.conditions)
        for step in range(len(decompositions[gate.name]))
    ]
    edges = np.concatenate(
        [
            np.column_stack([wires, codes[wires[:, 1]] == _CODES["correction"]]),
            np.array(classical, np.int32).reshape(-1, 3),
        ]
    )
    edges = edges[np.argsort(edges[:, 1], kind="stable")]
    return Program(
        num_qubits, codes, operands, factors, edges[:, :2].astype(np.int32), edges[:, 2] != 0
    )


def _parse(decomposition: str) -> list[tuple[int, int, int]]:
    rows = []
    for word in decomposition.split():
        name, operands = word.split(":")
        names = (name, "correction") if name in ("t", "tdg") else (name,)
        rows += [(_CODES[each], int(operands[0]), int(operands[-1])) for each in names]
    return rows


def _wire_edges(operands: Ints, factors: Ints) -> Longs:
    """Return the pairs of instructions that follow each other on a qubit."""
    instructions = np.concatenate([np.arange(operands.size) // 2, factors[:, 0]])
    qubits = np.concatenate([operands.ravel(), factors[:, 1]])
    order = np.lexsort((instructions, qubits)) if len(factors) else qubits.argsort(kind="stable")
    qubits, instructions = qubits[order], instructions[order]
    follows = (qubits[1:] == qubits[:-1]) & (instructions[1:] != instructions[:-1])
    return np.column_stack([instructions[:-1][follows], instructions[1:][follows]])
