"""Devices whose qubits differ: finds which can run an operation, and takes a state to one that can.

A qubit may lack ``measure``, ``reset``, ``delay`` or some one-qubit gates. Layout keeps clear of
such qubits where the circuit fits on the rest; ``detour`` covers every other case.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from qiskit.circuit import Gate, Operation, QuantumCircuit
from qiskit.circuit.library import HGate, SwapGate, UGate
from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Target

from qiskit_qstack.routing._problem.device import Device
from qiskit_qstack.routing._problem.gates import Decomposition, Placed, is_standard
from qiskit_qstack.routing._stages.basis import translates

_NONE: frozenset[int] = frozenset()


class QubitSupport:
    """Tells which of a target's qubits cannot run an operation.

    Attributes:
        uniform: Whether all qubits have the same one-qubit operations.
        without_gates: The qubits that lack one-qubit gates which SWAPs and synthesis may need.
    """

    def __init__(self, target: Target | None) -> None:
        self._target = target
        self._groups: dict[frozenset[str], list[int]] = defaultdict(list)
        self._unable: dict[str, frozenset[int]] = {}
        for qubit, names in enumerate(() if target is None else _names_by_qubit(target)):
            self._groups[frozenset(names)].append(qubit)
        self.uniform = len(self._groups) < 2
        self.without_gates = _NONE
        if not self.uniform:
            self.without_gates = self.unable(HGate()) | self.unable(UGate(0.1, 0.2, 0.3))

    def unable(self, operation: Operation) -> frozenset[int]:
        """Return the qubits that cannot take part in ``operation``, where some others can."""
        assert self._target is not None
        listed = operation.name in self._target
        if operation.num_qubits != 1 and (listed or operation.name == "swap"):
            return _NONE
        if operation.num_qubits == 1 and (listed or is_standard(operation)):
            if operation.name not in self._unable:
                self._unable[operation.name] = self._lacking(operation)
            return self._unable[operation.name]
        if isinstance(operation, Gate):
            return self.without_gates
        steps = getattr(operation, "definition", None) or ()
        return _NONE.union(*(self.unable(step.operation) for step in steps))

    def forbidden(self, dag: DAGCircuit) -> dict[int, frozenset[int]]:
        """Return the qubits that cannot run all of a wire's operations, for each such wire."""
        found: dict[int, frozenset[int]] = {}
        if not self.uniform:
            circuit = dag_to_circuit(dag, copy_operations=False)
            for operation, wires in _flatten(circuit, range(circuit.num_qubits)):
                if unable := self.unable(operation):
                    found.update((wire, found.get(wire, _NONE) | unable) for wire in wires)
        return found

    def _lacking(self, operation: Operation) -> frozenset[int]:
        def runs(names: frozenset[str]) -> bool:
            if operation.name in names or not isinstance(operation, Gate):
                return operation.name in names
            probe = QuantumCircuit(1)
            probe.append(operation, [0])
            return bool(names) and translates(probe, names)

        lacking = [qubits for names, qubits in self._groups.items() if not runs(names)]
        return _NONE if len(lacking) == len(self._groups) else _NONE.union(*lacking)


def detour(placed: Placed, support: QubitSupport, device: Device) -> tuple[list[Placed], float]:
    """Return operations that do ``placed`` on qubits that can, and their missing global phase.

    A state is swapped to the nearest able qubit and back. If there is none, the operation stays,
    for Qiskit's translation to report.
    """
    operation, qubits, clbits = placed
    unable = support.unable(operation)
    if unable.isdisjoint(qubits):
        return [placed], 0
    if len(qubits) == 1:
        path = device.path_avoiding(qubits[0], unable)
        swaps: list[Placed] = [(SwapGate(), edge, ()) for edge in pairwise(path)]
        return [*swaps, (operation, path[-1:], clbits), *swaps[::-1]], 0
    if clbits or getattr(operation, "definition", None) is None:
        return [placed], 0
    definition = Decomposition.of(operation)
    parts = [detour(part, support, device) for part in definition.on(qubits)]
    phase = definition.phase + sum(phase for _, phase in parts)
    return [step for steps, _ in parts for step in steps], phase


def _names_by_qubit(target: Target) -> list[set[str]]:
    names: list[set[str]] = [set() for _ in range(target.num_qubits or 0)]
    for name in target.operation_names:
        listed = target.qargs_for_operation_name(name)
        for qargs in [(qubit,) for qubit in range(len(names))] if listed is None else listed:
            if len(qargs) == 1:
                names[qargs[0]].add(name)
    return names


def _flatten(
    circuit: QuantumCircuit, wires: Sequence[int]
) -> Iterator[tuple[Operation, list[int]]]:
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    for step in circuit.data:
        own = [wire_of[qubit] for qubit in step.qubits]
        if step.is_control_flow():
            for block in step.operation.blocks:
                yield from _flatten(block, own)
        else:
            yield step.operation, own
