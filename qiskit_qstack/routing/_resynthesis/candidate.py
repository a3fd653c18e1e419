"""What resynthesis is asked for, and the circuit that it offers in place of the given one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qiskit.circuit import Barrier, Gate, Operation
from qiskit.dagcircuit import DAGCircuit, DAGOpNode

from qiskit_qstack.routing._problem.device import Device
from qiskit_qstack.routing._problem.program import Program

# In radians. Qiskit's optimization rounds away angles below 1.3e-4, among them the products of two
# that share a block. Rotations this near to a Clifford gate are kept out of its sight.
_SMALL_ANGLE = 2e-3
# Its multiples are far from each other and from π/2, whatever their number.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Request:
    """A circuit to resynthesise, and the terms.

    Attributes:
        start: The layout, if it is fixed.
        discrete: The names of the target's gates, if they cannot make every rotation exactly.
        exact: Whether to keep later stages from rounding small angles.
        restore: Whether every wire's output must stay on that wire.
        effort: Scales the search; 1 is the effort of optimization level 2.
    """

    dag: DAGCircuit
    program: Program
    device: Device
    start: Sequence[int] | None
    discrete: frozenset[str] | None
    exact: bool
    restore: bool
    effort: float
    seed: int
    seconds_left: Callable[[], float]


@dataclass(frozen=True)
class Candidate:
    """An exact resynthesis of a circuit, on the same wires.

    Attributes:
        name: The method, as the property set reports it.
        ends: For each wire, the wire on which the candidate leaves that one's output.
        start: The physical qubits for which it was written, if any.
    """

    name: str
    dag: DAGCircuit
    ends: list[int]
    start: list[int] | None


class Builder:
    """Writes a candidate, and tracks which of its wires holds each wire of the given circuit."""

    def __init__(self, request: Request) -> None:
        self.position = list(range(request.program.num_wires))
        self.phase = 0.0
        self._request = request
        self._dag = request.dag.copy_empty_like()
        self._qubits = list(self._dag.qubits)
        self._splits = 0

    def add(self, operation: Operation, *wires: int) -> None:
        """Append a gate on the wires that hold ``wires``."""
        qubits = [self._qubits[self.position[wire]] for wire in wires]
        self._dag.apply_operation_back(operation, qubits, check=False)

    def rotate(self, gate: Gate, wire: int) -> None:
        """Append a one-qubit gate; a small rotation as two large ones with a barrier between."""
        may_split = self._request.exact and gate.name in ("rx", "ry", "rz", "p", "u1")
        if may_split and not gate.is_parameterized():
            angle = float(gate.params[0])
            if 1e-13 < abs(math.remainder(angle, math.pi / 2)) < _SMALL_ANGLE:
                self._splits += 1
                offset = 0.3 + self._splits * _GOLDEN_RATIO % 1
                self.add(gate.base_class(angle + offset), wire)
                self.add(Barrier(1), wire)
                gate = gate.base_class(-offset)
        self.add(gate, wire)

    def copy(self, rows: Sequence[int]) -> None:
        """Append rows of the program as they came."""
        program = self._request.program
        for row in rows:
            self._copy(program.nodes[row], program.wires[row])

    def move(self, ends: dict[int, int]) -> None:
        """Note that each wire in ``ends`` has gone to where the other one was."""
        for wire, place in [(wire, self.position[other]) for wire, other in ends.items()]:
            self.position[wire] = place

    def finish(self, name: str, placed: dict[int, int] | None) -> Candidate:
        """Append the program's tail. ``placed`` gives some wires their physical qubits."""
        program = self._request.program
        for node, wires in program.tail:
            self._copy(node, wires)
        self._dag.global_phase += self.phase
        device, start = self._request.device, None
        if placed is not None and self._request.start is None and not device.pinned:
            partial = [placed.get(wire, -1) for wire in range(program.num_wires)]
            start = device.complete(partial, program.readouts)
        return Candidate(name, self._dag, self.position, start)

    def _copy(self, node: DAGOpNode, wires: Sequence[int]) -> None:
        qubits = [self._qubits[self.position[wire]] for wire in wires]
        self._dag.apply_operation_back(node.op, qubits, node.cargs, check=False)
