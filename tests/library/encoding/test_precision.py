import math

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, random_pauli_list

from qiskit_qstack.library import QubitizationWalkGate, heisenberg_hamiltonian
from tests.library.oracles import assert_all_counts_match, run_sparsely


def molecule_like(num_terms, num_qubits, seed=0):
    """Distinct terms whose magnitudes spread over decades, and a large identity."""
    rng = np.random.default_rng(seed)
    paulis = random_pauli_list(num_qubits, num_terms, seed=seed, phase=False)
    coefficients = rng.normal(size=num_terms) * 10 ** rng.uniform(-3, -0.5, num_terms)
    return SparsePauliOp(paulis, coefficients) + SparsePauliOp("I" * num_qubits, -7.5)


@pytest.mark.parametrize(
    ("num_terms", "precision", "method"), [(6, 1e-9, "exact"), (40, 0.05, "alias")]
)
def test_the_circuit_has_the_energies_within_the_precision(num_terms, precision, method):
    hamiltonian = molecule_like(num_terms, 2, seed=4)
    walk = QubitizationWalkGate.for_precision(hamiltonian, precision)
    assert (walk.prepare_method, walk.uncompute) == (method, "measurement")
    rows = np.arange(2**hamiltonian.num_qubits) << walk.num_index_qubits
    circuit, rng = walk.to_circuit(), np.random.default_rng(0)
    columns = [run_sparsely(circuit, np.arange(row + 1) == row, rng) for row in rows]
    block = np.array([[column.get(row, 0) for column in columns] for row in rows])
    energies = walk.energy(np.arccos(np.linalg.eigvalsh(block)) / (2 * np.pi))
    worst = np.abs(energies - np.linalg.eigvalsh(hamiltonian.to_matrix())).max()
    assert worst <= walk.rounding_error + 1e-12
    assert walk.rounding_error <= precision
    assert_all_counts_match(walk)


@pytest.mark.parametrize(("num_terms", "precision"), [(12, 1e-7), (100, 1e-2), (630, 1.6e-3)])
def test_no_constructor_within_the_precision_takes_fewer_t_gates(num_terms, precision):
    hamiltonian = molecule_like(num_terms, 12)
    traceless = hamiltonian[:-1]

    def t_gates(walk):
        counts, left = walk.counts(uncompute="measurement"), precision - walk.rounding_error
        if left <= 0:
            return math.inf
        bits = math.log2(walk.one_norm * counts.rotations / left)
        return counts.t_gates + counts.rotations * (0.53 * bits + 4.86)

    others = [QubitizationWalkGate(traceless)] + [
        QubitizationWalkGate(traceless, prepare="alias", precision_bits=bits, **lookup)
        for bits in range(4, 24)
        for lookup in [
            {},
            *({"qrom_method": "select_swap", "qrom_parallelism": k} for k in (1, 2, 3)),
        ]
    ]
    best = QubitizationWalkGate.for_precision(hamiltonian, precision)
    assert best.one_norm == pytest.approx(np.abs(traceless.coeffs).sum())
    assert best.energy_offset == -7.5
    assert t_gates(best) == pytest.approx(min(map(t_gates, others)))


def test_a_step_of_lithium_hydrides_size_takes_under_5000_t_gates():
    walk = QubitizationWalkGate(
        molecule_like(630, 12), prepare="alias", precision_bits=10, qrom_method="select_swap"
    )
    assert walk.counts(uncompute="measurement").t_gates < 5000


def test_equal_terms_are_added_and_equal_weights_need_no_look_up():
    lattice = heisenberg_hamiltonian((3, 3))
    walk = QubitizationWalkGate.for_precision(lattice + lattice - 0.5 * lattice, 1e-6)
    assert (walk.prepare_method, walk.precision_bits, walk.one_norm) == ("uniform", None, 81)


@pytest.mark.parametrize(
    ("hamiltonian", "precision", "message"),
    [
        (SparsePauliOp("X"), 0, "precision must be a finite number above 0, got 0"),
        (SparsePauliOp(["I", "X", "X"], [1, 1, -1]), 0.1, "a term other than the identity"),
        (SparsePauliOp(["I", "X"], [1j, 1]), 0.1, r"hamiltonian\[0\] must have a real"),
    ],
)
def test_bad_arguments_are_named(hamiltonian, precision, message):
    with pytest.raises(ValueError, match=message):
        QubitizationWalkGate.for_precision(hamiltonian, precision)
