"""Moves a qubit to the chip that is about to use it, where that saves Bell pairs."""

from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import NamedTuple

from qiskit.circuit import (
    AncillaRegister,
    ClassicalRegister,
    Clbit,
    IfElseOp,
    QuantumCircuit,
    Qubit,
)

_ROUND_TRIP = 2  # Bell pairs. A remote gate takes one.


class DistributedCircuit(NamedTuple):
    """A circuit, and the chip of each of its qubits."""

    circuit: QuantumCircuit
    nodes: list[int]


class _Visit(NamedTuple):
    first: int
    last: int
    qubit: Qubit
    host: int


def add_teleports(
    circuit: QuantumCircuit, nodes: Sequence[int], movable: Collection[Qubit]
) -> DistributedCircuit:
    """Lend each movable qubit for every run of gates that is longer than a round trip.

    A movable qubit may occur only as the second qubit of two-qubit gates.
    """
    node_of = dict(zip(circuit.qubits, nodes, strict=True))
    visits = _find_visits(circuit, node_of, set(movable))
    if not visits:
        return DistributedCircuit(circuit, list(nodes))
    rooms, hosts = _assign_rooms(visits)
    guests, outcomes = (
        AncillaRegister(len(hosts), "guest"),
        ClassicalRegister(len(hosts), "teleport"),
    )
    result = circuit.copy_empty_like()
    result.add_register(guests, outcomes)
    arriving = {visit.first: visit for visit in visits}
    away: dict[Qubit, _Visit] = {}
    for position, instruction in enumerate(circuit.data):
        if (visit := arriving.get(position)) is not None:
            away[visit.qubit] = visit
            _teleport(result, visit.qubit, guests[rooms[visit]], outcomes[rooms[visit]])
        if (visit := away.get(instruction.qubits[-1])) is None:
            result._append(instruction)
            continue
        guest = guests[rooms[visit]]
        result._append(instruction.replace(qubits=(instruction.qubits[0], guest)))
        if position == visit.last:
            _teleport(result, guest, away.pop(visit.qubit).qubit, outcomes[rooms[visit]])
    return DistributedCircuit(result, [*nodes, *hosts])


def _find_visits(
    circuit: QuantumCircuit, node_of: dict[Qubit, int], movable: set[Qubit]
) -> list[_Visit]:
    uses = defaultdict(list)
    for position, instruction in enumerate(circuit.data):
        if (qubit := instruction.qubits[-1]) in movable:
            uses[qubit].append((node_of[instruction.qubits[0]], position))
    visits = []
    for qubit, history in uses.items():
        for host, run in groupby(history, key=lambda use: use[0]):
            positions = [position for _, position in run]
            if host != node_of[qubit] and len(positions) > _ROUND_TRIP:
                visits.append(_Visit(positions[0], positions[-1], qubit, host))
    return sorted(visits, key=lambda visit: visit.first)


def _assign_rooms(visits: Sequence[_Visit]) -> tuple[dict[_Visit, int], list[int]]:
    """Return the guest qubit of each visit, and the chip of each guest qubit."""
    rooms: dict[_Visit, int] = {}
    hosts: list[int] = []
    vacant: defaultdict[int, deque[int]] = defaultdict(deque)
    events = [(position, visit) for visit in visits for position in (visit.first, visit.last)]
    for position, visit in sorted(events, key=lambda event: event[0]):
        if position == visit.last:
            vacant[visit.host].append(rooms[visit])
        elif vacant[visit.host]:
            rooms[visit] = vacant[visit.host].popleft()
        else:
            rooms[visit] = len(hosts)
            hosts.append(visit.host)
    return rooms, hosts


def _teleport(circuit: QuantumCircuit, source: Qubit, clean: Qubit, outcome: Clbit) -> None:
    """Move a state with one CX between the chips, and leave the source at zero."""
    circuit.cx(source, clean)
    circuit.h(source)
    circuit.measure(source, outcome)
    circuit.reset(source)
    repair = QuantumCircuit([clean, outcome], name="repair")
    repair.z(clean)
    circuit.append(IfElseOp((outcome, 1), repair), [clean], [outcome], copy=False)
