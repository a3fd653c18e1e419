"""Compiles unitary operations to matrices with controls.

``HANDLERS``, at the end, lists the classes that have a form of their own. Every other operation
goes to ``generic``, which tries its definition, Qiskit's synthesis, its matrix and its name.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ControlledGate,
    ControlModifier,
    Gate,
)
from qiskit.circuit.library import (
    DiagonalGate,
    MCMTGate,
    PauliGate,
    UCGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit_aer import AerError

from qiskit_qstack._common.synthesis import synthesised_definition
from qiskit_qstack.simulator._compiler.builder import Builder, Controls, checked_shape
from qiskit_qstack.simulator._compiler.rotations import FORMULAS, NeedsValuesError, is_unbound
from qiskit_qstack.simulator._compiler.scope import CircuitCompiler, Handler, Scope, Site

STANDARD_GATES = {
    name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)
}
_STANDARD_ITEMS = {name: CircuitInstruction(gate) for name, gate in STANDARD_GATES.items()}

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
    angles: Sequence[Any],
    qubits: Sequence[int],
    controls: Controls,
) -> None:
    """Append a standard gate that has no controls of its own and a formula for any angles."""
    expected = len(STANDARD_GATES[name].params)
    if len(angles) != expected and (name, len(angles)) != ("u", 4):
        raise AerError(f"the gate {name!r} takes {expected} parameters, got {len(angles)}")
    if any(map(is_unbound, angles)):
        builder.rotation(name, angles, qubits, controls)
        return
    angles = [float(angle) for angle in angles]
    key = (name, *angles) if angles else name
    if key not in builder.known:
        if len(angles) == expected:  # Qiskit's Rust is quicker than NumPy for one matrix.
            matrix = _STANDARD_ITEMS[name].replace(params=angles).matrix
        else:
            matrix = FORMULAS[name](*map(np.array, angles))
        builder.known[key] = builder.constants(matrix)
    builder.gate(builder.known[key], qubits, controls)


def global_phase(builder: Builder, angle: Any, controls: Controls) -> None:
    """Append a phase, which under controls is no longer global."""
    _standard(builder, "global_phase", [angle], (), controls)


def is_standard(operation: Any) -> bool:
    known = STANDARD_GATES.get(operation.name)
    return known is not None and getattr(operation, "base_class", None) is known.base_class


def _under_controls(site: Site, count: int, value: int) -> Site:
    controls = site.scope.controls.joined(site.qubits[:count], value)
    return Site(site.qubits[count:], (), Scope({}, {}, controls))


@cache
def _only_adds_controls(kind: type) -> bool:
    """Tell whether a class only controls its base gate. A subclass may define itself otherwise."""
    home = kind.__module__
    return kind is ControlledGate or ".standard_gates." in home or "qiskit_aer." in home


def _is_fully_bound(base: Any) -> bool:
    """Tell whether a custom base gate has its values. Binding its controlled gate skips it."""
    if isinstance(base, UnitaryGate | DiagonalGate | UCGate) or not base.params:
        return True
    if any(map(is_unbound, base.params)):
        return False
    return base.definition is not None and not base.definition.parameters


def _controlled(compiler: CircuitCompiler, gate: ControlledGate, site: Site) -> None:
    """Append the base gate under controls where that is sound, and otherwise the definition."""
    base, is_plain = gate.base_gate, _only_adds_controls(gate.base_class)
    inner = _under_controls(site, gate.num_ctrl_qubits, gate.ctrl_state)
    base_on_all = is_plain and base is not None and base.num_qubits == len(inner.qubits)
    base_on_each = not is_plain and isinstance(gate, MCMTGate) and base.num_qubits == 1
    # A custom gate's errors are those of its definition, so under noise that has to run.
    can_use_base = (base_on_all or base_on_each) and (
        is_standard(base) or (not site.scope.noisy and _is_fully_bound(base))
    )
    if not can_use_base:
        generic(compiler, gate, site)
    elif base_on_all and is_standard(base) and (base.name in FORMULAS or not base.params):
        _standard(compiler.builder, base.name, gate.params, inner.qubits, inner.scope.controls)
    else:
        for qubits in [[qubit] for qubit in inner.qubits] if base_on_each else [inner.qubits]:
            compiler.operation(base, inner._replace(qubits=qubits))


def _annotated(compiler: CircuitCompiler, operation: AnnotatedOperation, site: Site) -> None:
    # Controls commute with inverses and powers, so they can come last.
    modifiers = sorted(operation.modifiers, key=lambda one: isinstance(one, ControlModifier))
    if not modifiers:
        compiler.operation(operation.base_op, site)
    elif isinstance(last := modifiers[-1], ControlModifier) and not site.scope.noisy:
        rest = AnnotatedOperation(operation.base_op, modifiers[:-1])
        compiler.operation(rest, _under_controls(site, last.num_ctrl_qubits, last.ctrl_state))
    else:
        generic(compiler, _without_base_gates(operation), site)


def _without_base_gates(operation: Any) -> Any:
    """Replace generic controlled gates, at any depth, by their definitions.

    Qiskit inverts one through its base gate, which binding leaves unbound, and which lacks the
    phase of a controlled ``CUGate``.
    """
    if isinstance(operation, AnnotatedOperation):
        return AnnotatedOperation(_without_base_gates(operation.base_op), operation.modifiers)
    kind = type(operation)
    if kind not in (Gate, ControlledGate) or operation.definition is None:
        return operation
    definition = operation.definition.copy_empty_like()
    for item in operation.definition.data:
        definition.append(_without_base_gates(item.operation), item.qubits, copy=False)
    plain = Gate(operation.name if kind is Gate else "controlled", operation.num_qubits, [])
    plain.definition = definition
    return plain


def _unitary(compiler: CircuitCompiler, gate: Any, site: Site) -> None:
    compiler.builder.matrix(gate.name, gate.params[0], site.qubits, site.scope.controls)


def _diagonal(compiler: CircuitCompiler, gate: Any, site: Site) -> None:
    start = compiler.builder.constants(checked_shape(gate.name, gate.params, len(site.qubits), 1))
    compiler.builder.gate(start, site.qubits, site.scope.controls, diagonal=True)


def _pauli(compiler: CircuitCompiler, gate: Any, site: Site) -> None:
    for letter, qubit in zip(reversed(gate.params[0]), site.qubits, strict=True):
        if letter != "I":
            _standard(compiler.builder, letter.lower(), (), [qubit], site.scope.controls)


def _multiplexer(compiler: CircuitCompiler, gate: Any, site: Site) -> None:
    if getattr(gate, "up_to_diagonal", False):
        generic(compiler, gate, site)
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
    builder, outer = compiler.builder, site.scope.controls
    start = builder.constants([checked_shape(gate.name, one, width, 2) for one in gate.params])
    qubits = (*outer.qubits, *selectors)
    for value in range(len(gate.params)):
        controls = Controls(qubits, outer.value | value << len(outer.qubits))
        builder.gate(start + (value << 2 * width), targets, controls)


def _by_name(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    """Append a gate that has nothing but a name, if Aer would know that name."""
    name = operation.name
    by_matrices = {"unitary": _unitary, "diagonal": _diagonal, "multiplexer": _multiplexer}
    if name in by_matrices and len(operation.params) and not isinstance(operation, UCGate):
        by_matrices[name](compiler, operation, site)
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
        raise AerError(f"unknown instruction: {name}. It has no definition and no matrix")


def _has_matrix(operation: Any) -> bool:
    return isinstance(operation, Gate) and (
        hasattr(operation, "__array__") or type(operation).to_matrix is not Gate.to_matrix
    )


def _check_has_angles(operation: Any) -> None:
    """Refuse, as Aer does, what has a rotation's name and width but too few parameters."""
    name = operation.name
    known = STANDARD_GATES[name] if name in FORMULAS else None
    if known is None or known.num_qubits != operation.num_qubits:
        return
    if len(operation.params) < len(known.params):
        raise AerError(
            f'Invalid operation "{name}" ("params" is incorrect length): the standard gate takes '
            f"{len(known.params)}, got {len(operation.params)}. Give a custom gate another name"
        )


