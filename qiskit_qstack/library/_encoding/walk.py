"""The constructions of the block encoding and of the qubitization walk."""

from qiskit_qstack.library._circuits.counts import MeasurableTally, Tally, conjunction_tally
from qiskit_qstack.library._circuits.steps import (
    Qubits,
    Step,
    conjugated,
    conjunction,
    ladder,
    on_each,
    split,
)
from qiskit_qstack.library._encoding.prepare import Preparation
from qiskit_qstack.library._operators.terms import Terms
from qiskit_qstack.library._select.dist_select import DistSelect


class BlockEncoding:
    """PREPARE, SELECT and the inverse of PREPARE, of which only SELECT needs a control.

    SELECT keeps the index, so the inverse clears all the junk that was computed from the index and
    the coin. That junk counts as work here, and the coin as part of the index.
    """

    def __init__(self, prepare: Preparation, terms: Terms, parallelism: int) -> None:
        self._prepare = prepare
        # PREPARE gives unused indices no amplitude.
        select = DistSelect(terms, prepare.registers["index"], parallelism, assume_valid_index=True)
        self._select = select
        self._num_computed = prepare.registers["junk"] - prepare.num_coin_qubits
        scratch = max(prepare.registers["work"], select.registers["work"])
        self.registers = {
            "index": prepare.registers["index"] + prepare.num_coin_qubits,
            "target": select.registers["target"],
            "work": self._num_computed + scratch,
        }

    def tally(self, num_controls: int) -> MeasurableTally:
        """Count the non-Clifford steps."""
        return self.prepare_tally().with_inverse() + self.select_tally(num_controls)

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target and work qubits."""
        return conjugated(self.prepare_steps(*registers), self.select_steps(controls, *registers))

    def prepare_tally(self) -> MeasurableTally:
        """Count the non-Clifford steps of PREPARE alone."""
        return MeasurableTally.of(self._prepare.tally(0))

    def select_tally(self, num_controls: int) -> Tally:
        """Count the non-Clifford steps of SELECT alone."""
        return self._select.tally(num_controls)

    def prepare_steps(self, *registers: Qubits) -> list[Step]:
        """Lay PREPARE alone."""
        index, coin = split(registers[0], self._prepare.registers["index"])
        computed, scratch = split(registers[2], self._num_computed)
        return self._prepare.steps((), index, [*coin, *computed], scratch)

    def select_steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay SELECT alone."""
        index, target, work = registers
        index = index[: self._prepare.registers["index"]]
        return self._select.steps(controls, index, target, work[self._num_computed :])


class Walk:
    """A block encoding followed by the reflection about index zero."""

    def __init__(self, encoding: BlockEncoding) -> None:
        self._encoding = encoding
        self.registers = dict(encoding.registers)
        self.registers["work"] = max(self.registers["work"], self.registers["index"])

    def tally(self, num_controls: int) -> MeasurableTally:
        """Count the non-Clifford steps."""
        reflection = reflection_tally(num_controls, self.registers["index"])
        return self._encoding.tally(num_controls) + reflection

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target and work qubits."""
        index, _, work = registers
        return self._encoding.steps(controls, *registers) + reflect(controls, index, work)


def reflection_tally(num_controls: int, num_index_qubits: int) -> Tally:
    """Count the non-Clifford steps of `reflect`."""
    ladder_ands = max(0, num_index_qubits + bool(num_controls) - 2)
    return Tally(ands=ladder_ands) + conjunction_tally(num_controls)


def reflect(controls: Qubits, index: Qubits, work: Qubits) -> list[Step]:
    """Apply 2|0><0| - 1, with its sign in gates: OpenQASM export drops a global phase."""
    if len(controls) > 1:
        return conjugated([conjunction(controls, work[0])], reflect(work[:1], index, work[1:]))
    *others, last = (*index, *controls)
    if not others:
        return [("z", (last,))]
    product, flag = ladder(others, work)
    steps = conjugated(on_each("x", index) + product, [("cz", (flag, last))])
    if controls:
        return [*steps, ("z", (last,))]
    return [("z", (index[0],)), steps[0], ("z", (index[0],)), *steps[1:]]  # ZXZ = -X
