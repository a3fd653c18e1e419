"""PREPARE by coherent alias sampling, whose rotations do not grow with the number of terms.

From Babbush and others, "Encoding electronic spectra in quantum circuits with linear T complexity".
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.library._circuits.counts import MeasurableTally, Tally
from qiskit_qstack.library._circuits.steps import (
    Measurable,
    Qubits,
    Step,
    conjugated,
    controlled_swap,
    on_each,
    split,
)
from qiskit_qstack.library._encoding.superpositions import UniformSuperposition
from qiskit_qstack.library._lookup.constructions import plan_lookup
from qiskit_qstack.library._select.index_tree import index_width

# Shares are rounded in doubles, which must resolve one share among all of them.
_MAX_SHARE_BITS = 46


class AliasSampling:
    """Draws an index and a coin uniformly, and swaps the index for its alias if the coin is high.

    The coin is a random number of ``precision_bits`` bits, compared with the index's threshold.
    The junk register holds the coin, the alias, the threshold and the look-up's own junk.
    """

    def __init__(
        self,
        probabilities: NDArray[np.float64],
        num_index_qubits: int,
        precision_bits: int,
        qrom_method: str | None,
        qrom_parallelism: int | None,
    ) -> None:
        self.num_coin_qubits = precision_bits
        shares = apportion(probabilities, precision_bits)
        self.probabilities = shares / shares.sum()
        aliases, thresholds = _alias_table(shares.tolist(), 1 << precision_bits)
        self._uniform = UniformSuperposition(len(shares), num_index_qubits)
        self._word_size = num_index_qubits + precision_bits
        self._lookup = plan_lookup(
            [a | t << num_index_qubits for a, t in zip(aliases, thresholds, strict=True)],
            self._word_size,
            num_index_qubits,
            method=qrom_method,
            parallelism=qrom_parallelism,
            assume_valid_index=True,
            leave_junk=True,
        )
        self.registers = {
            "index": num_index_qubits,
            "junk": precision_bits + self._word_size + self._lookup.registers["junk"],
            "work": max(
                precision_bits, self._uniform.registers["work"], self._lookup.registers["work"]
            ),
        }
        # A four-T swap needs a work qubit that the comparison leaves free.
        self._has_spare = self.registers["work"] > precision_bits

    def tally(self, num_controls: int) -> MeasurableTally:
        """Count the non-Clifford steps."""
        toffolis = Tally(toffolis=self.registers["index"])
        measured = Tally(ands=self.registers["index"]) if self._has_spare else toffolis
        swaps = MeasurableTally(toffolis, measured, measured)
        comparison = Tally(ands=self.num_coin_qubits)
        return self._lookup.tally(0) + self._uniform.tally(0) + comparison + swaps

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, junk and work qubits. It takes no controls."""
        index, junk, work = registers
        coin, word, lookup_junk = split(junk, self.num_coin_qubits, self._word_size)
        alias, threshold = split(word, len(index))
        comparison, use_alias = _is_at_least(coin, threshold, work)

        def swaps(clean: int | None = None) -> list[Step]:
            pairs = zip(index, alias, strict=True)
            return [step for pair in pairs for step in controlled_swap(use_alias, *pair, clean)]

        by_ands = partial(swaps, work[self.num_coin_qubits] if self._has_spare else None)
        return [
            *self._uniform.steps((), index, (), work),
            *on_each("h", coin),
            *self._lookup.steps((), index, word, lookup_junk, work),
            *conjugated(comparison, [(Measurable(swaps, by_ands, by_ands), ())]),
        ]


def max_precision_bits(num_terms: int) -> int:
    """Return the most bits that the probabilities of so many terms can have."""
    return _MAX_SHARE_BITS - index_width(num_terms)


def apportion(probabilities: NDArray[np.float64], precision_bits: int) -> NDArray[np.int64]:
    """Round to whole shares, ``2**precision_bits`` on average, the largest remainders going up."""
    total = len(probabilities) << precision_bits
    exact = probabilities * total
    shares = np.floor(exact).astype(np.int64)
    shares[np.argsort(shares - exact, kind="stable")[: total - shares.sum()]] += 1
    return shares


def _alias_table(shares: list[int], capacity: int) -> tuple[list[int], list[int]]:
    """Fill each index's bucket with its own share, up to a threshold, and one other's (Vose)."""
    aliases, thresholds = list(range(len(shares))), [0] * len(shares)
    short = [index for index, share in enumerate(shares) if share < capacity]
    over = [index for index, share in enumerate(shares) if share > capacity]
    while short:
        index, donor = short.pop(), over.pop()
        aliases[index], thresholds[index] = donor, shares[index]
        shares[donor] -= capacity - shares[index]
        if shares[donor] != capacity:
            (short if shares[donor] < capacity else over).append(donor)
    return aliases, thresholds


def _is_at_least(left: Qubits, right: Qubits, work: Qubits) -> tuple[list[Step], int]:
    """Return steps that find whether ``left >= right`` from the borrows of their difference."""
    steps = on_each("x", left)
    steps.append(("and", (left[0], right[0], work[0])))
    for bit in range(1, len(left)):
        borrow = work[bit - 1]
        steps += [
            ("cx", (borrow, left[bit])),
            ("cx", (borrow, right[bit])),
            ("and", (left[bit], right[bit], work[bit])),
            ("cx", (borrow, work[bit])),
        ]
    answer = work[len(left) - 1]
    return [*steps, ("x", (answer,))], answer
