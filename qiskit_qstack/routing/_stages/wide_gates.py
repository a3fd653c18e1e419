"""Breaks up operations on three or more qubits, which a router cannot place."""

from collections.abc import Sequence

from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TranspilerError

from qiskit_qstack.routing._problem.device import Device
from qiskit_qstack.routing._problem.program import EXITS


def unroll_wide_gates(dag: DAGCircuit, device: Device) -> bool:
    """Replace wide operations by their definitions, in place; return whether there were any.

    Qiskit leaves such an operation whole if the target has it on some qubits. It stays whole here
    only if the target has it on all.
    """
    changed = False
    for node in dag.control_flow_op_nodes():
        bodies = [circuit_to_dag(block) for block in node.op.blocks]
        if sum(unroll_wide_gates(body, device) for body in bodies):
            dag.substitute_node(node, node.op.replace_blocks(map(dag_to_circuit, bodies)))
            changed = True
    for node in dag.multi_qubit_ops():
        if node.is_control_flow() or node.name in EXITS or device.supports(node.name):
            continue
        if getattr(node.op, "definition", None) is None:
            raise TranspilerError(
                f"cannot route '{node.name}' on {node.num_qubits} qubits: it has no definition "
                "in one- and two-qubit gates"
            )
        definition = circuit_to_dag(node.op.definition)
        unroll_wide_gates(definition, device)
        dag.substitute_node_with_dag(node, definition)
        changed = True
    return changed


def runs_as_placed(dag: DAGCircuit, device: Device, qubits: Sequence[int]) -> bool:
    """Whether every gate, with the DAG's wires on ``qubits``, is on qubits that can run it."""
    at = dict(zip(dag.qubits, qubits, strict=True))
    couplers = device.working.graph
    for node in dag.op_nodes(include_directives=False):
        if node.num_qubits < 2 or node.name in EXITS:
            continue
        own = [at[qubit] for qubit in node.qargs]
        if node.is_control_flow():
            fits = all(runs_as_placed(circuit_to_dag(b), device, own) for b in node.op.blocks)
        else:
            fits = couplers.has_edge(*own) if len(own) == 2 else device.supports(node.name, own)
        if not fits:
            return False
    return True
