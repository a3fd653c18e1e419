"""What the library's gates share: a lazy definition, controls, inverses, powers and counts."""

import copy
import gc
import numbers
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import CircuitError, Gate, Operation, QuantumCircuit
from qiskit.quantum_info import Operator

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack.library._circuits.counts import GateCounts, MeasurableTally, Tally
from qiskit_qstack.library._circuits.lowering import STYLES, UNITARY_STYLES, Uncompute, lower
from qiskit_qstack.library._circuits.steps import Qubits, Step, conjugated, flips, inverted, split

_MAX_MATRIX_QUBITS = 13  # A matrix of 1 GiB.
MAX_REPEATED_STEPS = 1 << 27  # In the circuit of a power: several GiB.


class Construction(Protocol):
    """A circuit's shape, which yields its steps on demand."""

    @property
    def registers(self) -> Mapping[str, int]:
        """The size of each register, in the order of the qubits."""

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the given qubits, to act if every control is one."""


class CountedConstruction(Construction, Protocol):
    """A construction that knows its cost."""

    def tally(self, num_controls: int) -> Tally | MeasurableTally:
        """Count the non-Clifford steps."""


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Steps hold no cycles, and scanning them made a large build a quarter slower."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class LazyGate(Gate):
    """A gate whose circuit is built from a construction when it is first needed."""

    label: str | None
    _POWERS_HAVE_MATRICES = True

    def __init__(
        self, name: str, construction: Construction, uncompute: Uncompute, label: str | None
    ) -> None:
        super().__init__(name, sum(construction.registers.values()), [], label=label)
        self._construction = construction
        self._uncompute = _check_unitary_style(uncompute)
        self._base_name = name
        self._num_controls = 0
        self._control_state = 0
        self._is_inverse = False
        self._repetitions = 1
        self._has_matrix = False

    @property
    def num_control_qubits(self) -> int:
        """The number of controls that `control` has added. They come before all other qubits."""
        return self._num_controls

    @property
    def num_index_qubits(self) -> int:
        """The size of the little-endian index register."""
        return self._construction.registers["index"]

    @property
    def num_target_qubits(self) -> int:
        """The size of the target register."""
        return self._construction.registers.get("target", 0)

    @property
    def num_work_qubits(self) -> int:
        """The size of the last register, which must start at zero and returns to zero."""
        return self._construction.registers["work"]

    def control(
        self,
        num_ctrl_qubits: int = 1,
        label: str | None = None,
        ctrl_state: int | str | None = None,
        annotated: bool | None = None,
    ) -> Self:
        """Return this gate with controls on its decoder, rather than on each of its gates.

        Call it on the gate itself. On a circuit around the gate, Qiskit controls every gate inside.

        Args:
            num_ctrl_qubits: How many controls to put before the present qubits.
            label: The label of the new gate.
            ctrl_state: The value of the controls that turns the gate on; by default all ones.
            annotated: Ignored, as by Qiskit's gates that have a controlled form of their own.
        """
        count = check_int("num_ctrl_qubits", num_ctrl_qubits)
        gate = self._variant(label)
        gate._control_state = self._control_state << count | read_control_state(ctrl_state, count)
        gate._num_controls += count
        gate.num_qubits += count
        gate._rename()
        return gate

    def inverse(self, annotated: bool = False) -> Self:
        """Return the inverse, which is as lazy and as cheap to control. Ignores ``annotated``."""
        gate = self._variant(None)
        gate._is_inverse = not self._is_inverse
        gate._has_matrix = self._has_matrix
        gate._rename()
        return gate

    def power(self, exponent: float, annotated: bool = False) -> Operation:
        """Repeat the gate or its inverse a whole number of times, lazily and as cheap to control.

        Other powers are Qiskit's, from the gate's matrix.

        Raises:
            ValueError: If the exponent is not whole and the gate has more than 13 qubits.
        """
        if isinstance(exponent, numbers.Integral) or (
            isinstance(exponent, numbers.Real) and float(exponent).is_integer()
        ):
            gate = self._repeated(self._repetitions * abs(int(exponent)))
            gate._has_matrix = self._POWERS_HAVE_MATRICES
            return gate.inverse() if exponent < 0 else gate
        if self.num_qubits > _MAX_MATRIX_QUBITS:
            raise ValueError(
                f"exponent must be a whole number for a gate on more than {_MAX_MATRIX_QUBITS} "
                f"qubits, got {exponent!r} on {self.num_qubits:,}: any other needs the matrix"
            )
        return super().power(exponent, annotated)

    def repeat(self, n: int) -> Operation:
        """Return the `power` of a positive whole number."""
        if int(n) != n or n < 1:
            raise CircuitError(f"n must be a positive whole number, got {n!r}")
        return self._repeated(self._repetitions * int(n))

    def to_matrix(self) -> NDArray[np.complex128]:
        """Return the matrix of a small `power`, as Qiskit's powers do.

        Other gates have none, so that ``Statevector`` and ``Operator`` go by their definitions.
        """
        if not self._has_matrix or self.num_qubits > _MAX_MATRIX_QUBITS:
            raise CircuitError(
                f"{self.name} on {self.num_qubits:,} qubits is defined by a circuit, not a matrix; "
                "for a small gate, call qiskit.quantum_info.Operator(gate)"
            )
        return np.linalg.matrix_power(Operator(self._repeated(1)).data, self._repetitions)

    def reverse_ops(self) -> Gate:
        """Return a plain gate with the definition's gates in reverse order."""
        gate = Gate(f"{self.name}_reverse", self.num_qubits, [])
        gate.definition = self.definition.reverse_ops()
        return gate

    def _variant(self, label: str | None) -> Self:
        gate = copy.copy(self)
        gate.definition = None
        gate.label = label
        gate._has_matrix = False
        return gate

    def _repeated(self, repetitions: int) -> Self:
        gate = self._variant(None)
        gate._repetitions = repetitions
        gate._rename()
        return gate

    def _rename(self) -> None:
        self.name = self._describe()

    def _describe(self) -> str:
        prefix = {0: "", 1: "c_"}.get(self._num_controls, f"c{self._num_controls}_")
        closed = self._control_state.bit_count() == self._num_controls
        suffix = "" if closed else f"_o{self._control_state}"
        power = "" if self._repetitions == 1 else f"_{self._repetitions}"
        return f"{prefix}{self._base_name}{power}{'_dg' * self._is_inverse}{suffix}"

    def _define(self) -> None:
        if self._repetitions == 1:
            self.definition = self._build(self._construction, self._uncompute)
            return
        # One repetition, built once however often it is taken.
        steps = self._repeat_steps([(self._repeated(1), tuple(range(self.num_qubits)))])
        registers = {"control": self._num_controls, **self._construction.registers}
        self.definition = lower(steps, registers, self._uncompute, self.name)

    def _repeat_steps(self, steps: list[Step]) -> list[Step]:
        if self._repetitions > 1 and len(steps) * self._repetitions > MAX_REPEATED_STEPS:
            raise ValueError(
                f"a power's circuit must have at most {MAX_REPEATED_STEPS:,} gates, got "
                f"{self._repetitions:,} repetitions of {len(steps):,}; counts() needs no circuit"
            )
        return steps * self._repetitions if steps else steps

    @_collector_paused()
    def _build(
        self, construction: Construction, uncompute: Uncompute, num_work_qubits: int | None = None
    ) -> QuantumCircuit:
        registers = {"control": self._num_controls, **construction.registers}
        if num_work_qubits is not None:
            registers["work"] = num_work_qubits
        controls, *qubits, _ = split(range(sum(registers.values())), *registers.values())
        steps = construction.steps(controls, *qubits)
        if self._is_inverse:
            steps = inverted(steps)
        steps = conjugated(flips(controls, ~self._control_state), self._repeat_steps(steps))
        return lower(steps, registers, uncompute, self.name)


