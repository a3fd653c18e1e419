"""The block encoding of a sum of unitaries, and the walk whose phases give its energies."""

from typing import Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._common.checks import check_choice, check_positive
from qiskit_qstack.library._circuits.lazy_gate import CountedGate
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._encoding.precision import cheapest_preparation, rounding_error
from qiskit_qstack.library._encoding.prepare import PreparationPlan, PrepareMethod, plan_preparation
from qiskit_qstack.library._encoding.walk import BlockEncoding, Walk
from qiskit_qstack.library._lookup.qrom import QromMethod
from qiskit_qstack.library._operators.hermitian import check_hermitian, split_identity
from qiskit_qstack.library._operators.reading import Operators, read_operators
from qiskit_qstack.library._operators.terms import Terms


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
        plan = plan_preparation(
            terms.coefficients, prepare, precision_bits, qrom_method, qrom_parallelism
        )
        self._set_up(terms, plan, parallelism, uncompute, label)

    def _set_up(
        self,
        terms: Terms,
        plan: PreparationPlan,
        parallelism: int,
        uncompute: Uncompute,
        label: str | None,
    ) -> None:
        self._prepare = plan
        self._rounding_error = rounding_error(terms.coefficients, plan.construction.probabilities)
        encoding = BlockEncoding(plan.construction, terms, parallelism)
        super().__init__(self._NAME, self._complete(encoding), uncompute, label)

    @property
    def one_norm(self) -> float:
        """The sum of the coefficients' magnitudes, by which the operator is divided."""
        return self._prepare.one_norm

    @property
    def probabilities(self) -> NDArray[np.float64]:
        """The weight of each term in the block, after any rounding."""
        return self._prepare.construction.probabilities.copy()

    @property
    def prepare_method(self) -> PrepareMethod:
        """The method of PREPARE."""
        return self._prepare.method

    @property
    def precision_bits(self) -> int | None:
        """The bits of each probability under alias sampling, and else None."""
        return self._prepare.construction.num_coin_qubits or None

    @property
    def rounding_error(self) -> float:
        """The most that the rounded `probabilities` move the operator, or any of its energies."""
        return self._rounding_error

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
    With :math:`m` bits, the nearest outcome is within :math:`\pi \lambda / 2^m` of :math:`E`.

    The qubits and the arguments are those of `BlockEncodingGate`. PREPARE is inside, so the index
    starts at zero. The terms must be Paulis, or Hermitian gates on at most ten qubits. Their
    coefficients must be real, to within 1e-12 of the largest.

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

    _energy_offset = 0.0

    @classmethod
    def for_precision(
        cls,
        hamiltonian: Operators,
        precision: float,
        *,
        parallelism: int = 0,
        label: str | None = None,
    ) -> Self:
        """Return the walk with the fewest T gates whose energies are within ``precision``.

        Equal terms are added up, and the identity is left out of ``one_norm``; `energy` adds it
        back. PREPARE's method, its bits and its look-up are chosen by their T gates, with each
        rotation priced at the accuracy that `rounding_error` leaves to it. `counts` and
        `to_circuit` uncompute by measurement unless told otherwise. The definition cannot, and
        uses relative-phase Toffolis.

        Args:
            hamiltonian: The terms and their real coefficients, as for the constructor.
            precision: The largest error of an energy, in the Hamiltonian's units. That of phase
                estimation comes on top.
            parallelism: The ``parallelism`` of SELECT, which changes no T count.
            label: The label in drawings.

        Examples:
            >>> from qiskit.quantum_info import SparsePauliOp
            >>> hamiltonian = SparsePauliOp(["II", "XX", "ZI"], [-5, 0.5, 0.5])
            >>> walk = QubitizationWalkGate.for_precision(hamiltonian, 1e-3)
            >>> walk.one_norm, float(walk.energy(0.5)), walk.prepare_method
            (1.0, -6.0, 'uniform')
        """
        precision = check_positive("precision", precision)
        offset, terms = split_identity(read_operators(hamiltonian))
        if not len(terms):
            raise ValueError("hamiltonian must have a term other than the identity, got none")
        walk = cls.__new__(cls)
        plan = cheapest_preparation(terms.coefficients, precision)
        walk._set_up(terms, plan, parallelism, "relative_phase", label)
        walk._energy_offset, walk._prefers_measurement = offset, True
        return walk

    @property
    def energy_offset(self) -> float:
        """The coefficient of the identity that `for_precision` has taken out, and else zero."""
        return self._energy_offset

    def energy(self, phase: ArrayLike) -> NDArray[np.float64]:
        """Convert eigenphases of one step of the walk, as fractions of a turn, to energies."""
        cosine: NDArray[np.float64] = np.cos(2 * np.pi * np.asarray(phase, np.float64))
        return self.one_norm * cosine + self._energy_offset

    def _accept(self, terms: Terms) -> Terms:
        return check_hermitian(terms)

    def _complete(self, encoding: BlockEncoding) -> Walk:
        return Walk(encoding)
