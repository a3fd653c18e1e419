"""Circuits as plain lists of steps, in which an AND is told apart from other Toffolis.

``"and"`` writes the product of two qubits to a third that is known to be zero. ``"unand"`` clears a
qubit that is known to hold that product. Knowing this lets `lowering` pick their cheapest form.
``"measure_x"`` measures a qubit in the X basis and leaves it at zero.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from qiskit.circuit import Gate
from qiskit.circuit.library import MCXGate

Step = tuple["str | Gate | Measurable | IfOdd", tuple[int, ...]]
Qubits = Sequence[int]


@dataclass(frozen=True)
class Measurable:
    """Steps that have a cheaper form where measurement is allowed. Each is built on demand."""

    unitary: Callable[[], list[Step]]
    measured: Callable[[], list[Step]]
    measured_inverse: Callable[[], list[Step]]
    is_inverse: bool = False

    def inverse(self) -> "Measurable":
        """Return the steps that undo these."""
        return replace(self, is_inverse=not self.is_inverse)

    def steps(self, may_measure: bool) -> list[Step]:
        """Build the form that is allowed."""
        if may_measure:
            return self.measured_inverse() if self.is_inverse else self.measured()
        return inverted(self.unitary()) if self.is_inverse else self.unitary()


@dataclass(frozen=True)
class IfOdd:
    """A ``z`` or ``cz`` that acts if an odd number of some qubits gave one in ``"measure_x"``."""

    gate: str
    measured: tuple[int, ...]

    def inverse(self) -> "IfOdd":
        """Return this step, which undoes itself."""
        return self


_INVERSES = {"and": "unand", "unand": "and", "s": "sdg", "sdg": "s", "t": "tdg", "tdg": "t"}


def inverted(steps: Sequence[Step]) -> list[Step]:
    """Return the steps that undo ``steps``."""
    return [
        (_INVERSES.get(kind, kind) if isinstance(kind, str) else kind.inverse(), qubits)
        for kind, qubits in reversed(steps)
    ]


def conjugated(outer: Sequence[Step], inner: Iterable[Step]) -> list[Step]:
    """Return ``outer``, then ``inner``, then the inverse of ``outer``."""
    return [*outer, *inner, *inverted(outer)]


def on_each(kind: str, qubits: Iterable[int]) -> list[Step]:
    """Apply a one-qubit gate to each qubit."""
    return [(kind, (qubit,)) for qubit in qubits]


def flips(qubits: Qubits, mask: int) -> list[Step]:
    """Flip the qubits whose bit is set in the little-endian ``mask``, which may be negative."""
    return [("x", (qubit,)) for bit, qubit in enumerate(qubits) if mask >> bit & 1]


def toggle(controls: Qubits, target: int) -> Step:
    """Flip ``target`` if every control is one."""
    count = len(controls)
    return (("x", "cx", "ccx")[count] if count < 3 else MCXGate(count), (*controls, target))


def conjunction(controls: Qubits, target: int, *, undo: bool = False) -> Step:
    """Write the product of the controls to a clean ``target``, or with ``undo`` clear it."""
    if len(controls) == 2:
        return ("unand" if undo else "and", (*controls, target))
    return toggle(controls, target)


def ladder(qubits: Qubits, work: Qubits) -> tuple[list[Step], int]:
    """Multiply qubits with one AND each after the first. Return the steps and the product."""
    steps: list[Step] = []
    product = qubits[0]
    for qubit, clean in zip(qubits[1:], work[: len(qubits) - 1], strict=True):
        steps.append(("and", (product, qubit, clean)))
        product = clean
    return steps, product


def fan_out(qubits: Qubits) -> list[Step]:
    """Copy the first qubit to the others, which are clean, in logarithmic depth.

    Long strides come first, so a contiguous run of copies is fed through few gates.
    """
    steps: list[Step] = []
    for level in reversed(range((len(qubits) - 1).bit_length())):
        stride = 1 << level
        sources = range(0, len(qubits) - stride, 2 * stride)
        steps += [("cx", (qubits[source], qubits[source + stride])) for source in sources]
    return steps


def controlled_swap(control: int, first: int, second: int, clean: int | None = None) -> list[Step]:
    """Swap two qubits with one Toffoli or, given a ``clean`` qubit, with one AND."""
    toffoli: list[Step] = [("ccx", (control, first, second))]
    if clean is not None:
        toffoli = conjugated([("and", (control, first, clean))], [("cx", (clean, second))])
    return conjugated([("cx", (second, first))], toffoli)


def split(qubits: Qubits, *sizes: int) -> list[Qubits]:
    """Cut consecutive parts of the given sizes. The remainder is the last part."""
    parts = []
    start = 0
    for size in sizes:
        parts.append(qubits[start : start + size])
        start += size
    return [*parts, qubits[start:]]
