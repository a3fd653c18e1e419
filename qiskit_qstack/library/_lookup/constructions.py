"""Table look-up as SELECT over X strings, and its SWAP and SelSWAP forms."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack.library._circuits.counts import MeasurableTally, Tally, conjunction_tally
from qiskit_qstack.library._circuits.steps import (
    Measurable,
    Qubits,
    Step,
    conjugated,
    conjunction,
    controlled_swap,
    fan_out,
    flips,
    inverted,
    split,
)
from qiskit_qstack.library._lookup.unloading import MeasuredUnloading
from qiskit_qstack.library._operators.terms import PAULI_X, Terms
from qiskit_qstack.library._select.dist_select import DistSelect

LOOKUP_METHODS = ("sawtooth", "parallel", "swap", "select_swap")
_MAX_BANK_QUBITS = 1 << 22


class SwapLookup:
    """Loads a row of words by the high index bits, then swaps one to the front by the low bits.

    From Low, Kliuchnikov and Schaeffer, "Trading T-gates for dirty qubits in state preparation and
    unitary synthesis". With no high bits, the one row is loaded by X gates.
    """

    def __init__(
        self,
        words: Sequence[int],
        word_size: int,
        num_index_qubits: int,
        parallelism: int,
        assume_valid_index: bool,
        leave_junk: bool,
    ) -> None:
        self.parallelism = parallelism
        self._leave_junk = leave_junk
        self._word_size = word_size
        self._row_size = row_size = word_size << parallelism
        if row_size > _MAX_BANK_QUBITS:
            raise ValueError(
                f"a swap network holds at most {_MAX_BANK_QUBITS:,} qubits, got 2**{parallelism} "
                f"words of {word_size}; use 'select_swap' with a lower parallelism"
            )
        self._rows = _x_strings(words, word_size, 1 << parallelism)
        self._load = None
        scratch = max(1, row_size // 2 - 1 if parallelism else 0)
        if high := num_index_qubits - parallelism:
            self._load = DistSelect(self._rows, high, 0, assume_valid_index)
            scratch = max(scratch, self._load.registers["work"])
        self.registers = {
            "index": num_index_qubits,
            "target": word_size,
            "junk": row_size - word_size if leave_junk else 0,
            "work": scratch if leave_junk else row_size + scratch,
        }
        decoded = self._load.num_decoded_bits if self._load else 0
        self._unloading = MeasuredUnloading(parallelism + decoded, row_size + scratch)

    def tally(self, num_controls: int) -> MeasurableTally:
        """Count the non-Clifford steps."""
        fetch = self._fetch_tally(num_controls)
        return fetch if self._leave_junk else fetch.with_inverse()

    def _fetch_tally(self, num_controls: int) -> MeasurableTally:
        load = self._load.tally(num_controls) if self._load else conjunction_tally(num_controls)
        swaps = self._row_size - self._word_size
        measured = load + Tally(ands=swaps)
        unload = self._unloading.cheaper_tally(num_controls, measured)
        return MeasurableTally(load + Tally(toffolis=swaps), measured, unload)

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target, junk and work qubits."""
        index, target, junk, work = registers
        if self._leave_junk:
            return self._fetch(controls, index, [*target, *junk], work)
        row, scratch = split(work, self._row_size)
        copying: list[Step] = [("cx", pair) for pair in zip(row, target, strict=False)]
        return conjugated(self._fetch(controls, index, row, scratch), copying)

    def _fetch(self, controls: Qubits, index: Qubits, row: Qubits, scratch: Qubits) -> list[Step]:
        fetch = partial(self._load_and_swap, controls, index, row, scratch)

        def unload() -> list[Step]:
            tally = self._fetch_tally(len(controls))
            if tally.measured_inverse == tally.measured:
                return inverted(fetch(by_ands=True))
            return self._unloading.steps(self._loaded_rows(), controls, index, row, scratch)

        return [(Measurable(fetch, partial(fetch, by_ands=True), unload), ())]

    def _loaded_rows(self) -> NDArray[np.bool_]:
        """Return what the row holds after the swaps, for each value of the decoded index bits."""
        count = 1 << self.parallelism
        rows = _bit_table(self._rows)[self._load.selected_terms() if self._load else [0]]
        order = np.tile(np.arange(count), (count, 1))  # By the low bits: the word in each place.
        for bit in reversed(range(self.parallelism)):
            swapped = order[np.arange(count) >> bit & 1 == 1, : 2 << bit]
            order[np.arange(count) >> bit & 1 == 1, : 2 << bit] = np.roll(swapped, 1 << bit, axis=1)
        return rows.reshape(len(rows), count, -1)[:, order].reshape(-1, self._row_size)

    def _load_and_swap(
        self, controls: Qubits, index: Qubits, row: Qubits, scratch: Qubits, by_ands: bool = False
    ) -> list[Step]:
        # Only the load is controlled: without it the network swaps zeros.
        if self._load:
            steps = self._load.steps(controls, index[self.parallelism :], row, scratch)
        elif controls:
            loading = self._rows.controlled(0, scratch[0], row)
            steps = conjugated([conjunction(controls, scratch[0])], loading)
        else:
            steps = flips([row[qubit] for qubit, _ in self._rows.paulis(0)], -1)
        for bit in reversed(range(self.parallelism)):
            half = self._word_size << bit
            # A copy of the index bit for each swap makes the whole layer one Toffoli deep. An AND
            # needs a qubit for its product too, so those swaps take turns.
            width = min(half, (len(scratch) + 1) // 2) if by_ands else half
            copies = [index[bit], *scratch[: width - 1]]
            layer = []
            for position in range(half):
                product = scratch[width - 1 + position % width] if by_ands else None
                pair = row[position], row[half + position]
                layer += controlled_swap(copies[position % width], *pair, product)
            steps += conjugated(fan_out(copies), layer)
        return steps


class SelectLookup:
    """Flips the bits of the selected word, with the registers of `SwapLookup`."""

    def __init__(self, select: DistSelect, starts_at_zero: bool) -> None:
        self._select = select
        self._starts_at_zero = starts_at_zero
        self.parallelism = select.parallelism
        index, target, work = select.registers.values()
        self.registers = {"index": index, "target": target, "junk": 0, "work": work}
        self._unloading = MeasuredUnloading(select.num_decoded_bits, target + work)

    def tally(self, num_controls: int) -> MeasurableTally:
        """Count the non-Clifford steps."""
        load = unload = self._select.tally(num_controls)
        if self._starts_at_zero:
            unload = self._unloading.cheaper_tally(num_controls, load)
        return MeasurableTally(load, load, unload)

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target, junk and work qubits."""
        index, target, _, work = registers
        load = partial(self._select.steps, controls, index, target, work)

        def unload() -> list[Step]:
            tally = self.tally(len(controls))
            if tally.measured_inverse == tally.measured:
                return inverted(load())
            words = _bit_table(self._select.terms)[self._select.selected_terms()]
            return self._unloading.steps(words, controls, index, target, work)

        return [(Measurable(load, load, unload), ())]


def plan_lookup(
    words: Sequence[int],
    word_size: int,
    num_index_qubits: int,
    *,
    method: str | None,
    parallelism: int | None,
    assume_valid_index: bool,
    leave_junk: bool,
) -> SelectLookup | SwapLookup:
    """Check the method and its parallelism, and fill in whichever is missing."""
    if parallelism is not None:
        parallelism = check_int("parallelism", parallelism, 0, num_index_qubits)
    if method is None:
        method = "parallel" if parallelism else "sawtooth"
    check_choice("method", method, LOOKUP_METHODS)
    fixed = {"sawtooth": 0, "swap": num_index_qubits}.get(method)
    if fixed is not None:
        if parallelism not in (None, fixed):
            raise ValueError(f"parallelism must be {fixed} for {method!r}, got {parallelism}")
        parallelism = fixed
    if method in ("sawtooth", "parallel"):
        parallelism = num_index_qubits // 2 if parallelism is None else parallelism
        terms = _x_strings(words, word_size, 1)
        select = DistSelect(terms, num_index_qubits, parallelism, assume_valid_index)
        return SelectLookup(select, starts_at_zero=leave_junk)
    if parallelism is None:
        parallelism = min(
            range(num_index_qubits + 1),
            key=lambda bits: 2 * (len(words) >> bits) + (word_size << bits),  # Toffolis.
        )
    return SwapLookup(
        words, word_size, num_index_qubits, parallelism, assume_valid_index, leave_junk
    )


def _bit_table(terms: Terms) -> NDArray[np.bool_]:
    """Return the bits that each X string flips, and a last row of zeros."""
    table = np.zeros((len(terms) + 1, terms.num_qubits), np.bool_)
    table[np.repeat(np.arange(len(terms)), np.diff(terms.boundaries)), terms.qubits] = True
    return table


def _x_strings(words: Sequence[int], word_size: int, words_per_term: int) -> Terms:
    """Return terms that each flip the bits of some consecutive words, laid side by side."""
    num_bytes = (max(words).bit_length() + 7) // 8
    packed = np.frombuffer(b"".join(word.to_bytes(num_bytes, "little") for word in words), np.uint8)
    table = np.unpackbits(packed.reshape(len(words), num_bytes), axis=1, bitorder="little")
    positions, bits = np.nonzero(table)
    rows, columns = np.divmod(positions, words_per_term)
    num_rows = (len(words) - 1) // words_per_term + 1
    return Terms(
        word_size * words_per_term,
        np.ones(num_rows, np.complex128),
        np.searchsorted(rows, np.arange(num_rows + 1)),
        columns * word_size + bits,
        np.full(len(bits), PAULI_X, np.uint8),
    )
