"""Encodes SAVE instructions: for Aer's saves, the estimator, and a program's final state."""

from collections.abc import Sequence

import numpy as np

from qiskit_qstack.simulator._compiler.builder import Builder
from qiskit_qstack.simulator._compiler.bytecode import InvalidCircuitError, SaveSlot
from qiskit_qstack.simulator._compiler.isa import Opcode, SaveMode, mask_words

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
    masks = mask_words(listed, len(qubits))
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
