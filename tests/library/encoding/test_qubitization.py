import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.circuit.library import HGate, SGate
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp

from qiskit_qstack.library import BlockEncodingGate, PrepareGate, QubitizationWalkGate
from tests.library.oracles import (
    assert_all_counts_match,
    assert_close,
    controlled_matrix,
    gate_block,
    random_operator,
)


def encoded(gate):
    matrix = gate_block(gate)
    assert_close(matrix.conj().T @ matrix, np.eye(len(matrix)))  # The work qubits end clean.
    return matrix[:: 2**gate.num_index_qubits, :: 2**gate.num_index_qubits]


def hermitian(num_terms, seed):
    operator = random_operator(num_terms, 2, seed)
    return SparsePauliOp(operator.paulis, np.random.default_rng(seed).normal(size=num_terms))


def test_signed_and_complex_coefficients():
    operator = SparsePauliOp(["I", "Z", "X"], [0.5, -0.3, 0.2j])
    gate = BlockEncodingGate(operator)
    assert gate.one_norm == pytest.approx(1)
    assert_close(encoded(gate), operator.to_matrix())
    assert_close(encoded(gate.inverse()), operator.adjoint().to_matrix())


@pytest.mark.parametrize(("num_terms", "parallelism"), [(1, 0), (2, 1), (5, 0), (6, 2), (11, 3)])
def test_block_is_the_operator_over_its_norm(num_terms, parallelism):
    operator = random_operator(num_terms, 2, seed=num_terms, identities=0.1)
    equal = SparsePauliOp(operator.paulis, operator.coeffs / abs(operator.coeffs))
    for terms in (operator, equal):
        gate = BlockEncodingGate(terms, parallelism)
        assert_close(encoded(gate), terms.to_matrix() / abs(terms.coeffs).sum())
        assert_close(gate_block(gate.control()), controlled_matrix(gate_block(gate)))
        assert_all_counts_match(gate.control())


@pytest.mark.parametrize("options", [{}, {"qrom_method": "select_swap", "qrom_parallelism": 1}])
def test_block_with_alias_sampling(options):
    operator = random_operator(5, 1, seed=3)
    gate = BlockEncodingGate(operator, prepare="alias", precision_bits=3, **options)
    phases = operator.coeffs / abs(operator.coeffs)
    block = encoded(gate)
    assert_close(block, SparsePauliOp(operator.paulis, gate.probabilities * phases).to_matrix())
    assert np.linalg.norm(block - operator.to_matrix() / gate.one_norm, 2) < 2**-3
    assert_all_counts_match(gate)


def test_block_of_gates():
    expected = (HGate().to_matrix() + SGate().to_matrix()) / 2
    assert_close(encoded(BlockEncodingGate([HGate(), SGate()])), expected)


@pytest.mark.parametrize("options", [{}, {"prepare": "alias", "precision_bits": 2}])
@pytest.mark.parametrize("num_terms", [1, 2, 3, 5])
def test_powers_of_the_walk_are_chebyshev_polynomials(num_terms, options):
    operator = hermitian(num_terms, seed=num_terms)
    walk = QubitizationWalkGate(operator, num_terms % 2, **options)
    weights = walk.probabilities * np.sign(operator.coeffs.real)
    x = SparsePauliOp(operator.paulis, weights).to_matrix()
    matrix, stride = gate_block(walk), 2**walk.num_index_qubits
    for power, expected in [(1, x), (2, 2 * x @ x - np.eye(4)), (3, 4 * x @ x @ x - 3 * x)]:
        assert_close(np.linalg.matrix_power(matrix, power)[::stride, ::stride], expected)


@pytest.mark.parametrize("num_terms", [1, 3, 6])
@pytest.mark.parametrize(("count", "state"), [(0, None), (1, None), (1, 0), (2, 2), (3, None)])
def test_controlled_walk(num_terms, count, state):
    walk = QubitizationWalkGate(hermitian(num_terms, seed=1))
    controlled = walk.control(count, ctrl_state=state)
    assert_close(gate_block(controlled), controlled_matrix(gate_block(walk), count, state))
    assert_all_counts_match(controlled)


