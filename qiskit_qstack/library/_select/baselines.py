"""The naive and the predecoded SELECT, which the DistSELECT paper compares itself with."""

import numpy as np

from qiskit_qstack.library._circuits.counts import Tally, conjunction_tally
from qiskit_qstack.library._circuits.steps import (
    Qubits,
    Step,
    conjugated,
    conjunction,
    flips,
    ladder,
    split,
)
from qiskit_qstack.library._operators.terms import Terms
from qiskit_qstack.library._select.index_tree import prefixes
from qiskit_qstack.library._select.one_hot import OneHotDecoder


class NaiveSelect:
    """Compares the whole index with each term's, from scratch."""

    def __init__(self, terms: Terms, num_index_qubits: int) -> None:
        self.terms = terms
        self.registers = {
            "index": num_index_qubits,
            "target": terms.num_qubits,
            "work": num_index_qubits,
        }

    def work_needed(self, num_controls: int) -> int:
        """Count the work qubits in use. The last is kept for a control."""
        return self.registers["work"] - (not num_controls)

    def tally(self, num_controls: int) -> Tally:
        """Count the non-Clifford steps."""
        comparison = Tally(ands=self.registers["index"] - 1) + conjunction_tally(num_controls + 1)
        return self.terms.tally() + comparison * len(self.terms.active)

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target and work qubits."""
        index, target, work = registers
        comparison, flag = ladder(index, work)
        if controls:
            comparison.append(conjunction((*controls, flag), work[len(index) - 1]))
            flag = work[len(index) - 1]
        steps: list[Step] = []
        selected = -1
        for term in self.terms.active.tolist():
            steps += flips(index, selected ^ term)
            steps += conjugated(comparison, self.terms.controlled(term, flag, target))
            selected = term
        return steps + flips(index, ~selected)


class PredecodedSelect:
    """Decodes each half of the index once, and finds a term where a row meets a column."""

    def __init__(self, terms: Terms, num_index_qubits: int) -> None:
        self.terms = terms
        high = num_index_qubits // 2
        self._low = low = num_index_qubits - high
        rows, columns = prefixes(terms.active, low), np.unique(terms.active % (1 << low))
        self._num_rows = len(rows)
        self._rows = OneHotDecoder(rows, high, 1 << high)
        self._columns = OneHotDecoder(columns, low, 1 << low)
        self.registers = {
            "index": num_index_qubits,
            "target": terms.num_qubits,
            "work": self._rows.num_work_qubits + self._columns.num_work_qubits + len(rows),
        }

    def work_needed(self, num_controls: int) -> int:
        """Count the work qubits in use."""
        return self.registers["work"]

    def tally(self, num_controls: int) -> Tally:
        """Count the non-Clifford steps."""
        if not self._num_rows:
            return Tally()
        decoding = self._rows.tally(num_controls) + self._columns.tally(0)
        return self.terms.tally() + decoding + Tally(ands=len(self.terms.active))

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target and work qubits."""
        index, target, work = registers
        if not self._num_rows:
            return []
        flags, row_work, column_work = split(work, self._num_rows, self._rows.num_work_qubits)
        row_steps, rows = self._rows.decode(controls, index[self._low :], row_work)
        column_steps, columns = self._columns.decode((), index[: self._low], column_work)
        flag_of_row = dict(zip(rows, flags, strict=True))
        width = 1 << self._low
        steps: list[Step] = []
        # The terms of a diagonal share neither row nor column, so they run side by side.
        for term in sorted(self.terms.active.tolist(), key=lambda i: (i - i // width) % width):
            row, column = divmod(term, width)
            meeting = conjunction((rows[row], columns[column]), flag_of_row[row])
            steps += conjugated([meeting], self.terms.controlled(term, flag_of_row[row], target))
        return conjugated(row_steps + column_steps, steps)
