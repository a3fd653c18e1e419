import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import HGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_statevector
from scipy.linalg import expm
from scipy.special import erf

from qiskit_qstack.library import QubitizedEvolutionGate, QubitizedPolynomialGate
from qiskit_qstack.simulator import QStackSimulator
from tests.library.oracles import assert_all_counts_match, controlled_matrix, run_sparsely

PAIR = SparsePauliOp(["XY", "ZI", "II", "YZ", "IX"], [0.7, -0.4, 1.3, 0.25, -0.15])
SPIN = SparsePauliOp(["X", "Z"], [0.6, -0.4])


def embedded(gate, state, size):
    """A state of the controls and the target, with zeros on the other qubits."""
    controls = 2**gate.num_control_qubits
    rows = np.arange(len(state))
    whole = np.zeros(size, complex)
    whole[rows % controls + (rows // controls << gate.target_qubits[0])] = state
    return whole


def errors(gate, matrix):
    """The distance of a random state's result from the exact one: whole, and within the block."""
    state = random_statevector(len(matrix), seed=5).data
    size = 2**gate.num_qubits
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.set_statevector(embedded(gate, state, size))
    circuit.append(gate, circuit.qubits)
    circuit.save_statevector()
    final = np.asarray(QStackSimulator().run(circuit).result().get_statevector())
    difference = final - embedded(gate, matrix @ state, size)
    block = embedded(gate, np.ones(len(matrix)), size) != 0
    return np.linalg.norm(difference), np.linalg.norm(difference[block])


def function_of(hamiltonian, function):
    values, vectors = np.linalg.eigh(hamiltonian.to_matrix() / np.abs(hamiltonian.coeffs).sum())
    return vectors * function(values) @ vectors.conj().T


@pytest.mark.parametrize(
    ("time", "error", "parallelism"),
    [(1.0, 1e-6, 0), (-2.5, 1e-3, 1), (0.0, 1e-6, 0), (1e-9, 1e-6, 0), (4.0, 0.3, 2)],
)
def test_evolution_with_its_phase_on_all_qubits(time, error, parallelism):
    gate = QubitizedEvolutionGate(PAIR, time, error, parallelism=parallelism)
    assert gate.one_norm == pytest.approx(1.5)
    assert errors(gate, expm(-1j * time * PAIR.to_matrix()))[0] <= error


def test_evolution_by_quantum_info_before_and_after_transpiling():
    gate = QubitizedEvolutionGate(SPIN, 1.5, 1e-2, uncompute="relative_phase")
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    exact = embedded(gate, expm(-1.5j * SPIN.to_matrix())[:, 0], 2**gate.num_qubits)
    for one in (circuit, transpile(circuit, basis_gates=["u", "cx"], optimization_level=1)):
        assert np.linalg.norm(Statevector(one).data - exact) <= 1e-2


@pytest.mark.parametrize("error", [1e-6, 1e-10])
def test_evolution_past_degree_1000(error):
    gate = QubitizedEvolutionGate(SPIN, 1000.0, error)
    whole, block = errors(gate, expm(-1000j * SPIN.to_matrix()))
    assert 1000 < gate.degree < 1120
    assert whole <= 1e-6
    assert block <= error


@pytest.mark.parametrize(("count", "state"), [(1, 1), (1, 0), (2, 2)])
def test_controls_inverses_and_powers(count, state):
    gate = QubitizedEvolutionGate(PAIR, 0.4, 1e-4).control(count, ctrl_state=state)
    exact = controlled_matrix(expm(-0.4j * PAIR.to_matrix()), count, state)
    assert errors(gate, exact)[0] <= 1e-4
    assert errors(gate.power(-2), np.linalg.matrix_power(exact, -2))[0] <= 2e-4
    assert_all_counts_match(gate)


def test_a_multiple_of_the_identity_and_gates_as_terms():
    gate = QubitizedEvolutionGate(SparsePauliOp("II", 2), 0.3)
    assert errors(gate, np.exp(-0.6j) * np.eye(4))[0] <= 1e-6
    gate = QubitizedEvolutionGate([("I", 1), (HGate(), 0.5), ("Z", 0.1), ("Z", 0.2)], 1.0)
    matrix = np.eye(2) + 0.5 * Operator(HGate()).data + np.diag([0.3, -0.3])
    assert errors(gate, expm(-1j * matrix))[0] <= 1e-6


def test_alias_sampling_unloaded_by_measurement():
    hamiltonian = SparsePauliOp(["X", "Y", "Z"], [0.5, -0.31, 0.19])
    gate = QubitizedEvolutionGate(hamiltonian, 0.3, 0.05, prepare="alias")
    circuit = gate.to_circuit(uncompute="measurement")
    final = run_sparsely(circuit, [1], np.random.default_rng(0))
    exact = expm(-0.3j * hamiltonian.to_matrix())[:, 0]
    overlap = np.vdot(exact, [final[0], final[1 << gate.target_qubits[0]]])
    assert np.sqrt(2 - 2 * overlap.real) <= 0.05
    assert_all_counts_match(gate)


@pytest.mark.parametrize(
    "polynomial",
    [
        Polynomial([0.2, -0.3, 0, 0.4]),
        Chebyshev([0.1j, 0.3, -0.2 + 0.2j, 0.1]),
        Chebyshev.basis(7),
        Chebyshev([0.1, 0.8], domain=[-2, 3]),
        Polynomial([0.0]),
        Polynomial([-1.0]),
    ],
    ids=["no parity", "complex", "reaches one", "domain", "zero", "constant"],
)
def test_a_users_polynomial(polynomial):
    gate = QubitizedPolynomialGate(PAIR, polynomial, 1e-8)
    assert errors(gate, function_of(PAIR, polynomial))[1] <= 1e-8
    assert errors(gate.control(), controlled_matrix(function_of(PAIR, polynomial)))[1] <= 1e-8


def test_a_step_function_of_degree_1000():
    series = chebyshev.chebinterpolate(lambda x: erf(60 * (x - 0.7)), 1000)
    gate = QubitizedPolynomialGate(SPIN, series, 1e-9)
    assert gate.degree == 1000
    assert errors(gate, function_of(SPIN, Chebyshev(series)))[1] <= 1e-9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: QubitizedEvolutionGate(SPIN, 1e9), "time must be at most 19600 .* power"),
        (lambda: QubitizedEvolutionGate(SPIN, np.nan), "time must be a finite number, got nan"),
        (lambda: QubitizedEvolutionGate(SPIN, 1, 0), "error must be .* from 1e-10 to 0.5, got 0"),
        (lambda: QubitizedEvolutionGate(1j * SPIN, 1), r"hamiltonian\[0\] must have a real"),
        (lambda: QubitizedPolynomialGate(SPIN, [0.5, 0.6]), "at most 1 .* got up to 1.1"),
        (lambda: QubitizedPolynomialGate(SPIN, []), "at least one coefficient"),
        (lambda: QubitizedPolynomialGate(SPIN, np.ones(30_000)), "degree of at most 20,000"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
