"""A circuit that may be routed in place of the one that was given."""

from dataclasses import dataclass

from qiskit.dagcircuit import DAGCircuit


@dataclass(frozen=True)
class Candidate:
    """An exact resynthesis of a circuit, on the same wires.

    Attributes:
        name: The method, as the property set reports it.
        ends: For each wire, the wire on which the candidate leaves that one's output.
        start: The physical qubits for which it was written.
        decisive: Whether it is so short that the circuit as written need not be routed.
    """

    name: str
    dag: DAGCircuit
    ends: list[int]
    start: list[int]
    decisive: bool
