"""Unitary operations as matrices with controls."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    ControlledGate,
    ControlModifier,
    Gate,
    QuantumCircuit,
)
from qiskit.circuit.library import (
    DiagonalGate,
    MCMTGate,
    PauliGate,
    UCGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.transpiler.exceptions import TranspilerError
from qiskit.transpiler.passes import HighLevelSynthesis
from qiskit_aer import AerError

from qiskit_qstack.simulator._builder import Builder, Controls, checked_shape
from qiskit_qstack.simulator._rotations import FORMULAS, NeedsValuesError, is_unbound
from qiskit_qstack.simulator._scope import Site

if TYPE_CHECKING:
    from collections.abc import Sequence

    from qiskit_qstack.simulator._compile import Compiler

STANDARD_GATES = {
    name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)
}

# Names that Aer runs without a definition, and the gate that each controls.
_MULTI_CONTROLLED = {
    **{f"mc{name}": name for name in "x y z sx p u u1 u2 u3 r rx ry rz swap".split()},  # noqa: SIM905
    "mcphase": "p",
    "mcx_gray": "x",
    "cu2": "u2",
}


def _standard(
    builder: Builder,
    name: str,
    angles: "Sequence[Any]",
    qubits: "Sequence[int]",
    controls: Controls,
) -> None:
    """Append a standard gate that has no controls of its own and a formula for any angles."""
    expected = len(STANDARD_GATES[name].params)
    if len(angles) != expected and (name, len(angles)) != ("u", 4):
        raise AerError(f"the gate {name!r} takes {expected} parameters, got {len(angles)}")
    if any(map(is_unbound, angles)):
        builder.rotation(name, angles, qubits, controls)
    elif angles:
        start = builder.constants(FORMULAS[name](*(np.array(float(angle)) for angle in angles)))
        builder.gate(start, qubits, controls)
    else:
        if name not in builder.known:
            builder.known[name] = builder.constants(STANDARD_GATES[name].to_matrix())
        builder.gate(builder.known[name], qubits, controls)


def global_phase(builder: Builder, angle: Any, controls: Controls) -> None:
    """Append a phase, which under controls is no longer global."""
    _standard(builder, "global_phase", [angle], (), controls)


def _is_standard(operation: Any) -> bool:
    known = STANDARD_GATES.get(operation.name)
    return known is not None and getattr(operation, "base_class", None) is known.base_class


def _under_controls(site: Site, count: int, value: int) -> Site:
    controls = site.scope.controls.joined(site.qubits[:count], value)
    return Site(site.qubits[count:], (), site.scope._replace(controls=controls, noisy=False))


def _stands_alone(base: Any) -> bool:
    """Tell whether a custom base gate is up to date. Binding leaves its definition unbound."""
    if isinstance(base, UnitaryGate | DiagonalGate | UCGate) or not base.params:
        return True
    if any(map(is_unbound, base.params)):
        return False
    return base.definition is not None and not base.definition.parameters


def _controlled(compiler: "Compiler", gate: ControlledGate, site: Site) -> None:
    base = gate.base_gate
    inner = _under_controls(site, gate.num_ctrl_qubits, gate.ctrl_state)
    home = gate.base_class.__module__
    # A subclass may define itself as it likes, and errors belong to the gates of a definition.
    is_plain = (
        gate.base_class is ControlledGate or ".standard_gates." in home or "qiskit_aer." in home
    )
    repeats = isinstance(gate, MCMTGate) and base.num_qubits == 1
    if (
        base is None
        or not (repeats or (is_plain and base.num_qubits == len(inner.qubits)))
        or not (_is_standard(base) or (not site.scope.noisy and _stands_alone(base)))
    ):
        other(compiler, gate, site)
    elif _is_standard(base) and base.name in FORMULAS and not repeats:
        _standard(compiler.builder, base.name, gate.params, inner.qubits, inner.scope.controls)
    else:
        for qubits in [[qubit] for qubit in inner.qubits] if repeats else [inner.qubits]:
            compiler.operation(base, inner._replace(qubits=qubits))


def _annotated(compiler: "Compiler", operation: AnnotatedOperation, site: Site) -> None:
    if not operation.modifiers:
        compiler.operation(operation.base_op, site)
    elif isinstance(last := operation.modifiers[-1], ControlModifier) and not site.scope.noisy:
        rest = AnnotatedOperation(operation.base_op, operation.modifiers[:-1])
        compiler.operation(rest, _under_controls(site, last.num_ctrl_qubits, last.ctrl_state))
    else:
        other(compiler, operation, site)


def _unitary(compiler: "Compiler", gate: Any, site: Site) -> None:
    compiler.builder.matrix(gate.name, gate.params[0], site.qubits, site.scope.controls)


def _diagonal(compiler: "Compiler", gate: Any, site: Site) -> None:
    start = compiler.builder.constants(checked_shape(gate.name, gate.params, len(site.qubits), 1))
    compiler.builder.gate(start, site.qubits, site.scope.controls, diagonal=True)


def _pauli(compiler: "Compiler", gate: Any, site: Site) -> None:
    for letter, qubit in zip(reversed(gate.params[0]), site.qubits, strict=True):
        if letter != "I":
            _standard(compiler.builder, letter.lower(), (), [qubit], site.scope.controls)


def _multiplexer(compiler: "Compiler", gate: Any, site: Site) -> None:
    if getattr(gate, "up_to_diagonal", False):
        other(compiler, gate, site)
        return
    width = len(gate.params[0]).bit_length() - 1
    targets, selectors = site.qubits[:width], site.qubits[width:]
    simplified, kept = getattr(gate, "simp_contr", (False, ()))
    if simplified:  # UCGate has dropped the selectors that make no difference; it counts downwards.
        selectors = [selectors[-int(number)] for number in sorted(kept, reverse=True)]
    if len(gate.params) != 1 << len(selectors):
        raise AerError(
            f"a multiplexer with {len(selectors)} selectors needs {1 << len(selectors)} matrices, "
            f"got {len(gate.params)}"
        )
    for value, matrix in enumerate(gate.params):
        controls = site.scope.controls.joined(selectors, value)
        compiler.builder.matrix(gate.name, matrix, targets, controls)


def _synthesised(operation: Any) -> QuantumCircuit | None:
    """Return what Qiskit's synthesis plugins make of an operation, if anything."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits)
    try:
        result = HighLevelSynthesis(qubits_initially_zero=False)(circuit)
    except TranspilerError:
        return None
    return None if operation.name in result.count_ops() else result


