import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qiskit_qstack.library import QromGate
from tests.library.oracles import (
    assert_all_counts_match,
    assert_close,
    controlled_matrix,
    follow_indices,
    gate_block,
    toffoli_depth,
)


def every_qrom(data, **options):
    yield QromGate(data, **options)
    yield QromGate(data, method="swap", **options)
    for parallelism in range(QromGate(data).num_index_qubits + 1):
        for method in ("parallel", "select_swap"):
            yield QromGate(data, method=method, parallelism=parallelism, **options)


def lookup_matrix(data, gate):
    size = 2**gate.num_index_qubits
    states = np.arange(size << gate.num_target_qubits)
    words = np.pad(data, (0, size - len(data)))
    return np.eye(len(states))[states ^ words[states % size] * size]


@pytest.mark.parametrize("data", [[0], [2], [1, 3], [3, 0, 2], [0, 0, 0, 0, 3], [1, 2, 3, 0] * 2])
def test_unitary_controls_and_counts(data):
    for position, gate in enumerate(every_qrom(data)):
        expected = lookup_matrix(data, gate)
        assert_close(gate_block(gate), expected)
        for count in (1, 2):
            assert_close(gate_block(gate.control(count)), controlled_matrix(expected, count))
        assert_all_counts_match(gate.control(position % 3))


@pytest.mark.parametrize("promised", [False, True])
@pytest.mark.parametrize("method", ["sawtooth", "parallel", "swap", "select_swap"])
def test_every_index_of_a_large_table(method, promised):
    data = np.random.default_rng(0).integers(8, size=1100)
    gate = QromGate(data, method=method, assume_valid_index=promised)
    bits, _, _ = follow_indices(gate.definition, 11, 3)
    words = bits @ [1, 2, 4]
    assert np.array_equal(words[:1100], data)
    assert promised or not words[1100:].any()
    assert gate.counts().toffolis == gate.definition.count_ops()["ccx"]


def test_words_may_be_wider_than_64_bits():
    data = [2**70 + 5, 3, 2**64]
    bits, _, _ = follow_indices(QromGate(data, 72, method="swap").definition, 2, 72)
    assert [sum(int(bit) << i for i, bit in enumerate(row)) for row in bits] == [*data, 0]


@pytest.mark.parametrize("parallelism", range(3))
def test_leaving_junk_halves_the_cost(parallelism):
    data, options = [1, 0, 1], {"method": "select_swap", "parallelism": parallelism}
    gate = QromGate(data, leave_junk=True, **options)
    assert 2 * gate.counts().toffolis == QromGate(data, **options).counts().toffolis
    assert gate.num_junk_qubits == 2**parallelism - 1
    assert_all_counts_match(gate)
    for index, word in enumerate([*data, 0]):
        state = Statevector.from_int(index, 2**gate.num_qubits).evolve(gate)
        found = int(state.probabilities().argmax())
        assert (found % 4, found >> 2 & 1, found >> 3 + gate.num_junk_qubits) == (index, word, 0)


def test_costs_of_table_1():
    data = [1 + i % 3 for i in range(256)]
    swap = QromGate(data, method="swap", leave_junk=True)
    assert (swap.counts().toffolis, toffoli_depth(swap.definition)) == (2 * 255, 8)
    select_swap = QromGate(data, method="select_swap", leave_junk=True)
    assert select_swap.counts().toffolis == 2 * (16 - 2) + 2 * 15
    assert QromGate(data).counts().toffolis == 2 * 254


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        ([], {}, ValueError, "at least one word"),
        ([1, -1], {}, ValueError, r"data\[1\] must be an integer of at least 0, got -1"),
        ([0.5], {}, TypeError, r"data\[0\] must be an integer"),
        ({3: 1}, {}, TypeError, "sequence of integers, got dict"),
        ([4], {"num_target_qubits": 2}, ValueError, "num_target_qubits .* at least 3, got 2"),
        ([1], {"method": "fast"}, ValueError, "method must be one of"),
        ([1, 2], {"method": "sawtooth", "parallelism": 1}, ValueError, "must be 0 for 'sawtooth'"),
        ([1, 2], {"parallelism": 2}, ValueError, "from 0 to 1, got 2"),
        ([1], {"method": "swap", "num_index_qubits": 40}, ValueError, "holds at most"),
    ],
)
def test_bad_input(data, options, error, message):
    with pytest.raises(error, match=message):
        QromGate(data, **options)
