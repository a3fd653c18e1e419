"""Checks the ``operators`` argument and copies it into `Terms`."""

import copy
import numbers
import re
from collections.abc import Iterable, Mapping, Set
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate, ParameterExpression, QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp

from qiskit_qstack._common.limits import available_cpus
from qiskit_qstack.library._operators.terms import PAULI_X, PAULI_Y, PAULI_Z, Terms

_Unitary: TypeAlias = str | Pauli | Gate | QuantumCircuit
Operators: TypeAlias = (
    SparsePauliOp | SparseObservable | PauliList | Iterable[_Unitary | tuple[_Unitary, complex]]
)

_LABEL = re.compile(r"([+-]?)1?([ij]?)([IXYZ]+)")
_LABEL_CODES = bytes.maketrans(b"IZXY", bytes([0, PAULI_Z, PAULI_X, PAULI_Y]))
_POWERS_OF_MINUS_I = np.array([1, -1j, -1, 1j])
_SCAN_BYTES = 1 << 20  # Stays in the cache between the two passes of a scan.
_THREADED_SCAN_BYTES = 1 << 25  # Smaller tables take a few milliseconds on one thread.


class _Term(NamedTuple):
    num_qubits: int
    coefficient: complex
    qubits: NDArray[np.int64]
    codes: NDArray[np.uint8]
    gate: Gate | None = None


def read_operators(operators: Operators) -> Terms:
    """Return the terms, which later changes to ``operators`` do not reach."""
    if isinstance(operators, SparsePauliOp):
        terms = _from_paulis(operators.paulis, read_coefficients("operators", operators.coeffs))
    elif isinstance(operators, PauliList):
        terms = _from_paulis(operators, np.ones(len(operators), complex))
    elif isinstance(operators, SparseObservable):
        terms = _from_observable(operators)
    elif isinstance(operators, str | bytes | Pauli | QuantumCircuit | Mapping | Set) or (
        not isinstance(operators, Iterable)
    ):
        raise TypeError(
            "operators must be a SparsePauliOp, a SparseObservable or a sequence of Paulis, labels "
            f"or gates, got a single {type(operators).__name__}"
        )
    else:
        terms = _from_items(list(operators))
    if not len(terms):
        raise ValueError("operators must hold at least one term, got none")
    if not terms.num_qubits:
        raise ValueError("operators must act on at least one qubit, got 0")
    return terms


def read_coefficients(name: str, values: Any) -> NDArray[np.complex128]:
    """Return a copy of a sequence of finite numbers."""
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "iufcO":
        raise TypeError(f"{name} must be a flat sequence of numbers, got {values!r:.80}")
    if array.dtype.kind == "O":
        for position, value in enumerate(array):
            if isinstance(value, ParameterExpression):
                _refuse_unbound(f"{name}[{position}]", value.parameters)
            elif not isinstance(value, numbers.Number):
                raise TypeError(f"{name}[{position}] must be a number, got {value!r:.80}")
    coefficients = array.astype(np.complex128)
    for position in np.flatnonzero(~np.isfinite(coefficients))[:1]:
        raise ValueError(
            f"{name}[{position}] must have a finite coefficient, got {array[position]}"
        )
    return coefficients


def _refuse_unbound(name: str, parameters: Iterable[object]) -> None:
    if names := sorted(map(str, parameters)):
        raise ValueError(
            f"{name} must have no unbound parameters, got {', '.join(names)}; "
            "call assign_parameters first"
        )


def _from_paulis(paulis: PauliList, coefficients: NDArray[np.complex128]) -> Terms:
    z, x = paulis.z, paulis.x
    count, width = z.shape
    rows, qubits = np.divmod(_find_set_cells(z, x), max(1, width))
    codes = (PAULI_Z * z[rows, qubits] + PAULI_X * x[rows, qubits]).astype(np.uint8)
    # This is `paulis.phase`, which would read both tables again to count the Ys.
    phases = (paulis._phase - np.bincount(rows[codes == PAULI_Y], minlength=count)) % 4
    boundaries = np.searchsorted(rows, np.arange(count + 1))
    return Terms(width, coefficients * _POWERS_OF_MINUS_I[phases], boundaries, qubits, codes)


