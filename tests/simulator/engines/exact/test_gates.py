from fractions import Fraction

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import DiagonalGate, HGate, QFTGate, RZGate, UnitaryGate
from qiskit.quantum_info import Operator, Statevector, random_unitary
from qiskit_aer import AerError

from qiskit_qstack._native import _exact
from qiskit_qstack.simulator import (
    ExactNumber,
    ExactState,
    QStackSimulator,
    assemble,
    compile_program,
)
from qiskit_qstack.simulator._engines.tuning import exact_options
from tests.simulator.engines.exact.support import exact_state, random_circuit, run, twin
from tests.simulator.support import GATES

OMEGA = ExactNumber(0, Fraction(1, 2), 0, Fraction(1, 2))


def assert_matches_qiskit(circuit, **options):
    rounded = exact_state(circuit, **options).to_statevector()
    np.testing.assert_allclose(rounded.data, Statevector(circuit).data, atol=1e-12)


def assert_matches_double_precision(state, circuit):
    expected = QStackSimulator().run_program(compile_program(circuit)).get_statevector()
    np.testing.assert_allclose(state.to_statevector().data, np.asarray(expected), atol=1e-14)


@pytest.mark.parametrize(("num_qubits", "length"), [(3, 200), (4, 4000), (6, 2800)])
def test_amplitudes_equal_those_of_unbounded_integers(simd, num_qubits, length):
    circuit = random_circuit(num_qubits, length, length)
    state, (integers, exponent) = exact_state(circuit, blocking_qubits=4), twin(circuit)
    scale = ExactNumber(0, 2 ** (exponent // 2)) if exponent % 2 else 2 ** (exponent // 2)
    for index, (a, b, c, d) in enumerate(integers):
        assert state.amplitude(index) * scale == a + OMEGA * (b + OMEGA * (c + OMEGA * d))
    assert (state.coefficient_bits > 64) == (length > 200)
    assert sum(state.probabilities().values()) == 1


def test_ten_thousand_gates_and_their_inverse_give_exactly_zero():
    circuit = random_circuit(8, 10_000, 0)
    assert ExactState(circuit).coefficient_bits > 300
    state = ExactState(circuit.compose(circuit.inverse()))
    assert state == ExactState(QuantumCircuit(8))
    assert state.to_statevector().data.tolist() == [1] + [0] * 255


def test_equal_states_have_equal_integers_at_every_width():
    # Each width is reached from below, and from above by undoing gates.
    circuit, detour = QuantumCircuit(1), random_circuit(1, 150, 2, ["h", "t"])
    there_and_back, missing = detour.compose(detour.inverse()), {*range(58, 67), *range(94, 100)}
    for count in range(400):
        circuit.h(0), circuit.t(0)
        if count > 215 and (state := ExactState(circuit)).coefficient_bits in missing:
            assert state == ExactState(circuit.compose(there_and_back))
            missing.remove(state.coefficient_bits)
    assert not missing


@pytest.mark.parametrize("seed", range(8))
def test_every_standard_gate_of_the_ring(seed):
    names = sorted(set(GATES) - {"global_phase"})
    assert_matches_qiskit(random_circuit(5, 150, seed, names), blocking_qubits=seed)


@pytest.mark.parametrize("seed", range(4))
def test_matrices_diagonals_and_controls(simd, seed):
    circuit, rng = random_circuit(6, 40, seed), np.random.default_rng(seed)
    circuit.global_phase = 0.3
    for width in (1, 2, 3):
        matrix = Operator(random_circuit(width, 30 // width, seed, ["h", "t", "cx", "sx"])).data
        turns = np.exp(0.25j * np.pi * rng.integers(8, size=2**width))
        for gate in UnitaryGate(matrix), DiagonalGate(turns), HGate():
            controlled = gate.control(2, ctrl_state=seed, annotated=True)
            circuit.append(controlled, rng.permutation(6)[: controlled.num_qubits].tolist())
        circuit.unitary(matrix * np.exp(1.1j), rng.permutation(6)[:width].tolist())
        circuit.append(DiagonalGate(turns * np.exp(-2j)), rng.permutation(6)[:width].tolist())
    assert_matches_qiskit(circuit, blocking_qubits=3)


def test_threads_and_both_levels_of_blocks(simd):
    circuit = random_circuit(16, 400, 3)
    state = exact_state(circuit, max_parallel_threads=2)
    assert_matches_double_precision(state, circuit)


def test_threads_cancel_factors_of_integers_that_almost_fill_a_word(simd):
    circuit = random_circuit(15, 1850, 3)
    state = exact_state(circuit, max_parallel_threads=2, blocking_qubits=10)
    assert 55 <= state.coefficient_bits <= 61
    assert_matches_double_precision(state, circuit)


def test_the_global_phase_is_kept_apart():
    turned, plain = QuantumCircuit(1), QuantumCircuit(1)
    turned.h(0), turned.rz(np.pi / 4, 0), plain.h(0), plain.t(0)
    first, second = ExactState(turned), ExactState(plain)
    assert first.global_phase == pytest.approx(np.pi / 8)
    assert first.equiv(second)
    assert first != second
    turned.global_phase = np.pi / 8
    assert ExactState(turned) == second
    plain.z(0)
    assert not first.equiv(ExactState(plain))


def test_a_transpiled_circuit_is_exactly_the_same():
    circuit = random_circuit(4, 1500, 5)
    lowered = transpile(circuit, basis_gates=["rz", "sx", "cx"], optimization_level=0)
    assert ExactState(lowered) == ExactState(circuit)
    lowered.global_phase += 1
    assert ExactState(lowered).equiv(ExactState(circuit))


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (lambda qc: qc.rx(0.3, 2), r"'rx\(0.3\)' on qubits \[2\]"),
        (lambda qc: qc.p(np.pi / 8, 0), r"'p\(0.3926"),
        (lambda qc: qc.rz(np.pi / 4 + 1e-10, 0), "'rz"),
        (lambda qc: qc.crz(np.pi / 4, 0, 1), "'crz"),
        (
            lambda qc: qc.append(RZGate(np.pi / 4).control(2, annotated=True), [0, 1, 2]),
            "annotated",
        ),
        (lambda qc: qc.mcp(0.1, [0, 1], 2), "'mcphase'"),
        (lambda qc: qc.unitary(random_unitary(4, seed=0), [0, 1]), "'unitary'"),
        (lambda qc: qc.append(QFTGate(4), range(4)), r"'cp\(0.39.*, in 'qft',"),
        (lambda qc: qc.initialize([0.6, 0.8], 0), "initialize"),
    ],
)
def test_a_gate_outside_the_ring_is_refused_by_name(extend, message):
    circuit = random_circuit(4, 10, 0)
    extend(circuit)
    with pytest.raises(AerError, match=message):
        ExactState(circuit)


def test_bound_and_assembled_gates_are_named_too():
    circuit, theta = QuantumCircuit(1), Parameter("theta")
    circuit.ry(theta, 0)
    circuit.measure_all()
    assert run(circuit, [{theta: [0, np.pi]}], shots=3).get_counts() == [{"0": 3}, {"1": 3}]
    with pytest.raises(AerError, match="'ry'"):
        run(circuit, [{theta: [1]}])
    program = assemble(".complex 0.6, 0.8, -0.8\nQ1, 0, 0, 1, 2, 0")
    with pytest.raises(AerError, match="Q1 of line 2"):
        QStackSimulator(precision="exact").run_program(program)


@pytest.mark.parametrize(
    "step",
    [
        [9, 0, 0, 0, 0, 0, 0],
        [1, 4, 0, 4, 0, 0, 0],
        [2, 1, 0, 2, 0, 1, 1],
        [5, 1, 0, 1, 0, 0, 0],
        [2, 1, 0, 1, 0o200, 2, 2],
    ],
)
def test_native_code_checks_its_steps(step):
    options = exact_options(simd="baseline", threads=1, tile_qubits=4, most_bytes=999, poll=int)
    with pytest.raises(ValueError, match=r"step|matrix"):
        _exact.State(2, options).apply(np.array([step]), np.zeros((0, 4), np.int64), options)
