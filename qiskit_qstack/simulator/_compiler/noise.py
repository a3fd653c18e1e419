"""Adds a noise model's errors to a program, where Aer would."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qiskit.circuit import Delay, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliGate
from qiskit_aer import AerError
from qiskit_aer.backends.backend_utils import BASIS_GATES
from qiskit_aer.noise import NoiseModel

from qiskit_qstack.simulator._compiler.isa import Opcode
from qiskit_qstack.simulator._compiler.mixtures import mixtures_of
from qiskit_qstack.simulator._compiler.rotations import NeedsValuesError, is_unbound
from qiskit_qstack.simulator._compiler.scope import Scope, Site

if TYPE_CHECKING:
    from qiskit_qstack.simulator._compiler.compile import Compiler

_OPEN_CONTROL_SUFFIX = re.compile(r"_o\d+$")
# Aer ignores the labels of the first, and the names of its other gates once they have a label.
_KNOWN_BY_NAME = ("diagonal", "multiplexer", "initialize", "kraus")
_HIDDEN_BY_LABEL = frozenset(BASIS_GATES["statevector"])


def has_quantum_errors(model: NoiseModel | None) -> bool:
    """Tell whether a model has errors other than those of readout."""
    return model is not None and bool(model._default_quantum_errors or model._local_quantum_errors)


class Noise:
    """The errors of one program. Only those that the circuit meets are compiled."""

    def __init__(self, compiler: "Compiler", model: NoiseModel | None) -> None:
        self._compiler = compiler
        self._model = NoiseModel() if model is None else model
        # By the error's id, which the entry keeps alive.
        self._channels: dict[int, tuple[Any, range]] = {}
        self._channel_count = 0
        self._readouts: dict[int, int] = {}
        self._relaxations: dict[tuple[Any, ...], list[Any]] = {}

    def find(self, name: str, qubits: Sequence[int]) -> Any:
        """Return the model's error for a gate's name or label on these qubits, or None."""
        local = self._model._local_quantum_errors.get(name)
        if local is not None and (error := local.get(tuple(qubits))) is not None:
            return error
        error = self._model._default_quantum_errors.get(name)
        if error is None and "_o" in name and _OPEN_CONTROL_SUFFIX.search(name):
            return self.find(_OPEN_CONTROL_SUFFIX.sub("", name), qubits)
        return error

    def find_for(self, operation: Any, qubits: Sequence[int]) -> Any:
        """Return the model's error for an operation, or None."""
        name, label = operation.name, getattr(operation, "label", None)
        if name == "pauli" and isinstance(operation, PauliGate):
            names = [operation.params[0], label or name]
        elif not label:
            return self.find(name, qubits)
        elif name in _KNOWN_BY_NAME:
            names = [name, label]
        elif _OPEN_CONTROL_SUFFIX.sub("", name) in _HIDDEN_BY_LABEL:
            names = [label]
        else:  # Qiskit labels some of these itself: XXPlusYYGate, for one.
            names = [label, name]
        errors = (self.find(one, qubits) for one in names)
        return next((error for error in errors if error is not None), None)

    def apply(self, error: Any, qubits: Sequence[int]) -> None:
        """Append an error."""
        compiler = self._compiler
        if compiler.is_channel:
            compiler.circuit(error.to_instruction().definition, Site(qubits, (), Scope({}, {})))
            return
        if error.num_qubits > len(qubits):
            raise AerError(
                f"an error on {error.num_qubits} qubits cannot follow a gate on {len(qubits)}"
            )
        if id(error) not in self._channels:
            first = self._channel_count
            for mixture in mixtures_of(error, type(compiler)):
                mixture.add_to(compiler.builder, self._channel_count)
                self._channel_count += 1
            self._channels[id(error)] = error, range(first, self._channel_count)
        for channel in self._channels[id(error)][1]:
            compiler.builder.emit(Opcode.NOISE, channel, qubits[: error.num_qubits])

    def apply_to_each(self, name: str, qubits: Sequence[int]) -> None:
        """Append the errors of a measurement or reset: one for all its qubits, or one for each."""
        is_joint = tuple(qubits) in self._model._local_quantum_errors.get(name, ())
        for group in [qubits] if is_joint else [[qubit] for qubit in qubits]:
            if (error := self.find(name, group)) is not None:
                self.apply(error, group)

    def apply_readout(self, qubits: Sequence[int], clbits: Sequence[int]) -> None:
        """Append the readout errors of a measurement."""
        builder, local = self._compiler.builder, self._model._local_readout_errors
        groups = [((qubit,), (clbit,)) for qubit, clbit in zip(qubits, clbits, strict=True)]
        for measured, written in [(qubits, clbits)] if tuple(qubits) in local else groups:
            error = local.get(tuple(measured), self._model._default_readout_error)
            if error is not None:
                if id(error) not in self._readouts:
                    self._readouts[id(error)] = builder.constants(error.probabilities)
                builder.emit(Opcode.READOUT, self._readouts[id(error)], (), written)

    def apply_relaxation(self, delay: Delay, site: Site) -> None:
        """Append what the model's passes add to a delay; a device's model relaxes the qubit."""
        if not self._model._custom_noise_passes:
            return
        if is_unbound(delay.duration):
            raise NeedsValuesError(delay.name)
        if isinstance(delay.duration, expr.Value):
            delay = Delay(delay.duration.value.value(), delay.duration.value.unit())
        elif isinstance(delay.duration, expr.Expr):
            raise AerError(
                f"a delay needs a fixed duration for its relaxation, got {delay.duration}"
            )
        key = site.qubits[0], delay.duration, delay.unit
        if key not in self._relaxations:
            circuit = QuantumCircuit(site.qubits[0] + 1)
            circuit.append(delay, site.qubits)
            for noise_pass in self._model._custom_noise_passes:
                circuit = noise_pass(circuit)
            self._relaxations[key] = [
                (item.operation, [circuit.find_bit(qubit).index for qubit in item.qubits])
                for item in circuit.data
            ]
        for operation, qubits in self._relaxations[key]:
            self._compiler.operation(operation, Site(qubits, (), site.scope._replace(noisy=False)))
