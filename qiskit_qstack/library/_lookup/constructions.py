"""Table look-up as SELECT over X strings, and its SWAP and SelSWAP forms."""

from collections.abc import Sequence

import numpy as np

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack.library._circuits.counts import Tally, conjunction_tally
from qiskit_qstack.library._circuits.steps import (
    Qubits,
    Step,
    conjugated,
    conjunction,
    controlled_swap,
    fan_out,
    flips,
    split,
)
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

    def tally(self, num_controls: int) -> Tally:
        """Count the non-Clifford steps."""
        load = self._load.tally(num_controls) if self._load else conjunction_tally(num_controls)
        fetch = load + Tally(toffolis=self._row_size - self._word_size)
        return fetch if self._leave_junk else fetch * 2

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target, junk and work qubits."""
        index, target, junk, work = registers
        if self._leave_junk:
            return self._fetch(controls, index, [*target, *junk], work)
        row, scratch = split(work, self._row_size)
        copying: list[Step] = [("cx", pair) for pair in zip(row, target, strict=False)]
        return conjugated(self._fetch(controls, index, row, scratch), copying)

    def _fetch(self, controls: Qubits, index: Qubits, row: Qubits, scratch: Qubits) -> list[Step]:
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
            # A copy of the index bit for each swap makes the whole layer one Toffoli deep.
            copies = [index[bit], *scratch[: half - 1]]
            swaps = zip(copies, row[:half], row[half : 2 * half], strict=True)
            layer = [step for qubits in swaps for step in controlled_swap(*qubits)]
            steps += conjugated(fan_out(copies), layer)
        return steps


class SelectLookup:
    """Flips the bits of the selected word, with the registers of `SwapLookup`."""

    def __init__(self, select: DistSelect) -> None:
        self._select = select
        self.parallelism = select.parallelism
        index, target, work = select.registers.values()
        self.registers = {"index": index, "target": target, "junk": 0, "work": work}

    def tally(self, num_controls: int) -> Tally:
        """Count the non-Clifford steps."""
        return self._select.tally(num_controls)

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target, junk and work qubits."""
        index, target, _, work = registers
        return self._select.steps(controls, index, target, work)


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
        return SelectLookup(DistSelect(terms, num_index_qubits, parallelism, assume_valid_index))
    if parallelism is None:
        parallelism = min(
            range(num_index_qubits + 1),
            key=lambda bits: 2 * (len(words) >> bits) + (word_size << bits),  # Toffolis.
        )
    return SwapLookup(
        words, word_size, num_index_qubits, parallelism, assume_valid_index, leave_junk
    )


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
