"""Hamiltonians of spins on a lattice."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qstack._common.checks import check_int, check_real
from qiskit_qstack.library._circuits.lazy_gate import check_flag

_MAX_SPINS = 1 << 20
_MAX_DENSE_BYTES = 1 << 31


def heisenberg_hamiltonian(
    shape: int | Sequence[int],
    *,
    coupling: float | Sequence[float] = 1.0,
    field: float | Sequence[float] = 0.0,
    periodic: bool = True,
    sparse: bool = False,
) -> SparsePauliOp | SparseObservable:
    r"""Return the Heisenberg model on a chain, or on a grid of any dimension.

    :math:`H = \sum_{\langle ij\rangle} (J_x X_i X_j + J_y Y_i Y_j + J_z Z_i Z_j)
    + \sum_i (h_x X_i + h_y Y_i + h_z Z_i)`. Spins are numbered row by row. The terms go spin by
    spin: its bond to the next spin along each axis, last axis first, and then its field. Terms with
    a zero coefficient are left out.

    Args:
        shape: The length of a chain, or of each axis. At most 2**20 spins.
        coupling: :math:`J` for all three Paulis, or :math:`(J_x, J_y, J_z)`.
        field: :math:`h_z`, or :math:`(h_x, h_y, h_z)`.
        periodic: Whether each axis closes into a ring. One of two spins still has a single bond.
        sparse: Return a ``SparseObservable``. A ``SparsePauliOp`` takes two bytes for each term and
            spin, and is refused above 2 GiB.

    Examples:
        >>> heisenberg_hamiltonian(3, periodic=False).paulis.to_labels()
        ['IXX', 'IYY', 'IZZ', 'XXI', 'YYI', 'ZZI']
        >>> len(heisenberg_hamiltonian((32, 32)))
        6144
    """
    axes = shape if isinstance(shape, Iterable) else [shape]
    lengths = [check_int("each length in shape", length, 1) for length in axes]
    num_spins = math.prod(lengths)
    if not lengths or num_spins > _MAX_SPINS:
        raise ValueError(f"shape must give 1 to {_MAX_SPINS:,} spins, got {shape!r}")
    couplings = _by_pauli("coupling", coupling, "XYZ")
    fields = _by_pauli("field", field, "Z")
    periodic, sparse = check_flag("periodic", periodic), check_flag("sparse", sparse)

    terms: list[tuple[str, list[int], float]] = []
    for spin in range(num_spins):
        stride = 1
        for length in reversed(lengths):
            position = spin // stride % length
            if position + 1 < length or (periodic and length > 2):
                bond = [spin, spin + ((position + 1) % length - position) * stride]
                terms += [(pauli * 2, bond, value) for pauli, value in couplings.items()]
            stride *= length
        terms += [(pauli, [spin], value) for pauli, value in fields.items()]
    if not terms:
        raise ValueError(
            f"the model must have a term, got none for shape={shape!r}, coupling={coupling!r} "
            f"and field={field!r}"
        )
    if sparse:
        return SparseObservable.from_sparse_list(terms, num_spins)
    if (size := 2 * len(terms) * num_spins) > _MAX_DENSE_BYTES:
        raise ValueError(
            f"shape must give a SparsePauliOp of at most 2 GiB, got {size / 2**30:.1f} GiB for "
            f"{shape!r}; pass sparse=True"
        )
    return SparsePauliOp.from_sparse_list(terms, num_spins)


def _by_pauli(name: str, value: float | Sequence[float], scalar_paulis: str) -> dict[str, float]:
    """Return the non-zero strengths, given one for ``scalar_paulis`` or one for each Pauli."""
    if not isinstance(value, Sequence | np.ndarray):
        strengths = dict.fromkeys(scalar_paulis, value)
    elif len(value) == 3:
        strengths = dict(zip("XYZ", value, strict=True))
    else:
        raise ValueError(f"{name} must be one number or three, got {value!r}")
    return {
        pauli: float(strength)
        for pauli, strength in strengths.items()
        if check_real(name, strength, -math.inf)
    }
