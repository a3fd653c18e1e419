"""Gates that apply a function of a Hamiltonian: its time evolution, or a user's polynomial."""

import math
from typing import Any, get_args

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._common.checks import check_choice, check_real
from qiskit_qstack.library._circuits.lazy_gate import CountedGate
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._encoding.precision import alias_preparations, rounding_error, t_cost
from qiskit_qstack.library._encoding.prepare import PreparationPlan, PrepareMethod, plan_preparation
from qiskit_qstack.library._encoding.walk import BlockEncoding
from qiskit_qstack.library._operators.hermitian import check_hermitian, split_identity
from qiskit_qstack.library._operators.reading import Operators, read_coefficients, read_operators
from qiskit_qstack.library._operators.terms import Terms
from qiskit_qstack.library._signal_processing.sequence import SignalProcessing
from qiskit_qstack.library._signal_processing.series import (
    MAX_DEGREE,
    MIN_ERROR,
    chebyshev_angles,
    evolution_angles,
)

_MAX_ERROR = 0.5


class _SignalProcessingGate(CountedGate):
    _construction: SignalProcessing
    _one_norm: float

    @property
    def target_qubits(self) -> tuple[int, ...]:
        """The positions of the Hamiltonian's qubits. All others but controls must start at zero."""
        start = self.num_control_qubits + self.num_index_qubits
        return tuple(range(start, start + self.num_target_qubits))

    @property
    def degree(self) -> int:
        """The degree of the polynomial. The gate holds twice as many SELECTs."""
        return self._construction.degree

    @property
    def one_norm(self) -> float:
        """λ: the sum of the magnitudes of the coefficients that the walk encodes."""
        return self._one_norm

    def _define(self) -> None:
        if self._repetitions == 1:
            shared = self._construction.sharing_steps(self._uncompute)
            self.definition = self._build(shared, self._uncompute)
        else:
            super()._define()


class QubitizedEvolutionGate(_SignalProcessingGate):
    r"""The evolution :math:`e^{-iHt}`, by quantum signal processing on the qubitization walk.

    It follows Low and Chuang, "Hamiltonian simulation by qubitization", in the form of Motlagh and
    Wiebe, "Generalized quantum signal processing". It applies the Jacobi–Anger series, whose
    `degree` is a little above :math:`\lambda t`, and at most 20,000. The identity term is left out
    of :math:`\lambda`.

    The gate acts on `target_qubits`. All other qubits must start at zero, and end at zero within
    the error, so nothing needs to be measured or post-selected.

    Args:
        hamiltonian: The terms and their real coefficients, as for `QubitizationWalkGate`.
        time: :math:`t`, of either sign.
        error: From 1e-10 to 0.5: the largest distance of the final state, on all qubits and with
            its global phase, from the exact one. Below 1e-6 it bounds the part with the other
            qubits at zero, and they end elsewhere with a probability of at most 1e-12.
        parallelism: That of the `DistSelectGate` inside.
        prepare: The ``method`` of `PrepareGate`. The default takes the fewest qubits. ``"alias"``
            takes fewer T gates for many terms, and gets its bits and look-up from ``error``.
        uncompute: ``"unitary"`` builds each AND from ``ccx``, ``"relative_phase"`` from ``rccx``.
        label: The label in drawings.

    Examples:
        >>> from qiskit.quantum_info import SparsePauliOp, Statevector
        >>> gate = QubitizedEvolutionGate(SparsePauliOp(["X", "Z"], [0.6, 0.8]), time=np.pi / 2)
        >>> Statevector(gate).probabilities(gate.target_qubits).round(6).tolist()
        [0.64, 0.36]
    """

    def __init__(
        self,
        hamiltonian: Operators,
        time: float,
        error: float = 1e-6,
        *,
        parallelism: int = 0,
        prepare: PrepareMethod | None = None,
        uncompute: Uncompute = "unitary",
        label: str | None = None,
    ) -> None:
        time = check_real("time", time, -math.inf)
        error = check_real("error", error, MIN_ERROR, _MAX_ERROR)
        offset, terms = split_identity(read_operators(hamiltonian))
        self._one_norm = float(np.abs(terms.coefficients).sum())
        angle = self._one_norm * time
        if not abs(angle) <= 0.98 * MAX_DEGREE:  # The series runs a little past the angle.
            raise ValueError(
                f"time must be at most {0.98 * MAX_DEGREE / self._one_norm:.6g} in magnitude for "
                f"this Hamiltonian, got {time!r}; take a power() of a shorter evolution"
            )
        if not len(terms):  # Only the phase is left, and the circuit holds no step of this walk.
            terms = read_operators(["I" * terms.num_qubits])
        plan, error = _preparation(terms, prepare, error, abs(time))
        sequence = SignalProcessing(
            BlockEncoding(plan.construction, terms, parallelism),
            evolution_angles(angle, error),
            is_turned=True,
            phase=-offset * time,
        )
        super().__init__("qubitized_evolution", sequence, uncompute, label)


