"""Counts the gates, magic states and depths of a circuit, which need no floorplan."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from qiskit.circuit import Gate, QuantumCircuit

from qiskit_qstack.surgery._limits import MAX_QUBITS
from qiskit_qstack.surgery._machine.floorplan import read_nodes
from qiskit_qstack.surgery._reading.flat_gates import AND, FlatGate, count_qubits
from qiskit_qstack.surgery._reading.program import lower
from qiskit_qstack.surgery._reading.rotations import (
    DEFAULT_BUDGET,
    Synthesis,
    check_budget,
    price_rotations,
)
from qiskit_qstack.surgery._reading.unrolling import as_circuit, flatten


@dataclass(frozen=True)
class Resources:
    """What `count_resources` finds.

    Attributes:
        qubits: Logical qubits, with idle ones and any work qubits that were added.
        gates: Gates, measurements and resets, once unrolled to Clifford, T and Toffoli gates
            and Z rotations.
        depth: The longest chain of those, through qubits and measurement outcomes.
        toffolis: ``ccx`` and ``ccz`` gates, other than ``ands``.
        magic_states: One for each T gate, four for each AND, seven for each Toffoli, and
            ``t_per_rotation`` for each rotation.
        measurement_depth: The longest chain of waits for a decoded outcome. A T gate has one, and
            so has a conditional gate that is not a Pauli.
        non_local_operations: CX and CZ instructions between chips, and for a joint measurement
            each chip beyond its first. Each takes a Bell pair.
        ands: Toffolis that are undone by measurement, with those that join many controls.
        rotations: Z rotations that are priced by the law of synthesis.
        t_per_rotation: The T gates of each.
        synthesis_error: The errors of all rotations, added up. It is 0 for an exact circuit.
    """

    qubits: int
    gates: int
    depth: int
    toffolis: int
    magic_states: int
    measurement_depth: int
    non_local_operations: int
    ands: int = 0
    rotations: int = 0
    t_per_rotation: int = 0
    synthesis_error: float = 0.0


def count_resources(
    circuit: QuantumCircuit | Gate,
    *,
    nodes: Iterable[int] | None = None,
    error_budget: float = DEFAULT_BUDGET,
    synthesis: Synthesis = "mixed_fallback",
) -> Resources:
    """Count what a circuit asks of a fault-tolerant machine.

    Args:
        circuit: The circuit, or one gate. Other gates are unrolled by their definitions.
        nodes: The chip of each qubit. By default all share one, and work qubits are added for
            many controls and wide Pauli rotations.
        error_budget: The error that all rotations may add up to. With 0, they are refused.
        synthesis: The law that gives the T gates of a rotation within an error ε.

            - ``"mixed_fallback"``: 0.53 log₂(1/ε) + 4.86, from Kliuchnikov and others, "Shorter
              quantum circuits via single-qubit gate approximation". Microsoft's estimator applies
              the same law. The method's ancilla and measurement are not scheduled.
            - ``"ross_selinger"``: 3 log₂(1/ε) + 3, after Ross and Selinger, "Optimal ancilla-free
              Clifford+T approximation of z-rotations". `to_clifford_t` builds these circuits.

    Raises:
        ValueError: If a gate cannot be unrolled, or ``nodes`` does not fit the circuit.

    Examples:
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.ccx(0, 1, 2)
        >>> found = count_resources(circuit, nodes=[0, 0, 1])
        >>> found.magic_states, found.measurement_depth, found.non_local_operations
        (7, 4, 4)
        >>> _ = circuit.rz(0.3, 0)
        >>> count_resources(circuit, error_budget=1e-6).t_per_rotation
        16
    """
    circuit = as_circuit(circuit)
    error_budget = check_budget(error_budget, synthesis)
    chips = None if nodes is None else read_nodes(nodes, circuit.num_qubits)
    gates = flatten(circuit, exact=not error_budget, max_work_qubits=MAX_QUBITS * (chips is None))
    (gates,), pricing = price_rotations([(gates, 1)], error_budget, synthesis)
    width = count_qubits(gates, circuit.num_qubits)
    program = lower(gates, width, pricing.t_gates)
    return Resources(
        qubits=width,
        gates=len(gates),
        depth=_depth(gates, width),
        toffolis=sum(gate.name in ("ccx", "ccz") for gate in gates),
        magic_states=int(program.is_magic.sum()),
        measurement_depth=int(program.longest_paths(program.reacts).max(initial=0)),
        non_local_operations=0 if chips is None else program.count_crossings(chips),
        ands=sum(gate.name == AND for gate in gates),
        rotations=pricing.rotations,
        t_per_rotation=pricing.t_gates,
        synthesis_error=pricing.error,
    )


def _depth(gates: Sequence[FlatGate], num_qubits: int) -> int:
    on_qubit = [0] * num_qubits
    levels: list[int] = []
    for _, qubits, conditions, *_ in gates:
        level = 1 + max([on_qubit[qubit] for qubit in qubits] + [levels[i] for i in conditions])
        levels.append(level)
        for qubit in qubits:
            on_qubit[qubit] = level
    return max(levels, default=0)
