"""One instruction of a finished schedule, as users see it."""

from dataclasses import dataclass

from qiskit_qstack.surgery._machine.floorplan import Cell


@dataclass(frozen=True)
class Instruction:
    """One instruction of a schedule.

    Attributes:
        index: Its position in the lowered circuit.
        name: ``cx``, ``cz``, ``h``, ``s``, ``sdg``, ``t``, ``tdg``, a T gate's ``correction``,
            ``measure``, ``pauli_product_measurement``, ``reset``, or ``x``, ``y`` or ``z`` for a
            conditional Pauli.
        qubits: Its operands, the control first.
        start: Its first beat.
        stop: The beat after its last; ``start`` if it takes no time.
        path: The cells that it holds, from the first qubit onwards, with any ports. Those of a
            joint measurement form a tree, in which each cell touches an earlier one.
        stalls: The beats that it waited for each hazard.
        paulis: For a joint measurement, the letter X, Y or Z of each of ``qubits``.
    """

    index: int
    name: str
    qubits: tuple[int, ...]
    start: int
    stop: int
    path: tuple[Cell, ...]
    stalls: dict[str, int]
    paulis: str = ""
