"""Holds back gates that are not Cliffords, until later ones make them so.

When a transpiler resynthesises a block of Cliffords on two qubits, it may leave any rotations
before and after it, which the neighbouring blocks undo. Except within a block, the circuit so far
is then a Clifford followed by a rotation of each qubit. The Clifford is written, and the rest held.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.listing import Gate
from qiskit_qstack.simulator._engines.matrices import Matrix, kron, whole_matrix
from qiskit_qstack.simulator._engines.protocol import UnsuitableError
from qiskit_qstack.simulator._engines.stabilizer.cliffords import (
    ROUNDING,
    Recogniser,
    as_clifford,
)

_IDENTITY = np.eye(2, dtype=np.complex128)
_EXCHANGED = [0, 2, 1, 3]  # The basis states of two qubits, with the qubits exchanged.


class _Held(NamedTuple):
    """A rotation of one qubit, or on two a product that is no Clifford between rotations."""

    qubits: tuple[int, ...]
    matrix: Matrix


@cache
def _cosets() -> NDArray[np.complex128]:
    """Return 20 Cliffords, of which any other on two qubits is one followed by one-qubit gates."""
    cycle = np.array([[1 - 1j, -1 - 1j], [1 - 1j, 1 + 1j]]) / 2  # Permutes X, Y and Z.
    turns = [_IDENTITY, cycle, cycle @ cycle]
    swap, cz = np.eye(4)[_EXCHANGED], np.diag([1, 1, 1, -1])
    entangling = [cz @ kron(high, low) for high in turns for low in turns]
    return np.array(
        [last @ first for last in (np.eye(4), swap) for first in [np.eye(4), *entangling]]
    )


def _factors(product: Matrix) -> tuple[Matrix, Matrix, Matrix] | None:
    """Write a product as a Clifford and then a gate on each qubit, the low one first."""
    rests = product @ _cosets().conj().transpose(0, 2, 1)
    # So rearranged, a tensor product has rank one, and its square the greatest norm.
    rests = rests.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
    best = (np.abs(rests @ rests.conj().transpose(0, 2, 1)) ** 2).sum(axis=(1, 2)).argmax()
    rest = rests[best]
    row, column = divmod(int(np.abs(rest).argmax()), 4)
    high, low = rest[:, column], rest[row] / rest[row, column]
    if np.abs(rest - high[:, None] * low).max() > ROUNDING:
        return None
    scale = np.linalg.norm(low) / 2**0.5
    return _cosets()[best], low.reshape(2, 2) / scale, high.reshape(2, 2) * scale


class Combiner:
    """Writes gates as stim's text, some of them later than they came.

    Args:
        recogniser: That of the binding.
        qubit_names: The circuit's number of each active qubit, for refusals.

    Attributes:
        held: What has not been written, by each of its qubits.
    """

    def __init__(self, recogniser: Recogniser, qubit_names: Sequence[int]) -> None:
        self._recogniser, self._qubit_names = recogniser, qubit_names
        self.held: dict[int, _Held] = {}

    def text(self, gates: Iterable[Gate]) -> str:
        """Return the whole of a run of gates."""
        return "".join(map(self.add, gates)) + self.release(list(self.held))

    def add(self, gate: Gate) -> str:
        """Take a gate, and return what can be written now."""
        qubits, clifford = gate.controls + gate.targets, self._recogniser.clifford(gate)
        if len(qubits) > 2 or (clifford and self.held.keys().isdisjoint(qubits)):
            if clifford is None:
                raise self._refusal(qubits)
            return self.release(qubits) + clifford.template.format(*qubits)
        matrix = whole_matrix(gate)
        if len(qubits) == 2:
            return self._add_on_pair(matrix, qubits)
        on, before = self.held.get(qubits[0]) or _Held(qubits, _IDENTITY)
        if len(on) == 2:
            matrix = kron(_IDENTITY, matrix) if qubits[0] == on[0] else kron(matrix, _IDENTITY)
        self.held.update(dict.fromkeys(on, _Held(on, matrix @ before)))
        return ""

    def release(self, qubits: Iterable[int]) -> str:
        """Return what is held on some qubits, which must have become Cliffords."""
        text = ""
        for qubit in qubits:
            if (held := self.held.pop(qubit, None)) is not None:
                if len(held.qubits) == 2 or (clifford := as_clifford(held.matrix)) is None:
                    raise self._refusal(held.qubits)
                text += clifford.template.format(qubit)
        return text

    def _add_on_pair(self, matrix: Matrix, qubits: tuple[int, ...]) -> str:
        low, high = (self.held.pop(qubit, _Held((qubit,), _IDENTITY)) for qubit in qubits)
        if low is high:
            before = low.matrix if low.qubits == qubits else low.matrix[_EXCHANGED][:, _EXCHANGED]
        elif len(low.qubits) == len(high.qubits) == 1:
            before = kron(high.matrix, low.matrix)
        else:
            raise self._refusal(max(low.qubits, high.qubits, key=len))
        product = matrix @ before
        if (clifford := as_clifford(product)) is not None:
            return clifford.template.format(*qubits)
        if (factors := _factors(product)) is None or (clifford := as_clifford(factors[0])) is None:
            self.held.update(dict.fromkeys(qubits, _Held(qubits, product)))
            return ""
        text = clifford.template.format(*qubits)
        for qubit, rotation in zip(qubits, factors[1:], strict=True):
            if (own := as_clifford(rotation)) is None:
                self.held[qubit] = _Held((qubit,), rotation)
            else:
                text += own.template.format(qubit)
        return text

    def _refusal(self, qubits: Sequence[int]) -> UnsuitableError:
        names = [self._qubit_names[qubit] for qubit in qubits]
        return UnsuitableError(f"what acts on qubits {names} is not a Clifford")
