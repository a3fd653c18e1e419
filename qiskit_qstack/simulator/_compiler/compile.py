"""Walks a circuit, and has each operation's handler write it, with the noise model's errors."""

import warnings
from collections.abc import Collection, Sequence
from typing import Any

from qiskit.circuit import CircuitInstruction, ControlledGate, QuantumCircuit
from qiskit_aer import AerError
from qiskit_aer.noise import NoiseModel

from qiskit_qstack._common.noise import NoiseLookup, NoiseLookupError
from qiskit_qstack.simulator._compiler.builder import NO_CONTROLS, OPCODES_BY_WIDTH, Builder
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.expressions import width_of
from qiskit_qstack.simulator._compiler.handlers import gates, non_unitary
from qiskit_qstack.simulator._compiler.handlers.table import NOISELESS, handler_of
from qiskit_qstack.simulator._compiler.mixtures import as_kraus
from qiskit_qstack.simulator._compiler.noise import ErrorWriter
from qiskit_qstack.simulator._compiler.rotations import FORMULAS, NeedsValuesError, is_unbound
from qiskit_qstack.simulator._compiler.scope import Handler, Scope, Site

_PASSES_NEED_VALUES = "cannot be given to the noise model's passes"


class Compiler:
    """Compiles one circuit. More can be appended through ``builder`` before ``finish``.

    Args:
        circuit: What to compile.
        noise_model: Errors to add.
        device_gates: If given, other standard gates are refused, as they would have no noise.

    Raises:
        NeedsValuesError: If the circuit can be compiled only with its parameters bound.
        AerError: If it cannot be compiled at all.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        noise_model: NoiseModel | None = None,
        device_gates: Collection[str] | None = None,
    ) -> None:
        self.builder = Builder(circuit.num_clbits)
        self._source = circuit
        self._device_gates = device_gates
        self._errors = ErrorWriter(self.builder, _ErrorCompiler)
        self._spans: list[tuple[int, int, str]] = []
        self._joint_groups: dict[str, list[tuple[int, ...]]] = {}
        try:
            self._noise = NoiseLookup(noise_model)
            self._compile(circuit)
        except NoiseLookupError as error:
            raise AerError(str(error)) from None

    def _compile(self, circuit: QuantumCircuit) -> None:
        noise = self._noise
        self._gates_for_passes: Collection[str] = ()  # Standard gates that need a Python object.
        if noise.has_local_passes:
            standard = gates.STANDARD_GATES.items()
            self._gates_for_passes = {
                name for name, gate in standard if noise.local_passes_see(gate)
            }
        if noise.has_circuit_passes:
            if circuit.parameters:
                raise NeedsValuesError(circuit.name, _PASSES_NEED_VALUES)
            circuit = noise.run_circuit_passes(circuit)
        scope = Scope({}, {}, noisy=not noise.is_ideal)
        self.circuit(circuit, Site(range(circuit.num_qubits), range(circuit.num_clbits), scope))

    def finish(self) -> Bytecode:
        """Return the program."""
        circuit, builder = self._source, self.builder
        code, noise_code, constants = builder.finish()
        needed = builder.bound.parameters()
        listed = [parameter for parameter in circuit.parameters if parameter in needed]
        return Bytecode(
            code=code,
            noise_code=noise_code,
            constants=constants,
            bound=builder.bound,
            parameters=(*listed, *sorted(needed.difference(listed), key=str)),
            num_bits=builder.num_bits,
            saves=tuple(slot for _, slot in builder.saves.values()),
            given_states=tuple(builder.given_states),
            measures=builder.measures,
            has_kraus=builder.has_kraus,
            may_jump=builder.has_labels,
            is_dynamic=builder.is_dynamic,
            known=builder.known,
            spans=tuple(self._spans),
            header=header_of(circuit),
        )

    def is_whole_state(self, qubits: Sequence[int]) -> bool:
        """Tell whether an operation covers every qubit."""
        return bool(len(qubits) == self._source.num_qubits)

    def circuit(self, circuit: QuantumCircuit, site: Site) -> None:
        """Append a circuit: the main one, a block of control flow, or a definition."""
        builder, scope = self.builder, site.scope
        qubit_of = dict(zip(circuit.qubits, site.qubits, strict=False)).__getitem__
        if circuit.num_clbits:
            own = dict(zip(circuit.clbits, site.clbits, strict=True))
            scope = scope._replace(clbits={**scope.clbits, **own})
        if circuit.num_declared_vars:
            declared = {
                variable: builder.new_bits(width_of(variable.type))
                for variable in circuit.iter_declared_vars()
            }
            scope = scope._replace(variables={**scope.variables, **declared})
        if is_unbound(circuit.global_phase) or circuit.global_phase != 0:
            gates.global_phase(builder, circuit.global_phase, scope.controls)

        checks_device = self._device_gates is not None and scope.noisy
        for_passes = self._gates_for_passes
        for item in circuit.data:
            qubits = tuple(map(qubit_of, item.qubits))
            is_standard = item.is_standard_gate()
            if is_standard and checks_device:
                self._check_device_has(item.name)
            if (
                not is_standard
                or (for_passes and item.name in for_passes)
                or not self._standard_gate(item, qubits, scope)
            ):
                clbits, start = [scope.clbits[clbit] for clbit in item.clbits], len(builder.code)
                operation = item.operation
                if checks_device and isinstance(operation, ControlledGate):
                    self._check_device_has(item.name)
                self.operation(operation, Site(qubits, clbits, scope))
                self._spans.append((start, len(builder.code), item.name))
            elif scope.noisy and (error := self._noise.error_after(item, qubits)) is not None:
                self.error(error, qubits)

    def _standard_gate(self, item: CircuitInstruction, qubits: Sequence[int], scope: Scope) -> bool:
        """Append a gate without making its Python object, if possible. Most time is spent here."""
        builder, name, angles = self.builder, item.name, item.params
        if angles and item.is_parameterized():
            if name in FORMULAS:
                builder.rotation(name, angles, qubits, scope.controls)
            return name in FORMULAS
        key = (name, *angles) if angles else name
        start = builder.known.get(key)
        if start is None:
            matrix = item.matrix
            if matrix is None:
                return False
            start = builder.known[key] = builder.constants(matrix)
        if scope.controls is NO_CONTROLS:
            builder.code += (OPCODES_BY_WIDTH[len(qubits)], start, len(qubits), 0, *qubits)
        else:
            builder.gate(start, qubits, scope.controls)
        return True

    def _check_device_has(self, name: str) -> None:
        if (
            self._device_gates is not None
            and name not in self._device_gates
            and name != "global_phase"
        ):
            raise AerError(
                f"unknown instruction: {name}. The simulated device has no such gate, so it would "
                "run without noise: transpile the circuit for this backend first"
            )

    def operation(self, operation: Any, site: Site) -> None:
        """Append any operation, with its noise."""
        scope, handler = site.scope, handler_of(operation)
        if scope.controls.qubits and handler in non_unitary.IRREVERSIBLE:
            raise AerError(f"{operation.name!r} is not unitary, so it cannot be controlled")
        if not scope.noisy:
            handler(self, operation, site)
        elif scope.after_passes or not self._through_passes(operation, site):
            self._with_errors(handler, operation, site)

    def _through_passes(self, operation: Any, site: Site) -> bool:
        """Append what the model's local passes make of an operation, unless they leave it alone."""
        if not self._noise.local_passes_see(operation):
            return False
        if any(map(is_unbound, getattr(operation, "params", ()))):
            raise NeedsValuesError(operation.name, _PASSES_NEED_VALUES)
        replacement = self._noise.run_local_passes(operation, site.qubits)
        scope = site.scope._replace(after_passes=True)
        for step, qubits in replacement or ():
            self.operation(step, Site(qubits, site.clbits[: step.num_clbits], scope))
        return replacement is not None

    def _with_errors(self, handler: Handler, operation: Any, site: Site) -> None:
        """Append an operation and the errors that the model's tables hold for it."""
        if handler in NOISELESS:
            handler(self, operation, site)
        elif handler is non_unitary.measure:
            self.errors_on_each(operation.name, site.qubits)
            handler(self, operation, site)
            for readout, clbits in self._noise.readout_errors(site.qubits, site.clbits):
                self._errors.readout_error(readout, clbits)
        elif handler is non_unitary.reset:
            handler(self, operation, site)
            self.errors_on_each(operation.name, site.qubits)
        elif (error := self._noise.error_after(operation, site.qubits)) is None:
            handler(self, operation, site)
        else:  # An operation's own error stands for those of the gates that define it.
            handler(self, operation, site.with_scope(noisy=False))
            self.error(error, site.qubits)

    def error(self, error: Any, qubits: Sequence[int]) -> None:
        """Append one of Aer's quantum errors."""
        self._errors.quantum_error(error, qubits)

    def errors_on_each(self, name: str, qubits: Sequence[int]) -> None:
        """Append the model's errors for a measurement or a reset."""
        self._warn_of_joint_errors(name, qubits)
        for error, group in self._noise.errors_on_each(name, qubits):
            self.error(error, group)

    def _warn_of_joint_errors(self, name: str, qubits: Sequence[int]) -> None:
        if name not in self._joint_groups:
            self._joint_groups[name] = self._noise.joint_errors(name)
        for group in self._joint_groups[name] if len(qubits) == 1 else ():
            if qubits[0] in group:
                self._joint_groups[name] = []  # One warning is enough.
                warnings.warn(
                    f"the noise model's joint error of {name!r} on qubits {list(group)} is left "
                    "out, as in Aer, since the circuit takes those qubits one at a time. Append "
                    f"one {name!r} instruction on all of them, or put the error in the circuit",
                    stacklevel=2,
                )
                return


def header_of(circuit: QuantumCircuit) -> dict[str, Any]:
    """Return what a result says about its circuit."""
    phase = circuit.global_phase
    return {
        "name": circuit.name,
        "n_qubits": circuit.num_qubits,
        "memory_slots": circuit.num_clbits,
        "qreg_sizes": [[register.name, register.size] for register in circuit.qregs],
        "creg_sizes": [[register.name, register.size] for register in circuit.cregs],
        "global_phase": 0.0 if is_unbound(phase) else float(phase),
        "metadata": circuit.metadata,
    }


class _ErrorCompiler(Compiler):
    """Compiles the circuits of an error, whose qubits stand for those that it will act on."""

    def __init__(self) -> None:
        super().__init__(QuantumCircuit())

    def is_whole_state(self, qubits: Sequence[int]) -> bool:
        return False

    def error(self, error: Any, qubits: Sequence[int]) -> None:
        # A case cannot draw from another mixture.
        self.operation(as_kraus(error), Site(qubits, (), Scope({}, {})))
