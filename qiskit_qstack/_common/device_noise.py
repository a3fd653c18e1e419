"""A device's noise model, whose gate errors are built only for the qubits that a circuit uses.

Aer takes seconds to build the errors of a large device, and seconds more to copy them. This model
holds the calibration instead, and has Aer build each error when it is first looked up. As soon as
anything else reads or edits its tables, it builds them all and is an ordinary ``NoiseModel``.
"""

import threading
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

from qiskit.circuit import Measure
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel, QuantumError
from qiskit_aer.noise.device import basic_device_gate_errors

# The attributes of a NoiseModel that its gate errors enter.
_TABLES = ("_local_quantum_errors", "_noise_instructions", "_noise_qubits")
_COMPLETING = threading.RLock()

_Qubits = tuple[int, ...]


class _Gate(NamedTuple):
    error: float | None
    duration: float | None


class _Qubit(NamedTuple):
    t1: float | None
    t2: float | None
    frequency: float | None


class CalibratedErrors:
    """The errors of one operation, by its qubits, from a snapshot of their calibration."""

    def __init__(self, target: Target, name: str, qubits: list[_Qubit] | None) -> None:
        self._name, self._operation, self._qubits = name, target.operation_from_name(name), qubits
        self._gates = {
            place: _Gate(properties.error, properties.duration)
            for place, properties in (target[name] or {}).items()
            if properties is not None
        }
        self._built: dict[_Qubits, QuantumError | None] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # No user can reach it, or the errors that it keeps.

    def __iter__(self) -> Iterator[_Qubits]:
        return iter(self._gates)

    def __contains__(self, qubits: _Qubits) -> bool:
        return self.get(qubits) is not None

    def get(self, qubits: _Qubits) -> QuantumError | None:
        """Return the error on some qubits, which must not be edited."""
        if qubits not in self._built:
            self._built[qubits] = self.build(qubits)
        return self._built[qubits]

    def build(self, qubits: _Qubits) -> QuantumError | None:
        """Return a new error, as ``NoiseModel.from_backend`` makes it."""
        if qubits not in self._gates:
            return None
        one_gate = SimpleNamespace(  # All that Aer reads of a Target.
            items=lambda: [(self._name, {qubits: self._gates[qubits]})],
            operation_from_name=lambda _: self._operation,
            qubit_properties=self._qubits,
        )
        errors = (error for _, _, error in basic_device_gate_errors(target=one_gate))
        return next((error for error in errors if not error.ideal()), None)


class DeviceNoiseModel(NoiseModel):
    """The result of `device_noise_model`. While it is unread, it has some gate error."""

    _calibration: dict[str, CalibratedErrors]
    _without_gates: NoiseModel

    def unbuilt_errors(self) -> dict[str, CalibratedErrors] | None:
        """Return the gate errors by name, unless the tables have been built."""
        return None if _TABLES[0] in vars(self) else self._calibration

    def is_ideal(self) -> bool:
        """Tell whether the model has no noise."""
        return self.unbuilt_errors() is None and bool(super().is_ideal())

    def __getattr__(self, name: str) -> Any:
        if name not in _TABLES:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        with _COMPLETING:
            if name not in vars(self):
                self._complete()
        return vars(self)[name]

    def _complete(self) -> None:
        whole = NoiseModel()
        whole._noise_instructions |= self._without_gates._noise_instructions
        whole._noise_qubits |= self._without_gates._noise_qubits
        for name, errors in self._calibration.items():
            for qubits in errors:
                if (error := errors.build(qubits)) is not None:
                    whole.add_quantum_error(error, name, qubits)
        self.__dict__.update({table: getattr(whole, table) for table in _TABLES})


def device_noise_model(backend: BackendV2) -> NoiseModel:
    """Return a model that equals ``NoiseModel.from_backend(backend)``."""
    target = backend.target
    readout = Target(
        num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties
    )
    qubits = target.qubit_properties and [
        _Qubit(qubit.t1, qubit.t2, qubit.frequency) for qubit in target.qubit_properties
    ]
    calibration = {}
    for name in target:
        if isinstance(operation := target.operation_from_name(name), Measure):
            readout.add_instruction(operation, dict(target[name]), name)
        else:
            calibration[name] = CalibratedErrors(target, name, qubits)
    # Aer makes the readout errors, and the pass that relaxes qubits during a delay.
    without_gates = NoiseModel.from_backend(
        SimpleNamespace(
            version=2,
            name=backend.name,
            operation_names=backend.operation_names,
            target=readout,
            dt=backend.dt,
        )
    )
    if not any(place in errors for errors in calibration.values() for place in errors):
        return without_gates
    model = DeviceNoiseModel.__new__(DeviceNoiseModel)
    model.__dict__.update({key: x for key, x in vars(without_gates).items() if key not in _TABLES})
    model._calibration, model._without_gates = calibration, without_gates
    return model
