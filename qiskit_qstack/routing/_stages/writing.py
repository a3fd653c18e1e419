"""Turns routes back into DAGs, routing the bodies of control flow on the way.

Every body ends with each qubit where it began, and is back there before any early exit. The
placement after a control-flow operation therefore does not depend on the path taken through it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from qiskit.circuit import Operation, QuantumCircuit, Qubit
from qiskit.circuit.library import CXGate, HGate, SwapGate, UnitaryGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit, DAGOpNode

from qiskit_qstack.routing._problem.codes import (
    STEP_CX,
    STEP_FUSED,
    STEP_H,
    STEP_MATRIX_SWAP,
    STEP_SWAP,
)
from qiskit_qstack.routing._problem.device import CouplingGraph, Edge
from qiskit_qstack.routing._problem.gates import Decomposition, Placed, fuse_with_swap
from qiskit_qstack.routing._problem.program import EXITS, Program, may_exit
from qiskit_qstack.routing._problem.route import Route
from qiskit_qstack.routing._stages.basis import takes_any_matrix
from qiskit_qstack.routing._stages.planner import Planner
from qiskit_qstack.routing._stages.qubit_support import detour
from qiskit_qstack.routing._stages.weak_blocks import WeakBlockGuard


class Writer:
    """Collects operations on physical qubits, and tracks where each wire is.

    Attributes:
        position: Each wire's physical qubit.
        origin: For each physical qubit whose state has moved, where that state began.
    """

    def __init__(self, dag: DAGCircuit, start: Sequence[int], planner: Planner) -> None:
        """Prepare to write the operations of ``dag``, whose wires are on ``start``."""
        self.position = list(start)
        self.origin: dict[int, int] = {}
        self._dag = dag
        self._planner = planner
        self._wire_from = {qubit: wire for wire, qubit in enumerate(start)}
        self._items: list[Placed] = []
        self._swaps: list[Edge] = []
        self._phase: Any = 0.0
        self._fusions: dict[object, Decomposition] = {}

    def write(self, program: Program, graph: CouplingGraph, route: Route, restore: bool) -> None:
        """Write a routed program; with ``restore``, put every qubit back before its tail."""
        items, position, first = self._items, self.position, len(self._items)
        nodes, wires, nested = program.nodes, program.wires, program.nested
        matrices = iter(route.matrices)
        cx, uniform = CXGate(), not self._planner.device.forbidden
        for code, a, b in route.steps:
            if code >= 0:
                if (node := nodes[code]) is None:
                    continue
                qubits = [position[wire] for wire in wires[code]]
                if code in nested:
                    self.write_nested(node, qubits, graph)
                elif uniform:
                    items.append((node.op, qubits, node.cargs))
                else:
                    self._write_whole(node, qubits)
            elif code == STEP_SWAP:
                self._write_swap(a, b)
            elif code == STEP_CX:
                items.append((cx, (a, b), ()))
            elif code == STEP_H:
                items.append((HGate(), (a,), ()))
            elif code == STEP_FUSED:
                self._write_fused(nodes[a], [position[wire] for wire in wires[a]])
            else:
                items.append((UnitaryGate(next(matrices), check_input=False), (a, b), ()))
                if code == STEP_MATRIX_SWAP:
                    self._exchange(a, b)
        if restore:
            self._restore(graph)
        elif self._planner.device.forbidden:
            self._make_tail_runnable(program)
        for node, own in program.tail:
            self._write_whole(node, [position[wire] for wire in own])
        settings, target = self._planner.settings, self._planner.device.target
        if settings.exact and takes_any_matrix(target):
            guard = WeakBlockGuard(target, settings.level)
            items[first:] = guard.protect(items[first:], program, route)
            self._phase += guard.phase
        if self._planner.device.forbidden or settings.support.without_gates:
            items[first:] = [step for item in items[first:] for step in self._detour(item)]

    def append_to(self, dag: DAGCircuit, qubit_at: Sequence[Qubit] | dict[int, Qubit]) -> None:
        """Append what was written to ``dag``, given its qubit for each physical one."""
        self._append_to(dag, qubit_at, ())

    def _write_whole(self, node: DAGOpNode, qubits: list[int]) -> None:
        """Write an operation that needs no routing, unless a qubit lacks part of its bodies."""
        if self._planner.device.forbidden and node.is_control_flow():
            self.write_nested(node, qubits, None)
        else:
            self._items.append((node.op, qubits, node.cargs))

    def _make_tail_runnable(self, program: Program) -> None:
        """Move the wires to qubits that have their last operations, such as measurements."""
        forbidden: dict[int, frozenset[int]] = {}
        for node, wires in program.tail:
            if not node.is_control_flow() and (
                unable := self._planner.settings.support.unable(node.op)
            ):
                for qubit in (self.position[wire] for wire in wires):
                    forbidden[qubit] = unable.union(forbidden.get(qubit, ()))
        for a, b in self._planner.swaps_off(forbidden):
            self._write_swap(a, b)

    def _detour(self, item: Placed) -> list[Placed]:
        if type(item[0]) is _Nested:
            return [item]
        steps, phase = detour(item, self._planner.settings.support, self._planner.device)
        self._phase += phase
        return steps

    def _exchange(self, a: int, b: int) -> None:
        origin = self.origin
        origin[a], origin[b] = origin.get(b, b), origin.get(a, a)
        for qubit in (a, b):
            if (wire := self._wire_from.get(origin[qubit])) is not None:
                self.position[wire] = qubit
        self._swaps.append((a, b))

    def _write_swap(self, a: int, b: int) -> None:
        self._items.append((SwapGate(), (a, b), ()))
        self._exchange(a, b)

    def _write_fused(self, node: DAGOpNode, qubits: Sequence[int]) -> None:
        key = (node.name, *node.params)
        if (fusion := self._fusions.get(key)) is None:
            fusion = self._fusions[key] = fuse_with_swap(node.op)
        self._items += fusion.on(qubits)
        self._phase += fusion.phase
        self._exchange(*qubits)

    def _restore(self, graph: CouplingGraph) -> None:
        moved = {qubit: origin for qubit, origin in self.origin.items() if qubit != origin}
        for a, b in min(self._planner.swaps_to(graph, moved), self._swaps[::-1], key=len):
            self._write_swap(a, b)
        self._swaps.clear()

    def write_nested(self, node: DAGOpNode, qubits: list[int], graph: CouplingGraph | None) -> None:
        """Write control flow, an early exit, or a two-qubit instruction with classical wires."""
        if node.is_control_flow() or node.name in EXITS:
            blocks = node.op.blocks if node.is_control_flow() else ()
            bodies = [_route_body(block, qubits, self._planner) for block in blocks]
            self._items.append((_Nested(node.op, may_exit(node), bodies), qubits, node.cargs))
            return
        # A method may have moved the two apart again since it brought them together.
        assert graph is not None
        path = graph.shortest_path(*qubits)
        approach = list(pairwise(path[:-1]))
        self._items += [(SwapGate(), edge, ()) for edge in approach]
        self._items.append((node.op, path[-2:], node.cargs))
        self._items += [(SwapGate(), edge, ()) for edge in reversed(approach)]

    def touched_qubits(self) -> set[int]:
        """Return the physical qubits that anything was written on."""
        touched: set[int] = set()
        for operation, qubits, _ in self._items:
            touched.update(operation.span(qubits) if type(operation) is _Nested else qubits)
        return touched

    def _append_to(
        self, dag: DAGCircuit, qubit_at: Sequence[Qubit] | dict[int, Qubit], scope: Sequence[int]
    ) -> None:
        dag.global_phase += self._phase
        append = dag.apply_operation_back
        for operation, qubits, clbits in self._items:
            if type(operation) is _Nested:
                # An exit spans its whole loop, or a later pass could move gates across it.
                qubits = _widen(qubits, set(scope)) if operation.exits else operation.span(qubits)
                operation = operation.build(qubits)
            append(operation, [qubit_at[qubit] for qubit in qubits], clbits, check=False)

    def to_body(self, qubits: Sequence[int]) -> QuantumCircuit:
        """Return what was written as a body of control flow on the physical ``qubits``."""
        body = self._dag.copy_empty_like()
        body.add_qubits([Qubit() for _ in qubits[body.num_qubits() :]])
        self._append_to(body, dict(zip(qubits, body.qubits, strict=True)), qubits)
        return dag_to_circuit(body, copy_operations=False)


@dataclass
class _Nested:
    """Control flow or an early exit, whose width is known once the loop around it is routed."""

    operation: Operation
    exits: bool
    bodies: list[Writer] = field(default_factory=list)

    def span(self, qubits: Sequence[int]) -> list[int]:
        return _widen(qubits, {qubit for body in self.bodies for qubit in body.touched_qubits()})

    def build(self, qubits: Sequence[int]) -> Operation:
        old = self.operation
        if not self.bodies:
            return type(old)(len(qubits), old.num_clbits, label=old.label)
        return old.replace_blocks([body.to_body(qubits) for body in self.bodies])


def _widen(qubits: Sequence[int], others: set[int]) -> list[int]:
    return [*qubits, *sorted(others.difference(qubits))]


def _route_body(block: QuantumCircuit, qubits: Sequence[int], planner: Planner) -> Writer:
    dag = circuit_to_dag(block, copy_operations=False)
    source = planner.settings.read(dag)
    writer = Writer(dag, qubits, planner)
    begin = 0
    exits = [index for index, node in enumerate(source.nodes) if may_exit(node)]
    for end in (*exits, len(source.nodes)):
        program = Program(source, source.nodes[begin:end])
        writer.write(program, *planner.route(program, qubits, returns=True), restore=True)
        if end < len(source.nodes):
            node = source.nodes[end]
            writer.write_nested(node, [qubits[source.wire_of[q]] for q in node.qargs], None)
        begin = end + 1
    return writer
