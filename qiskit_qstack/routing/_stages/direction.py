"""Turns two-qubit gates to face one-way couplers, where Qiskit's translation would fail to.

Qiskit flips gates reliably only if all couplers offer the same gate, and it has a rule for that
gate. It refuses a reversed CX on a one-way CX coupler of a mixed device, and any SWAP on a one-way
iSWAP coupler. A gate that already points the right way always translates.
"""

from collections import defaultdict
from collections.abc import Sequence

from qiskit.circuit import Gate, Operation, QuantumCircuit
from qiskit.circuit.library import HGate, UnitaryGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Target, TransformationPass

from qiskit_qstack.routing._problem.device import Edge
from qiskit_qstack.routing._problem.gates import Decomposition, is_standard

_FLIPPED_BY_QISKIT = frozenset({"cx", "cz", "ecr", "swap", "rzx", "rxx", "ryy", "rzz"})
_SYMMETRIC = frozenset({"cz", "cp", "cs", "csdg", "cu1", "swap", "iswap", "rxx", "ryy", "rzz"})


class OrientGates(TransformationPass):
    """Rewrites a routed circuit's gates so that none runs against its coupler.

    Attributes:
        needed: Whether the target is one that Qiskit may fail on.
    """

    def __init__(self, target: Target) -> None:
        super().__init__()
        self._gates_on: dict[Edge, set[str]] = defaultdict(set)
        for name in target.operation_names:
            for qargs in target.qargs_for_operation_name(name) or ():
                if len(qargs) == 2:
                    self._gates_on[qargs].add(name)
        self._gates_on = dict(self._gates_on)
        one_way = {name for edge in self._gates_on for name in self._one_way(*edge)}
        mixed = len({frozenset(names) for names in self._gates_on.values()}) > 1
        self.needed = bool(one_way and (mixed or one_way - _FLIPPED_BY_QISKIT))

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Return ``dag``, whose qubits are the device's, with its gates turned."""
        circuit = dag_to_circuit(dag, copy_operations=False)
        return circuit_to_dag(self._orient(circuit, range(dag.num_qubits())), copy_operations=False)

    def _one_way(self, a: int, b: int) -> set[str]:
        return self._gates_on.get((a, b), set()) - self._gates_on.get((b, a), set())

    def _orient(self, circuit: QuantumCircuit, physical: Sequence[int]) -> QuantumCircuit:
        oriented = circuit.copy_empty_like()
        index = dict(zip(circuit.qubits, physical, strict=True))
        for step in circuit.data:
            qubits = [index[qubit] for qubit in step.qubits]
            if step.is_control_flow():
                blocks = [self._orient(block, qubits) for block in step.operation.blocks]
                oriented.append(step.replace(operation=step.operation.replace_blocks(blocks)))
            elif len(qubits) == 2 and (turned := self._turn(step.operation, *qubits)):
                oriented.global_phase += turned.phase
                for gate, own in turned.gates:
                    oriented.append(gate, [step.qubits[i] for i in own], copy=False)
            else:
                oriented.append(step, copy=False)
        return oriented

    def _turn(self, gate: Operation, a: int, b: int) -> Decomposition | None:
        """Return what replaces ``gate`` on qubits a and b, or ``None`` if it can stay."""
        forward, backward = self._one_way(a, b), self._one_way(b, a)
        if (
            not (forward or backward)
            or gate.name in self._gates_on.get((a, b), ())
            or not isinstance(gate, Gate)
            or isinstance(gate, UnitaryGate)  # Its synthesis knows the direction.
        ):
            return None
        if is_standard(gate):
            if gate.name in backward or not forward:
                if gate.name == "cx":
                    hadamards = [(HGate(), (0,)), (HGate(), (1,))]
                    return Decomposition([*hadamards, (gate, (1, 0)), *hadamards], 0)
                if gate.name in _SYMMETRIC:
                    return self._turn_parts(Decomposition([(gate, (1, 0))], 0), a, b)
            elif gate.name == "cx":
                return None
        if gate.definition is None:
            return None
        return self._turn_parts(Decomposition.of(gate), a, b)

    def _turn_parts(self, parts: Decomposition, a: int, b: int) -> Decomposition:
        gates, phase = [], parts.phase
        for gate, own in parts.gates:
            turned = self._turn(gate, *((a, b)[i] for i in own)) if len(own) == 2 else None
            if turned is None:
                gates.append((gate, own))
            else:
                gates += [(part, tuple(own[i] for i in inner)) for part, inner in turned.gates]
                phase += turned.phase
        return Decomposition(gates, phase)
