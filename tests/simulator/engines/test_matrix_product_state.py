"""The matrix-product-state method, against `quantum_info`, closed forms and Aer's saved form."""

from contextlib import ExitStack

import numpy as np
import pytest
import threadpoolctl
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import RYGate
from qiskit.quantum_info import (
    Kraus,
    SparsePauliOp,
    Statevector,
    partial_trace,
    random_pauli_list,
    random_quantum_channel,
    random_statevector,
    random_unitary,
)
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, pauli_error

from qiskit_qstack.simulator import QStackSimulator
from qiskit_qstack.simulator._engines.matrix_product_state.threads import one_blas_thread
from tests.simulator import support
from tests.simulator.support import assert_distribution, exact_distribution, int_counts, random_pair

METHOD = "matrix_product_state"


def run(circuit, *binds, **options):
    return support.run(circuit, *binds, method=METHOD, **options)


def reported(result, key):
    return result.results[0].metadata[f"{METHOD}_{key}"]


def refusal(circuit, **options):
    result = QStackSimulator(method=METHOD, **options).run(circuit).result()
    assert not result.success
    return result.results[0].status


def ghz(num_qubits):
    circuit = QuantumCircuit(num_qubits)
    circuit.h(0)
    circuit.cx(range(num_qubits - 1), range(1, num_qubits))
    return circuit


def brickwork(order, depth):
    rng, circuit = np.random.default_rng(5), QuantumCircuit(len(order))
    for layer in range(depth):
        for at in range(layer % 2, len(order) - 1, 2):
            circuit.unitary(random_unitary(4, seed=rng), order[at : at + 2])
    return circuit


def swap_test(pairs):
    """Return the circuit, and the chance that its control reads 1."""
    angles = np.random.default_rng(3).uniform(0, 0.4, (2, pairs))
    circuit = QuantumCircuit(2 * pairs + 1)
    for qubit, angle in enumerate(angles.ravel(), 1):
        circuit.ry(angle, qubit)
    circuit.h(0)
    for pair in range(1, pairs + 1):
        circuit.cswap(0, pair, pair + pairs)
    circuit.h(0)
    return circuit, (1 - np.prod(np.cos((angles[0] - angles[1]) / 2) ** 2)) / 2