def test_a_control_adds_two_ands_and_no_rotation():
    walk = QubitizationWalkGate(hermitian(40, seed=0), 2)
    plain, controlled = walk.counts(), walk.control().counts()
    assert (controlled.ands, controlled.rotations) == (plain.ands + 2, plain.rotations)
    assert walk.control().definition.size() <= walk.definition.size() + 6


@pytest.mark.parametrize("exponent", [0, 1, 3, -2, 2.0])
def test_whole_powers(exponent):
    walk = QubitizationWalkGate(hermitian(3, seed=2))
    expected = controlled_matrix(np.linalg.matrix_power(gate_block(walk), int(exponent)))
    for gate in (walk.power(exponent).control(), walk.control().inverse() ** -exponent):
        assert_close(gate_block(gate), expected)
        assert_all_counts_match(gate)
    assert walk.power(2**40).counts().ands == 2**40 * walk.counts().ands


def test_eigenphases_give_the_energies():
    operator = hermitian(6, seed=4)
    walk = QubitizationWalkGate(operator)
    found = walk.energy(np.angle(np.linalg.eigvals(gate_block(walk))) / (2 * np.pi))
    for energy in np.linalg.eigvalsh(operator.to_matrix()):
        assert np.count_nonzero(np.abs(found - energy) < 1e-9) >= 2


def test_the_walk_needs_hermitian_terms():
    with pytest.raises(ValueError, match=r"operators\[1\] must have a real coefficient, got 0.2j"):
        QubitizationWalkGate(SparsePauliOp(["Z", "X"], [1, 0.2j]))
    with pytest.raises(TypeError, match="got the gate 's'"):
        QubitizationWalkGate([SGate()])
    noisy = QubitizationWalkGate(SparsePauliOp(["Z", "X"], [1, 1e-15 + 1e-15j]))
    assert noisy.counts().t_gates == 0


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"prepare": "x"}, "prepare"),
        ({"prepare": "alias", "qrom_parallelism": 9}, "qrom_parallelism"),
    ],
)
def test_errors_name_the_option_as_it_was_given(options, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        BlockEncodingGate(["X", "Z"], **options)


def test_terms_may_be_paired_with_coefficients():
    terms = [(HGate(), 0.5), (SGate(), 0.2)]
    assert BlockEncodingGate(terms).one_norm == PrepareGate(terms).one_norm == pytest.approx(0.7)
    terms += [["-Y", 0.3j], (-1e-9, SGate().definition), Pauli("X")]
    expected = 0.5 * Operator(HGate()) + (0.2 - 1e-9) * Operator(SGate())
    expected += Operator(SparsePauliOp(["Y", "X"], [-0.3j, 1]))
    gate = BlockEncodingGate(terms)
    assert np.abs(gate_block(gate)[::8, ::8] * gate.one_norm - expected.data).max() < 1e-14


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ((HGate(), np.nan), "finite coefficient, got nan"),
        ((HGate(), Parameter("a")), "no unbound parameters, got a"),
        ((HGate(), "0.5"), "paired with a coefficient"),
        ((0.5, 0.5), "paired with a coefficient"),
    ],
)
def test_bad_pairs(term, message):
    with pytest.raises((TypeError, ValueError), match=rf"operators\[1\] .*{message}"):
        BlockEncodingGate(["X", term])


def test_the_walk_takes_hermitian_gates():
    walk = QubitizationWalkGate([(HGate(), 0.5), ("Y", -0.2)])
    found = walk.energy(np.angle(np.linalg.eigvals(gate_block(walk))) / (2 * np.pi))
    assert_close(np.sort(found), np.hypot(0.5, 0.2) * np.array([-1, -1, 1, 1]))


@pytest.mark.parametrize("small", [1e-6, 1e-9, 1e-12])
def test_small_coefficients_and_phases_are_kept(small):
    for coefficients in ([1, small, 0.5], [1, 1 + small, 1], [1, 1j * np.exp(1j * small), small]):
        operator = SparsePauliOp(["X", "Y", "Z"], coefficients)
        gate = BlockEncodingGate(operator)
        block = gate_block(gate)[::4, ::4] * gate.one_norm
        assert np.abs(block - operator.to_matrix()).max() < 2e-14
        assert_all_counts_match(gate)
