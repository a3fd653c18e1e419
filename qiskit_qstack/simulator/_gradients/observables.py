"""Reads observables as real weights on one list of distinct Paulis."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Pauli, PauliList, SparseObservable, SparsePauliOp

_HERMITIAN_TOLERANCE = 1e-8  # On the imaginary part of a weight, as in Qiskit's estimators.


class PauliSums(NamedTuple):
    """Observables over shared terms."""

    x: NDArray[np.bool_]  # By term and qubit: whether it has X or Y.
    z: NDArray[np.bool_]  # Z or Y.
    weights: NDArray[np.float64]  # By observable and term.


def is_several(observable: object) -> bool:
    """Tell a list of observables from one."""
    return isinstance(observable, list | tuple | PauliList | np.ndarray)


def read_observables(observables: Sequence[Any], num_qubits: int) -> PauliSums:
    """Return Hermitian observables on so many qubits, with all their terms, however small."""
    if not len(observables):
        raise ValueError("observable must be an operator or a list of some, got an empty list")
    operators = [_as_pauli_sum(observable, num_qubits) for observable in observables]
    bits = np.concatenate([np.hstack([one.paulis.x, one.paulis.z]) for one in operators])
    packed = np.packbits(bits, axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    _, firsts, columns = np.unique(keys, return_index=True, return_inverse=True)
    rows = np.repeat(np.arange(len(operators)), [len(one) for one in operators])
    weights = np.zeros((len(operators), len(firsts)), np.complex128)
    given = np.concatenate([one.coeffs * (-1j) ** one.paulis.phase for one in operators])
    if given.dtype == object or not np.isfinite(given).all():
        raise ValueError("observable must have finite numbers as coefficients, and no parameters")
    np.add.at(weights, (rows, columns), given)
    if (largest := np.abs(weights.imag).max(initial=0)) > _HERMITIAN_TOLERANCE:
        raise ValueError(
            f"observable must be Hermitian, got a coefficient with imaginary part {largest:.2g}"
        )
    return PauliSums(bits[firsts, :num_qubits], bits[firsts, num_qubits:], weights.real.copy())


def _as_pauli_sum(observable: Any, num_qubits: int) -> SparsePauliOp:
    try:
        if isinstance(observable, Mapping):
            terms = [SparsePauliOp(pauli, weight) for pauli, weight in observable.items()]
            observable = SparsePauliOp.sum(terms)
        elif isinstance(observable, str | Pauli):
            observable = SparsePauliOp(observable)
    except QiskitError as error:
        raise ValueError(f"observable must be made of Paulis: {error.message}") from None
    if isinstance(observable, SparseObservable):
        observable = SparsePauliOp.from_sparse_observable(observable)
    elif isinstance(observable, Operator):
        observable = SparsePauliOp.from_operator(observable, atol=0, rtol=0)
    if not isinstance(observable, SparsePauliOp):
        raise TypeError(
            "observable must be a SparsePauliOp, a SparseObservable, an Operator, a Pauli or its "
            f"label, or a list of those, got {type(observable).__name__}"
        )
    if observable.num_qubits != num_qubits:
        raise ValueError(
            f"observable must act on the circuit's {num_qubits} qubits, got {observable.num_qubits}"
            ". After transpiling, use observable.apply_layout(circuit.layout)"
        )
    return observable
