"""A state without rounding."""

import math
from collections.abc import Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.simulator._engines.exact.amplitudes import IntegerAmplitudes
from qiskit_qstack.simulator._engines.exact.experiment import final_amplitudes
from qiskit_qstack.simulator._engines.exact.number import ExactNumber
from qiskit_qstack.simulator._engines.exact.ring import same_phase, times_omega


class ExactState:
    """A state whose amplitudes lie in Z[i, 1/√2], times ``exp(1j * global_phase)``.

    With ``precision="exact"``, a result holds one beside each saved statevector, under the label
    with ``exact_`` before it. Qubit 0 is the lowest bit of an index, as everywhere in Qiskit.

    A global phase need not lie in the ring: RZ(π/4) is T times exp(−iπ/8). So the amplitudes take
    its multiples of π/4, and the rest is the float :attr:`global_phase`. ``==`` compares that angle
    to within 10⁻⁹, and everything else exactly.

    Args:
        circuit: Gates to apply to ``|0…0⟩``.

    Raises:
        AerError: If a gate is outside the ring, or the state does not fit the memory.

    Example:
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.h(0), circuit.t(0), circuit.h(0)
        >>> state = ExactState(circuit)
        >>> state.probabilities()
        {'0': <(2 + √2)/4>, '1': <(2 - √2)/4>}
        >>> ExactState(circuit.compose(circuit.inverse())).amplitudes()
        {'0': <1>}

    .. rubric:: Gates in the ring

    - Clifford+T gates run, and so does X or Z with any number of controls.
    - ``rx``, ``ry``, ``rz``, ``p``, ``u``, ``rzz`` and the like run at multiples of π/4.
    - Any other matrix runs if, up to a phase, it is within 10⁻¹² of a unitary one in the ring whose
      denominator is at most 2¹².
    - Under controls the phase must be in the ring too. ``cp(π/4)`` and ``crz(π/2)`` run, and
      ``crz(π/4)`` does not.
    - A gate without a matrix runs through its definition, whose gates must each be in the ring.

    .. rubric:: Runs with ``precision="exact"``

    - Measurements and resets draw their outcomes from the exact probabilities, rounded to doubles.
    - A measurement divides the state by the root of a probability. So a later ``exact_`` entry is
      None, unless the outcomes so far have a probability that is a power of ½. The run itself stays
      exact.
    - Other saves, and expectation values, come from the rounded state.
    - Noise, ``initialize`` and ``set_statevector`` are refused. The fusion options have no effect.
    - An amplitude takes 32 bytes while :attr:`coefficient_bits` is at most 61. Beyond that it takes
      32 bytes for every 32 bits, and time grows likewise. A run that outgrows the memory, or
      ``max_memory_mb``, fails with a message.
    """

    _amplitudes: IntegerAmplitudes
    _angle: float

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._amplitudes, self._angle = final_amplitudes(circuit)

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._amplitudes.num_qubits

    @property
    def global_phase(self) -> float:
        """The angle that is kept apart, from 0 up to π/4. The amplitudes hold the rest of it."""
        return self._angle

    @property
    def denominator_exponent(self) -> int:
        """The least k for which √2^k times each amplitude is a sum of powers of exp(iπ/4)."""
        return self._amplitudes.exponent

    @property
    def coefficient_bits(self) -> int:
        """The bits of the longest integer in those sums, with its sign."""
        return self._amplitudes.coefficient_bits()

    def amplitude(self, index: int | str) -> ExactNumber:
        """Return the amplitude of a basis state, given as a number or as a string of bits."""
        if isinstance(index, str):
            if len(index) != self.num_qubits or index.strip("01"):
                raise ValueError(f"index must be a string of {self.num_qubits} bits, got {index!r}")
            index = int(f"0{index}", 2)
        return self._amplitudes.amplitude(check_int("index", index, 0, (1 << self.num_qubits) - 1))

    def amplitudes(self) -> dict[str, ExactNumber]:
        """Return every amplitude that is not zero, by its string of bits."""
        present = np.any([array.any(axis=1) for array in self._amplitudes.arrays], axis=0)
        return {
            _bits(index, self.num_qubits): self._amplitudes.amplitude(index)
            for index in np.flatnonzero(present).tolist()
        }

    def probability(self, index: int | str) -> ExactNumber:
        """Return the probability of a basis state."""
        amplitude = self.amplitude(index)
        return amplitude * amplitude.conjugate()

    def probabilities(self, qargs: Sequence[int] | None = None) -> dict[str, ExactNumber]:
        """Return every probability that is not zero, of all qubits or of some (first rightmost)."""
        listed = range(self.num_qubits) if qargs is None else qargs
        qubits = [check_int("each of qargs", qubit, 0, self.num_qubits - 1) for qubit in listed]
        if len(set(qubits)) != len(qubits):
            raise ValueError(f"qargs must be different qubits, got {qubits}")
        weights = self._amplitudes.weights(qubits)
        return {_bits(outcome, len(qubits)): weight for outcome, weight in weights.items()}

    def to_statevector(self) -> Statevector:
        """Round to double precision, with the global phase."""
        return Statevector(self._amplitudes.rounded(self._angle))

    def equiv(self, other: "ExactState") -> bool:
        """Tell whether two states are exactly equal up to a global phase."""
        if not isinstance(other, ExactState):
            raise TypeError(f"other must be an ExactState, got {type(other).__name__}")
        mine, theirs = self._amplitudes, other._amplitudes
        if (mine.num_qubits, mine.exponent) != (theirs.num_qubits, theirs.exponent):
            return False
        # The phase is the states' inner product, and the ring's only phases are the powers of ω.
        probe = int(np.argmax(mine.arrays[0] != 0)) // 4
        for power in range(8):
            if (times_omega(mine.integers(probe), power) == theirs.integers(probe)).all():
                if len(mine.arrays) == len(theirs.arrays) == 1:
                    return np.array_equal(times_omega(mine.arrays[0], power), theirs.arrays[0])
                return np.array_equal(times_omega(mine.integers(), power), theirs.integers())
        return False

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ExactState):
            return NotImplemented
        mine, theirs = self._amplitudes, other._amplitudes
        return (
            same_phase(self._angle, other._angle)
            and (mine.exponent, len(mine.arrays)) == (theirs.exponent, len(theirs.arrays))
            and all(map(np.array_equal, mine.arrays, theirs.arrays))
        )

    def __repr__(self) -> str:
        phase = f", times exp({self._angle / math.pi:.6g}πi)" if self._angle else ""
        return (
            f"<ExactState of {self.num_qubits} qubits: {self.coefficient_bits}-bit integers over "
            f"√2^{self.denominator_exponent}{phase}>"
        )


def exact_state(amplitudes: IntegerAmplitudes, angle: float) -> ExactState:
    """Return the state that has these amplitudes, times exp(i·angle)."""
    state = ExactState.__new__(ExactState)
    state._amplitudes, state._angle = amplitudes, angle
    return state


def _bits(index: int, width: int) -> str:
    return f"{index:0{width}b}" if width else ""
