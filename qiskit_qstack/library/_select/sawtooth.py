"""Unary iteration: raises one flag for each index in turn, at one AND an index.

From Babbush and others, "Encoding electronic spectra in quantum circuits with linear T complexity".
"""

from bisect import bisect_left
from collections.abc import Sequence

from qiskit_qstack.library._circuits.steps import Qubits, Step, conjunction, flips, toggle
from qiskit_qstack.library._operators.terms import Terms
from qiskit_qstack.library._select.index_tree import upper_half


class Sawtooth:
    """One depth-first traversal of the index tree.

    Each node starts with the child that its index qubit already selects, negated or not. That
    visits the terms in Gray-code order, with one X gate a node where counting upwards needs two.

    Args:
        terms: What to apply.
        bits: The low index qubits, least significant first.
        flags: A clean qubit for each of ``bits``. The last is used only under a control.
        target: The qubits that the terms act on.
        limit: Indices from here up never occur.
    """

    def __init__(
        self, terms: Terms, bits: Qubits, flags: Qubits, target: Qubits, limit: int
    ) -> None:
        self._terms = terms
        self._bits = bits
        self._flags = flags
        self._target = target
        self._limit = limit
        self._negated = 0
        self._indices: Sequence[int] = ()
        self._rounds: list[list[Step]] = []

    def rounds(self, indices: Sequence[int], controls: tuple[int, ...]) -> list[list[Step]]:
        """Apply the terms at sorted ``indices``, which differ only in their low bits.

        Returns:
            The steps, cut after each term.
        """
        self._indices, self._rounds, self._negated = indices, [[]], 0
        self._visit(len(self._bits) - 1, 0, len(indices), controls)
        self._rounds[-1] += flips(self._bits, self._negated)
        return self._rounds

    def _visit(self, bit: int, start: int, stop: int, parent: tuple[int, ...]) -> None:
        if bit < 0:
            self._rounds[-1] += self._terms.controlled(
                self._indices[start], parent[0], self._target
            )
            self._rounds.append([])
            return
        middle = upper_half(self._indices[start], bit)
        if middle >= self._limit:
            self._visit(bit - 1, start, stop, parent)
            return
        cut = bisect_left(self._indices, middle, start, stop)
        halves = ((start, cut), (cut, stop))
        qubit = self._bits[bit]
        flag = self._flags[bit] if parent else qubit

        value = 1 - (self._negated >> bit & 1)
        if cut == (stop if value else start):
            self._negate(bit)
            value = 1 - value
        if parent:
            self._rounds[-1].append(conjunction((*parent, qubit), flag))
        self._visit(bit - 1, *halves[value], (flag,))
        if start < cut < stop:
            self._negate(bit)
            if parent:
                self._rounds[-1].append(toggle(parent, flag))
            self._visit(bit - 1, *halves[1 - value], (flag,))
        if parent:
            self._rounds[-1].append(conjunction((*parent, qubit), flag, undo=True))

    def _negate(self, bit: int) -> None:
        self._rounds[-1].append(("x", (self._bits[bit],)))
        self._negated ^= 1 << bit
