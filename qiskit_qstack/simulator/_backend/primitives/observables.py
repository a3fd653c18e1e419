"""Reads a pub's observables as sums of Paulis, down to their smallest terms."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from qiskit.primitives import ObservablesArray
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qstack.simulator._compiler.builder import Builder
from qiskit_qstack.simulator._compiler.bytecode import SaveSlot
from qiskit_qstack.simulator._compiler.isa import SaveKind
from qiskit_qstack.simulator._compiler.saves import emit_save, pauli_operands

LABEL = "\0paulis"  # Of the save that reads the Paulis. No user's label starts so.

_QISKIT_TOLERANCE = 1e-8  # Qiskit drops an observable's terms below this.
_REMEMBERED_TABLES = 32
_MOST_REMEMBERED_LETTERS = 1 << 21  # In a table, which then takes a few tens of megabytes.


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


@dataclass(frozen=True)
class PauliSave:
    """Appends the save that reads some Paulis, given by their qubits and masks."""

    qubits: tuple[int, ...]
    masks: tuple[int, ...]

    def __call__(self, builder: Builder) -> None:
        slot = SaveSlot(LABEL, "paulis", "average", SaveKind.PAULIS, len(self.qubits))
        emit_save(builder, slot, self.qubits, self.masks)


class PauliTable:
    """An array of observables as weights on their distinct Paulis, each of which is read once.

    Attributes:
        shape: That of the array.
        terms: For each observable, the numbers of its Paulis and their coefficients.
    """

    def __init__(self, observables: ObservablesArray, num_qubits: int) -> None:
        sums = [as_paulis(terms) for terms in observables.ravel().tolist()]
        labels = sorted({label for terms in sums for label in terms})
        number_of = {label: number for number, label in enumerate(labels)}
        self.shape: tuple[int, ...] = observables.shape
        self.num_paulis = len(labels)
        self.terms = [
            (np.array([number_of[one] for one in terms], np.intp), np.real(list(terms.values())))
            for terms in sums
        ]
        self.save = PauliSave(*map(tuple, pauli_operands(labels, range(num_qubits))))


@dataclass(frozen=True)
class _ByContent:
    """Operators that compare by their exact numbers, since they can be edited in place."""

    content: Hashable
    operators: Any = field(compare=False)


def remembered_table(observables: Any, num_qubits: int) -> PauliTable | None:
    """Return the table of a numeric ``SparsePauliOp`` of this width, or of a list of them."""
    is_list = type(observables) in (list, tuple)
    operators = observables if is_list else [observables]
    if (
        not all(
            type(one) is SparsePauliOp
            and one.num_qubits == num_qubits
            and one.coeffs.dtype == complex
            for one in operators
        )
        or not 0 < num_qubits * sum(map(len, operators)) <= _MOST_REMEMBERED_LETTERS
    ):
        return None
    arrays = ((one.paulis.z, one.paulis.x, one.paulis._phase, one.coeffs) for one in operators)
    content = is_list, num_qubits, *(array.tobytes() for four in arrays for array in four)
    return _table(_ByContent(content, observables), num_qubits)


@lru_cache(_REMEMBERED_TABLES)
def _table(observables: _ByContent, num_qubits: int) -> PauliTable:
    return PauliTable(_WholeObservables(observables.operators), num_qubits)
