"""Gate counts that are worked out from a construction's shape, without building it."""

from dataclasses import dataclass

from qiskit_qstack.library._circuits.lowering import Uncompute

_T_PER_TOFFOLI = 7
# Toffoli gates and T gates that one AND and its uncomputation take together.
_AND_COSTS = {
    "unitary": (2, 2 * _T_PER_TOFFOLI),
    "relative_phase": (2, 8),
    "measurement": (0, 4),
}


@dataclass(frozen=True, kw_only=True)
class GateCounts:
    """What the circuit of a library gate contains.

    Attributes:
        qubits: All qubits, with controls and work qubits.
        ands: Products computed into a clean qubit. Each is uncomputed later.
        toffolis: ``ccx`` and ``rccx`` gates. An AND takes two, or none when it is uncomputed by
            measurement, since it is then written out in T gates.
        t_gates: ``t`` and ``tdg`` gates, plus seven for each ``ccx`` and four for each ``rccx``.
        rotations: ``p`` and ``ry`` gates. Their T cost depends on the precision of synthesis.
        other_gates: Gates whose cost is not in the figures above: terms given as arbitrary gates,
            and the ``mcx`` gates that two or more controls bring.
    """

    qubits: int
    ands: int
    toffolis: int
    t_gates: int
    rotations: int
    other_gates: int


@dataclass(frozen=True, kw_only=True)
class Tally:
    """Non-Clifford steps of a part of a construction. An AND counts once, with its undoing."""

    ands: int = 0
    toffolis: int = 0
    t_gates: int = 0
    rotations: int = 0
    other_gates: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{key: count + vars(other)[key] for key, count in vars(self).items()})

    def __mul__(self, times: int) -> "Tally":
        return Tally(**{key: count * times for key, count in vars(self).items()})

    def lowered(self, qubits: int, uncompute: Uncompute) -> GateCounts:
        """Count the gates that these steps become."""
        toffolis_per_and, t_per_and = _AND_COSTS[uncompute]
        return GateCounts(
            qubits=qubits,
            ands=self.ands,
            toffolis=self.toffolis + toffolis_per_and * self.ands,
            t_gates=self.t_gates + _T_PER_TOFFOLI * self.toffolis + t_per_and * self.ands,
            rotations=self.rotations,
            other_gates=self.other_gates,
        )


@dataclass(frozen=True)
class MeasurableTally:
    """The tally of each form of a construction that holds `Measurable` steps."""

    unitary: Tally
    measured: Tally
    measured_inverse: Tally

    @staticmethod
    def of(tally: "Tally | MeasurableTally") -> "MeasurableTally":
        """Return a plain tally as that of all three forms."""
        return MeasurableTally(tally, tally, tally) if isinstance(tally, Tally) else tally

    def __add__(self, other: "Tally | MeasurableTally") -> "MeasurableTally":
        others = vars(MeasurableTally.of(other))
        return MeasurableTally(*(tally + others[form] for form, tally in vars(self).items()))

    def __mul__(self, times: int) -> "MeasurableTally":
        return MeasurableTally(*(tally * times for tally in vars(self).values()))

    def inverse(self) -> "MeasurableTally":
        """Count the steps that undo these."""
        return MeasurableTally(self.unitary, self.measured_inverse, self.measured)

    def with_inverse(self) -> "MeasurableTally":
        """Count these steps and their undoing."""
        return self + self.inverse()

    def lowered(self, qubits: int, uncompute: Uncompute) -> GateCounts:
        """Count the gates that these steps become."""
        form = self.measured if uncompute == "measurement" else self.unitary
        return form.lowered(qubits, uncompute)


def toggle_tally(num_controls: int) -> Tally:
    """Count one `toggle`."""
    return Tally(toffolis=int(num_controls == 2), other_gates=int(num_controls > 2))


def conjunction_tally(num_controls: int) -> Tally:
    """Count one `conjunction` and its undoing."""
    return Tally(ands=1) if num_controls == 2 else toggle_tally(num_controls) * 2
