"""Amplitudes against qiskit.quantum_info, with targets on lanes, in tiles and beyond them."""

from functools import cache
from itertools import permutations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate, QFTGate, UnitaryGate
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary
from qiskit.synthesis import synth_qft_full
from scipy.stats import ortho_group

from tests.simulator.support import assert_state, final_state, random_pair, run

pytestmark = pytest.mark.parametrize("precision", ["double", "single"])

MIXES = {
    "rotations": ("rx", "cx", "ry", "x", "sx", "y"),
    "diagonals": ("h", "cp", "rz", "rzz", "cz", "t", "ccz", "diagonal", "cx"),
    "permutations": ("h", "x", "cx", "ccx", "swap", "cswap"),
}
cached_pair = cache(random_pair)


@pytest.mark.parametrize("num_qubits", [1, 2, 3, 4, 5, 7, 12, 13])
def test_any_gates(simd, precision, num_qubits):
    for window in (None, 3):
        assert_state(*cached_pair(num_qubits, 120, num_qubits, window=window), precision)


@pytest.mark.parametrize("tile", [1, 7, 9])
@pytest.mark.parametrize("mix", [None, *MIXES])
def test_small_tiles(simd, precision, tile, mix):
    names = {} if mix is None else {"names": MIXES[mix]}
    for seed, window in enumerate([None, 2, 3, 4]):
        circuit, state = cached_pair(11 + seed % 3, 150, seed, window=window, **names)
        assert_state(circuit, state, precision, blocking_qubits=tile)


@pytest.mark.parametrize("threads", [1, 2])
def test_states_beyond_the_cache(simd, precision, threads):
    circuit, state = cached_pair(18, 110, 5, window=4)
    assert_state(circuit, state, precision, max_parallel_threads=threads)


@cache
def every_placement():
    rng = np.random.default_rng(0)
    circuit, state = QuantumCircuit(7), random_statevector(2**7, seed=1)
    circuit.set_statevector(state)
    for width in (1, 2, 3):
        for qubits in permutations([0, 1, 3, 4, 5, 6], width):
            size = 2**width
            for matrix in random_unitary(size, seed=rng), ortho_group.rvs(size, random_state=rng):
                circuit.append(UnitaryGate(matrix, check_input=False), qubits)
                state = state.evolve(Operator(matrix), list(qubits))
    return circuit, state


def test_every_unrolled_kernel(simd, precision):
    assert_state(*every_placement(), precision, fusion_enable=False)


@pytest.mark.parametrize("width", [1, 2, 3])
def test_fusion_limits(precision, width):
    circuit, state = cached_pair(12, 150, 1, window=2)
    assert_state(circuit, state, precision, fusion_max_qubit=width, blocking_qubits=8)


def test_fusion_of_small_states(simd, precision):
    for num_qubits in 2, 4, 7:
        circuit, state = cached_pair(num_qubits, 120, num_qubits, window=3)
        assert_state(circuit, state, precision, fusion_threshold=0)


@pytest.mark.parametrize("qubits", [(4, 5, 8), (8, 7, 6), (2, 5, 8)])
def test_fusion_onto_a_qubit_that_no_gate_mixes(simd, precision, qubits):
    circuit = QuantumCircuit(9)
    circuit.append(DiagonalGate(np.exp(1j * np.arange(8) ** 3)), qubits)
    circuit.u(0.3, 0.5, 0.7, qubits[:2])
    assert_state(circuit, None, precision, blocking_qubits=10)


def test_gate_wider_than_a_tile(simd, precision):
    circuit, state = cached_pair(12, 150, 1, window=2)
    circuit, matrix, qubits = circuit.copy(), random_unitary(2**7, seed=2), [11, 0, 9, 5, 6, 7, 8]
    circuit.unitary(matrix, qubits)
    assert_state(circuit, state.evolve(matrix, qubits), precision, blocking_qubits=6)


def test_fourier_transform_of_a_large_state(precision):
    state, circuit = random_statevector(2**20, seed=3), QuantumCircuit(20)
    circuit.set_statevector(state)
    circuit.append(QFTGate(20), range(20))
    actual = final_state(circuit, precision=precision)
    error = np.linalg.norm(actual - np.fft.ifft(state.data, norm="ortho"))
    assert error < {"double": 1e-13, "single": 2e-6}[precision]


def test_swaps_are_undone_for_each_save(simd, precision):
    first, middle = cached_pair(12, 150, 1, window=2)
    circuit, second = first.copy(), synth_qft_full(12)
    circuit.save_statevector("middle")
    circuit.compose(second, inplace=True)
    circuit.save_statevector("end")
    data = run(circuit, precision=precision, blocking_qubits=8).data()
    np.testing.assert_allclose(data["middle"].data, middle.data, atol=2e-5)
    np.testing.assert_allclose(data["end"].data, np.fft.ifft(middle.data, norm="ortho"), atol=2e-5)


def test_more_gates_than_the_queue_holds(precision):
    forward, _ = cached_pair(4, 40, 9, names=("u", "cx", "swap"))
    circuit = QuantumCircuit(4)
    with circuit.for_loop(range(900)):
        circuit.compose(forward, inplace=True)
    expected = Statevector.from_int(0, 16).evolve(Operator(forward).power(900))
    actual = final_state(circuit, precision=precision, shots=1)
    np.testing.assert_allclose(
        actual, expected.data, atol={"double": 1e-11, "single": 2e-3}[precision]
    )


def test_fusion_cancels_gates_before_they_can_round(precision):
    circuit, gate = QuantumCircuit(2), UnitaryGate(random_unitary(4, seed=1))
    for _ in range(100):
        circuit.append(gate, [0, 1])
        circuit.append(gate.inverse(), [0, 1])
    for fusion_enable in True, False:
        state = final_state(
            circuit, precision=precision, fusion_enable=fusion_enable, fusion_threshold=0
        )
        if fusion_enable or precision == "single":
            assert (abs(state - [1, 0, 0, 0]).max() < 1e-12) == fusion_enable
