"""Compiles a circuit to a program."""

from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any

from qiskit.circuit import CircuitInstruction, ControlledGate, Delay, QuantumCircuit
from qiskit_aer import AerError
from qiskit_aer.library.save_instructions.save_data import SaveData
from qiskit_aer.noise import NoiseModel

from qiskit_qstack.simulator._compiler.builder import NO_CONTROLS, OPCODES_BY_WIDTH, Builder
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.expressions import width_of
from qiskit_qstack.simulator._compiler.handlers import control_flow as _control_flow
from qiskit_qstack.simulator._compiler.handlers import gates as _gates
from qiskit_qstack.simulator._compiler.handlers import non_unitary as _channels
from qiskit_qstack.simulator._compiler.noise import Noise
from qiskit_qstack.simulator._compiler.rotations import FORMULAS, is_unbound
from qiskit_qstack.simulator._compiler.saves import compile_save
from qiskit_qstack.simulator._compiler.scope import Scope, Site

_Handler = Callable[["Compiler", Any, Site], None]
_HANDLERS: dict[type, _Handler] = {
    **_gates.HANDLERS,
    **_channels.HANDLERS,
    **_control_flow.HANDLERS,
    SaveData: compile_save,
}
_NOISELESS = {
    compile_save,
    _channels.barrier,
    _channels.quantum_channel,
    *_control_flow.HANDLERS.values(),
}


@cache
def _handler_of(kind: type) -> _Handler | None:
    return next((_HANDLERS[base] for base in kind.__mro__ if base in _HANDLERS), None)


class Compiler:
    """Compiles one circuit. More can be appended through ``builder`` before ``finish``.

    Args:
        circuit: What to compile.
        noise_model: Errors to add.
        device_gates: If given, other standard gates are refused, as they would have no noise.
        is_channel: Whether this is an error's code, whose qubits stand for others.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        noise_model: NoiseModel | None = None,
        device_gates: Collection[str] | None = None,
        *,
        is_channel: bool = False,
    ) -> None:
        self.builder = Builder(circuit.num_clbits)
        self.noise = Noise(self, noise_model)
        self.is_channel = is_channel
        self._source = circuit
        self._device_gates = device_gates
        self._spans: list[tuple[int, int, str]] = []
        scope = Scope({}, {}, noisy=noise_model is not None and not noise_model.is_ideal())
        self.circuit(circuit, Site(range(circuit.num_qubits), range(circuit.num_clbits), scope))

    def finish(self) -> Bytecode:
        """Return the program."""
        circuit, builder = self._source, self.builder
        code, noise_code, constants = builder.finish()
        needed = builder.bound.parameters()
        listed = [parameter for parameter in circuit.parameters if parameter in needed]
        phase = circuit.global_phase
        return Bytecode(
            code=code,
            noise_code=noise_code,
            constants=constants,
            bound=builder.bound,
            parameters=(*listed, *sorted(needed.difference(listed), key=str)),
            num_bits=builder.num_bits,
            saves=tuple(slot for _, slot in builder.saves.values()),
            measures=builder.measures,
            has_kraus=builder.has_kraus,
            is_dynamic=builder.is_dynamic,
            known=builder.known,
            spans=tuple(self._spans),
            header={
                "name": circuit.name,
                "n_qubits": circuit.num_qubits,
                "memory_slots": circuit.num_clbits,
                "qreg_sizes": [[register.name, register.size] for register in circuit.qregs],
                "creg_sizes": [[register.name, register.size] for register in circuit.cregs],
                "global_phase": 0.0 if is_unbound(phase) else float(phase),
                "metadata": circuit.metadata,
            },
        )

    def is_whole_state(self, qubits: Sequence[int]) -> bool:
        """Tell whether an operation covers every qubit."""
        return len(qubits) == self._source.num_qubits and not self.is_channel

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
            _gates.global_phase(builder, circuit.global_phase, scope.controls)

        checks_device = self._device_gates is not None and scope.noisy
        for item in circuit.data:
            qubits = tuple(map(qubit_of, item.qubits))
            is_standard = item.is_standard_gate()
            if is_standard and checks_device:
                self._check_device_has(item.name)
            if not is_standard or not self._standard_gate(item, qubits, scope):
                clbits, start = [scope.clbits[clbit] for clbit in item.clbits], len(builder.code)
                self.operation(item.operation, Site(qubits, clbits, scope))
                self._spans.append((start, len(builder.code), item.name))
            elif scope.noisy:
                error = self.noise.find_for(item, qubits)
                if error is not None:
                    self.noise.apply(error, qubits)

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
        name, handler = operation.name, _handler_of(type(operation))  # type: ignore[arg-type]
        handler = handler or _channels.handler_by_name(operation) or _gates.other
        if site.scope.controls.qubits and handler in _channels.IRREVERSIBLE:
            raise AerError(f"{name!r} is not unitary, so it cannot be controlled")
        if not site.scope.noisy or handler in _NOISELESS:
            handler(self, operation, site)
        elif handler is _channels.measure:
            self.noise.apply_to_each(name, site.qubits)
            handler(self, operation, site)
            self.noise.apply_readout(site.qubits, site.clbits)
        elif handler is _channels.reset:
            handler(self, operation, site)
            self.noise.apply_to_each(name, site.qubits)
        else:
            if isinstance(operation, ControlledGate):
                self._check_device_has(name)
            error = self.noise.find_for(operation, site.qubits)
            # An operation's own error stands for those of the gates that define it.
            quiet = site if error is None else site._replace(scope=site.scope._replace(noisy=False))
            handler(self, operation, quiet)
            if error is not None:
                self.noise.apply(error, site.qubits)
            if isinstance(operation, Delay):
                self.noise.apply_relaxation(operation, site)
