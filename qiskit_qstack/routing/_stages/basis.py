"""Tells what later stages can write in a target's gates."""

from functools import lru_cache

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target, TranspilerError
from qiskit.transpiler.passes import BasisTranslator
from qiskit.transpiler.preset_passmanagers.common import is_clifford_t_basis

from qiskit_qstack.routing._problem.gates import FUSIBLE_GATES


def takes_any_matrix(target: Target | None) -> bool:
    """Whether the basis holds every two-qubit gate exactly, which a discrete one does not."""
    if target is None or not target.operation_names or is_clifford_t_basis(target=target):
        return False
    return _is_universal(frozenset(target.operation_names))


def lacks_cx(target: Target | None) -> bool:
    """Whether a universal basis has no gate equivalent to CX, so that counts of CX mislead."""
    names = getattr(target, "operation_names", ())
    return takes_any_matrix(target) and {"cx", "cy", "cz", "ecr"}.isdisjoint(names)


def has_rotation_gate(target: Target | None) -> bool:
    """Whether a two-qubit gate with an angle, such as RZZ, is native."""
    operations = () if target is None else map(target.operation_from_name, target.operation_names)
    return any(isinstance(op, Gate) and op.num_qubits == 2 and op.params for op in operations)


def indivisible_gates(target: Target | None) -> frozenset[str]:
    """Name the gates that the basis can run whole, but perhaps not once they are rewritten."""
    if target is None or not target.operation_names or takes_any_matrix(target):
        return frozenset()
    return _indivisible(frozenset(target.operation_names))


@lru_cache(maxsize=32)
def _is_universal(names: frozenset[str]) -> bool:
    probe = QuantumCircuit(2)
    probe.u(0.1, 0.2, 0.3, 0)
    probe.cx(0, 1)
    return translates(probe, names)


@lru_cache(maxsize=32)
def _indivisible(names: frozenset[str]) -> frozenset[str]:
    found = {"unitary"} - names
    standard = get_standard_gate_name_mapping()
    for name in FUSIBLE_GATES - {"cx"}:
        probe = QuantumCircuit(2)
        probe.append(standard[name], [0, 1])
        if translates(probe, names) and not translates(standard[name].definition, names):
            found |= {name}
    return frozenset(found)


def translates(circuit: QuantumCircuit, names: frozenset[str]) -> bool:
    """Whether Qiskit can write ``circuit`` in the gates called ``names``."""
    try:
        BasisTranslator(SessionEquivalenceLibrary, sorted(names))(circuit)
    except TranspilerError:
        return False
    return True
