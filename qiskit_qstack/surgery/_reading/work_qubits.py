"""Many controls and wide Pauli rotations, written with work qubits and measurements.

A work qubit starts and ends at zero. A gate that is conditional on one of the measurements here
runs if its outcome is 1.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from qiskit_qstack.surgery._reading.flat_gates import AND, JOINT_MEASUREMENT, FlatGate


class WorkQubits:
    """Lends qubits beyond a circuit's own, up to ``limit`` of them."""

    def __init__(self, num_qubits: int, limit: int) -> None:
        self._num_qubits, self._limit = num_qubits, limit
        self._last_served: dict[int, frozenset[int]] = {}  # The qubits of each one's last gate.
        self._lent: set[int] = set()

    def can_lend(self, count: int) -> bool:
        """Whether so many are free, or can be added."""
        return len(self._lent) + count <= self._limit

    @contextmanager
    def lend(self, count: int, qubits: Sequence[int]) -> Iterator[list[int]]:
        """Lend work qubits to a gate on ``qubits``.

        The best are those whose last gate this one must wait for anyway. New ones come next, until
        the width has doubled, so that gates on separate qubits still run side by side.
        """
        served = frozenset(qubits)
        free = [work for work in self._last_served if work not in self._lent]
        near = [work for work in free if self._last_served[work] & served]
        far = [work for work in free if not self._last_served[work] & served]
        first_new = self._num_qubits + len(self._last_served)
        new = range(first_new, min(first_new + count, self._num_qubits + self._limit))
        room = max(0, self._num_qubits - len(self._last_served))
        chosen = [*near, *new[:room], *far, *new[room:]][:count]
        self._last_served |= dict.fromkeys(chosen, served)
        self._lent.update(chosen)
        yield chosen
        self._lent.difference_update(chosen)


@contextmanager
def conjunction(
    gates: list[FlatGate],
    controls: Sequence[int],
    state: int,
    work: Sequence[int],
    conditions: frozenset[int],
) -> Iterator[int]:
    """Append a tree of ANDs, yield the qubit that is one if the controls are in ``state``, undo it.

    Each AND takes one qubit of ``work`` and four T gates, and is undone by a measurement (Gidney,
    "Halving the cost of quantum addition").
    """
    flips = [
        FlatGate("x", (qubit,), conditions)
        for bit, qubit in enumerate(controls)
        if not state >> bit & 1
    ]
    factors = [*controls, *work]
    ands = [(factors[2 * i], factors[2 * i + 1], product) for i, product in enumerate(work)]
    gates += flips
    gates += [FlatGate(AND, qubits, conditions) for qubits in ands]
    yield factors[-1]
    for first, second, product in reversed(ands):
        outcome = _measure(gates, (product,), "X", conditions)
        gates += [
            FlatGate("cz", (first, second), outcome),
            FlatGate("reset", (product,), conditions),
        ]
    gates += flips


@contextmanager
def pauli_as_z(
    gates: list[FlatGate], qubits: Sequence[int], paulis: str, work: int, conditions: frozenset[int]
) -> Iterator[None]:
    """Make the work qubit's Z stand for a Pauli product, by one joint measurement, and undo it."""
    gates.append(FlatGate("z", (work,), _measure(gates, (work,), "X", conditions)))
    gates.append(FlatGate("x", (work,), _measure(gates, (*qubits, work), paulis + "Z", conditions)))
    yield
    outcome = _measure(gates, (work,), "X", conditions)
    gates += [
        FlatGate(pauli.lower(), (qubit,), outcome)
        for qubit, pauli in zip(qubits, paulis, strict=True)
    ]
    gates.append(FlatGate("reset", (work,), conditions))


def _measure(
    gates: list[FlatGate], qubits: tuple[int, ...], paulis: str, conditions: frozenset[int]
) -> frozenset[int]:
    """Append a measurement, and return the conditions of a gate that depends on it."""
    gates.append(FlatGate(JOINT_MEASUREMENT, qubits, conditions, paulis))
    return conditions | {len(gates) - 1}
