"""Sampling, branching and random streams."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error

from tests.simulator.support import (
    assert_distribution,
    exact_distribution,
    int_counts,
    random_gate,
    random_pair,
    run,
)


def dynamic_circuit(num_qubits, seed, length=40):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(num_qubits, 3)
    for _ in range(length):
        kind, qubits = rng.random(), rng.permutation(num_qubits).tolist()
        gate = random_gate(rng, num_qubits, ("u", "h", "cx", "cry", "swap", "ccx", "cp", "x"))
        if kind < 0.12:
            circuit.measure(qubits[0], int(rng.integers(3)))
        elif kind < 0.17:
            circuit.reset(qubits[0])
        elif kind < 0.22:
            circuit.append(amplitude_damping_error(rng.random()), qubits[:1])
        elif kind < 0.35:
            with circuit.if_test((circuit.clbits[rng.integers(3)], int(rng.integers(2)))):
                circuit.append(gate, qubits[: gate.num_qubits])
        else:
            circuit.append(gate, qubits[: gate.num_qubits])
    circuit.measure([0, num_qubits - 1], [0, 2])
    return circuit


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(("num_qubits", "shots"), [(1, 4000), (6, 4000), (6, 70000), (16, 4000)])
def test_samples_follow_the_state(simd, precision, num_qubits, shots):
    circuit, state = random_pair(num_qubits, 30, 1, names=("ry", "cx", "swap", "h"))
    qubits = list(range(num_qubits))[::-3]
    circuit.add_register(ClassicalRegister(len(qubits)))
    circuit.measure(qubits, range(len(qubits)))
    result = run(circuit, shots=shots, precision=precision, enable_truncation=False)
    assert_distribution(int_counts(result), state.probabilities(qubits))
    assert result.results[0].metadata["measure_sampling"]


@pytest.mark.parametrize("seed", range(12))
def test_dynamic_circuits_against_density_matrices(seed):
    circuit = dynamic_circuit(2 + seed % 5, seed)
    expected = exact_distribution(circuit)
    for precision in "double", "single":
        assert_distribution(int_counts(run(circuit, shots=6000, precision=precision)), expected)


def test_results_depend_on_the_seed_alone(simd):
    circuit = dynamic_circuit(15, 3, length=90)
    circuit.append(depolarizing_error(0.3, 2), [0, 14])
    circuit.save_probabilities([3, 7], unnormalized=True, conditional=True)
    circuit.measure(7, 1)
    runs = [
        run(circuit, shots=150, memory=True, enable_truncation=False, **options).data()
        for options in (
            {"max_parallel_threads": 2},
            {"max_parallel_threads": 1},
            {"max_memory_mb": 1},  # No room for a copy of the state.
            {"max_memory_mb": 2},  # Room for two.
            {"blocking_qubits": 9},
        )
    ]
    assert len(runs[0]["counts"]) > 2
    for other in runs[1:]:
        assert other["memory"] == runs[0]["memory"]
        assert other["probabilities"].keys() == runs[0]["probabilities"].keys()
        for key, total in other["probabilities"].items():
            np.testing.assert_allclose(total, runs[0]["probabilities"][key], atol=1e-9)


def test_a_replayed_branch_saves_once():
    circuit = QuantumCircuit(16, 2)
    circuit.h(0)
    circuit.cx(0, range(1, 16))
    circuit.save_probabilities([0], unnormalized=True)
    circuit.measure(0, 0)
    circuit.h(1)
    circuit.measure(1, 1)
    circuit.save_amplitudes([0], pershot=True)
    data = run(circuit, shots=100, max_memory_mb=2).data()
    np.testing.assert_allclose(data["probabilities"], [50, 50])
    assert len(data["amplitudes"]) == 100


def coin_flips(count, *, dynamic=False):
    circuit = QuantumCircuit(2, count)
    for clbit in range(count):
        if clbit:
            circuit.reset([0, 1])
        circuit.h(0)
        circuit.cx(0, 1)
        circuit.measure(1, clbit)
    if dynamic:
        circuit.x(1)
        circuit.save_probabilities()
    return circuit


def test_each_circuit_of_a_job_has_its_own_stream():
    result = run([coin_flips(1)] * 10, seed_simulator=5)
    counts = [int_counts(result, index)[0] for index in range(10)]
    assert len(set(counts)) > 5
    assert result.get_counts() == run([coin_flips(1)] * 10, seed_simulator=5).get_counts()
    third = run(coin_flips(1), seed_simulator=result.results[3].seed_simulator)
    assert int_counts(third)[0] == counts[3]


@pytest.mark.parametrize("dynamic", [False, True])
def test_streams_are_uncorrelated_across_seeds_and_shots(dynamic):
    circuit, shots = coin_flips(1, dynamic=dynamic), 20000
    flips = [
        np.array(run(circuit, shots=shots, memory=True, seed_simulator=seed).get_memory()) == "1"
        for seed in (0, 1, 2, 2**32, 2**63)
    ]
    shifted = [np.roll(row, shift) for row in flips for shift in (0, 1, 2)]
    correlations = np.corrcoef(shifted) - np.eye(len(shifted))
    assert np.abs(correlations).max() < 5 / np.sqrt(shots)


def test_a_long_history_in_a_wide_register():
    memory = run(coin_flips(300), shots=50, memory=True, precision="single").get_memory()
    assert len(set(memory)) == 50
    assert {len(bits) for bits in memory} == {300}
    assert abs("".join(memory).count("1") - 7500) < 5 * np.sqrt(3750)


def test_unseeded_runs_differ():
    runs = [run(coin_flips(1), memory=True, seed_simulator=None).get_memory() for _ in range(2)]
    assert runs[0] != runs[1]


def test_the_last_measurement_into_a_clbit_wins():
    circuit = QuantumCircuit(3, 3)
    circuit.x(0)
    circuit.h(2)
    circuit.measure([0, 1, 2, 2], [0, 0, 1, 2])
    circuit.x(1)
    circuit.reset(1)
    assert set(int_counts(run(circuit))) == {0b000, 0b110}
