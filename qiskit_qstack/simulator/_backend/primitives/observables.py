"""Reads a pub's observables as sums of Paulis, down to their smallest terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.primitives import ObservablesArray
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparseObservable, SparsePauliOp

_QISKIT_TOLERANCE = 1e-8  # Qiskit drops an observable's terms below this.


class _WholeObservables(ObservablesArray):
    """Observables that keep their small terms."""

    @classmethod
    def coerce_observable(cls, observable: Any) -> Any:
        if isinstance(observable, SparsePauliOp):
            observable = SparseObservable.from_sparse_pauli_op(observable)
        elif isinstance(observable, Mapping) and all(isinstance(key, str) for key in observable):
            observable = SparseObservable.from_list(list(observable.items()))
        if not isinstance(observable, SparseObservable):
            return super().coerce_observable(observable)
        sizes = np.abs(np.real(observable.coeffs[:]))
        if not np.any((sizes > 0) & (sizes <= _QISKIT_TOLERANCE)):
            return super().coerce_observable(observable)
        whole = observable.simplify(tol=0)
        coefficients = whole.coeffs[:]
        if np.abs(coefficients.imag).max(initial=0) > _QISKIT_TOLERANCE or not coefficients.any():
            return super().coerce_observable(observable)  # It says what is wrong.
        whole.coeffs[:] = coefficients.real
        return whole


def coerce_pub(pub: Any, precision: float) -> EstimatorPub:
    """Do as ``EstimatorPub.coerce``, without dropping terms."""
    if isinstance(pub, tuple | list) and len(pub) > 1 and not isinstance(pub[1], ObservablesArray):
        pub = (pub[0], _WholeObservables(pub[1]), *pub[2:])
    return EstimatorPub.coerce(pub, precision)


def as_paulis(terms: dict[str, float]) -> dict[str, float]:
    """Expand the projectors that a ``SparseObservable`` may hold."""
    if not any(label.strip("IXYZ") for label in terms):
        return terms
    observable = SparseObservable.from_list(list(terms.items()))
    return dict(SparsePauliOp.from_sparse_observable(observable).simplify(atol=0).to_list())
