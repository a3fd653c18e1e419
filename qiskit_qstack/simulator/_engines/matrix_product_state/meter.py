"""Estimates the cost of each step for the budget, and notes what a result's metadata reports."""

from collections.abc import Sequence

from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.matrix_product_state.factoring import Tensor

ENTRY_BYTES = 16
# In nanoseconds, from timing one core with bonds of 2 to 256.
_SPLIT_WORK = 30_000  # Python's share of a split and of the products around it.
_SPLIT_WORK_PER_PRODUCT = 1.0  # For each of rows * columns * the smaller of the two.
_CALL_WORK = 15_000  # Python's share of passing one site in a contraction.
_WORK_PER_PRODUCT = 0.25  # A complex multiply-add in a product of matrices.
_WORK_PER_ENTRY = 8  # Elementwise passes over its result.


class Meter:
    """Shared by all the states of one binding.

    Attributes:
        largest_bond: The widest that any of them had.
        discarded: The most weight that truncation has dropped from one of them.
        log: Entries in the style of Aer's ``MPS_log_data``, if they were asked for.
    """

    def __init__(self, budget: Budget, *, keeps_log: bool = False) -> None:
        self.budget = budget
        self.largest_bond = 1
        self.discarded = 0.0
        self.log: list[str] | None = [] if keeps_log else None
        self._cause = "a bond of 1"

    def factorize(self, rows: int, columns: int) -> None:
        """Account for splitting a matrix."""
        products = rows * columns * min(rows, columns)
        self.budget.spend(_SPLIT_WORK + _SPLIT_WORK_PER_PRODUCT * products, self._cause)

    def multiply(self, entries: int, inner: int) -> None:
        """Account for a product with so many entries, each a sum of ``inner`` terms."""
        work = _CALL_WORK + entries * (_WORK_PER_ENTRY + _WORK_PER_PRODUCT * inner)
        self.budget.spend(work, self._cause)

    def reserve(self, entries: int, what: str | None = None) -> None:
        """Make sure of memory for so many complex numbers at once."""
        self.budget.reserve(ENTRY_BYTES * entries, what or f"going on from {self._cause}")

    def note_bond(self, bond: int) -> None:
        """Note the dimension of a new bond."""
        if bond > self.largest_bond:
            self.largest_bond, self._cause = bond, f"a bond of {bond}"

    def note_discarded(self, weight: float, total: float) -> None:
        """Note what one truncation dropped, and all that its state has lost."""
        self.discarded = max(self.discarded, total)
        if self.log is not None and weight:
            self.log.append(f"discarded_value={weight:.6g}, ")

    def note_gate(self, qubits: Sequence[int], tensors: Sequence[Tensor]) -> None:
        """Note the bonds after a gate."""
        if self.log is not None:
            bonds = " ".join(str(len(tensor)) for tensor in tensors[1:])
            self.log.append(f"gate on qubits {','.join(map(str, qubits))}, BD=[{bonds}],  ")
