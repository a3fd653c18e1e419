"""The automatic method: which engine runs, the parts, the refusals, and every way in."""

import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import quantum_volume
from qiskit.quantum_info import Pauli, SparsePauliOp, StabilizerState, Statevector
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qiskit_qstack.simulator import EstimatorV2, QStackSimulator, SamplerV2
from tests.simulator.support import (
    assert_distribution,
    exact_distribution,
    int_counts,
    random_pair,
    run,
)

WIDTH = 70
ANGLE = 0.7


def chain(angle=np.pi / 2, width=WIDTH):
    """cos|00…0> + sin|11…1>, which is a stabilizer state at the default angle."""
    circuit = QuantumCircuit(width)
    circuit.ry(angle, 0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def cluster(width=WIDTH):
    """No zero amplitude and no Clifford, but a bond of 2."""
    circuit = QuantumCircuit(width)
    circuit.ry(ANGLE, range(width))
    circuit.cz(range(width - 1), range(1, width))
    return circuit


def measured(circuit):
    return circuit.measure_all(inplace=False)


def metadata(result, index=0):
    return result.results[index].metadata


# For each method: a circuit for it, and the chance that any one qubit reads 1.
WIDE = {
    "stabilizer": (chain(), 0.5),
    "sparse": (chain(ANGLE), np.sin(ANGLE / 2) ** 2),
    "matrix_product_state": (cluster(), np.sin(ANGLE / 2) ** 2),
}


@pytest.mark.parametrize("method", WIDE)
def test_a_wide_circuit_finds_its_engine_by_every_way_in(method):
    circuit, chance = WIDE[method]
    result = run(transpile(measured(circuit), QStackSimulator(), optimization_level=0), memory=True)
    assert metadata(result)["method"] == method
    ones = sum(bits[0] == "1" for bits in result.get_memory())
    assert_distribution({0: 1024 - ones, 1: ones}, [1 - chance, chance])

    with ThreadPoolExecutor(1) as pool:
        assert run(measured(circuit), executor=pool, memory=True).data() == result.data()
    bits = SamplerV2(seed=7).run([measured(circuit)]).result()[0].data.meas
    assert bits.get_counts() == result.get_counts()
    values = EstimatorV2().run([(circuit, ["Z" + "I" * (WIDTH - 1)])]).result()[0].data
    assert (values.evs[0], values.stds[0]) == pytest.approx((1 - 2 * chance, 0))


def test_gates_on_one_qubit_each_need_no_vector():
    coins, flips, turns = QuantumCircuit(64), QuantumCircuit(70), QuantumCircuit(300)
    coins.h(range(64))
    flips.x(range(70))
    turns.rx(ANGLE, range(300))
    result = run([measured(coins), measured(flips), measured(turns)], shots=200)
    assert len(result.get_counts(0)) == 200
    assert result.get_counts(1) == {"1" * 70: 200}
    ones = sum(key.count("1") * count for key, count in result.get_counts(2).items())
    chance = np.sin(ANGLE / 2) ** 2
    assert_distribution({0: 60_000 - ones, 1: ones}, [1 - chance, chance])


def test_a_noisy_clifford_circuit_that_fits_a_vector_still_runs_on_stabilizers():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    assert metadata(run(measured(chain(width=24)), noise_model=model))["method"] == "stabilizer"


def test_small_or_dense_circuits_stay_on_the_kernels():
    assert metadata(run(measured(chain(width=12))))["method"] == "statevector"
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "unitary")
    dense = metadata(run(measured(quantum_volume(14, seed=1)), noise_model=model))
    assert dense["method"] == "statevector"
    assert "not a Clifford" in dense["engine_reason"]


@pytest.mark.parametrize(("saved", "method"), [(11, "density_matrix"), (1, "statevector")])
def test_a_large_saved_density_matrix_is_evolved_and_not_summed(saved, method):
    circuit = chain(ANGLE, width=11)
    circuit.append(depolarizing_error(0.1, 1), [10])
    circuit.save_density_matrix(range(11 - saved, 11))
    assert metadata(run(circuit))["method"] == method


def test_save_state_is_a_statevector_wherever_that_fits():
    for width, label, kind in (21, "statevector", Statevector), (70, "stabilizer", StabilizerState):
        circuit = chain(width=width)
        circuit.save_state()
        assert isinstance(run(circuit).data()[label], kind)


def test_nothing_is_approximated_unless_that_method_is_named():
    options = {"matrix_product_state_max_bond_dimension": 1}
    for method, is_cut in ("automatic", False), ("matrix_product_state", True):
        found = metadata(run(measured(cluster()), method=method, **options))
        assert (found["matrix_product_state_discarded_weight"] > 1e-3) == is_cut


def test_each_binding_runs_as_it_would_alone():
    angle = Parameter("angle")
    circuit = measured(chain(angle))
    sweep = run(circuit, [{angle: [ANGLE, np.pi / 2, ANGLE]}], method="extended_stabilizer")
    assert [one.metadata["method"] for one in sweep.results] == ["sparse", "stabilizer", "sparse"]
    alone = run(circuit, [{angle: [np.pi / 2]}], seed_simulator=sweep.results[1].seed_simulator)
    assert alone.get_counts() == sweep.get_counts(1)


def side_by_side(blocks):
    """Interleave the blocks' qubits, and give each block clbits of its own."""
    circuit = QuantumCircuit(len(blocks) * blocks[0].num_qubits, sum(b.num_clbits for b in blocks))
    first = 0
    for number, block in enumerate(blocks):
        qubits = circuit.qubits[number :: len(blocks)]
        circuit.compose(block, qubits, range(first, first + block.num_clbits), inplace=True)
        first += block.num_clbits
    return circuit


