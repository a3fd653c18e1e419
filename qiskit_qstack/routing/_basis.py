"""Tells whether later stages can write any two-qubit matrix in a target's gates."""

from functools import lru_cache

from qiskit.circuit import QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.transpiler import Target, TranspilerError
from qiskit.transpiler.passes import BasisTranslator
from qiskit.transpiler.preset_passmanagers.common import is_clifford_t_basis


def takes_any_matrix(target: Target | None) -> bool:
    """Whether the basis holds every two-qubit gate exactly, which a discrete one does not."""
    if target is None or not target.operation_names or is_clifford_t_basis(target=target):
        return False
    return _is_universal(frozenset(target.operation_names))


@lru_cache(maxsize=32)
def _is_universal(names: frozenset[str]) -> bool:
    probe = QuantumCircuit(2)
    probe.u(0.1, 0.2, 0.3, 0)
    probe.cx(0, 1)
    try:
        BasisTranslator(SessionEquivalenceLibrary, sorted(names))(probe)
    except TranspilerError:
        return False
    return True