class CountedGate(LazyGate):
    """A lazy gate that holds all the work qubits it needs, so that its cost is known."""

    _construction: CountedConstruction
    _prefers_measurement = False

    @property
    def uncompute(self) -> Uncompute:
        """The form that `counts` and `to_circuit` take by default."""
        return "measurement" if self._prefers_measurement else self._uncompute

    def counts(self, *, uncompute: Uncompute | None = None) -> GateCounts:
        """Count the qubits and non-Clifford gates of `to_circuit` exactly, without building it."""
        tally = MeasurableTally.of(self._construction.tally(self._num_controls)) * self._repetitions
        if self._is_inverse:
            tally = tally.inverse()
        return tally.lowered(self.num_qubits, self._style(uncompute))

    def to_circuit(self, *, uncompute: Uncompute | None = None) -> QuantumCircuit:
        """Build a new, flat circuit on named registers.

        Args:
            uncompute: How an AND is computed and undone; by default, the gate's `uncompute`.
                ``"unitary"``: two ``ccx``. ``"relative_phase"``: two ``rccx``, at half the CX
                gates. ``"measurement"``: four T gates, then a measurement into the register
                ``uncompute`` and a conditional CZ; look-ups are unloaded by measurement too, and
                their swaps take four T gates. Add such a circuit to another with ``compose``:
                Qiskit cannot wrap control flow in an instruction.
        """
        return self._build(self._construction, self._style(uncompute))

    def _style(self, uncompute: Uncompute | None) -> Uncompute:
        if uncompute is None:
            return self.uncompute
        return check_choice("uncompute", uncompute, STYLES)


def check_flag(name: str, value: object) -> bool:
    """Return ``value`` if it is true or false, and not merely truthy."""
    return bool(check_choice(name, value, (False, True)))


def _check_unitary_style(uncompute: Uncompute) -> Uncompute:
    if uncompute == "measurement":
        raise ValueError(
            "uncompute must be 'unitary' or 'relative_phase' for a gate, which cannot measure, "
            "got 'measurement'; call to_circuit(uncompute='measurement') on the gate"
        )
    return check_choice("uncompute", uncompute, UNITARY_STYLES)


def read_control_state(state: int | str | None, count: int) -> int:
    """Return the ``ctrl_state`` of so many controls as a number."""
    if state is None:
        return (1 << count) - 1
    if isinstance(state, str):
        if len(state) != count or state.strip("01"):
            raise ValueError(f"ctrl_state must be a string of {count} bit(s), got {state!r}")
        return int(state or "0", 2)
    return check_int("ctrl_state", state, 0, (1 << count) - 1)
