"""PREPARE: the state whose probabilities are a Hamiltonian's normalised magnitudes."""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit.circuit import ControlledGate, Gate, Operation
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack.library._circuits.lazy_gate import CountedGate, read_control_state
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._encoding.alias import AliasSampling, max_precision_bits
from qiskit_qstack.library._encoding.superpositions import ExactSuperposition, UniformSuperposition
from qiskit_qstack.library._lookup.constructions import LOOKUP_METHODS
from qiskit_qstack.library._lookup.qrom import QromMethod
from qiskit_qstack.library._operators.reading import is_weighted, read_coefficients, read_operators
from qiskit_qstack.library._select.index_tree import index_width

PrepareMethod = Literal["uniform", "exact", "alias"]
Preparation = UniformSuperposition | ExactSuperposition | AliasSampling

_DEFAULT_PRECISION_BITS = 10
_UNIFORM_TOLERANCE = 1e-14  # The relative spread of magnitudes that is rounding error alone.


class PrepareGate(CountedGate):
    r"""Takes zero to :math:`\sum_i \sqrt{|c_i| / \lambda}\,|i\rangle`, for a SELECT to act on.

    Here :math:`\lambda = \sum_i |c_i|`; the phases belong to SELECT. The qubits are the
    little-endian index, any junk, and work qubits. All start at zero. Work qubits return to zero,
    and junk stays entangled with the index until the inverse gate is applied. If that inverse is
    built with ``uncompute="measurement"``, index and junk must keep their values until then.

    For L terms, an index of n bits and μ ``precision_bits``, the methods cost:

    .. list-table::
       :header-rows: 1

       * - ``method``
         - Rotations
         - ANDs or Toffolis
         - Junk qubits
       * - ``"uniform"``
         - 2, or none if L is a power of two
         - Below 2n
         - None
       * - ``"exact"``
         - Below :math:`2^n`
         - None
         - None
       * - ``"alias"``
         - At most 2
         - One `QromGate`, and below 3n + μ more
         - n + 2μ, and those of a swap look-up

    Alias sampling is from Babbush and others, "Encoding electronic spectra in quantum circuits with
    linear T complexity".

    Args:
        coefficients: A ``SparsePauliOp`` or ``SparseObservable``, a sequence of numbers, or one of
            (term, coefficient) pairs.
        method: ``"uniform"`` needs equal magnitudes. ``"exact"`` takes any, and so does
            ``"alias"``, which rounds the probabilities. The default is ``"uniform"`` where it
            applies, and else ``"exact"``.
        precision_bits: For ``"alias"``: each of L probabilities is off by less than
            ``2**-precision_bits / L``, and so an energy by less than ``2**-precision_bits`` times
            λ. The default is 10.
        qrom_method: For ``"alias"``: the ``method`` of its `QromGate`.
        qrom_parallelism: For ``"alias"``: the ``parallelism`` of its `QromGate`.
        num_index_qubits: The index width; by default the smallest that fits, and at least 1.
        uncompute: ``"unitary"`` builds each AND from ``ccx``, ``"relative_phase"`` from ``rccx``.
        label: The label in drawings.

    Examples:
        >>> from qiskit.quantum_info import Statevector
        >>> gate = PrepareGate([1.0, -0.6, 0.4j])
        >>> gate.one_norm, Statevector(gate).probabilities().round(6).tolist()
        (2.0, [0.5, 0.3, 0.2, 0.0])
    """

    _construction: Preparation

    def __init__(
        self,
        coefficients: SparsePauliOp | SparseObservable | ArrayLike,
        *,
        method: PrepareMethod | None = None,
        precision_bits: int | None = None,
        qrom_method: QromMethod | None = None,
        qrom_parallelism: int | None = None,
        num_index_qubits: int | None = None,
        uncompute: Uncompute = "unitary",
        label: str | None = None,
    ) -> None:
        if isinstance(coefficients, SparsePauliOp | SparseObservable):
            coefficients = np.array(coefficients.coeffs)
        elif isinstance(coefficients, list | tuple) and any(map(is_weighted, coefficients)):
            coefficients = read_operators(coefficients).coefficients
        construction, self._method, self._one_norm = plan_preparation(
            coefficients, method, precision_bits, qrom_method, qrom_parallelism, num_index_qubits
        )
        super().__init__("prepare", construction, uncompute, label)

    @property
    def method(self) -> PrepareMethod:
        """The method in use."""
        return self._method

    @property
    def one_norm(self) -> float:
        """The sum of the coefficients' magnitudes."""
        return self._one_norm

    @property
    def probabilities(self) -> NDArray[np.float64]:
        """The probability of each term in the prepared state, after any rounding."""
        return self._construction.probabilities.copy()

    @property
    def num_junk_qubits(self) -> int:
        """The number of qubits between index and work that stay entangled with the index."""
        return self._construction.registers["junk"]

    def control(
        self,
        num_ctrl_qubits: int = 1,
        label: str | None = None,
        ctrl_state: int | str | None = None,
        annotated: bool | None = None,
    ) -> Operation:
        """Control each gate, as Qiskit does. The result has no ``counts()``.

        Around a controlled SELECT, PREPARE needs no control.
        """
        if annotated or not num_ctrl_qubits:
            return Gate.control(self, num_ctrl_qubits, label, ctrl_state, bool(annotated))
        closed = Gate.control(self, num_ctrl_qubits, annotated=False)
        return _ControlledPrepare(
            closed.name,
            closed.num_qubits,
            [],
            label,
            num_ctrl_qubits,
            closed.definition,
            ctrl_state,
            self,
        )