def _opaque(compiler: "Compiler", operation: Any, site: Site) -> None:
    """Append a gate that has nothing but a name, if Aer would know that name."""
    name = operation.name
    by_name = {"unitary": _unitary, "diagonal": _diagonal, "multiplexer": _multiplexer}
    if name in by_name and len(operation.params) and not isinstance(operation, UCGate):
        by_name[name](compiler, operation, site)
    elif name in _MULTI_CONTROLLED:
        base = _MULTI_CONTROLLED[name]
        count = len(site.qubits) - STANDARD_GATES[base].num_qubits
        inner = _under_controls(site, count, (1 << count) - 1)
        _standard(compiler.builder, base, operation.params, inner.qubits, inner.scope.controls)
    elif (known := STANDARD_GATES.get(name)) is not None and (
        (known.num_qubits, len(known.params)) == (len(site.qubits), len(operation.params))
    ):
        compiler.operation(known.base_class(*operation.params), site)
    else:
        raise AerError(
            f"unknown instruction: {name}. It has no definition and no matrix, or it belongs to "
            "a method other than statevector"
        )


def _has_matrix(operation: Any) -> bool:
    return isinstance(operation, Gate) and (
        hasattr(operation, "__array__") or type(operation).to_matrix is not Gate.to_matrix
    )


def other(compiler: "Compiler", operation: Any, site: Site) -> None:
    """Append an operation that has no handler of its own."""
    if _is_standard(operation) and not isinstance(operation, ControlledGate):
        if operation.name in FORMULAS or not operation.params:
            _standard(
                compiler.builder, operation.name, operation.params, site.qubits, site.scope.controls
            )
            return
        site = site._replace(scope=site.scope._replace(noisy=False))
    try:
        definition = getattr(operation, "definition", None)
    except TypeError:
        if any(map(is_unbound, operation.params)):
            raise NeedsValuesError(operation.name) from None
        raise
    if definition is None:
        definition = _synthesised(operation)
    if definition is not None:
        compiler.circuit(definition, site)
    elif _has_matrix(operation):
        if any(map(is_unbound, operation.params)):
            raise NeedsValuesError(operation.name)
        compiler.builder.matrix(
            operation.name, operation.to_matrix(), site.qubits, site.scope.controls
        )
    else:
        _opaque(compiler, operation, site)


HANDLERS: dict[type, Callable[["Compiler", Any, Site], None]] = {
    ControlledGate: _controlled,
    AnnotatedOperation: _annotated,
    UnitaryGate: _unitary,
    DiagonalGate: _diagonal,
    PauliGate: _pauli,
    UCGate: _multiplexer,
}
