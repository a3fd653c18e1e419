"""Turns a DAG's operations into the arrays that both methods route."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import ControlFlowOp, ForLoopOp, WhileLoopOp
from qiskit.dagcircuit import DAGCircuit, DAGOpNode

from qiskit_qstack.routing._problem.codes import CX, FENCE, ONE_QUBIT, TWO_QUBIT
from qiskit_qstack.routing._problem.device import Edge
from qiskit_qstack.routing._problem.gates import GateTable

EXITS = ("break_loop", "continue_loop")


def nested_pairs(operation: ControlFlowOp, wires: Sequence[int]) -> Iterator[Edge]:
    """Yield the wires of each two-qubit gate inside a control-flow operation on ``wires``."""
    for block in operation.blocks:
        wire_of = dict(zip(block.qubits, wires, strict=True))
        for step in block.data:
            if step.is_control_flow():
                yield from nested_pairs(step.operation, [wire_of[q] for q in step.qubits])
            elif len(step.qubits) == 2 and not step.is_directive() and step.name not in EXITS:
                yield wire_of[step.qubits[0]], wire_of[step.qubits[1]]


def may_exit(node: DAGOpNode) -> bool:
    """Whether a node, or a circuit's instruction, can leave the body of the loop around it."""
    if not node.is_control_flow():
        return node.name in EXITS
    operation = node.op if isinstance(node, DAGOpNode) else node.operation
    if isinstance(operation, ForLoopOp | WhileLoopOp):
        return False
    return any(may_exit(step) for block in operation.blocks for step in block.data)


def has_exits(program: "Program") -> bool:
    """Whether some loop in ``program`` can be left early."""
    rows = (program.nodes[row] for row in np.flatnonzero(program.ops[:, 0] == FENCE).tolist())
    return any(
        _holds_exit(node.op)
        for node in (*rows, *(n for n, _ in program.tail))
        if node and node.is_control_flow()
    )


def _holds_exit(operation: ControlFlowOp) -> bool:
    steps = (step for block in operation.blocks for step in block.data)
    return any(
        _holds_exit(step.operation) if step.is_control_flow() else step.name in EXITS
        for step in steps
    )


class Source:
    """A DAG's operations in order, with their qubits and classical wires as numbers."""

    def __init__(self, dag: DAGCircuit, as_written: bool, indivisible: frozenset[str]) -> None:
        self.indivisible = indivisible
        self.num_wires: int = dag.num_qubits()
        self.wire_of = {qubit: wire for wire, qubit in enumerate(dag.qubits)}
        key = (lambda node: f"{node._node_id:010}") if as_written else None
        self.nodes: list[DAGOpNode] = list(dag.topological_op_nodes(key=key))
        # Conditions and stores use wires that are not among their operands, so ask the wires.
        self.classical: dict[int, list[int]] = defaultdict(list)
        wire = self.num_wires
        for bit in (*dag.clbits, *dag.iter_vars()):
            users = list(dag.nodes_on_wire(bit, only_ops=True))
            if len(users) > 1:
                for node in users:
                    self.classical[node._node_id].append(wire)
                wire += 1


