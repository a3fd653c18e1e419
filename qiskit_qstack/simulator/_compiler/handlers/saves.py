"""Compiles Aer's save instructions."""

from typing import Any

from qiskit_aer.library.save_instructions.save_data import SaveData

from qiskit_qstack.simulator._compiler.bytecode import InvalidCircuitError, SaveSlot
from qiskit_qstack.simulator._compiler.isa import SaveKind
from qiskit_qstack.simulator._compiler.saves import emit_save, pauli_operands
from qiskit_qstack.simulator._compiler.scope import CircuitCompiler, Handler, Site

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
    **{
        f"save_{form}": SaveKind.OWN_STATE
        for form in ("clifford", "matrix_product_state", "stabilizer", "superop", "unitary")
    },
}


def _save(compiler: CircuitCompiler, operation: Any, site: Site) -> None:
    """Append one of Aer's save instructions."""
    name, label, qubits = operation.name, operation.label, site.qubits
    if is_any_state := name == "save_state":
        name, label = "save_statevector", "statevector" if label == "_method_" else label
    if name not in _KINDS:
        raise InvalidCircuitError(f"{name!r} is not one of Aer's save instructions")
    listed: list[int] = []
    coefficients = 0
    if _KINDS[name] is SaveKind.EXPECTATION:
        qubits, listed = pauli_operands([pauli for pauli, _ in operation.params], qubits)
        coefficients = compiler.builder.constants([complex(*pair) for _, pair in operation.params])
    elif _KINDS[name] in (SaveKind.AMPLITUDES, SaveKind.SQUARED_AMPLITUDES):
        listed = [int(state) for state in operation.params]
    slot = SaveSlot(label, name, operation._subtype, _KINDS[name], len(qubits), is_any_state)
    emit_save(compiler.builder, slot, qubits, listed, coefficients, is_repeat=site.scope.is_repeat)


HANDLERS: dict[type, Handler] = {SaveData: _save}
