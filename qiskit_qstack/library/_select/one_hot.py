"""Decodes a register into one flag for each of its values, all raised or lowered at once."""

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.library._circuits.counts import Tally, conjunction_tally
from qiskit_qstack.library._circuits.steps import Qubits, Step, conjunction, fan_out
from qiskit_qstack.library._select.index_tree import count_splits, prefixes, upper_half


class OneHotDecoder:
    """Splits a flag in two with one AND and one new qubit, level by level.

    Args:
        values: The sorted values that get a flag. There is at least one.
        num_bits: The width of the register.
        limit: Values from here up never occur.
        sharing: How many ANDs of a level take turns on one copy of its bit.
    """

    def __init__(
        self, values: NDArray[np.int64], num_bits: int, limit: int, sharing: int = 1
    ) -> None:
        self._values = values
        self._limit = limit
        self._sharing = sharing
        self._splits = [count_splits(values, bit, limit) for bit in range(num_bits)]
        self._copies = [max(0, (splits - 1) // sharing) for splits in self._splits]
        self.num_work_qubits = 1 + sum(self._splits) + sum(self._copies)

    def tally(self, num_controls: int) -> Tally:
        """Count decoding and its undoing."""
        free_splits = 1 if self._splits and not num_controls else 0
        return conjunction_tally(num_controls) + Tally(ands=sum(self._splits) - free_splits)

    def decode(
        self, controls: Qubits, bits: Qubits, work: Qubits
    ) -> tuple[list[Step], dict[int, int]]:
        """Return the steps, and the flag qubit of each value."""
        clean = iter(work)
        flags = {0: next(clean)}
        steps = [conjunction(controls, flags[0])]
        for bit in reversed(range(len(bits))):
            copies = [bits[bit], *(next(clean) for _ in range(self._copies[bit]))]
            steps += fan_out(copies)
            wanted = set(prefixes(self._values, bit).tolist())
            children = {}
            for position, (node, flag) in enumerate(flags.items()):
                children[2 * node] = flag
                if upper_half(node << bit + 1, bit) >= self._limit:
                    continue
                upper = children[2 * node + 1] = next(clean)
                copy = copies[position // self._sharing]
                flag_is_one = not controls and bit == len(bits) - 1
                steps.append(conjunction((copy,) if flag_is_one else (flag, copy), upper))
                if 2 * node in wanted:
                    steps.append(("cx", (upper, flag)))
            flags = {node: flag for node, flag in children.items() if node in wanted}
        return steps, flags
