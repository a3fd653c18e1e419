"""Orders the gates for undoing, so that the state is read seldom and shrinks early.

A layer's derivatives are all read before any of its gates is undone. That is right for a rotation
if the layer's gates before it commute with it, or if it and they act on one qubit alone: its
generator is then a sum of that qubit's X, Y and Z.

Once all of a qubit's gates are undone it is 0, and half of the vector can be dropped. So the gates
that the nearest such qubit waits for go first.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from qiskit_qstack.simulator._gradients.operations import NO_AXIS, Operation

# Qubits are dropped while there are more than this. Below, a further layer costs more than a
# smaller vector saves.
_FEWEST_QUBITS = 11


class Layer(NamedTuple):
    """The numbers of the operations to undo, in order, and the qubit that is 0 afterwards."""

    operations: list[int]
    retired: int | None = None


def light_cone(operations: Sequence[Operation], observed: Iterable[int]) -> list[Operation]:
    """Return the operations that can influence some qubits."""
    reached, kept = set(observed), []
    for operation in reversed(operations):
        qubits = operation.controls + operation.targets
        if not reached.isdisjoint(qubits):
            reached.update(qubits)
            kept.append(operation)
    return kept[::-1]


def plan_layers(operations: Sequence[Operation], wanted: Collection[int]) -> list[Layer]:
    """Return the layers that reach the rotations whose numbers are ``wanted``."""
    # For each operation that must be undone, the mask of the qubits that wait for it.
    waiting: dict[int, int] = {}
    sources: dict[int, int] = {}  # By qubit: that mask for its latest operation.
    fixed: set[int] = set()  # Qubits with an operation that is never undone.
    for number, operation in enumerate(operations):
        qubits = operation.controls + operation.targets
        if number not in wanted and sources.keys().isdisjoint(qubits):
            fixed.update(qubits)
            continue
        mask = 0
        for qubit in qubits:
            mask |= sources.get(qubit, 1 << qubit)
        waiting[number] = mask
        for qubit in qubits:
            sources[qubit] = mask

    layers: list[Layer] = []
    most = len(fixed.union(sources)) - _FEWEST_QUBITS
    for qubit in _retirement_order(Counter(waiting.values()), sources.keys() - fixed, most):
        members = [number for number, mask in waiting.items() if mask >> qubit & 1]
        layers += _split(operations, members, wanted) or [Layer([])]
        layers[-1] = layers[-1]._replace(retired=qubit)
        for number in members:
            del waiting[number]
    layers += _split(operations, list(waiting), wanted)
    while layers and not any(number in wanted for number in layers[-1].operations):
        layers.pop()
    return layers


def _retirement_order(counts: dict[int, int], qubits: set[int], most: int) -> list[int]:
    """Take each time the qubit that waits for the fewest operations, which are counted by mask."""
    order: list[int] = []
    while qubits and len(order) < most:
        _, qubit = min((sum(n for mask, n in counts.items() if mask >> q & 1), -q) for q in qubits)
        order.append(-qubit)
        qubits.remove(-qubit)
        counts = {mask: count for mask, count in counts.items() if not mask >> -qubit & 1}
    return order


def _split(
    operations: Sequence[Operation], members: Sequence[int], wanted: Collection[int]
) -> list[Layer]:
    """Put each operation, from the last to the first, into the earliest layer that can take it."""
    layers: dict[int, list[int]] = defaultdict(list)
    # By qubit: its latest layer, the Pauli that commutes with all its gates there, and whether
    # those act on it alone.
    latest: dict[int, tuple[int, str, bool]] = {}
    for number in reversed(members):
        operation = operations[number]
        qubits = operation.controls + operation.targets
        axes = "Z" * len(operation.controls) + operation.axes
        is_alone = len(qubits) == 1 and not operation.controls
        level = 0
        for qubit, axis in zip(qubits, axes, strict=True):
            own_level, own_axis, was_alone = latest.get(qubit, (0, axis, True))
            must_wait = number in wanted and own_axis != axis and not (is_alone and was_alone)
            level = max(level, own_level + must_wait)
        for qubit, axis in zip(qubits, axes, strict=True):
            own_level, own_axis, was_alone = latest.get(qubit, (-1, axis, True))
            if own_level < level:
                latest[qubit] = (level, axis, is_alone)
            else:
                latest[qubit] = (level, axis if axis == own_axis else NO_AXIS, is_alone & was_alone)
        layers[level].append(number)
    return [Layer(layers[level]) for level in sorted(layers)]
