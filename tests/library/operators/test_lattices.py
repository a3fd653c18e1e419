import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_qstack.library import heisenberg_hamiltonian


@pytest.mark.parametrize(
    ("shape", "periodic", "energy"),
    [(2, True, -3), (4, True, -8), (4, False, -3 - 2 * np.sqrt(3)), ((2, 2), False, -8)],
)
def test_known_ground_energies(shape, periodic, energy):
    matrix = heisenberg_hamiltonian(shape, periodic=periodic).to_matrix()
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(energy)


@pytest.mark.parametrize("shape", [(5,), (3, 4), (1, 3), (2, 3), (3, 2, 4)])
@pytest.mark.parametrize("periodic", [False, True])
def test_bonds_join_nearest_neighbours_once(shape, periodic):
    sites = np.array(list(np.ndindex(shape)))
    gaps = np.abs(sites[:, None] - sites)
    if periodic:
        gaps = np.minimum(gaps, shape - gaps)
    expected = np.argwhere(np.triu(gaps.sum(axis=2) == 1)).tolist()
    operator = heisenberg_hamiltonian(shape, coupling=(0, 0, 1), periodic=periodic)
    assert sorted(sorted(qubits) for _, qubits, _ in operator.to_sparse_list()) == expected


def test_couplings_fields_and_the_sparse_form():
    options = {"coupling": (1, 0, -2), "field": 0.5}
    expected = SparsePauliOp(["XX", "ZZ", "IZ", "ZI"], [1, -2, 0.5, 0.5])
    assert heisenberg_hamiltonian(2, **options) == expected
    sparse = heisenberg_hamiltonian(2, sparse=True, **options)
    assert SparsePauliOp.from_sparse_observable(sparse) == expected


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        (0, {}, "each length in shape must be an integer of at least 1, got 0"),
        ((), {}, "shape must give 1 to"),
        ((10**4, 10**4), {}, "shape must give 1 to"),
        ((150, 150), {}, "pass sparse=True"),
        (1, {}, "must have a term"),
        (3, {"coupling": (1, 2)}, "one number or three"),
        (3, {"field": np.nan}, "field must be a finite number"),
    ],
)
def test_bad_input(shape, options, message):
    with pytest.raises(ValueError, match=message):
        heisenberg_hamiltonian(shape, **options)
