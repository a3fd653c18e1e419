"""Writes Aer's errors as stim's Pauli channels, or refuses those that are none."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.quantum_info import Chi, pauli_basis
from qiskit_aer.noise import PauliError, PauliLindbladError, QuantumError, ReadoutError

# Rounding in a dense channel. Entries off the diagonal of its chi matrix up to the first count as
# zero, and so do probabilities up to the second.
_TOLERANCE, _ROUNDING = 1e-12, 1e-15
_MAX_DENSE_QUBITS = 4  # A chi matrix has 16ⁿ entries.
_ADVICE = "pass twirl=True to approximate it"
_TWO_QUBIT_PAULIS = [first + second for first in "IXYZ" for second in "IXYZ"][1:]

# The probability of each Pauli other than the identity. Letter k acts on the k-th qubit.
_Channel = dict[str, float]


class PauliNoise:
    """Converts the errors of one circuit, each once.

    Args:
        twirl: Approximate what is not a Pauli error, instead of refusing it.
    """

    def __init__(self, *, twirl: bool) -> None:
        self._twirl = twirl
        # By identity, since an error's copies share its `id`. Holding the error keeps that unique.
        self._known: dict[int, tuple[object, list[_Channel]]] = {}

    def write_error(
        self, error: Any, qubits: Sequence[int], place: str, chance: float = 1
    ) -> list[str]:
        """Write the stim instructions for an error. As in Aer, a narrow one takes the first qubits.

        Args:
            error: One of Aer's quantum errors, or a channel of ``quantum_info``.
            qubits: Those of the operation that it belongs to.
            place: That operation's name, for messages.
            chance: The probability that the operation runs.
        """
        where = f"the error on {place!r} at qubits {list(qubits)}"
        if error.num_qubits > len(qubits):
            raise ValueError(f"{where} must act on {len(qubits)} qubits, got {error.num_qubits}")
        if id(error) not in self._known:
            self._known[id(error)] = error, self._read_channels(error, where)
        targets = list(qubits[: error.num_qubits])
        channels = self._known[id(error)][1]
        if chance != 1:
            channels = [{pauli: chance * p for pauli, p in one.items()} for one in channels]
        return [line for channel in channels for line in _write_channel(channel, targets)]

    def readout_flip(self, error: ReadoutError, qubit: int) -> float:
        """Give the probability that a measurement of the qubit is misreported."""
        (_, zero_to_one), (one_to_zero, _) = error.probabilities
        if abs(zero_to_one - one_to_zero) > _TOLERANCE and not self._twirl:
            raise ValueError(
                f"the readout error of qubit {qubit} is asymmetric ({zero_to_one:.3g} against "
                f"{one_to_zero:.3g}), so it is not a Pauli error: {_ADVICE}"
            )
        return float(zero_to_one + one_to_zero) / 2

    def _read_channels(self, error: Any, where: str) -> list[_Channel]:
        """Give independent channels that together make the error."""
        if isinstance(error, PauliLindbladError):
            # Each generator of rate r fires on its own, with probability (1 - exp(-2r)) / 2.
            terms = zip(error.generators.to_labels(), -np.expm1(-2 * error.rates) / 2, strict=True)
            return [_as_channel([term], where) for term in terms]
        return [_as_channel(_pauli_terms(error) or self._chi_diagonal(error, where), where)]

    def _chi_diagonal(self, error: Any, where: str) -> list[tuple[str, float]]:
        """List the Paulis of an error's twirl, which is the error if chi has no other entries."""
        if error.num_qubits > _MAX_DENSE_QUBITS:
            raise ValueError(f"{where} is not written as a mixture of Paulis")
        chi = Chi(error).data / 2**error.num_qubits
        diagonal = np.diag(chi)
        if np.abs(chi - np.diag(diagonal)).max() > _TOLERANCE and not self._twirl:
            raise ValueError(f"{where} is not a Pauli error: {_ADVICE}")
        terms = zip(pauli_basis(error.num_qubits).to_labels(), diagonal.real, strict=True)
        return [(label, p) for label, p in terms if p > _ROUNDING]


def _as_channel(terms: list[tuple[str, float]], where: str) -> _Channel:
    channel: _Channel = defaultdict(float)
    for label, probability in terms:
        letters = label.lstrip("-i")[::-1]
        if probability < 0:
            raise ValueError(f"{where} gives {label} the negative probability {probability:.3g}")
        if set(letters) != {"I"} and probability > 0:
            channel[letters] += float(probability)
    return dict(channel)


def _pauli_terms(error: Any) -> list[tuple[str, float]] | None:
    """List an error's Paulis by their Qiskit labels, if it is written as a mixture of them."""
    if isinstance(error, PauliError):
        return list(zip(error.paulis.to_labels(), error.probabilities, strict=True))
    if not isinstance(error, QuantumError):
        return None
    terms = []
    for circuit, probability in zip(error.circuits, error.probabilities, strict=True):
        letters = ["I"] * error.num_qubits
        for step in circuit.data:
            if step.name not in ("id", "x", "y", "z", "pauli"):
                return None
            label = step.params[0] if step.name == "pauli" else step.name[0].upper()
            for qubit, letter in zip(step.qubits, reversed(label), strict=True):
                index = circuit.find_bit(qubit).index
                letters[index] = "IXYZ"["IXYZ".index(letters[index]) ^ "IXYZ".index(letter)]
        terms.append(("".join(reversed(letters)), probability))
    return terms


def _write_channel(channel: _Channel, qubits: list[int]) -> list[str]:
    size, targets = len(qubits), " ".join(map(str, qubits))
    rates = list(channel.values())
    total = sum(rates)
    if not total:
        return []
    if size <= 2 and len(rates) > 1:
        # Stim treats a depolarising channel exactly, and others as independent errors.
        uniform = len(rates) == 4**size - 1 and max(rates) - min(rates) <= 1e-9 * total
        if uniform and total <= 1 - 4.0**-size:
            return [f"DEPOLARIZE{size}({total!r}) {targets}"]
        paulis = "XYZ" if size == 1 else _TWO_QUBIT_PAULIS
        arguments = ", ".join(repr(channel.get(pauli, 0)) for pauli in paulis)
        return [f"PAULI_CHANNEL_{size}({arguments}) {targets}"]
    lines: list[str] = []
    left = 1.0  # Each term's probability is conditional on none of the earlier ones.
    for pauli, rate in channel.items():
        product = " ".join(f"{p}{q}" for p, q in zip(pauli, qubits, strict=True) if p != "I")
        name = "ELSE_CORRELATED_ERROR" if lines else "CORRELATED_ERROR"
        lines.append(f"{name}({rate / max(left, rate)!r}) {product}")
        left -= rate
    return lines
