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

_PAIRS_PER_ROUND_TRIP = 2  # A remote gate takes one Bell pair.


class DistributedCircuit(NamedTuple):
    """What `Partition.distribute` returns.

    Attributes:
        circuit: SELECT with its teleportations.
        nodes: The chip of each of its qubits, as `schedule` takes them.
    """

    circuit: QuantumCircuit
    nodes: list[int]


class _RoundTrip(NamedTuple):
    """A qubit's stay on the chip ``host``, between two positions in the circuit."""

    first: int
    last: int
    qubit: Qubit
    host: int


def add_teleports(
    circuit: QuantumCircuit, nodes: Sequence[int], movable: Collection[Qubit]
) -> DistributedCircuit:
    """Teleport a movable qubit to each chip whose run of gates on it costs more Bell pairs.

    A movable qubit may occur only as the second qubit of two-qubit gates.
    """
    node_of = dict(zip(circuit.qubits, nodes, strict=True))
    trips = _find_round_trips(circuit, node_of, set(movable))
    if not trips:
        return DistributedCircuit(circuit, list(nodes))
    slots, hosts = _assign_guest_qubits(trips)
    guests, outcomes = (
        AncillaRegister(len(hosts), "guest"),
        ClassicalRegister(len(hosts), "teleport"),
    )
    result = circuit.copy_empty_like()
    result.add_register(guests, outcomes)
    arriving = {trip.first: trip for trip in trips}
    away: dict[Qubit, _RoundTrip] = {}
    for position, instruction in enumerate(circuit.data):
        if (trip := arriving.get(position)) is not None:
            away[trip.qubit] = trip
            _teleport(result, trip.qubit, guests[slots[trip]], outcomes[slots[trip]])
        if (trip := away.get(instruction.qubits[-1])) is None:
            result._append(instruction)
            continue
        guest = guests[slots[trip]]
        result._append(instruction.replace(qubits=(instruction.qubits[0], guest)))
        if position == trip.last:
            _teleport(result, guest, away.pop(trip.qubit).qubit, outcomes[slots[trip]])
    return DistributedCircuit(result, [*nodes, *hosts])


def _find_round_trips(
    circuit: QuantumCircuit, node_of: dict[Qubit, int], movable: set[Qubit]
) -> list[_RoundTrip]:
    uses = defaultdict(list)
    for position, instruction in enumerate(circuit.data):
        if (qubit := instruction.qubits[-1]) in movable:
            uses[qubit].append((node_of[instruction.qubits[0]], position))
    trips = []
    for qubit, history in uses.items():
        for host, run in groupby(history, key=lambda use: use[0]):
            positions = [position for _, position in run]
            if host != node_of[qubit] and len(positions) > _PAIRS_PER_ROUND_TRIP:
                trips.append(_RoundTrip(positions[0], positions[-1], qubit, host))
    return sorted(trips, key=lambda trip: trip.first)


def _assign_guest_qubits(trips: Sequence[_RoundTrip]) -> tuple[dict[_RoundTrip, int], list[int]]:
    """Return the guest qubit of each trip, and the chip of each guest qubit."""
    slots: dict[_RoundTrip, int] = {}
    hosts: list[int] = []
    vacant: defaultdict[int, deque[int]] = defaultdict(deque)
    events = [(position, trip) for trip in trips for position in (trip.first, trip.last)]
    for position, trip in sorted(events, key=lambda event: event[0]):
        if position == trip.last:
            vacant[trip.host].append(slots[trip])
        elif vacant[trip.host]:
            slots[trip] = vacant[trip.host].popleft()
        else:
            slots[trip] = len(hosts)
            hosts.append(trip.host)
    return slots, hosts


def _teleport(circuit: QuantumCircuit, source: Qubit, clean: Qubit, outcome: Clbit) -> None:
    """Move a state with one CX between the chips, and leave the source at zero."""
    circuit.cx(source, clean)
    circuit.h(source)
    circuit.measure(source, outcome)
    circuit.reset(source)
    correction = QuantumCircuit([clean, outcome], name="repair")
    correction.z(clean)
    circuit.append(IfElseOp((outcome, 1), correction), [clean], [outcome], copy=False)
