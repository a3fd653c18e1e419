"""The density-matrix kernels, on channels of every width and on preparations."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, random_statevector, random_unitary
from qiskit_aer import noise

from tests.simulator.support import TOLERANCE, final_state, random_pair, run


def random_kraus(width, seed):
    isometry = random_unitary(2 << width, seed=seed).data[:, : 1 << width]
    return list(isometry.reshape(2, 1 << width, 1 << width))


def evolved(density, operators, qubits):
    terms = [density.evolve(Operator(matrix), qubits).data for matrix in operators]
    return DensityMatrix(sum(terms))


def assert_density(circuit, expected, precision="double"):
    circuit.save_density_matrix()
    actual = run(circuit, precision=precision, shots=10**5).data()["density_matrix"]
    np.testing.assert_allclose(actual.data, expected.data, rtol=0, atol=TOLERANCE[precision])


def entangled(num_qubits):
    circuit, state = random_pair(num_qubits, 30, num_qubits, names=("u", "cx", "swap"))
    return circuit, DensityMatrix(state)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("width", [1, 2, 3, 4, 5, 6])
def test_kraus_channels(precision, width):
    num_qubits = min(width + 1, 6)
    circuit, density = entangled(num_qubits)
    qubits = np.random.default_rng(width).permutation(num_qubits)[:width].tolist()
    operators = random_kraus(width, width)
    circuit.append(Kraus(operators).to_instruction(), qubits)
    circuit.h(0)
    expected = evolved(density, operators, qubits).evolve(Operator.from_label("H"), [0])
    assert_density(circuit, expected, precision)


@pytest.mark.parametrize("width", [2, 3, 4, 6])
def test_mixtures_of_gates_resets_and_channels(width):
    num_qubits = min(width + 1, 6)
    circuit, density = entangled(num_qubits)
    qubits = list(range(num_qubits))[::-1][:width]
    cases = [QuantumCircuit(width) for _ in range(3)]
    cases[0].unitary(random_unitary(2**width, seed=1), range(width))
    cases[1].cx(1, 0)
    cases[1].reset(1)
    cases[1].s(0)
    cases[2].append(Kraus(random_kraus(1, 2)).to_instruction(), [width - 1])
    cases[2].cy(0, 1)
    chances = [0.5, 0.3, 0.2]
    circuit.append(noise.QuantumError(zip(cases, chances, strict=True)), qubits)
    terms = [p * density.evolve(case, qubits).data for case, p in zip(cases, chances, strict=True)]
    assert_density(circuit, DensityMatrix(sum(terms)))


@pytest.mark.parametrize("qubits", [[0], [3], [2, 0], [1, 3, 2], [3, 1, 0, 2]])
def test_initialize_after_noise(simd, qubits):
    circuit, density = entangled(4)
    operators, state = random_kraus(2, 3), random_statevector(2 ** len(qubits), seed=4)
    circuit.append(Kraus(operators).to_instruction(), [1, 3])
    circuit.initialize(state, qubits)
    circuit.append(Kraus(operators).to_instruction(), [0, 2])
    from_zero = np.outer(state.data, np.eye(state.dim)[0])
    density = evolved(evolved(density, operators, [1, 3]).reset(qubits), [from_zero], qubits)
    assert_density(circuit, evolved(density, operators, [0, 2]))


def test_an_error_that_initializes():
    circuit, density = entangled(3)
    state, case, idle = random_statevector(4, seed=5), QuantumCircuit(2), QuantumCircuit(2)
    case.initialize(state, [0, 1])
    idle.id(0)
    circuit.append(noise.QuantumError([(case, 0.3), (idle, 0.7)]), [2, 0])
    prepared = evolved(density.reset([2, 0]), [np.outer(state.data, np.eye(4)[0])], [2, 0])
    assert_density(circuit, 0.3 * prepared + 0.7 * density)


@pytest.mark.parametrize(("kept", "repeats"), [(1 - 1e-6, 300), (0.2, 4000)])
def test_a_trajectory_stays_normalised(kept, repeats):
    damping = Kraus([np.diag([1, np.sqrt(kept)]), [[0, np.sqrt(1 - kept)], [0, 0]]])
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(repeats)):
        circuit.ry(2, 0)
        circuit.append(damping.to_instruction(), [0])
    assert np.linalg.norm(final_state(circuit, shots=1)) == pytest.approx(1, abs=1e-12)
