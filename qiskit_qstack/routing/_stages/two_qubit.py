"""Two-qubit matrices: how near they are to a simpler kind, and their synthesis without rounding.

Up to one-qubit gates, each is exp(i(a XX + b YY + c ZZ)), with Weyl coordinates a, b and c. See
Kraus and Cirac, "Optimal creation of entanglement using a two-qubit gate".
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Operation
from qiskit.circuit.library import CXGate, CZGate, HGate, RXGate, RZGate, SGate, UGate
from qiskit.synthesis import OneQubitEulerDecomposer, TwoQubitWeylDecomposition

from qiskit_qstack._common.matrices import determinant
from qiskit_qstack.routing._problem.gates import Decomposition

Matrices = NDArray[np.complex128]

_YY = np.fliplr(np.diag([-1.0, 1.0, 1.0, -1.0]))
_H, _S = HGate().to_matrix(), SGate().to_matrix()
_FIRST, _SECOND = np.triu_indices(4, 1)
# In radians. A coordinate below this is the noise of floating point.
_ZERO = 1e-13
# The same for the imaginary part of a trace, after a block's gates have been multiplied.
_REAL_TRACE = 1e-10
# In radians. Any will do whose sums and differences are far from multiples of π/2.
_GAUGE_ANGLES = (0.3, 0.7, 1.1)
# In radians. In a basis with RX and RZ, an Euler angle this near to a multiple of π/2 can become a
# rotation of its own, which Qiskit drops. Such a gate is written as two, the first of them this.
_FRAGILE = 1e-5
_DETOUR = UGate(*_GAUGE_ANGLES).to_matrix()


def weyl_gaps(matrices: Matrices) -> NDArray[np.float64]:
    """Return nine angles for each matrix, which are 0 where its synthesis has a special case.

    The first six are the distances of 2a ± 2b, 2a ± 2c and 2b ± 2c from a multiple of π; all six
    are 0 for the identity and for SWAP. The last three are those of 2a, 2b and 2c from a multiple
    of π/2. So ``rzz(t)`` has gaps of t and 0, for small t.
    """
    halves = np.angle(np.linalg.eigvals(_invariant(matrices))) / 2
    differences = _distance_to_multiple(halves[:, _FIRST] - halves[:, _SECOND], np.pi)
    sums = _distance_to_multiple(halves[:, :1] + halves[:, 1:], np.pi / 2)
    return np.hstack([differences, sums])


def needs_three_cx(matrices: Matrices) -> NDArray[np.bool_]:
    """Whether each matrix has no Weyl coordinate of zero, so that two CX cannot make it."""
    return np.asarray(np.abs(np.einsum("nii->n", _invariant(matrices)).imag) > _REAL_TRACE)


def _invariant(matrices: Matrices) -> Matrices:
    """Return U (Y⊗Y) Uᵀ (Y⊗Y) at determinant 1. Its eigenvalues have the phases 2(±a ± b ± c)."""
    scale = np.sqrt(determinant(matrices))[:, None, None]
    return np.asarray(matrices @ _YY @ matrices.swapaxes(1, 2) @ _YY / scale)


def _distance_to_multiple(angles: NDArray[np.float64], step: float) -> NDArray[np.float64]:
    return np.abs(angles - step * np.round(angles / step))


def synthesise_exactly(matrix: Matrices, use_cz: bool) -> Decomposition:
    """Return ``matrix`` as U gates and two or three CX or CZ, however small its coordinates are."""
    weyl = TwoQubitWeylDecomposition(matrix, fidelity=None)
    rx_a = RXGate(-2 * weyl.a).to_matrix()
    # Each layer holds the gates on qubits 0 and 1, and a CX from 0 to 1 lies between two layers.
    # That CX turns XX into X₀, ZZ into Z₁, and YY into -X₀Z₁.
    if abs(weyl.c) < _ZERO:
        y_to_z = RXGate(np.pi / 2).to_matrix()
        layers = [
            [y_to_z @ weyl.K2r, y_to_z @ weyl.K2l],
            [rx_a, RZGate(-2 * weyl.b).to_matrix()],
            [weyl.K1r @ y_to_z.conj(), weyl.K1l @ y_to_z.conj()],
        ]
    else:
        # The YY term is an X rotation between two CZ, the first of which merges with a CX.
        layers = [
            [weyl.K2r, _S.conj() @ weyl.K2l],
            [RXGate(2 * weyl.b).to_matrix() @ _S, _H @ _S],
            [rx_a, RZGate(-2 * weyl.c).to_matrix() @ _H],
            [weyl.K1r, weyl.K1l],
        ]
    gates: list[tuple[Operation, tuple[int, ...]]] = []
    phase = weyl.global_phase
    euler = OneQubitEulerDecomposer("U")
    for index, (before, after) in enumerate(pairwise(layers)):
        # Rotations that commute with the gate and cancel across it. Without them a layer could be
        # so near the identity that `RemoveIdentityEquivalent` drops it.
        turn = RZGate(_GAUGE_ANGLES[index]).to_matrix()
        on_target = turn @ _H if use_cz else _H @ turn @ _H
        for qubit, gauge in enumerate((turn, on_target)):
            before[qubit], after[qubit] = gauge @ before[qubit], after[qubit] @ gauge.conj().T
    for index, layer in enumerate(layers):
        if index:
            gates.append((CZGate() if use_cz else CXGate(), (0, 1)))
        for qubit, local in enumerate(layer):
            offsets = _distance_to_multiple(np.array(euler.angles(local)), np.pi / 2)
            is_fragile = ((offsets > _ZERO) & (offsets < _FRAGILE)).any()
            for part in (_DETOUR, local @ _DETOUR.conj().T) if is_fragile else (local,):
                *angles, own_phase = euler.angles_and_phase(part)
                gates.append((UGate(*angles), (qubit,)))
                phase += own_phase
    return Decomposition(gates, phase)