def dynamic_block(seed):
    block = QuantumCircuit(3, 3)
    block.compose(random_pair(3, 10, seed, ["u", "cx"])[0], inplace=True)
    block.append(depolarizing_error(0.2, 2), [0, 2])
    block.measure(0, 0)
    with block.if_test((block.clbits[0], 1)):
        block.ch(2, 1)
    block.measure([1, 2], [1, 2])
    return block


def test_parts_are_sampled_independently():
    blocks = [dynamic_block(seed % 2) for seed in range(14)]
    result = run(side_by_side(blocks), shots=4000)
    assert sorted(part["qubits"] for part in metadata(result)["parts"])[1] == [1, 15, 29]
    for first, second in (0, 1), (0, 2), (11, 13):
        one, other = exact_distribution(blocks[first]), exact_distribution(blocks[second])
        counts = {}
        for bits, count in int_counts(result).items():
            key = bits >> 3 * first & 7, bits >> 3 * second & 7
            counts[key] = counts.get(key, 0) + count
        assert_distribution(counts, {(a, b): one[a] * other[b] for a in one for b in other})


def test_clbits_tie_parts_together():
    circuit = QuantumCircuit(44, 44)
    circuit.ry(1.0, range(4, 44))
    circuit.ry(1.0, 0)
    circuit.measure(0, 0)
    carried = circuit.add_var("carried", expr.lift(circuit.clbits[0]))
    with circuit.if_test(carried):
        circuit.x(1)
    circuit.x(3)
    circuit.measure(3, 2)
    circuit.measure(2, 2)  # It overwrites the 1.
    circuit.measure([1, *range(4, 44)], [1, *range(4, 44)])
    circuit.append(ReadoutError(np.eye(4)[[0, 2, 1, 3]]), [], [1, 3])  # It swaps them.
    result = run(circuit)
    assert [0, 1] in [part["qubits"] for part in metadata(result)["parts"]]
    assert {bits & 15 for bits in int_counts(result)} == {0, 0b1001}


def test_each_part_keeps_its_saves_and_has_its_own_engine():
    dense, observable = quantum_volume(13, depth=5, seed=2), SparsePauliOp("XZ")
    circuit = QuantumCircuit(13 + WIDTH)
    circuit.compose(chain(), range(13, 13 + WIDTH), inplace=True)
    circuit.compose(dense, range(13), inplace=True)
    circuit.save_expectation_value(observable, [3, 8], label="dense")
    circuit.save_expectation_value(Pauli("X" * WIDTH), range(13, 13 + WIDTH), label="chain")
    result = run(circuit)
    assert [part["method"] for part in metadata(result)["parts"]] == ["stabilizer", "statevector"]
    expected = Statevector(dense).expectation_value(observable, [3, 8]).real
    assert result.data() == pytest.approx({"dense": expected, "chain": 1})


def test_expectation_values_are_multiplied_over_the_parts():
    blocks = [random_pair(7, 40, seed, ["u", "cx"]) for seed in range(6)]
    circuit = side_by_side([block for block, _ in blocks])
    rng, weights, labels, means = np.random.default_rng(1), [0.5, -2, 3], [], []
    for acted_on in [0, 5], [0, 2, 3], []:
        letters = np.full((7, 6), "I")
        letters[:2, acted_on] = rng.choice(list("XYZ"), (2, len(acted_on)))
        labels.append("".join(letters.ravel()[::-1]))
        factors = (Pauli("".join(letters[::-1, number])) for number in range(6))
        pairs = zip(blocks, factors, strict=True)
        means.append(np.prod([state.expectation_value(one).real for (_, state), one in pairs]))
    values = EstimatorV2().run([(circuit, labels)]).result()[0].data.evs
    assert values == pytest.approx(means, abs=1e-12)
    circuit.save_expectation_value(SparsePauliOp(labels, weights), circuit.qubits)
    result = run(measured(circuit))
    assert len(metadata(result)["parts"]) == 6
    assert result.data()["expectation_value"] == pytest.approx(np.dot(means, weights), abs=1e-12)


def test_a_circuit_that_nothing_holds_is_refused_with_what_was_tried():
    threads = threading.active_count()
    circuit = measured(quantum_volume(40, seed=1))
    result = QStackSimulator(max_memory_mb=2).run([circuit, measured(chain())]).result()
    assert [one.success for one in result.results] == [False, True]
    for words in "Insufficient memory", "stabilizer: ", "sparse: ", "matrix_product_state: ", "Ask":
        assert words in result.results[0].status
    assert threading.active_count() <= threads + 1  # The jobs' own thread may be new.


def test_a_fault_of_a_wide_circuit_is_reported_as_such():
    circuit = measured(chain(ANGLE))
    number = circuit.add_var("number", expr.lift(0, expr.lift(200).type))
    circuit.store(number, expr.div(number, number))
    status = QStackSimulator().run(circuit).result().status
    assert "zero" in status
    assert "memory" not in status


@pytest.mark.parametrize(
    ("method", "start"),
    [
        *[("automatic", circuit) for circuit, _ in WIDE.values()],
        *[(method, chain(width=3)) for method in ("statevector", "density_matrix", *WIDE)],
    ],
)
def test_an_endless_run_makes_progress_and_can_be_cancelled(method, start):
    circuit = measured(start)
    with circuit.while_loop(expr.lift(True)):
        circuit.x(0)
        circuit.measure(0, 0)
    job = QStackSimulator(method=method).run([measured(chain(width=2)), circuit], shots=1)
    deadline = time.monotonic() + 20
    while job.progress() < 0.4 and time.monotonic() < deadline:
        time.sleep(0.005)
    time.sleep(0.05)
    progress, was_running = job.progress(), job.cancel()
    with pytest.raises(CancelledError):
        job.result()
    assert was_running
    assert 0.4 <= progress < 1
