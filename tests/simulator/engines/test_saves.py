import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Pauli,
    SparsePauliOp,
    Statevector,
    partial_trace,
    random_hermitian,
    random_pauli_list,
)
from qiskit_aer import AerSimulator

from qiskit_qstack.simulator import QStackSimulator
from tests.simulator.engines.test_kernels import cached_pair
from tests.simulator.support import TOLERANCE, random_pair, run


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(("num_qubits", "length"), [(2, 20), (6, 60), (12, 14), (18, 110)])
def test_observables(simd, precision, num_qubits, length):
    circuit, state = cached_pair(num_qubits, length, 5, window=4)
    circuit, rng = circuit.copy(), np.random.default_rng(1)
    order = rng.permutation(num_qubits).tolist()
    paulis = random_pauli_list(num_qubits, 24, seed=1, phase=False)
    paulis.x[4:14], paulis.x[14:] = paulis.x[3], False  # Terms that share a sweep.
    operator = SparsePauliOp(
        [label.lstrip("-i") for label in paulis.to_labels()], rng.normal(size=24)
    )
    indices = rng.integers(2**num_qubits, size=5).tolist()
    expected = {}
    for width in 1, 2, 5, 14:
        circuit.save_probabilities(order[:width], label=f"p{width}")
        expected[f"p{width}"] = state.probabilities(order[:width])
    circuit.save_amplitudes(indices, label="amplitudes")
    circuit.save_amplitudes_squared(indices, label="squared")
    circuit.save_expectation_value(operator, order, label="mean")
    circuit.save_density_matrix(sorted(order[:2]), label="density")
    expected["amplitudes"] = state.data[indices]
    expected["squared"] = abs(state.data[indices]) ** 2
    expected["mean"] = state.expectation_value(operator, order)
    expected["density"] = partial_trace(state, order[2:]).data
    data = run(circuit, precision=precision).data()
    for label, value in expected.items():
        np.testing.assert_allclose(np.array(data[label]), value, atol=TOLERANCE[precision], rtol=0)


def test_each_pauli_on_each_qubit(simd):
    circuit, state = random_pair(6, 60, 2)
    cases = [(a + b, [i, (i + 2) % 6]) for a in "IXYZ" for b in "IXYZ" for i in range(6)]
    for label, qubits in cases:
        circuit.save_expectation_value(Pauli(label), qubits, label=f"{label}{qubits}")
    data = run(circuit).data()
    for label, qubits in cases:
        expected = state.expectation_value(Pauli(label), qubits)
        assert data[f"{label}{qubits}"] == pytest.approx(expected, abs=1e-12)


def assert_same(ours, aers):
    assert type(ours) is type(aers)
    if isinstance(aers, dict):
        assert ours.keys() == aers.keys()
        for key in aers:
            assert_same(ours[key], aers[key])
    elif isinstance(aers, str):
        assert ours == aers
    elif isinstance(aers, list):
        assert len(ours) == len(aers)
        for own, other in zip(ours, aers, strict=True):
            assert_same(own, other)
    else:
        assert np.shape(np.array(ours)) == np.shape(np.array(aers))
        np.testing.assert_allclose(np.array(ours), np.array(aers), atol=1e-12)


@pytest.mark.parametrize("measured_first", [False, True])
@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize("mode", [None, "pershot", "unnormalized"])
def test_data_has_aers_shape(mode, conditional, measured_first):
    circuit = QuantumCircuit(3, 3, global_phase=0.2)
    circuit.x(2)
    if measured_first:
        circuit.measure(2, 1)
    circuit.u(0.3, 0.5, 0.9, 0)
    circuit.cry(1.0, 0, 1)
    averaged = {"conditional": conditional, **({mode: True} if mode else {})}
    single = {"conditional": conditional, "pershot": mode == "pershot"}
    circuit.save_state(**single)
    circuit.save_statevector("a", **single)
    circuit.save_statevector_dict("b", **single)
    circuit.save_amplitudes(["100", "111"], **single)
    circuit.save_amplitudes_squared(["0x5"], **averaged)
    circuit.save_probabilities([1, 0], **averaged)
    circuit.save_probabilities_dict([2, 0], "c", **averaged)
    circuit.save_density_matrix([1, 0], **averaged)
    circuit.save_density_matrix([], "d", **averaged)
    circuit.save_expectation_value(random_hermitian(4, seed=1), [1, 0], **averaged)
    circuit.save_expectation_value_variance(random_hermitian(4, seed=2), [0, 2], **averaged)
    circuit.measure(2, 0)
    aers = AerSimulator(method="statevector").run(circuit, shots=3, memory=True).result().data()
    assert_same(run(circuit, shots=3, memory=True).data(), aers)


def test_saves_follow_each_shots_history():
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    circuit.save_expectation_value(Pauli("Z"), [1], label="mean")
    circuit.save_expectation_value(Pauli("Z"), [1], label="each", pershot=True)
    circuit.save_statevector("by outcome", conditional=True)
    circuit.save_statevector("last")
    result = run(circuit, shots=3000, memory=True)
    data, bits = result.data(), np.array(result.get_memory(), dtype=int)
    np.testing.assert_allclose(data["each"], 1 - 2 * bits)
    assert data["mean"] == pytest.approx(np.mean(1 - 2 * bits))
    assert data["by outcome"] == {
        "0x0": Statevector([1, 0, 0, 0]),
        "0x1": Statevector([0, 0, 0, 1]),
    }
    assert data["last"] == data["by outcome"][hex(bits[-1])]


def test_saves_inside_control_flow():
    circuit = QuantumCircuit(1, 1)
    circuit.ry(0.5, 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.save_statevector()
    with circuit.for_loop(range(2)):
        circuit.save_probabilities([0], unnormalized=True)
        circuit.x(0)
    data = run(circuit, shots=500).data()
    assert data["statevector"] == Statevector([0, 1])
    np.testing.assert_allclose(data["probabilities"], [500, 500])


def test_a_large_single_precision_state_is_not_widened():
    circuit = QuantumCircuit(24)
    circuit.x(23)
    circuit.save_statevector()
    state = run(circuit, precision="single").get_statevector()
    assert (state.data.dtype, state.num_qubits, state.data[2**23]) == (np.complex64, 24, 1)
    assert state.expectation_value(Pauli("Z"), [23]) == -1


def test_dictionaries_keep_what_is_above_the_zero_threshold():
    circuit = QuantumCircuit(1)
    circuit.ry(2e-4, 0)
    circuit.save_probabilities_dict(label="saved")
    assert run(circuit).data()["saved"][1] == pytest.approx(1e-8, rel=1e-6)
    assert list(run(circuit, zero_threshold=1e-7).data()["saved"]) == [0]


@pytest.mark.parametrize("seed", range(4))
def test_a_single_conditional_save_is_of_the_last_such_shot(seed):
    circuit = QuantumCircuit(8, 2)
    circuit.h(range(8))
    for _ in range(40):  # Long enough for threads to divide the shots.
        circuit.cx(range(1, 7), range(2, 8))
    circuit.measure(0, 0)
    circuit.measure(1, 0)
    circuit.save_statevector("each", pershot=True, conditional=True)
    circuit.save_statevector("last", conditional=True)
    data = run(circuit, shots=64, seed_simulator=seed).data()
    for key, states in data["each"].items():
        assert data["last"][key] == states[-1]


def test_a_save_counts_towards_the_memory_limit():
    circuit = QuantumCircuit(10)
    circuit.h(range(10))
    circuit.save_density_matrix()
    assert "Required memory: 16M" in QStackSimulator(max_memory_mb=8).run(circuit).result().status
