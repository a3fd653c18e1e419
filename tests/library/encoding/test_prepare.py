import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp, Statevector

from qiskit_qstack.library import PrepareGate
from tests.library.oracles import (
    assert_all_counts_match,
    assert_close,
    controlled_matrix,
    prepared_state,
)


def assert_prepares(gate, probabilities):
    padding = (0, 2**gate.num_qubits - len(probabilities))
    assert_close(prepared_state(gate), np.pad(np.sqrt(probabilities), padding))
    assert_close(gate.probabilities, probabilities)
    assert_all_counts_match(gate)


@pytest.mark.parametrize("count", [*range(1, 20), 24, 33, 43, 63, 96])
def test_uniform_for_any_count(count):
    gate = PrepareGate(2 * 1j ** np.arange(count))
    assert (gate.method, gate.one_norm) == ("uniform", pytest.approx(2 * count))
    assert gate.counts().rotations == (0 if count.bit_count() == 1 else 2)
    assert_prepares(gate, np.full(count, 1 / count))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7, 16, 37, 200])
def test_exact_amplitudes(count):
    rng = np.random.default_rng(count)
    weights = rng.random(count) ** 8 * (rng.random(count) < 0.8)
    weights[0] = 0.3
    gate = PrepareGate(-weights, method="exact")
    assert gate.num_qubits == gate.num_index_qubits
    assert gate.definition.count_ops().get("cx", 0) <= 2**gate.num_qubits - 2
    assert_prepares(gate, weights / weights.sum())


@pytest.mark.parametrize("method", ["uniform", "exact"])
def test_a_wider_index_register(method):
    assert_prepares(PrepareGate([1] * 5, method=method, num_index_qubits=5), np.full(5, 0.2))


@pytest.mark.parametrize(
    ("weights", "bits", "options"),
    [
        ([1], 1, {}),
        ([1, 1, 1], 1, {}),
        ([0.9, 0.1], 4, {}),
        ([5, 0, 2.2], 3, {}),
        ([0.3, 1, 0.01, 2, 0.7], 3, {}),
        ([3, 1, 0.2, 1.7], 2, {"qrom_parallelism": 1}),
        ([3, 1, 0.2], 1, {"qrom_method": "select_swap", "qrom_parallelism": 1}),
        ([3, 1.1], 2, {"qrom_method": "swap"}),
    ],
)
def test_alias_sampling(weights, bits, options):
    gate = PrepareGate(weights, method="alias", precision_bits=bits, **options)
    state = Statevector(gate.definition)
    found = state.probabilities(range(gate.num_index_qubits))
    assert_close(found, np.pad(gate.probabilities, (0, len(found) - len(weights))))
    error = np.abs(gate.probabilities - np.divide(weights, sum(weights))).max()
    assert error < 2**-bits / len(weights)
    clean = state.data[: 2 ** (gate.num_index_qubits + gate.num_junk_qubits)]
    assert np.linalg.norm(clean) == pytest.approx(1)
    assert_all_counts_match(gate)


@pytest.mark.parametrize("bits", [1, 10, 34])
def test_alias_rounding_for_many_terms(bits):
    weights = np.random.default_rng(bits).exponential(size=3000) ** 3
    gate = PrepareGate(weights, method="alias", precision_bits=bits)
    assert np.abs(gate.probabilities - weights / weights.sum()).max() < 2**-bits / 3000
    assert gate.counts().rotations == 2


def test_takes_an_operator():
    operator = SparsePauliOp(["X", "Z"], [-3, 1j])
    for form in (operator, SparseObservable.from_sparse_pauli_op(operator)):
        assert_prepares(PrepareGate(form), [0.75, 0.25])


def test_control():
    gate = PrepareGate([1, 1, 1])
    assert_close(Operator(gate.control()).data, controlled_matrix(Operator(gate).data))


@pytest.mark.parametrize(
    ("coefficients", "options", "error", "message"),
    [
        ([], {}, ValueError, "at least one number"),
        ([0, 0], {}, ValueError, "positive, finite 1-norm, got 0"),
        ([1e308, 1e308], {}, ValueError, "positive, finite 1-norm, got inf"),
        ([1, np.nan], {}, ValueError, r"coefficients\[1\] must have a finite"),
        ([Parameter("a")], {}, ValueError, "unbound parameters, got a"),
        (["1"], {}, TypeError, "flat sequence of numbers"),
        (5, {}, TypeError, "flat sequence of numbers"),
        ([1, 2], {"method": "uniform"}, ValueError, "equal magnitudes .* got 1.0 to 2.0"),
        ([1, 2], {"precision_bits": 3}, ValueError, "need the method 'alias', got 'exact'"),
        ([1, 2], {"method": "alias", "precision_bits": 0}, ValueError, "from 1 to 45, got 0"),
        ([1, 2], {"method": "alias", "qrom_method": "x"}, ValueError, "qrom_method must be"),
    ],
)
def test_bad_input(coefficients, options, error, message):
    with pytest.raises(error, match=message):
        PrepareGate(coefficients, **options)
