"""Scores routed circuits by their two-qubit gates, their depth in those, and their errors."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import UnitaryGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit, DAGOpNode
from qiskit.transpiler import Target

from qiskit_qstack.routing._problem.codes import CX_PER_SWAP
from qiskit_qstack.routing._problem.device import Device
from qiskit_qstack.routing._stages.two_qubit import needs_three_cx

# The CX in a two-qubit gate. The other standard ones take two.
_CX_IN = dict.fromkeys(["cx", "cy", "cz", "ch", "ecr"], 1) | {"swap": CX_PER_SWAP}
_USUAL_CX, _MOST_CX = 2, 3
# A depth that is 1% lower is worth this many percent of gates. Set by hand.
_DEPTH_EXPONENT = 0.2


class Score(NamedTuple):
    """A circuit's two-qubit gates and depth, and minus the logarithm of its chance of success."""

    gates: int
    depth: int
    loss: float

    def rank(self) -> tuple[float, float]:
        """Return a key that sorts better circuits first."""
        return self.loss, self.gates * self.depth**_DEPTH_EXPONENT

    def within(self, other: "Score", gates: float, depth: float, loss: float) -> bool:
        """Whether it is at most these multiples of ``other``. Where losses differ, they decide."""
        if self.loss != other.loss:
            return self.loss <= loss * other.loss
        return self.gates <= gates * other.gates and self.depth <= depth * other.depth


def estimate(routed: DAGCircuit, device: Device) -> Score:
    """Predict the score that ``routed`` will have once it is translated and optimised."""
    steps = list(_operations(routed, range(routed.num_qubits()), two_qubit=True))
    matrices = [node.matrix for node, _ in steps if _is_matrix(node)]
    in_matrices = iter((_USUAL_CX + needs_three_cx(np.array(matrices).reshape(-1, 4, 4))).tolist())
    costs = _CX_IN | dict.fromkeys(getattr(device.target, "operation_names", ()), 1)
    depths = [0] * device.size
    # For each qubit, the run of gates on one pair that it was last in: its CX and first gate.
    runs: list[list[Any] | None] = [None] * device.size
    loads: dict[tuple[int, ...], int] = {}
    for node, pair in steps:
        a, b = pair
        name = node.name
        cost = next(in_matrices) if _is_matrix(node) else costs.get(name, _USUAL_CX)
        run, bound = runs[a], not node.is_parameterized()
        if run and run is runs[b] and bound:
            is_cx_and_swap = run[0] * cost == CX_PER_SWAP and "swap" in (name, run[1])
            total = 2 if is_cx_and_swap else min(run[0] + cost, _MOST_CX)
            cost, run[0] = total - run[0], total
        else:
            runs[a] = runs[b] = [cost, name] if bound else None
        depths[a] = depths[b] = max(depths[a], depths[b]) + cost
        loads[pair] = loads.get(pair, 0) + cost
    loss = 0.0
    if errors := device.errors:
        loss = sum(_loss(errors.get((min(on), max(on)))) * n for on, n in loads.items() if n > 0)
        for node in routed.named_nodes("measure"):
            loss += _loss(errors.get(2 * (routed.find_bit(node.qargs[0]).index,)))
    return Score(sum(loads.values()), max(depths), loss)


def count(finished: DAGCircuit, target: Target | None) -> Score:
    """Score a circuit in the device's own gates, by the error rates of ``target`` if given."""
    qubits = range(finished.num_qubits())
    gates, depths = 0, [0] * len(qubits)
    for _, (a, b) in _operations(_rewritten(finished), qubits, two_qubit=True):
        depths[a] = depths[b] = max(depths[a], depths[b]) + 1
        gates += 1
    if target is None:
        return Score(gates, max(depths), 0.0)
    uses = Counter((node.name, on) for node, on in _operations(finished, qubits, two_qubit=False))
    loss = math.fsum(
        times * _loss(getattr(target[name].get(on), "error", None))
        for (name, on), times in uses.items()
        if name in target
    )
    return Score(gates, max(depths), loss)


def _rewritten(dag: DAGCircuit) -> DAGCircuit:
    """Return ``dag`` with its nodes stored in the circuit's order, which passes disturb."""
    return circuit_to_dag(dag_to_circuit(dag, copy_operations=False), copy_operations=False)


def _is_matrix(node: DAGOpNode) -> bool:
    return node.name == "unitary" and isinstance(node.op, UnitaryGate)


def _loss(error: float | None) -> float:
    if error is None or not error > 0:
        return 0.0
    return -math.log1p(-error) if error < 1 else math.inf


def _operations(
    dag: DAGCircuit, qubits: Sequence[int], two_qubit: bool
) -> Iterator[tuple[DAGOpNode, tuple[int, ...]]]:
    """Yield all operations, or the two-qubit ones, with their qubits; each body counts once."""
    at = dict(zip(dag.qubits, qubits, strict=True))
    if two_qubit and not dag.control_flow_op_nodes():
        # This is far faster, and in the order of writing, which is the circuit's for a router.
        for node in dag.two_qubit_ops():
            a, b = node.qargs
            yield node, (at[a], at[b])
        return
    for node in dag.topological_op_nodes():
        if node.is_control_flow():
            for block in node.op.blocks:
                body = circuit_to_dag(block, copy_operations=False)
                yield from _operations(body, [at[qubit] for qubit in node.qargs], two_qubit)
        elif not two_qubit or (node.num_qubits == 2 and not node.is_directive()):
            yield node, tuple([at[qubit] for qubit in node.qargs])