class QubitizedPolynomialGate(_SignalProcessingGate):
    r"""A unitary whose block is :math:`f(H / \lambda)`, for a polynomial of any parity.

    With all qubits but `target_qubits` at zero before and after, it applies :math:`f(H / \lambda)`.
    Here :math:`\lambda` is the sum of the magnitudes of the coefficients as given. Unless
    :math:`|f| = 1`, the other qubits may end elsewhere: measure them, and keep the shots of zeros.

    Args:
        hamiltonian: The terms and their real coefficients, as for `QubitizationWalkGate`.
        polynomial: One of ``numpy.polynomial``'s series, or the coefficients of a Chebyshev series
            from the constant term up. It may be complex, has a degree of at most 20,000, and is at
            most 1 in magnitude from -1 to 1.
        error: From 1e-10 to 0.5: the largest error of the block, in operator norm.
        parallelism: As for `QubitizedEvolutionGate`.
        prepare: As for `QubitizedEvolutionGate`.
        uncompute: As for `QubitizedEvolutionGate`.
        label: The label in drawings.

    Examples:
        >>> from numpy.polynomial import Polynomial
        >>> from qiskit.quantum_info import SparsePauliOp, Statevector
        >>> square = Polynomial([0, 0, 1])
        >>> gate = QubitizedPolynomialGate(SparsePauliOp(["X", "Z"], [3, 4]), square)
        >>> float((Statevector(gate).data[0].real * gate.one_norm**2).round(3))
        25.0
    """

    def __init__(
        self,
        hamiltonian: Operators,
        polynomial: ArrayLike | Chebyshev,
        error: float = 1e-6,
        *,
        parallelism: int = 0,
        prepare: PrepareMethod | None = None,
        uncompute: Uncompute = "unitary",
        label: str | None = None,
    ) -> None:
        error = check_real("error", error, MIN_ERROR, _MAX_ERROR)
        terms = check_hermitian(read_operators(hamiltonian), "hamiltonian")
        coefficients = _read_polynomial(polynomial)
        self._one_norm = plan_preparation(terms.coefficients, None, None, None, None).one_norm
        # A change of a matrix moves its nth Chebyshev polynomial by at most n² times as much.
        slope = float(np.abs(coefficients) @ np.arange(len(coefficients)) ** 2) / self._one_norm
        plan, error = _preparation(terms, prepare, error, slope)
        sequence = SignalProcessing(
            BlockEncoding(plan.construction, terms, parallelism),
            chebyshev_angles(coefficients, error),
            is_turned=False,
            phase=0.0,
        )
        super().__init__("qubitized_polynomial", sequence, uncompute, label)


def _preparation(
    terms: Terms, method: PrepareMethod | None, error: float, slope: float
) -> tuple[PreparationPlan, float]:
    """Return PREPARE and the error left, if the result moves ``slope`` times as much as H does."""
    if method is not None:
        check_choice("prepare", method, get_args(PrepareMethod))
    coefficients = terms.coefficients
    if method != "alias":
        return plan_preparation(coefficients, method, None, None, None), error
    allowed = error / 2 / slope if slope else math.inf
    plans = list(alias_preparations(coefficients, allowed))
    if not plans:
        raise ValueError(
            f"error must be larger for alias sampling to reach it, got {error!r}; "
            "use prepare='exact'"
        )
    plan = min(plans, key=lambda plan: t_cost(plan, coefficients, allowed))
    return plan, error - slope * rounding_error(coefficients, plan.construction.probabilities)


def _read_polynomial(polynomial: Any) -> NDArray[np.float64] | NDArray[np.complex128]:
    if hasattr(polynomial, "convert") and hasattr(polynomial, "domain"):
        is_plain = isinstance(polynomial, Chebyshev) and polynomial.mapparms() == (0, 1)
        series = polynomial if is_plain else polynomial.convert(kind=Chebyshev)
        polynomial = series.coef
    coefficients = read_coefficients("polynomial", polynomial)
    if not len(coefficients):
        raise ValueError("polynomial must have at least one coefficient, got none")
    degree = int(np.flatnonzero(coefficients).max(initial=0))
    if degree > MAX_DEGREE:
        raise ValueError(f"polynomial must have a degree of at most {MAX_DEGREE:,}, got {degree:,}")
    coefficients = coefficients[: degree + 1]
    return coefficients if coefficients.imag.any() else coefficients.real
