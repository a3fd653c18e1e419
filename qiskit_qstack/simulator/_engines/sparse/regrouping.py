"""Finds groups of gates whose product is monomial, though the gates are not.

A transpiler spells a Toffoli with Hadamards, each of which would double the rows for a while. So
from each gate that mixes, a group grows along the circuit until its product is monomial, or until
it is too wide and stays as it was. Circuits repeat their spellings, so each product is computed
once and then looked up.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.listing import Gate
from qiskit_qstack.simulator._engines.matrices import Matrix, kron, whole_matrix
from qiskit_qstack.simulator._engines.sparse.monomials import MonomialFactoring

_GATE_WORK, _PRODUCT_WORK = 2_000, 100_000  # Nanoseconds, measured.
_GATES_PER_CHECK = 64
# New products are slow, so the search ends in a circuit that does not repeat itself:
# after so many, and so many more for each group that was found. Both are round numbers.
_FIRST_PRODUCTS = 300
_PRODUCTS_PER_FIND = 8
_MOST_QUBITS = 4  # A Toffoli's, and one that routing swaps with one of those.


def _embedded(matrix: Matrix, places: Sequence[int], width: int) -> Matrix:
    """Return a gate's matrix on more qubits, among which it has these places."""
    states = np.arange(1 << width)
    inner = sum((states >> place & 1) << bit for bit, place in enumerate(places))
    outer = states & ~sum(1 << place for place in places)
    return np.where(outer[:, None] == outer, matrix[np.ix_(inner, inner)], 0)  # type: ignore[arg-type]


@dataclass(eq=False, slots=True)
class _Product:
    """The product of some gates, with the products that further gates have made of it."""

    matrix: Matrix
    magnitudes: NDArray[np.float64]
    key: int
    monomial: Matrix | None = None
    remainders: Sequence["_Product | None"] = ()
    successors: dict[Hashable, "_Product"] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class _Group:
    """Gates, by their places in the output, after which nothing else has used their qubits."""

    qubits: tuple[int, ...]
    members: list[int]
    product: _Product


class Regrouper:
    """Rewrites the runs of gates of one binding.

    Args:
        is_monomial: Tells it of a gate. It should remember its answers.
        spend: As ``Budget.spend``.
    """

    def __init__(
        self, is_monomial: Callable[[Gate], bool], spend: Callable[[float, str], None]
    ) -> None:
        self._is_monomial, self._factor, self._spend = is_monomial, MonomialFactoring(), spend
        self._keys = count(-2, -1)  # Apart from the program's, and the interpreter's -1.
        self._identity = self._new_product(np.eye(2, dtype=np.complex128), np.eye(2))
        self._remainders: dict[bytes, _Product] = {}
        self._gates: dict[tuple[int, tuple[int, ...]], Gate] = {}
        self._products_left = _FIRST_PRODUCTS

    def regroup(self, gates: list[Gate]) -> list[Gate]:
        """Return gates with the same product, in which monomial ones replace the groups found."""
        output: list[Gate | None] = []
        groups: dict[int, _Group] = {}
        for at, gate in enumerate(gates):
            if self._products_left <= 0:
                output += gates[at:]
                break
            if at % _GATES_PER_CHECK == _GATES_PER_CHECK - 1:
                self._spend(_GATES_PER_CHECK * _GATE_WORK, "so many gates")
            qubits = gate.controls + gate.targets
            output.append(gate)
            if groups.keys().isdisjoint(qubits) and (len(qubits) > 2 or self._is_monomial(gate)):
                continue
            group = self._group_for(qubits, groups)
            if group is None:
                continue
            group.members.append(len(output) - 1)
            group.product = self._after(group, gate, tuple(map(group.qubits.index, qubits)))
            if group.product.monomial is not None:
                self._replace(group, group.product.monomial, output, groups)
        return [gate for gate in output if gate is not None]

    def _group_for(self, qubits: tuple[int, ...], groups: dict[int, _Group]) -> _Group | None:
        """Merge the groups on a gate's qubits. If that would be too wide, give them up."""
        if len(qubits) <= 2:
            first, last = (
                groups.get(qubit) or _Group((qubit,), [], self._identity)
                for qubit in (qubits[0], qubits[-1])
            )
            if len(qubits) == 1 or first is last:
                groups[qubits[0]] = first
                return first
            if len(first.qubits) + len(last.qubits) <= _MOST_QUBITS:
                product = self._beside(first.product, last.product)
                merged = _Group(first.qubits + last.qubits, first.members + last.members, product)
                groups.update(dict.fromkeys(merged.qubits, merged))
                return merged
        for qubit in qubits:
            for member in groups[qubit].qubits if qubit in groups else ():
                del groups[member]
        return None

    def _replace(
        self, group: _Group, monomial: Matrix, output: list[Gate | None], groups: dict[int, _Group]
    ) -> None:
        self._products_left += _PRODUCTS_PER_FIND * (len(group.members) > 1)
        for member in group.members:
            output[member] = None
        output.append(self._gate(monomial, group.product.key, group.qubits))
        for qubit, remainder in zip(group.qubits, group.product.remainders, strict=True):
            if remainder is None:
                del groups[qubit]
            else:
                groups[qubit] = _Group((qubit,), [len(output)], remainder)
                output.append(self._gate(remainder.matrix, remainder.key, (qubit,)))

    def _gate(self, matrix: Matrix, key: int, qubits: tuple[int, ...]) -> Gate:
        if (key, qubits) not in self._gates:
            self._gates[key, qubits] = Gate(matrix, qubits, (), 0, key)
        return self._gates[key, qubits]

    def _new_product(self, matrix: Matrix, magnitudes: NDArray[np.float64]) -> _Product:
        return _Product(matrix, magnitudes, next(self._keys))

    def _beside(self, low: _Product, high: _Product) -> _Product:
        if high not in low.successors:
            low.successors[high] = self._new_product(
                kron(high.matrix, low.matrix), kron(high.magnitudes, low.magnitudes)
            )
        return low.successors[high]

    def _after(self, group: _Group, gate: Gate, places: tuple[int, ...]) -> _Product:
        before, step = group.product, (gate.key, gate.control_value, places)
        if (known := before.successors.get(step)) is not None:
            return known
        self._products_left -= 1
        self._spend(_PRODUCT_WORK, "gates that seldom repeat")
        matrix = _embedded(whole_matrix(gate), places, len(group.qubits))
        magnitudes = np.minimum(np.abs(matrix) @ before.magnitudes, 1)
        product = before.successors[step] = self._new_product(matrix @ before.matrix, magnitudes)
        if (factors := self._factor(product.matrix, magnitudes)) is not None:
            product.monomial = factors[0]
            product.remainders = [
                None if one is None else self._remainder(one) for one in factors[1]
            ]
        return product

    def _remainder(self, matrix: Matrix) -> _Product:
        if (key := matrix.tobytes()) not in self._remainders:
            self._remainders[key] = self._new_product(matrix, np.abs(matrix))
        return self._remainders[key]