class _ControlledPrepare(ControlledGate):
    """Qiskit's controlled gate, except that its powers need no matrix."""

    def power(self, exponent: float, annotated: bool = False) -> Operation:
        power = self.base_gate.power(exponent, annotated)
        return power.control(self.num_ctrl_qubits, ctrl_state=self.ctrl_state, annotated=annotated)

    def control(
        self,
        num_ctrl_qubits: int = 1,
        label: str | None = None,
        ctrl_state: int | str | None = None,
        annotated: bool | None = None,
    ) -> Operation:
        count = check_int("num_ctrl_qubits", num_ctrl_qubits)
        state = self.ctrl_state << count | read_control_state(ctrl_state, count)
        return self.base_gate.control(self.num_ctrl_qubits + count, label, state, annotated)

    def repeat(self, n: int) -> Operation:
        return self.base_gate.repeat(n).control(self.num_ctrl_qubits, ctrl_state=self.ctrl_state)


class PreparationPlan(NamedTuple):
    """A construction of PREPARE, its method's name, and the 1-norm of its coefficients."""

    construction: Preparation
    method: PrepareMethod
    one_norm: float


def plan_preparation(
    coefficients: ArrayLike,
    method: PrepareMethod | None,
    precision_bits: int | None,
    qrom_method: QromMethod | None,
    qrom_parallelism: int | None,
    num_index_qubits: int | None = None,
) -> PreparationPlan:
    """Check the arguments of `PrepareGate`, and choose its construction."""
    probabilities, one_norm = _normalize(read_coefficients("coefficients", coefficients))
    width = index_width(len(probabilities), num_index_qubits)
    uniform = np.ptp(probabilities) <= _UNIFORM_TOLERANCE * probabilities.max()
    if method is None:
        method = "uniform" if uniform else "exact"
    check_choice("method", method, get_args(PrepareMethod))

    construction: Preparation
    if method == "alias":
        bits = _DEFAULT_PRECISION_BITS if precision_bits is None else precision_bits
        bits = check_int("precision_bits", bits, 1, max_precision_bits(len(probabilities)))
        if qrom_method is not None:
            check_choice("qrom_method", qrom_method, LOOKUP_METHODS)
        if qrom_parallelism is not None:
            check_int("qrom_parallelism", qrom_parallelism, 0, width)
        construction = AliasSampling(probabilities, width, bits, qrom_method, qrom_parallelism)
    elif (precision_bits, qrom_method, qrom_parallelism) != (None, None, None):
        raise ValueError(
            "precision_bits, qrom_method and qrom_parallelism need the method 'alias', "
            f"got {method!r}"
        )
    elif method == "exact":
        construction = ExactSuperposition(probabilities, width)
    elif uniform:
        construction = UniformSuperposition(len(probabilities), width)
    else:
        low, high = np.array([probabilities.min(), probabilities.max()]) * one_norm
        raise ValueError(
            f"coefficients must have equal magnitudes for 'uniform', got {low} to {high}"
        )
    return PreparationPlan(construction, method, one_norm)


def _normalize(coefficients: NDArray[np.complex128]) -> tuple[NDArray[np.float64], float]:
    if not len(coefficients):
        raise ValueError("coefficients must hold at least one number, got none")
    with np.errstate(over="ignore"):
        magnitudes = np.abs(coefficients)
        one_norm = float(magnitudes.sum())
    if not 0 < one_norm < math.inf:
        raise ValueError(f"coefficients must have a positive, finite 1-norm, got {one_norm}")
    return magnitudes / one_norm, one_norm
