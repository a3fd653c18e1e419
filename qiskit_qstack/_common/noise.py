"""Finds the errors that an Aer ``NoiseModel`` attaches to an operation.

The simulator and the decoders both ask here, so that they see the same noise. Aer has no public
look-up, so this module reads the model's private tables.

A reader of circuits takes these steps:

1. ``run_circuit_passes`` on the whole circuit, once.
2. ``run_local_passes`` on each operation. If it returns operations, they take that one's place,
   and the passes see neither them nor their definitions again.
3. For an error placed in the circuit (``placed_error``), apply it, and nothing else. A barrier, a
   save and control flow have no error.
4. For a measurement, ``errors_on_each`` before it and ``readout_errors`` after it. For a reset,
   ``errors_on_each`` after it.
5. For any other operation, ``error_after``. If there is none, go through these steps for each
   operation of its definition; if there is one, the definition runs without noise.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from qiskit.circuit import Clbit, ControlFlowOp, Delay, Gate, QuantumCircuit, QuantumRegister, Store
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliGate
from qiskit.dagcircuit import DAGCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager
from qiskit_aer.backends.aer_compiler import compile_circuit
from qiskit_aer.backends.backend_utils import BASIS_GATES, circuit_optypes
from qiskit_aer.noise import LocalNoisePass, NoiseModel, ReadoutError, RelaxationNoisePass
from qiskit_aer.noise.errors.base_quantum_error import BaseQuantumError, QuantumChannelInstruction

from qiskit_qstack._common.device_noise import DeviceNoiseModel

# Operations with their qubits. One that has clbits takes those of the operation that it replaces.
Replacement: TypeAlias = list[tuple[Any, tuple[int, ...]]]

_OPEN_CONTROL_SUFFIX = re.compile(r"_o\d+$")  # As in "cx_o0".
# Aer ignores the labels of the first, and the names of its other gates once they have a label.
_KNOWN_BY_NAME = ("diagonal", "multiplexer", "initialize", "kraus")
_HIDDEN_BY_LABEL = frozenset(BASIS_GATES["statevector"])


class NoiseLookupError(ValueError):
    """A model's noise cannot be placed in a circuit."""


