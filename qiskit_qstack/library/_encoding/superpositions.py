"""PREPARE without junk: equal amplitudes on any number of indices, and exact amplitudes."""

import math

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit.library import GlobalPhaseGate, PhaseGate, RYGate

from qiskit_qstack.library._circuits.counts import Tally
from qiskit_qstack.library._circuits.multiplexers import multiplexed_rotation, parity_angles
from qiskit_qstack.library._circuits.steps import Qubits, Step, conjugated, ladder, on_each


class UniformSuperposition:
    """Hadamards, and for an odd factor one round of amplitude amplification that lands exactly.

    From Babbush and others, "Encoding electronic spectra in quantum circuits with linear T
    complexity". It takes two rotations whatever the size.
    """

    num_coin_qubits = 0

    def __init__(self, count: int, num_index_qubits: int) -> None:
        self.probabilities = np.full(count, 1 / count)
        self._even_bits = (count & -count).bit_length() - 1
        self._odd_factor = count >> self._even_bits
        self._odd_bits = (self._odd_factor - 1).bit_length()
        self.registers = {"index": num_index_qubits, "junk": 0, "work": max(0, self._odd_bits - 1)}

    def tally(self, num_controls: int) -> Tally:
        """Count the non-Clifford steps."""
        return Tally(ands=self._odd_bits - 1, rotations=1) * 2 if self._odd_bits else Tally()

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, junk and work qubits. It takes no controls."""
        index, _, work = registers
        steps = on_each("h", index[: self._even_bits + self._odd_bits])
        if not self._odd_bits:
            return steps
        bits = index[self._even_bits : self._even_bits + self._odd_bits]
        angle = math.acos(1 - (1 << self._odd_bits) / (2 * self._odd_factor))
        comparison, is_below = self._compare(bits, work)
        steps += conjugated(comparison, [(PhaseGate(angle), (is_below,))])
        product, is_zero = ladder(bits, work)
        to_zero = [*on_each("h", bits), *on_each("x", bits), *product]
        steps += conjugated(to_zero, [(PhaseGate(angle), (is_zero,))])
        return [*steps, (GlobalPhaseGate(-(math.pi + angle) / 2), ())]

    def _compare(self, bits: Qubits, work: Qubits) -> tuple[list[Step], int]:
        """Return steps that find whether ``bits`` is below the odd factor, and where."""
        is_below = bits[0]
        steps = on_each("x", [is_below])
        for position, (bit, clean) in enumerate(zip(bits[1:], work, strict=False), 1):
            if self._odd_factor >> position & 1:
                steps += [("x", (is_below,)), ("and", (is_below, bit, clean)), ("x", (clean,))]
            else:
                steps += [("x", (bit,)), ("and", (is_below, bit, clean))]
            is_below = clean
        return steps, is_below


class ExactSuperposition:
    """Turns each index qubit by an angle that depends on those above it."""

    num_coin_qubits = 0

    def __init__(self, probabilities: NDArray[np.float64], num_index_qubits: int) -> None:
        self.probabilities = probabilities
        self.registers = {"index": num_index_qubits, "junk": 0, "work": 0}

    def tally(self, num_controls: int) -> Tally:
        """Count the non-Clifford steps."""
        return Tally(rotations=sum(int(np.count_nonzero(angles)) for angles in self._angles()))

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, junk and work qubits. It takes no controls."""
        index = registers[0]
        steps: list[Step] = []
        for bit, angles in reversed(list(enumerate(self._angles()))):
            steps += multiplexed_rotation(RYGate, angles, index[bit + 1 :], index[bit])
        return steps

    def _angles(self) -> list[NDArray[np.float64]]:
        """For each bit, the angle that goes with each parity of the bits above it."""
        num_bits = (len(self.probabilities) - 1).bit_length()
        weights = np.pad(self.probabilities, (0, (1 << num_bits) - len(self.probabilities)))
        levels = []
        for _ in range(num_bits):
            zero, one = weights[::2], weights[1::2]
            levels.append(parity_angles(2 * np.arctan2(np.sqrt(one), np.sqrt(zero))))
            weights = zero + one
        return levels
