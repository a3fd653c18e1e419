"""The block encoding of a sum of unitaries, and the walk whose phases give its energies."""

import dataclasses
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator

from qiskit_qstack._common.checks import check_choice
from qiskit_qstack.library._circuits.lazy_gate import CountedGate
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._encoding.prepare import PrepareMethod, plan_preparation
from qiskit_qstack.library._encoding.walk import BlockEncoding, Walk
from qiskit_qstack.library._lookup.qrom import QromMethod
from qiskit_qstack.library._operators.reading import Operators, read_operators
from qiskit_qstack.library._operators.terms import Terms
from qiskit_qstack.library._select.dist_select import DistSelect

# What passes for rounding error: an imaginary part, over the largest coefficient, or an entry of
# the difference between a gate and its inverse.
_HERMITIAN_TOLERANCE = 1e-12
_MAX_CHECKED_QUBITS = 10  # Of a gate whose matrix is built to see that it is Hermitian.


class BlockEncodingGate(CountedGate):
    r"""A unitary whose block with the index at zero is :math:`H / \lambda`.

    It is `PrepareGate`, `DistSelectGate` and the inverse of the first, for
    :math:`H = \sum_i c_i U_i` with complex coefficients and :math:`\lambda = \sum_i |c_i|`. The
    qubits are the index, the target, and work qubits that must start at zero and return to zero.
    With alias sampling the index register ends in ``precision_bits`` more qubits.

    Args:
        operators: The terms and their coefficients, as for `DistSelectGate`.
        parallelism: The ``parallelism`` of SELECT.
        prepare: The ``method`` of `PrepareGate`.
        precision_bits: As for `PrepareGate`. Alias sampling moves the block by less than
            ``2**-precision_bits`` in norm.
        qrom_method: As for `PrepareGate`.
        qrom_parallelism: As for `PrepareGate`.
        uncompute: ``"unitary"`` builds each AND from ``ccx``, ``"relative_phase"`` from ``rccx``.
        label: The label in drawings.

    Examples:
        >>> from qiskit.quantum_info import Operator, SparsePauliOp
        >>> gate = BlockEncodingGate(SparsePauliOp(["X", "Z"], [3, -1]))
        >>> block = Operator(gate).data[:4:2, :4:2]
        >>> (block.real * gate.one_norm).round(6).tolist()
        [[-1.0, 3.0], [3.0, 1.0]]
    """

    _NAME = "block_encoding"

    def __init__(
        self,
        operators: Operators,
        parallelism: int = 0,
        *,
        prepare: PrepareMethod | None = None,
        precision_bits: int | None = None,
        qrom_method: QromMethod | None = None,
        qrom_parallelism: int | None = None,
        uncompute: Uncompute = "unitary",
        label: str | None = None,
    ) -> None:
        terms = self._accept(read_operators(operators))
        if prepare is not None:
            check_choice("prepare", prepare, get_args(PrepareMethod))
        self._prepare = plan_preparation(
            terms.coefficients, prepare, precision_bits, qrom_method, qrom_parallelism
        )
        preparation = self._prepare.construction
        # PREPARE gives unused indices no amplitude.
        select = DistSelect(
            terms, preparation.registers["index"], parallelism, assume_valid_index=True
        )
        encoding = BlockEncoding(preparation, select)
        super().__init__(self._NAME, self._complete(encoding), uncompute, label)

    @property
    def one_norm(self) -> float:
        """The sum of the coefficients' magnitudes, by which the operator is divided."""
        return self._prepare.one_norm

    @property
    def probabilities(self) -> NDArray[np.float64]:
        """The weight of each term in the block, after any rounding."""
        return self._prepare.construction.probabilities.copy()

    def _accept(self, terms: Terms) -> Terms:
        return terms

    def _complete(self, encoding: BlockEncoding) -> BlockEncoding | Walk:
        return encoding


class QubitizationWalkGate(BlockEncodingGate):
    r"""The walk :math:`W = (2|0\rangle\langle 0| - 1)\,B` on a `BlockEncodingGate` :math:`B`.

    An eigenstate of energy :math:`E`, with the index and the work qubits at zero, is a sum of two
    eigenstates of :math:`W` with the phases :math:`\pm\arccos(E / \lambda)` (Low and Chuang,
    "Hamiltonian simulation by qubitization"). `control` adds at most two ANDs and leaves PREPARE
    alone. `power` keeps that, so the gate can go straight into Qiskit's ``phase_estimation``.

    The qubits and the arguments are those of `BlockEncodingGate`. The terms must be Paulis, or
    Hermitian gates on at most ten qubits, with real coefficients.

    Examples:
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> walk = QubitizationWalkGate(SparsePauliOp(["XX", "YY", "ZZ", "IZ"], [1, 1, 1, -1]))
        >>> walk.counts().ands, walk.control().counts().ands
        (2, 4)
        >>> float(walk.energy(0.5))
        -4.0
    """

    _NAME = "qubitization_walk"
    # Phase estimation takes many powers, and simulates them faster gate by gate.
    _POWERS_HAVE_MATRICES = False

    def energy(self, phase: ArrayLike) -> NDArray[np.float64]:
        """Convert eigenphases of one step of the walk, as fractions of a turn, to energies."""
        cosine: NDArray[np.float64] = np.cos(2 * np.pi * np.asarray(phase, np.float64))
        return self.one_norm * cosine

    def _accept(self, terms: Terms) -> Terms:
        # The walk needs SELECT to be its own inverse.
        for position, gate in terms.gates.items():
            if gate.num_qubits > _MAX_CHECKED_QUBITS or not _is_hermitian(gate):
                raise TypeError(
                    f"operators[{position}] must be a Pauli, a label, or a Hermitian gate on at "
                    f"most {_MAX_CHECKED_QUBITS} qubits, got the gate {gate.name!r}"
                )
        coefficients = terms.coefficients
        position = int(np.abs(coefficients.imag).argmax())
        if abs(coefficients[position].imag) > _HERMITIAN_TOLERANCE * np.abs(coefficients).max():
            raise ValueError(
                f"operators[{position}] must have a real coefficient, got {coefficients[position]};"
                " if the sum is Hermitian, call simplify first"
            )
        return dataclasses.replace(terms, coefficients=coefficients.real.astype(np.complex128))

    def _complete(self, encoding: BlockEncoding) -> Walk:
        return Walk(encoding)


def _is_hermitian(gate: Gate) -> bool:
    matrix = Operator(gate).data
    return bool(np.abs(matrix - matrix.conj().T).max() <= _HERMITIAN_TOLERANCE)
