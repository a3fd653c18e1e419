"""Clears a looked-up word by measuring it, for about 2√L ANDs where loading it again takes more.

From Berry, Gidney, Motta, McClean and Babbush, "Qubitization of arbitrary basis quantum chemistry
leveraging sparsity and low rank factorization", appendix C. Measuring the word in the X basis
leaves a sign on each index: the parity of the outcomes at that word's ones. Here that sign is
undone as a polynomial in the index bits. Each monomial is a CZ between a product of low bits and
one of high bits, which takes a few ANDs fewer than the paper's one-hot decoding.
"""

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.library._circuits.counts import Tally, conjunction_tally
from qiskit_qstack.library._circuits.steps import (
    IfOdd,
    Qubits,
    Step,
    conjugated,
    conjunction,
    on_each,
)


class MeasuredUnloading:
    """The products of the low bits are all held at once, and those of the high bits in turn.

    Args:
        num_bits: The index bits that the word depends on.
        num_clean: The work qubits, with those that hold the word until it is measured.
    """

    def __init__(self, num_bits: int, num_clean: int) -> None:
        self._num_bits = num_bits
        self._num_clean = num_clean

    def cheaper_tally(self, num_controls: int, loading: Tally) -> Tally:
        """Count the steps of unloading, or return ``loading`` if to undo that is no dearer."""
        low = self._low_bits(num_controls)
        if low is None:
            return loading
        high = self._num_bits - low
        ands = _num_products(low) + _num_products(high) + (high if num_controls else 0)
        tally = Tally(ands=ands) + conjunction_tally(num_controls)
        return tally if tally.ands < loading.ands else loading

    def steps(
        self, words: NDArray[np.bool_], controls: Qubits, index: Qubits, word: Qubits, work: Qubits
    ) -> list[Step]:
        """Clear ``word``, which holds the row of ``words`` that the index selects."""
        low = self._low_bits(len(controls))
        assert low is not None
        coefficients = _polynomial(words).reshape(-1, 1 << low, len(word))
        positions = np.array(word)
        clean = [*work, *word]

        # The constant term is a global sign, unless there is a control. Flips avoid it.
        steps = [] if controls else on_each("x", positions[coefficients[0, 0]].tolist())
        steps += on_each("measure_x", word)
        outer: list[Step] = []
        enabled = controls[0] if controls else None
        if len(controls) > 1:
            enabled = clean.pop()
            outer.append(conjunction(controls, enabled))
        products: list[int | None] = [None]  # By the set of low bits; the empty product is one.
        for bit in index[:low]:
            factors = products[1:]
            products.append(bit)
            for factor in factors:
                assert factor is not None
                products.append(product := clean.pop())
                outer.append(("and", (factor, bit, product)))

        high = index[low : self._num_bits]

        def repair(monomial: int, flag: int | None, depth: int) -> list[Step]:
            """Undo the signs of a product of high bits, and of those with higher bits added."""
            inner: list[Step] = []
            for product, outcomes in zip(products, coefficients[monomial], strict=True):
                qubits = tuple(qubit for qubit in (flag, product) if qubit is not None)
                if qubits and outcomes.any():
                    gate = "z" if len(qubits) == 1 else "cz"
                    inner.append((IfOdd(gate, tuple(positions[outcomes].tolist())), qubits))
            for bit in range(monomial.bit_length(), len(high)):
                if flag is None:
                    inner += repair(monomial | 1 << bit, high[bit], depth)
                else:
                    longer = repair(monomial | 1 << bit, clean[depth], depth + 1)
                    inner += conjugated([("and", (flag, high[bit], clean[depth]))], longer)
            return inner

        return steps + conjugated(outer, repair(0, enabled, 0))

    def _low_bits(self, num_controls: int) -> int | None:
        """Return the most even split whose products fit the clean qubits, if any does."""
        for low in reversed(range((self._num_bits + 1) // 2 + 1)):
            high = self._num_bits - low
            in_turn = high + (num_controls > 1) if num_controls else max(0, high - 1)
            if _num_products(low) + in_turn <= self._num_clean:
                return low
        return None


def _num_products(num_bits: int) -> int:
    """Count the products of two or more of so many bits."""
    return (1 << num_bits) - num_bits - 1


def _polynomial(words: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return each column's algebraic normal form: a row for each set of index bits."""
    coefficients = words.copy()
    for bit in range(len(words).bit_length() - 1):
        halves = coefficients.reshape(-1, 2, 1 << bit, words.shape[1])
        halves[:, 1] ^= halves[:, 0]
    return coefficients