def generic(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    """Append an operation that has no handler of its own."""
    if is_standard(operation) and not isinstance(operation, ControlledGate):
        if operation.name in FORMULAS or not operation.params:
            _standard(
                compiler.builder, operation.name, operation.params, site.qubits, site.scope.controls
            )
            return
        site = site.with_scope(noisy=False)
        # As a base gate, it may have kept a definition from before its parameters were bound.
        operation = operation.base_class(*operation.params)
    elif not site.scope.controls.qubits and not isinstance(operation, ControlledGate):
        _check_has_angles(operation)
    try:
        definition = getattr(operation, "definition", None)
    except TypeError:
        if any(map(is_unbound, operation.params)):
            raise NeedsValuesError(operation.name) from None
        raise
    if definition is None:
        definition = synthesised_definition(operation)
    if definition is not None:
        compiler.circuit(definition, site)
    elif _has_matrix(operation):
        if any(map(is_unbound, operation.params)):
            raise NeedsValuesError(operation.name)
        compiler.builder.matrix(
            operation.name, operation.to_matrix(), site.qubits, site.scope.controls
        )
    else:
        _by_name(compiler, operation, site)


HANDLERS: dict[type, Handler] = {
    ControlledGate: _controlled,
    AnnotatedOperation: _annotated,
    UnitaryGate: _unitary,
    DiagonalGate: _diagonal,
    PauliGate: _pauli,
    UCGate: _multiplexer,
}
