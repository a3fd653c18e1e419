"""SELECT with fewer work qubits than the sawtooth needs, down to none.

These use multi-controlled gates, for which the transpiler borrows whatever qubits are idle.
"""

from collections.abc import Iterable
from itertools import chain, groupby

from qiskit.circuit.library import MCPhaseGate

from qiskit_qstack.library._circuits.steps import Qubits, Step, conjugated, flips, toggle
from qiskit_qstack.library._operators.terms import PAULI_X, PAULI_Z, Terms
from qiskit_qstack.library._select.sawtooth import Sawtooth

_HALF_TURN = 4  # A phase of -1, in units of π/4.


class FewQubitSelect:
    """A sawtooth over as many low bits as the work qubits allow, for each value of the others."""

    def __init__(self, terms: Terms, num_index_qubits: int, num_work_qubits: int) -> None:
        self.terms = terms
        self.registers = {
            "index": num_index_qubits,
            "target": terms.num_qubits,
            "work": min(num_work_qubits, num_index_qubits),
        }

    def work_needed(self, num_controls: int) -> int:
        """Count the work qubits in use."""
        return self.registers["work"]

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target and work qubits."""
        index, target, work = registers
        if work:
            return self._with_flag(controls, index, target, work)
        steps: list[Step] = []
        selected = -1
        for term in _in_gray_order(self.terms.active.tolist()):
            steps += flips(index, selected ^ term)
            steps += self._multi_controlled(term, (*controls, *index), target)
            selected = term
        return steps + flips(index, ~selected)

    def _with_flag(
        self, controls: Qubits, index: Qubits, target: Qubits, work: Qubits
    ) -> list[Step]:
        flag, low = work[-1], len(work) - 1
        high = index[low:]
        sawtooth = Sawtooth(self.terms, index[:low], work, target, 1 << len(index))
        active = self.terms.active.tolist()
        blocks = {block: list(terms) for block, terms in groupby(active, lambda i: i >> low)}
        compare = toggle((*controls, *high), flag)
        steps: list[Step] = []
        selected = -1
        for block in _in_gray_order(blocks):
            changed = selected ^ block
            if selected < 0:
                steps += [*flips(high, changed), compare]
            elif changed.bit_count() == 1:
                # The other bits alone move the flag to a neighbouring block.
                others = [qubit for bit, qubit in enumerate(high) if not changed >> bit & 1]
                steps += [*flips(high, changed), toggle((*controls, *others), flag)]
            else:
                steps += [compare, *flips(high, changed), compare]
            steps += chain.from_iterable(sawtooth.rounds(blocks[block], (flag,)))
            selected = block
        return [*steps, compare, *flips(high, ~selected)] if blocks else []

    def _multi_controlled(self, term: int, controls: Qubits, target: Qubits) -> list[Step]:
        if len(controls) == 1:
            return self.terms.controlled(term, controls[0], target)
        paulis = self.terms.paulis(term)
        negative = bool(paulis) and self.terms.eighths[term] == _HALF_TURN
        steps: list[Step] = []
        if self.terms.eighths[term] and not negative:
            phase = MCPhaseGate(float(self.terms.angles[term]), len(controls) - 1)
            steps.append((phase, tuple(controls)))
        if not paulis:
            return steps
        # Clifford gates turn the string, and its sign, into an X on one qubit.
        pivot = target[paulis[0][0]]
        folding: list[Step] = [
            ("h" if code == PAULI_Z else "sdg", (target[qubit],))
            for qubit, code in paulis
            if code != PAULI_X
        ]
        folding += [("cx", (pivot, target[qubit])) for qubit, _ in paulis[1:]]
        if negative:
            folding.append(("z", (pivot,)))
        return steps + conjugated(folding, [toggle(controls, pivot)])


def _in_gray_order(values: Iterable[int]) -> list[int]:
    def rank(code: int) -> int:
        for shift in (1, 2, 4, 8, 16, 32):
            code ^= code >> shift
        return code

    return sorted(values, key=rank)