def as_noise_model(model: object) -> NoiseModel | None:
    """Check a ``noise_model`` argument, which may also be the result of ``NoiseModel.to_dict``."""
    if model is None or isinstance(model, NoiseModel):
        return model
    if not isinstance(model, Mapping) or "errors" not in model:
        raise TypeError(f"noise_model must be a NoiseModel, got {type(model).__name__}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            return NoiseModel.from_dict(model)
    except (QiskitError, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"noise_model is a dictionary that NoiseModel.from_dict cannot read ({error}): "
            "give the NoiseModel itself"
        ) from None


def placed_error(operation: object) -> BaseQuantumError | None:
    """Return the error that an operation stands for, if it is one that was put in the circuit."""
    return operation._quantum_error if isinstance(operation, QuantumChannelInstruction) else None


def measures_or_resets(operation: Any) -> tuple[bool, bool]:
    """Tell whether an operation measures, and whether it resets.

    A device's other ways to do these have only a name to go by: ``measure_2``, ``reset_2``, and
    ``measure_reset``, which does both and has the errors of a measurement.
    """
    name = operation.name
    kind = name.partition("_")[0]
    if kind not in ("measure", "reset") or isinstance(operation, Gate):
        return False, False
    if getattr(operation, "definition", None) is not None:
        return False, False
    return kind == "measure", kind == "reset" or name.startswith("measure_reset")


def has_quantum_errors(model: NoiseModel | None) -> bool:
    """Tell whether a model's tables hold errors other than those of readout."""
    return model is not None and bool(model._default_quantum_errors or _local_errors(model))


def _local_errors(model: NoiseModel) -> Any:
    """Return the errors by name and then by qubits, without building all of a device's."""
    unbuilt = model.unbuilt_errors() if isinstance(model, DeviceNoiseModel) else None
    return model._local_quantum_errors if unbuilt is None else unbuilt


class NoiseLookup:
    """A model's errors. Make one for each circuit, as the model may be edited between circuits.

    Attributes:
        is_ideal: Whether the model has no noise of any kind.
        has_local_passes: Whether ``run_local_passes`` can change anything.
        has_circuit_passes: Whether ``run_circuit_passes`` can.
    """

    def __init__(self, model: NoiseModel | None) -> None:
        model = NoiseModel() if model is None else model
        self._all_qubit_errors = model._default_quantum_errors
        self._local_errors = _local_errors(model)
        self._all_qubit_readout = model._default_readout_error
        self._local_readouts = model._local_readout_errors
        if None in self._all_qubit_errors:
            raise NoiseLookupError(
                "the noise model has an error that belongs to no gate, since it was added for an "
                "instruction object without a label: add it by the gate's name, such as 'x'"
            )
        # A LocalNoisePass looks at one operation at a time. Any other pass needs the whole circuit,
        # with the work of the passes before it done.
        passes = list(model._custom_noise_passes)
        split = max(
            (index + 1 for index, one in enumerate(passes) if not _is_local(one)), default=0
        )
        self._circuit_passes, self._local_passes = passes[:split], passes[split:]
        self._types_for_passes = tuple(
            kind for one in self._local_passes for kind in one._ops or [object]
        )
        self._only_relaxes = all(type(one) is RelaxationNoisePass for one in self._local_passes)
        self._relaxed_delays: dict[tuple[Any, ...], Replacement | None] = {}
        self.is_ideal: bool = model.is_ideal()
        self.has_local_passes = bool(self._local_passes)
        self.has_circuit_passes = bool(self._circuit_passes)

    def error_after(self, operation: Any, qubits: Sequence[int]) -> BaseQuantumError | None:
        """Return the error that follows a gate, a delay or an initialize, or None.

        A label hides the errors of the name. A gate with open controls has the closed gate's error,
        unless the model names it. An error on fewer qubits than the gate acts on the first ones.

        Args:
            operation: An operation, or the ``CircuitInstruction`` of a standard gate.
            qubits: Its qubits' indices in the outermost circuit.
        """
        name, label = operation.name, getattr(operation, "label", None)
        closed = _OPEN_CONTROL_SUFFIX.sub("", name) if "_o" in name else name
        if name == "pauli" and isinstance(operation, PauliGate):
            keys = [operation.params[0], label or name]
        elif not label:
            keys = [name] if closed == name else [name, closed]
        elif name in _KNOWN_BY_NAME:
            keys = [name, label]
        elif closed in _HIDDEN_BY_LABEL:
            keys = [label]
        else:  # Qiskit labels some of these itself: XXPlusYYGate, for one.
            keys = [label, name, closed]
        for key in keys:
            if (error := self._find(key, qubits)) is not None:
                return error
        return None

    def errors_on_each(
        self, name: str, qubits: Sequence[int]
    ) -> list[tuple[BaseQuantumError, Sequence[int]]]:
        """Return the errors of a measurement or reset: one for all its qubits, or one for each."""
        is_joint = tuple(qubits) in self._local_errors.get(name, ())
        groups = [qubits] if is_joint else [[qubit] for qubit in qubits]
        found = ((self._find(name, group), group) for group in groups)
        return [(error, group) for error, group in found if error is not None]

    def readout_errors(
        self, qubits: Sequence[int], clbits: Sequence[int]
    ) -> list[tuple[ReadoutError, Sequence[int]]]:
        """Return a measurement's readout errors, each with the clbits that it may change."""
        if tuple(qubits) in self._local_readouts:
            return [(self._local_readouts[tuple(qubits)], clbits)]
        errors = (self._local_readouts.get((qubit,), self._all_qubit_readout) for qubit in qubits)
        pairs = zip(errors, clbits, strict=True)
        return [(error, [clbit]) for error, clbit in pairs if error is not None]

    def joint_errors(self, name: str) -> list[tuple[int, ...]]:
        """List the groups of qubits that share an error of a measurement or reset, or of readout.

        Such an error applies only to one instruction on just those qubits. ``QuantumCircuit``'s
        methods make an instruction for each qubit, so a reader should say that it is left out.
        """
        readouts = self._local_readouts if name.startswith("measure") else ()
        return [group for group in (*self._local_errors.get(name, ()), *readouts) if len(group) > 1]

    def run_circuit_passes(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return the circuit after the model's passes that need all of it.

        As in Aer, they see control flow as jumps and marks, and the result keeps that form.
        """
        if not self._circuit_passes:
            return circuit
        if circuit.has_control_flow_op():
            circuit = _with_jumps(circuit)
        return PassManager(self._circuit_passes).run(circuit)

    def local_passes_see(self, operation: object) -> bool:
        """Tell whether a ``LocalNoisePass`` of the model is for this type of operation."""
        return isinstance(operation, self._types_for_passes) and not isinstance(
            operation, ControlFlowOp | Store
        )

    def run_local_passes(self, operation: Any, qubits: Sequence[int]) -> Replacement | None:
        """Return what the model's local passes make of an operation, or None if they leave it.

        A device's model, for one, follows each delay with relaxation. Unlike Aer, this does not
        ask whether the circuit holds a delay. The operation's parameters must be bound.

        Raises:
            NoiseLookupError: If a delay's duration is not fixed.
        """
        if not self.local_passes_see(operation):
            return None
        if not isinstance(operation, Delay):
            return self._replacement(operation, qubits)
        delay = _with_plain_duration(operation)
        if not self._only_relaxes:  # A user's function may answer differently each time.
            return self._replacement(delay, qubits)
        key = qubits[0], delay.duration, delay.unit, delay.label
        if key not in self._relaxed_delays:
            self._relaxed_delays[key] = self._replacement(delay, qubits)
        return self._relaxed_delays[key]

    def _find(self, key: str, qubits: Sequence[int]) -> BaseQuantumError | None:
        """Return the error for a name or label. One for these qubits hides one for all qubits."""
        local = self._local_errors.get(key)
        if local is not None and (error := local.get(tuple(qubits))) is not None:
            return error
        return self._all_qubit_errors.get(key)

    def _replacement(self, operation: Any, qubits: Sequence[int]) -> Replacement | None:
        # A pass numbers qubits by their place in the DAG, so the lower ones must be there too.
        register = QuantumRegister(max(qubits, default=0) + 1)
        clbits = [Clbit() for _ in range(operation.num_clbits)]
        dag = DAGCircuit()
        dag.add_qreg(register)
        dag.add_clbits(clbits)
        dag.apply_operation_back(operation, [register[qubit] for qubit in qubits], clbits)
        for noise_pass in self._local_passes:
            dag = noise_pass.run(dag)
        # Noise that a pass adds makes the DAG longer. Qiskit's == would overlook a small rotation.
        if dag.size() == 1 and all(one._method != "replace" for one in self._local_passes):
            return None
        return [
            (node.op, tuple(dag.find_bit(qubit).index for qubit in node.qargs))
            for node in dag.topological_op_nodes()
        ]


def _is_local(noise_pass: object) -> bool:
    return isinstance(noise_pass, LocalNoisePass) and type(noise_pass).run is LocalNoisePass.run


def _with_jumps(circuit: QuantumCircuit) -> QuantumCircuit:
    """Flatten control flow. Barriers keep an error on any qubit in the branch where it is put."""
    [flat], _ = compile_circuit([circuit], [circuit_optypes(circuit)])
    fenced = flat.copy_empty_like()
    for item in flat.data:
        is_boundary = item.name in ("jump", "mark")
        if is_boundary:
            fenced.barrier()
        fenced.append(item)
        if is_boundary:
            fenced.barrier()
    return fenced


def _with_plain_duration(delay: Delay) -> Delay:
    if isinstance(delay.duration, expr.Value):
        plain = Delay(delay.duration.value.value(), delay.duration.value.unit())
        plain.label = delay.label
        return plain
    if isinstance(delay.duration, expr.Expr):
        raise NoiseLookupError(
            f"a delay needs a fixed duration for its relaxation, got {delay.duration}"
        )
    return delay
