"""The DistSELECT construction: sawtooth walks over blocks of indices, side by side."""

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.library._circuits.counts import Tally, conjunction_tally, toggle_tally
from qiskit_qstack.library._circuits.steps import Qubits, Step, conjugated, fan_out, split
from qiskit_qstack.library._operators.terms import Terms
from qiskit_qstack.library._select.index_tree import (
    count_splits,
    decoded_indices,
    index_width,
    prefixes,
)
from qiskit_qstack.library._select.interleaving import interleave
from qiskit_qstack.library._select.one_hot import OneHotDecoder
from qiskit_qstack.library._select.sawtooth import Sawtooth

# A high index bit is copied so that its ANDs take at most a block's Toffoli depth over this number.
# A lower number saves qubits and adds depth: see `benchmarks/library.py tradeoff`.
_BLOCK_TO_DECODER_DEPTH = 32


class DistSelect:
    """Decodes the high index bits once, into a flag for each block, and copies only the low bits.

    The paper copies the whole index to every block, which takes more qubits and more ANDs.
    """

    def __init__(
        self, terms: Terms, num_index_qubits: int, parallelism: int, assume_valid_index: bool
    ) -> None:
        self.terms = terms
        self.parallelism = check_int("parallelism", parallelism, 0, num_index_qubits)
        self._limit = max(2, len(terms)) if assume_valid_index else 1 << num_index_qubits
        self.num_decoded_bits = num_bits = index_width(self._limit)
        self._low = min(num_bits, num_index_qubits - self.parallelism)
        self._high = num_bits - self._low
        self._blocks = prefixes(terms.active, self._low)
        self._decoder = None
        num_work_qubits = self._low
        if self._high and len(self._blocks):
            self._decoder = OneHotDecoder(
                self._blocks,
                self._high,
                limit=((self._limit - 1) >> self._low) + 1,
                sharing=max(1, (1 << self._low) // _BLOCK_TO_DECODER_DEPTH),
            )
            num_work_qubits *= 2 * len(self._blocks) - 1
            num_work_qubits += self._decoder.num_work_qubits
        self.registers = {
            "index": num_index_qubits,
            "target": terms.num_qubits,
            "work": num_work_qubits,
        }

    def selected_terms(self) -> NDArray[np.int64]:
        """Return the term for each value of the decoded bits. One past the last is the identity."""
        return np.minimum(decoded_indices(self.num_decoded_bits, self._limit), len(self.terms))

    def work_needed(self, num_controls: int) -> int:
        """Count the work qubits in use. A lone sawtooth keeps its last for a control."""
        spare = not self._high and not num_controls
        return self.registers["work"] - spare

    def tally(self, num_controls: int) -> Tally:
        """Count the non-Clifford steps."""
        active = self.terms.active
        if not len(active):
            return Tally()
        splits = sum(count_splits(active, bit, self._limit) for bit in range(self._low))
        if self._decoder is not None:
            return self.terms.tally() + self._decoder.tally(num_controls) + Tally(ands=splits)
        root = conjunction_tally(num_controls + 1)
        if len(prefixes(active, self._low - 1)) == 2:
            root += toggle_tally(num_controls)
        return self.terms.tally() + root + Tally(ands=splits - 1)

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target and work qubits."""
        index, target, work = registers
        active = self.terms.active
        if not len(active):
            return []
        decoding, blocks = self._lay_out(controls, index, work)
        copying = [
            step
            for bit in range(self._low)
            for step in fan_out([bits[bit] for _, bits, _ in blocks])
        ]
        cuts = [*np.searchsorted(active, self._blocks << self._low).tolist(), len(active)]
        indices = active.tolist()
        target = list(target)
        walks = [
            Sawtooth(self.terms, bits, flags, target, self._limit).rounds(indices[start:stop], on)
            for (on, bits, flags), start, stop in zip(blocks, cuts, cuts[1:], strict=False)
        ]
        return conjugated(decoding + copying, interleave(walks, target))

    def block_qubits(
        self, controls: Qubits, index: Qubits, work: Qubits
    ) -> dict[range, tuple[int, ...]]:
        """Map the indices of each block that does anything to the qubits that decode them."""
        if not len(self._blocks):
            return {}
        _, blocks = self._lay_out(controls, index, work)
        size = 1 << self._low
        return {
            range(block * size, min((block + 1) * size, len(self.terms))): (*on, *bits, *flags)
            for block, (on, bits, flags) in zip(self._blocks.tolist(), blocks, strict=True)
        }

    def _lay_out(
        self, controls: Qubits, index: Qubits, work: Qubits
    ) -> tuple[list[Step], list[tuple[tuple[int, ...], Qubits, Qubits]]]:
        """Return the steps that pick a block, and each block's controls, low bits and flags."""
        low, high, _ = split(index, self._low, self._high)
        if self._decoder is None:
            return [], [(tuple(controls), low, work)]
        sizes = [self._low] * (2 * len(self._blocks) - 1)
        shared, *parts = split(work, self._decoder.num_work_qubits, *sizes)
        parts.insert(0, low)
        steps, selected = self._decoder.decode(controls, high, shared)
        return steps, [
            ((flag,), parts[2 * position], parts[2 * position + 1])
            for position, flag in enumerate(selected.values())
        ]
