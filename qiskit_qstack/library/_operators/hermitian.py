"""Hamiltonians: sums whose terms are each Hermitian, as a walk needs SELECT to undo itself."""

import dataclasses

import numpy as np
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator

from qiskit_qstack.library._operators.terms import Terms

# What passes for rounding error: an imaginary part, over the largest coefficient, or an entry of
# the difference between a gate and its inverse.
_HERMITIAN_TOLERANCE = 1e-12
_MAX_CHECKED_QUBITS = 10  # Of a gate whose matrix is built to see that it is Hermitian.


def check_hermitian(terms: Terms, name: str = "operators") -> Terms:
    """Return the terms with real coefficients, if each is Hermitian."""
    for position, gate in terms.gates.items():
        if gate.num_qubits > _MAX_CHECKED_QUBITS or not _is_hermitian(gate):
            raise TypeError(
                f"{name}[{position}] must be a Pauli, a label, or a Hermitian gate on at "
                f"most {_MAX_CHECKED_QUBITS} qubits, got the gate {gate.name!r}"
            )
    coefficients = terms.coefficients
    position = int(np.abs(coefficients.imag).argmax())
    if abs(coefficients[position].imag) > _HERMITIAN_TOLERANCE * np.abs(coefficients).max():
        raise ValueError(
            f"{name}[{position}] must have a real coefficient, got {coefficients[position]};"
            " if the sum is Hermitian, call simplify first"
        )
    return dataclasses.replace(terms, coefficients=coefficients.real.astype(np.complex128))


def split_identity(terms: Terms) -> tuple[float, Terms]:
    """Return the identity's coefficient and the other terms, with equal Paulis added up."""
    first_seen: dict[object, int] = {}
    sums = np.zeros_like(terms.coefficients)
    for term, coefficient in enumerate(terms.coefficients):
        key = term if term in terms.gates else frozenset(terms.paulis(term))
        sums[first_seen.setdefault(key, term)] += coefficient
    terms = check_hermitian(dataclasses.replace(terms, coefficients=sums), "hamiltonian")

    is_kept = terms.coefficients != 0
    offset = 0.0
    if (identity := first_seen.get(frozenset())) is not None:
        offset, is_kept[identity] = float(sums[identity].real), False
    sizes = np.diff(terms.boundaries)
    has_pauli = np.repeat(is_kept, sizes)
    positions = np.cumsum(is_kept) - 1
    return offset, Terms(
        terms.num_qubits,
        terms.coefficients[is_kept],
        np.concatenate([[0], np.cumsum(sizes[is_kept])]),
        terms.qubits[has_pauli],
        terms.codes[has_pauli],
        {int(positions[term]): gate for term, gate in terms.gates.items() if is_kept[term]},
    )


def _is_hermitian(gate: Gate) -> bool:
    matrix = Operator(gate).data
    return bool(np.abs(matrix - matrix.conj().T).max() <= _HERMITIAN_TOLERANCE)
