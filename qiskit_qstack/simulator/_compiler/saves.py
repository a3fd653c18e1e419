"""Compiles Aer's save instructions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_qstack.simulator._compiler.builder import Builder
from qiskit_qstack.simulator._compiler.bytecode import InvalidCircuitError, SaveSlot
from qiskit_qstack.simulator._compiler.handlers.non_unitary import refuse_other_method
from qiskit_qstack.simulator._compiler.isa import MASK_BITS, Opcode, SaveKind, SaveMode
from qiskit_qstack.simulator._compiler.scope import Site

if TYPE_CHECKING:
    from qiskit_qstack.simulator._compiler.compile import Compiler

_KINDS = {
    "save_statevector": SaveKind.STATE,
    "save_statevector_dict": SaveKind.STATE,
    "save_amplitudes": SaveKind.AMPLITUDES,
    "save_amplitudes_sq": SaveKind.SQUARED_AMPLITUDES,
    "save_probabilities": SaveKind.PROBABILITIES,
    "save_probabilities_dict": SaveKind.PROBABILITIES,
    "save_density_matrix": SaveKind.DENSITY_MATRIX,
    "save_expval": SaveKind.EXPECTATION,
    "save_expval_var": SaveKind.EXPECTATION,
}
_MODES = {
    "single": SaveMode.LAST_SHOT,
    "list": SaveMode.EACH_SHOT,
    "average": SaveMode.SUM,
    "accum": SaveMode.SUM,
}
_X_BITS, _Z_BITS = str.maketrans("IXYZ", "0110"), str.maketrans("IXYZ", "0011")


def emit_save(
    builder: Builder,
    slot: SaveSlot,
    qubits: Sequence[int],
    listed: Sequence[int] = (),
    coefficients: int = 0,
    *,
    is_repeat: bool = False,
) -> None:
    """Append a save. A sum or a list keeps its label when a loop repeats it."""
    is_new = slot.label not in builder.saves
    number, _ = builder.saves.setdefault(slot.label, (len(builder.saves), slot))
    can_share = is_repeat and "single" not in slot.subtype
    if not (is_new or can_share) or slot.label in ("counts", "memory"):
        raise InvalidCircuitError(
            f'Duplicate key "{slot.label}" in save instruction: choose another label'
        )
    mode, conditional = _MODES[slot.subtype.removeprefix("c_")], slot.subtype.startswith("c_")
    conditional |= slot.name == "save_expval_var"  # Its shots are pooled by their clbits.
    masks = (mask & MASK_BITS for mask in listed)
    builder.emit(Opcode.SAVE, number, qubits, (slot.kind, mode, conditional, coefficients, *masks))


def pauli_operands(labels: Sequence[str], qubits: Sequence[int]) -> tuple[list[int], list[int]]:
    """Return the qubits on which some Pauli acts, and each Pauli's X and Z masks over those."""
    if len(labels) == 1:
        used = [place for place, letter in enumerate(labels[0]) if letter != "I"]
    else:
        letters = np.frombuffer("".join(labels).encode(), np.uint8).reshape(
            len(labels), len(qubits)
        )
        used = np.flatnonzero((letters != ord("I")).any(axis=0)).tolist()
    if len(used) < len(qubits):
        labels = ["".join(label[place] for place in used) or "I" for label in labels]
    masks = [int(label.translate(part), 2) for label in labels for part in (_X_BITS, _Z_BITS)]
    return [qubits[-1 - place] for place in reversed(used)], masks


def compile_save(compiler: "Compiler", operation: Any, site: Site) -> None:
    """Append one of Aer's save instructions."""
    name, label, qubits = operation.name, operation.label, site.qubits
    if is_any_state := name == "save_state":
        name, label = "save_statevector", "statevector" if label == "_method_" else label
    if name not in _KINDS:
        refuse_other_method(compiler, operation, site)
    listed: list[int] = []
    coefficients = 0
    if _KINDS[name] is SaveKind.EXPECTATION:
        qubits, listed = pauli_operands([pauli for pauli, _ in operation.params], qubits)
        coefficients = compiler.builder.constants([complex(*pair) for _, pair in operation.params])
    elif _KINDS[name] in (SaveKind.AMPLITUDES, SaveKind.SQUARED_AMPLITUDES):
        listed = [int(state) for state in operation.params]
    slot = SaveSlot(label, name, operation._subtype, _KINDS[name], len(qubits), is_any_state)
    emit_save(compiler.builder, slot, qubits, listed, coefficients, is_repeat=site.scope.is_repeat)