@pytest.mark.parametrize("seed", range(24))
def test_random_gates_give_the_state_with_its_phase(seed):
    circuit, state = random_pair(1 + seed % 9, 50, seed, window=(None, 2, 3)[seed // 8])
    support.assert_state(circuit, state, method=METHOD)


@pytest.mark.parametrize("seed", range(12))
def test_swaps_and_classical_controls_across_saves(seed):
    names = ["x", "h", "t", "cx", "cz", "swap", "swap", "iswap", "dcx", "ccx", "cswap"]
    circuit, state, expected = QuantumCircuit(9), Statevector.from_int(0, 2**9), []
    for part in range(6):
        gates = random_pair(9, 12, 10 * seed + part, names, window=2 if seed % 2 else None)[0]
        circuit.compose(gates, inplace=True)
        circuit.save_probabilities([part], label=str(part))
        state = state.evolve(gates)
        expected.append(state.probabilities([part]))
    circuit.save_statevector()
    data = run(circuit).data()
    np.testing.assert_allclose([data[str(part)] for part in range(6)], expected, atol=1e-12)
    np.testing.assert_allclose(data["statevector"].data, state.data, atol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_saves(seed):
    circuit, state = random_pair(8, 8 + 6 * seed, seed, names=["u", "cx", "rxx"])
    qubits = np.random.default_rng(seed).permutation(8)[: 1 + seed % 4].tolist()
    observable = SparsePauliOp(random_pauli_list(8, 30, seed=seed, phase=False), np.arange(30))
    circuit.save_probabilities(qubits)
    circuit.save_density_matrix(sorted(qubits))
    circuit.save_amplitudes([0, 77, 255])
    circuit.save_expectation_value(observable, range(8))
    data = run(circuit).data()
    reduced = partial_trace(state, [*{*range(8)} - {*qubits}])
    np.testing.assert_allclose(data["probabilities"], state.probabilities(qubits), atol=1e-12)
    np.testing.assert_allclose(data["density_matrix"].data, reduced.data, atol=1e-12)
    np.testing.assert_allclose(data["amplitudes"], state.data[[0, 77, 255]], atol=1e-12)
    assert data["expectation_value"] == pytest.approx(state.expectation_value(observable).real)


def test_dictionaries_of_a_wide_state_list_what_is_possible():
    circuit = ghz(90)
    circuit.x(1)
    circuit.save_probabilities_dict(range(1, 80))
    circuit.save_statevector_dict("statevector_dict")
    data = run(circuit).data()
    assert data["probabilities"] == pytest.approx({1: 0.5, 2**79 - 2: 0.5})
    assert data["statevector_dict"] == pytest.approx({"0x2": 0.5**0.5, hex(2**90 - 3): 0.5**0.5})


@pytest.mark.parametrize("measured", [[0, 1, 2, 3, 4, 5, 6], [4, 2], [3]])
def test_samples(measured):
    circuit = QuantumCircuit(7, len(measured)).compose(brickwork(range(6), 4), range(6))
    circuit.ry(1, 6)
    expected = Statevector(circuit).probabilities(measured)
    circuit.measure(measured, range(len(measured)))
    assert_distribution(int_counts(run(circuit, shots=30_000)), expected)


@pytest.mark.parametrize("seed", range(5))
def test_noise_measurement_reset_and_control_flow(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(4, 5)
    channel = Kraus(random_quantum_channel(4, rank=2, seed=seed))
    steps = [
        pauli_error([("II", 0.7), ("XY", 0.2), ("ZI", 0.1)]),
        "measure",
        amplitude_damping_error(0.4),
        "reset",
        channel,
    ]
    for index in rng.permutation(len(steps)):
        gates = random_pair(4, 5, 10 * seed + index, names=["u", "cx", "swap", "rxx"])[0]
        circuit.compose(
            transpile(gates, basis_gates=["u", "cx"], optimization_level=0), inplace=True
        )
        step, qubits = steps[index], rng.permutation(4).tolist()
        if not isinstance(step, str):
            circuit.append(step.to_instruction(), qubits[: step.num_qubits])
        elif step == "reset":
            circuit.reset(qubits[0])
        else:
            circuit.measure(qubits[0], 4)
            with circuit.if_test((circuit.clbits[4], 1)):
                circuit.ch(qubits[1], qubits[0])
    circuit.measure(range(4), range(4))
    assert_distribution(int_counts(run(circuit, shots=4000)), exact_distribution(circuit))


def test_initialize_and_parameters():
    angle, given = Parameter("angle"), random_statevector(8, seed=1)
    circuit = QuantumCircuit(5)
    circuit.h(1)
    circuit.cry(angle, 1, 3)
    circuit.initialize(given, [4, 0, 2])
    circuit.cx(4, 1)
    expected = [Statevector(circuit.assign_parameters([value])).data for value in (0, 2)]
    circuit.save_statevector()
    result = run(circuit, [{angle: [0, 2]}], shots=1)
    np.testing.assert_allclose([result.get_statevector(at) for at in (0, 1)], expected, atol=1e-12)


def test_a_gate_with_a_hundred_controls():
    circuit = ghz(101)
    circuit.append(RYGate(1).control(100, annotated=True), [*range(50), *range(51, 101), 50])
    circuit.save_probabilities([0, 50])
    expected = [0.5, np.sin(0.5) ** 2 / 2, 0, np.cos(0.5) ** 2 / 2]
    assert run(circuit).data()["probabilities"] == pytest.approx(expected)


@pytest.mark.parametrize("partner", [1, 4])
def test_a_rotation_of_a_billionth_survives(partner):
    circuit = QuantumCircuit(5)
    circuit.h(2)
    circuit.cx(2, 3)
    circuit.rxx(1e-9, 0, partner)
    circuit.cry(1e-9, 2, partner)
    circuit.cx(0, 3)
    actual = support.final_state(circuit, method=METHOD)
    np.testing.assert_allclose(actual, Statevector(circuit).data, rtol=0, atol=1e-15)


def test_the_order_of_a_shuffled_line_is_found():
    circuit = brickwork(np.random.default_rng(1).permutation(50).tolist(), 3)
    circuit.measure_all()
    assert reported(run(circuit, max_memory_mb=64), "largest_bond") <= 16


@pytest.mark.parametrize("is_routed", [False, True])
def test_a_wide_swap_test_keeps_small_bonds(is_routed):
    circuit, chance = swap_test(20)
    control = 0
    if is_routed:
        device = {"coupling_map": CouplingMap.from_grid(7, 7), "basis_gates": ["cz", "rz", "sx"]}
        circuit = transpile(circuit, optimization_level=1, seed_transpiler=1, **device)
        control = circuit.layout.final_index_layout()[0]
    circuit.save_probabilities([control])
    result = run(circuit, max_memory_mb=64)
    assert result.data()["probabilities"][1] == pytest.approx(chance)
    assert reported(result, "largest_bond") <= 16


def test_qubits_that_meet_all_others_in_turn():
    circuit = brickwork(range(11), 2)
    for high in range(11):
        circuit.h(high)
        for low in range(high):
            circuit.cp(2.0 ** (low - high), high, low)
    support.assert_state(circuit, method=METHOD)


@pytest.mark.parametrize("limit", [{"max_bond_dimension": 12}, {"truncation_threshold": 1e-3}])
def test_the_discarded_weight_is_the_loss_of_fidelity(limit):
    circuit = brickwork(range(10), 6)
    exact = Statevector(circuit)
    circuit.save_statevector()
    result = run(circuit, mps_log_data=True, **{f"{METHOD}_{key}": limit[key] for key in limit})
    state = result.get_statevector()
    assert state.is_valid()
    assert reported(result, "largest_bond") <= limit.get("max_bond_dimension", 31)
    loss = 1 - abs(exact.inner(state)) ** 2
    assert reported(result, "discarded_weight") == pytest.approx(loss, rel=0.3)
    assert "discarded_value=" in result.results[0].metadata["MPS_log_data"]
    assert reported(run(circuit), "discarded_weight") == 0


@pytest.mark.parametrize("num_qubits", [1, 2, 7])
def test_saved_states_pass_to_and_from_aer(num_qubits):
    circuit, state = random_pair(num_qubits, 20, 4, names=["u", "cx", "swap"])
    circuit = transpile(circuit, basis_gates=["u", "cx", "swap"], optimization_level=0)
    circuit.save_matrix_product_state()
    simulators = [QStackSimulator(method=METHOD), AerSimulator(method=METHOD)]
    ours, aers = (one.run(circuit).result().data()[METHOD] for one in simulators)
    for own_values, their_values in zip(ours[1], aers[1], strict=True):
        np.testing.assert_allclose(own_values, their_values, atol=1e-7)
    for saved, simulator in zip((aers, ours), simulators, strict=True):
        loading = QuantumCircuit(num_qubits)
        loading.h(0)
        loading.set_matrix_product_state(saved)
        loading.save_statevector()
        assert state.equiv(simulator.run(loading).result().get_statevector())


@pytest.mark.parametrize(
    ("first", "values", "message"),
    [
        (([[1]], [[0]]), [0.6, 0.8], "shape (1, 2) for qubit 0"),
        (([[1]], [[0, 1]]), [1], "equally shaped"),
        (([[1]], [[np.nan]]), [1], "NaN"),
        (([[0]], [[0]]), [1], "norm"),
    ],
)
def test_a_malformed_state_is_refused(first, values, message):
    circuit = QuantumCircuit(2)
    circuit.set_matrix_product_state(([first, ([[1]], [[0]])], [values]))
    circuit.measure_all()
    assert message in refusal(circuit)


def test_the_memory_limit_stops_a_growing_bond():
    circuit = brickwork(range(30), 30)
    circuit.measure_all()
    assert "a bond of" in refusal(circuit, max_memory_mb=2)


def test_a_swap_brings_an_unentangled_one_into_the_chain():
    circuit = QuantumCircuit(4).compose(ghz(3), range(3))
    circuit.x(3)
    circuit.swap(2, 3)
    support.assert_state(circuit, method=METHOD)


def test_blas_gets_its_threads_back_after_overlapping_jobs():

    def threads():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2, "blas"), ExitStack() as second:
        before = threads()
        with one_blas_thread():
            second.enter_context(one_blas_thread())
        assert 1 in threads() or not before
        second.close()
        assert threads() == before