class Program:
    """A run of operations, ready to route.

    Attributes:
        ops: Rows of (kind, wire, wire, matrix, flags). A fence has, in place of its two wires,
            the bounds of its stretch of ``fence_wires``.
        nodes: Each row's node, or ``None`` for a row that only asks for two wires to be adjacent.
        wires: Each row's qubits.
        tail: The operations that no two-qubit gate depends on, with their qubits. They are
            written after the last SWAP, so that final measurements stay final.
        nested: For each row whose bodies hold two-qubit gates, the wires of those.
    """

    def __init__(self, source: Source, nodes: Sequence[DAGOpNode], inline: bool = False) -> None:
        """Read ``nodes``. With ``inline``, ask for every pair inside control flow to meet."""
        self.source = source
        self.num_wires = source.num_wires
        self.table = GateTable(source.indivisible)
        self.nodes: list[DAGOpNode | None] = []
        self.wires: list[list[int]] = []
        self.fence_wires: list[int] = []
        self.nested: dict[int, list[Edge]] = {}
        self._rows: list[int] = []
        body, self.tail = _split_tail(source, nodes)
        describe, classical = self.table.describe, source.classical
        for node, wires, pairs in body:
            bits = classical.get(node._node_id) if classical else None
            if pairs is None and not bits:
                kind, matrix, flags = describe(node, len(wires))
                self._rows += (kind, wires[0], wires[-1], matrix, flags)
                self.nodes.append(node)
                self.wires.append(wires)
                continue
            fence = sorted({*wires, *(bits or ())})
            if pairs and (inline or len({frozenset(pair) for pair in pairs}) == 1):
                self._add_fence(None, [], fence)
                for pair in pairs if inline else pairs[:1]:
                    self._rows += (TWO_QUBIT, *pair, -1, 0)
                    self.nodes.append(None)
                    self.wires.append(list(pair))
            if pairs:
                self.nested[len(self.nodes)] = pairs
            self._add_fence(node, wires, fence)
        self.ops: NDArray[np.int32] = np.array(self._rows, np.int32).reshape(-1, 5)

    def _add_fence(self, node: DAGOpNode | None, wires: list[int], fence: list[int]) -> None:
        self._rows += (FENCE, len(self.fence_wires), len(self.fence_wires) + len(fence), -1, 0)
        self.fence_wires += fence
        self.nodes.append(node)
        self.wires.append(wires)

    @cached_property
    def pairs(self) -> list[Edge]:
        """The distinct pairs of wires that the rows need adjacent."""
        kinds = self.ops[:, 0]
        ends = np.sort(self.ops[(kinds == CX) | (kinds == TWO_QUBIT), 1:3].astype(np.int64))
        codes = np.unique(ends[:, 0] * self.num_wires + ends[:, 1]).tolist()
        return [divmod(code, self.num_wires) for code in codes]

    @cached_property
    def all_pairs(self) -> list[Edge]:
        """The same, with those inside control flow."""
        inside = {(min(pair), max(pair)) for pairs in self.nested.values() for pair in pairs}
        return sorted(inside.union(self.pairs))

    @cached_property
    def readouts(self) -> list[float]:
        """How often each wire is measured, outside control flow; or 1 for each, if none is."""
        rows = np.flatnonzero(self.ops[:, 3] < 0).tolist()
        counts = [0.0] * self.num_wires
        for node, wires in (*((self.nodes[row], self.wires[row]) for row in rows), *self.tail):
            if node is not None and node.name == "measure":
                counts[wires[0]] += 1
        return counts if any(counts) else [1.0] * self.num_wires

    def layered_ops(self) -> NDArray[np.int32]:
        """Return the rows as the layered method takes them."""
        ops = self.ops[:, :3].copy()
        ops[ops[:, 0] == ONE_QUBIT, 2] = -1
        ops[ops[:, 0] == FENCE, 1:] = -1
        return ops


# A node, its qubits, and the pairs that must meet for it; None for a plain one- or two-qubit gate.
_Entry = tuple[DAGOpNode, list[int], list[Edge] | None]


def _split_tail(
    source: Source, nodes: Sequence[DAGOpNode]
) -> tuple[list[_Entry], list[tuple[DAGOpNode, list[int]]]]:
    wire_of, classical = source.wire_of, source.classical
    body: list[_Entry] = []
    tail = []
    needed: set[int] = set()
    for node in reversed(nodes):
        wires = [wire_of[qubit] for qubit in node.qargs]
        width = len(wires)
        if 0 < width < 3 and node.is_standard_gate():
            if width == 2:
                needed.update(wires)
            elif wires[0] not in needed:
                tail.append((node, wires))
                continue
            body.append((node, wires, None))
            continue
        bits = classical.get(node._node_id, ())
        pairs: list[Edge] | None = []
        if node.is_control_flow():
            pairs = list(nested_pairs(node.op, wires))
        elif 0 < width < 3 and not node.is_directive():
            pairs = [(wires[0], wires[1])] if width == 2 and bits else None
        if pairs or (pairs is None and width == 2) or not needed.isdisjoint((*wires, *bits)):
            needed.update(wires, bits)
            body.append((node, wires, pairs))
        else:
            tail.append((node, wires))
    return body[::-1], tail[::-1]
