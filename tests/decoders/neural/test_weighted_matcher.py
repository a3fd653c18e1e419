import pickle

import numpy as np
import pymatching
import pytest
from scipy import sparse

from qiskit_qstack.decoders import MemoryExperiment
from qiskit_qstack.decoders.neural import WeightedMatcher
from tests.decoders.neural.support import all_subsets, chain, model, random_graph, sample

REPETITION = model("error(0.1) D0 L0", "error(0.1) D0 D1", "error(0.1) D1")


def test_zero_weights_change_their_own_shot_only():
    matcher = WeightedMatcher(REPETITION)
    weights = np.tile(matcher.weights, (3, 1))
    weights[1, 1:] = 0
    assert matcher.decode([[1, 0]] * 3, weights).tolist() == [[True], [False], [True]]
    assert matcher.decode_to_corrections([1, 0], weights[1]).tolist() == [False, True, True]


@pytest.mark.parametrize("seed", range(30))
def test_the_correction_is_the_lightest_of_all(seed):
    random = np.random.default_rng(seed)
    matcher = WeightedMatcher(random_graph(random, 7, 12))
    checks = matcher.graph.check_matrix.toarray().astype(int)
    subsets = all_subsets(checks.shape[1])
    syndromes = subsets @ checks.T % 2
    events = syndromes[random.integers(len(subsets), size=20)]
    # Small integers give ties and zeros.
    shape = 20, checks.shape[1]
    weights = random.integers(-1, 4, shape) if seed % 2 else random.normal(1, 1, shape)
    corrections = matcher.decode_to_corrections(events, weights)
    np.testing.assert_array_equal(corrections @ checks.T % 2, events)
    for shot, costs, chosen in zip(events, weights, corrections, strict=True):
        assert chosen @ costs == pytest.approx((subsets @ costs)[(syndromes == shot).all(1)].min())
    flips = corrections @ matcher.graph.observable_matrix.toarray().T % 2
    np.testing.assert_array_equal(matcher.decode(events, weights), flips)


@pytest.mark.parametrize("seed", range(12))
def test_large_blossoms_weigh_what_pymatching_finds(seed):
    random = np.random.default_rng(seed)
    if seed % 3:
        dem = random_graph(random, 80, 200)
    else:
        dem = MemoryExperiment("rotated", 5, p=0.01).error_model()
    matcher = WeightedMatcher(dem)
    checks = sparse.csc_matrix(matcher.graph.check_matrix)
    events = (random.random((40, checks.shape[1])) < 0.15) @ checks.toarray().T % 2
    size = checks.shape[1]
    weights = random.integers(1, 4, size) if seed % 2 else random.uniform(0.5, 2, size)
    oracle = pymatching.Matching.from_check_matrix(checks, weights.astype(float))
    corrections = matcher.decode_to_corrections(events, weights)
    np.testing.assert_array_equal(corrections @ checks.toarray().T % 2, events)
    expected = oracle.decode_batch(events, return_weights=True)[1]
    np.testing.assert_allclose(corrections @ weights, expected, rtol=1e-5)


@pytest.mark.parametrize("boundary", ["", "error(0.1) D0"])
def test_a_large_erased_cluster_needs_no_path_for_each_pair_of_events(boundary):
    # Those paths would hold 10^8 edges. In a chain, the events leave only one correction.
    matcher = WeightedMatcher(model(boundary) + chain(2000))
    fired = np.random.default_rng(0).random(len(matcher.weights)) < 0.5
    events = matcher.graph.check_matrix @ fired.astype(int) % 2
    np.testing.assert_array_equal(matcher.decode_to_corrections(events, 0 * matcher.weights), fired)


@pytest.mark.parametrize("erased", [0.1, 0.3, 0.6])
def test_erasures_weigh_what_pymatching_finds(erased):
    random = np.random.default_rng(0)
    matcher = WeightedMatcher(MemoryExperiment("rotated", 5, p=0.01).error_model())
    checks = matcher.graph.check_matrix.toarray()
    events = random.random((20, len(checks))) < 0.3
    weights = matcher.weights * (random.random(len(matcher.weights)) > erased)
    corrections = matcher.decode_to_corrections(events, weights)
    np.testing.assert_array_equal(corrections @ checks.T % 2, events)
    oracle = pymatching.Matching.from_check_matrix(checks, weights)
    expected = oracle.decode_batch(events, return_weights=True)[1]
    np.testing.assert_allclose(corrections @ weights, expected, rtol=1e-5)


def test_the_models_own_weights_give_plain_matching_across_chunks():
    experiment = MemoryExperiment("rotated", 5, p=0.005)
    dem = experiment.error_model()
    events, _ = sample(experiment, 2000)
    matcher = pickle.loads(pickle.dumps(WeightedMatcher(dem)))
    expected = pymatching.Matching.from_detector_error_model(dem).decode_batch(events)
    assert (matcher.decode(events, matcher.weights) != expected).sum() <= 2  # Ties.
    assert pickle.loads(pickle.dumps(matcher)).decode(events[:0], matcher.weights).shape == (0, 1)


def test_infinite_weights_forbid_and_force():
    matcher = WeightedMatcher(REPETITION)
    assert matcher.decode_to_corrections([1, 0], [np.inf, 9, 9]).tolist() == [0, 1, 1]
    assert matcher.decode_to_corrections([0, 0], [-np.inf, 9, 9]).tolist() == [1, 1, 1]
    with pytest.raises(ValueError, match="shot 1 cannot be matched"):
        matcher.decode([[0, 0], [1, 0]], [np.inf, 1, np.inf])


def test_certain_errors_and_lone_observables_follow_the_models_weights():
    matcher = WeightedMatcher(model("error(1) D0 L0", "error(0.9) L1", "error(0.1) D0"))
    assert matcher.decode([[1], [0]], matcher.weights).all()


@pytest.mark.parametrize(
    ("weights", "kind", "message"),
    [
        ([1, 1], ValueError, r"weights must have shape \(3,\) or \(1, 3\), got \(2,\)"),
        ([1, np.nan, 1], ValueError, "weights must be infinite or within .*, got nan"),
        ([1, 1e300, 1], ValueError, "got 1e\\+300"),
        (["1", "1", "1"], TypeError, "weights must hold real numbers"),
    ],
)
def test_bad_weights_are_refused(weights, kind, message):
    with pytest.raises(kind, match=message):
        WeightedMatcher(REPETITION).decode([1, 0], weights)