def _find_set_cells(z: NDArray[np.bool_], x: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return ``flatnonzero(z | x)``. The tables of a large lattice are gigabytes of zeros."""
    count, width = z.shape
    stride = max(1, _SCAN_BYTES // max(1, width))

    def scan(row: int) -> NDArray[np.int64]:
        cells = np.flatnonzero(z[row : row + stride] | x[row : row + stride])
        cells += row * width
        return cells

    starts = range(0, max(1, count), stride)
    if z.size < _THREADED_SCAN_BYTES:
        return np.concatenate([scan(row) for row in starts])
    with ThreadPoolExecutor(min(4, available_cpus())) as pool:
        return np.concatenate(list(pool.map(scan, starts)))


def _from_observable(observable: SparseObservable) -> Terms:
    codes = np.array(observable.bit_terms, np.uint8)
    if np.any(codes > PAULI_Y):
        raise ValueError("operators must hold Paulis only, got projectors; call as_paulis first")
    return Terms(
        observable.num_qubits,
        read_coefficients("operators", np.array(observable.coeffs)),
        np.array(observable.boundaries, np.int64),
        np.array(observable.indices, np.int64),
        codes,
    )


def _from_items(items: list[Any]) -> Terms:
    terms = [_read_item(f"operators[{position}]", item) for position, item in enumerate(items)]
    width = terms[0].num_qubits if terms else 0
    for position, term in enumerate(terms):
        if term.num_qubits != width:
            raise ValueError(
                f"operators must all have the same width: operators[0] acts on {width} qubit(s), "
                f"operators[{position}] on {term.num_qubits}"
            )
    return Terms(
        width,
        np.array([term.coefficient for term in terms], np.complex128),
        np.cumsum([0, *(len(term.qubits) for term in terms)]),
        np.concatenate([np.empty(0, np.int64), *(term.qubits for term in terms)]),
        np.concatenate([np.empty(0, np.uint8), *(term.codes for term in terms)]),
        {position: term.gate for position, term in enumerate(terms) if term.gate is not None},
    )


def is_weighted(item: object) -> bool:
    """Whether it is a pair of a term and a coefficient, in either order."""
    return isinstance(item, tuple | list) and len(item) == 2 and sum(map(_is_number, item)) == 1


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Number | ParameterExpression) and not isinstance(value, bool)


def _read_item(name: str, item: Any) -> _Term:
    if is_weighted(item):
        unitary, weight = sorted(item, key=_is_number)
        _refuse_unbound(name, getattr(weight, "parameters", ()))
        if not np.isfinite(coefficient := complex(weight)):
            raise ValueError(f"{name} must have a finite coefficient, got {weight}")
        term = _read_item(name, unitary)
        return term._replace(coefficient=term.coefficient * coefficient)
    if isinstance(item, str):
        match = _LABEL.fullmatch(item)
        if match is None:
            raise ValueError(f"{name} must be a Pauli label such as '-XIZ', got {item!r:.80}")
        sign, imaginary, letters = match.groups()
        codes = np.frombuffer(letters.encode().translate(_LABEL_CODES)[::-1], np.uint8)
        return _pauli_term(codes, (-1 if sign == "-" else 1) * (1j if imaginary else 1))
    if isinstance(item, Pauli):
        codes = (PAULI_Z * item.z + PAULI_X * item.x).astype(np.uint8)
        return _pauli_term(codes, _POWERS_OF_MINUS_I[item.phase])
    if isinstance(item, SparsePauliOp) and len(item) == 1:
        term = _read_item(name, item.paulis[0])
        coefficient = read_coefficients(name, item.coeffs)[0]
        return term._replace(coefficient=term.coefficient * coefficient)
    if isinstance(item, Gate | QuantumCircuit):
        gate = _read_gate(name, item)
        return _Term(gate.num_qubits, 1, np.empty(0, np.int64), np.empty(0, np.uint8), gate)
    raise TypeError(
        f"{name} must be a Pauli, a label, a gate or a circuit, alone or paired with a "
        f"coefficient, got {item!r:.80}"
    )


def _pauli_term(codes: NDArray[np.uint8], coefficient: complex) -> _Term:
    qubits = np.flatnonzero(codes != 0)
    return _Term(len(codes), coefficient, qubits, codes[qubits])


def _read_gate(name: str, item: Gate | QuantumCircuit) -> Gate:
    if isinstance(item, Gate):
        _check_parameters(name, item.params)
        gate = item.copy()
        if any(isinstance(value, np.ndarray) for value in gate.params):
            gate.params = copy.deepcopy(gate.params)  # Qiskit's copies share their matrices.
        return gate
    _check_parameters(name, [item.global_phase])
    for instruction in item.data:
        _check_parameters(name, instruction.params)
    try:
        return item.to_gate()
    except QiskitError as error:
        raise ValueError(f"{name} must be a circuit of gates only: {error.message}") from None


def _check_parameters(name: str, parameters: Iterable[object]) -> None:
    for value in parameters:
        if isinstance(value, ParameterExpression):
            _refuse_unbound(name, value.parameters)
        elif isinstance(value, float | complex) and not np.isfinite(value):
            raise ValueError(f"{name} must have finite parameters, got {value}")
