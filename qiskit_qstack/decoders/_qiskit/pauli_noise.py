"""Reads an Aer noise model as stim's Pauli channels."""

from collections import defaultdict
from typing import Any

import numpy as np
from qiskit.circuit import Instruction
from qiskit.circuit.library import PauliGate
from qiskit.quantum_info import Chi, pauli_basis
from qiskit_aer.noise import NoiseModel, PauliError, PauliLindbladError, QuantumError

_TOLERANCE = 1e-12
_MAX_DENSE_QUBITS = 4
_ADVICE = "pass twirl=True to approximate it"
_TWO_QUBIT_PAULIS = [first + second for first in "IXYZ" for second in "IXYZ"][1:]

# The probability of each Pauli other than the identity. Letter k acts on the k-th qubit.
_Channel = dict[str, float]


class PauliNoise:
    """Looks up errors by Aer's rules: a label hides a name, and a local error hides a global one.

    Aer has no public way to look up an error, so this reads the model's tables.
    """

    def __init__(self, model: NoiseModel | None, *, twirl: bool) -> None:
        self._model = NoiseModel() if model is None else model
        self.twirl = twirl
        self._channels: dict[str, _Channel] = {}

    def on_operation(self, operation: Instruction, qubits: list[int]) -> list[str]:
        """Write the stim instructions for the error that the model attaches to an operation."""
        if operation.name == "delay" and self._model._custom_noise_passes:
            raise ValueError(
                "the noise model relaxes qubits during 'delay', which cannot be read as a Pauli "
                "error: remove the delays, or replace them with 'id' gates that carry an error"
            )
        error = self.find(operation, qubits)
        return [] if error is None else self.write_error(error, qubits, _key_of(operation))

    def find(self, operation: Instruction, qubits: list[int]) -> Any:
        """Return the error that the model attaches to an operation, or None."""
        error = self._look_up(_key_of(operation), qubits)
        if isinstance(operation, PauliGate):
            # Aer looks this gate up by its letters, and passes over its name and its label.
            letters = operation.params[0]
            if self._look_up(letters, qubits) is not error:
                raise ValueError(
                    f"simulators disagree on which error belongs to the 'pauli' gate at qubits "
                    f"{qubits}: label it {letters!r} and put the error on that, or use x, y and z"
                )
        return error

    def _look_up(self, key: str, qubits: list[int]) -> Any:
        error = self._model._local_quantum_errors.get(key, {}).get(tuple(qubits))
        return self._model._default_quantum_errors.get(key) if error is None else error

    def write_error(self, error: Any, qubits: list[int], place: str) -> list[str]:
        """Write the stim instructions for one of Aer's errors."""
        where = f"the error on {place!r} at qubits {qubits}"
        if error.num_qubits != len(qubits):
            raise ValueError(f"{where} must act on {len(qubits)} qubits, got {error.num_qubits}")
        if error.id not in self._channels:
            self._channels[error.id] = self._read_channel(error, where)
        return _write_channel(self._channels[error.id], qubits)

    def readout_flip(self, qubit: int) -> float:
        """Give the probability that a measurement of the qubit is misreported."""
        local = self._model._local_readout_errors
        if any(len(qubits) > 1 and qubit in qubits for qubits in local):
            raise ValueError(f"the readout error of qubit {qubit} is shared with other qubits")
        error = local.get((qubit,), self._model._default_readout_error)
        if error is None:
            return 0
        (_, zero_to_one), (one_to_zero, _) = error.probabilities
        if abs(zero_to_one - one_to_zero) > _TOLERANCE and not self.twirl:
            raise ValueError(
                f"the readout error of qubit {qubit} is asymmetric ({zero_to_one:.3g} against "
                f"{one_to_zero:.3g}), so it is not a Pauli error: {_ADVICE}"
            )
        return float(zero_to_one + one_to_zero) / 2

    def _read_channel(self, error: Any, where: str) -> _Channel:
        terms = _pauli_terms(error)
        if terms is None:
            if error.num_qubits > _MAX_DENSE_QUBITS:
                raise ValueError(f"{where} is not written as a mixture of Paulis")
            chi = Chi(error.to_quantumchannel()).data / 2**error.num_qubits
            diagonal = np.diag(chi)
            if np.abs(chi - np.diag(diagonal)).max() > _TOLERANCE and not self.twirl:
                raise ValueError(f"{where} is not a Pauli error: {_ADVICE}")
            labels = pauli_basis(error.num_qubits).to_labels()
            terms = [
                (label, p) for label, p in zip(labels, diagonal.real, strict=True) if p > 1e-15
            ]
        channel: _Channel = defaultdict(float)
        for label, probability in terms:
            if set(label) != {"I"} and probability > 0:
                channel[label[::-1]] += float(probability)
        return dict(channel)


def _key_of(operation: Instruction) -> str:
    if operation.name in ("measure", "reset"):
        return str(operation.name)
    return str(operation.label or operation.name)


def _pauli_terms(error: Any) -> list[tuple[str, float]] | None:
    """List an error's Paulis by their Qiskit labels, if it is written as a mixture of them."""
    if isinstance(error, PauliLindbladError):
        error = error.to_pauli_error()
    if isinstance(error, PauliError):
        labels = [label.lstrip("-i") for label in error.paulis.to_labels()]
        return list(zip(labels, error.probabilities, strict=True))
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
    if size <= 2 and len(rates) > 1:
        # Stim treats a depolarising channel exactly, and others as independent errors.
        uniform = len(rates) == 4**size - 1 and max(rates) - min(rates) <= 1e-9 * total
        if uniform and total <= 1 - 4.0**-size:
            return [f"DEPOLARIZE{size}({total!r}) {targets}"]
        paulis = "XYZ" if size == 1 else _TWO_QUBIT_PAULIS
        arguments = ", ".join(repr(channel.get(pauli, 0)) for pauli in paulis)
        return [f"PAULI_CHANNEL_{size}({arguments}) {targets}"]
    lines: list[str] = []
    left = 1.0
    for pauli, rate in channel.items():
        product = " ".join(f"{p}{q}" for p, q in zip(pauli, qubits, strict=True) if p != "I")
        name = "ELSE_CORRELATED_ERROR" if lines else "CORRELATED_ERROR"
        lines.append(f"{name}({rate / max(left, rate)!r}) {product}")
        left -= rate
    return lines
