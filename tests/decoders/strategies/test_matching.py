import numpy as np
import pymatching
import pytest

from qiskit_qstack.decoders import GreedyPreDecoder, MemoryExperiment, compile_decoder, get_decoder
from qiskit_qstack.decoders._models.bits import pack, unpack
from qiskit_qstack.decoders._strategies import greedy_matching
from tests.decoders.faults import IGNORE_SPLIT_ERRORS, random_split_model, single_faults, undone
from tests.decoders.twins import RandomGraph, odd_model

CORRELATED = get_decoder("matching", correlated=True)


@pytest.fixture
def always_greedy(monkeypatch):
    """These graphs are so noisy that the decoder would leave some of them to PyMatching."""
    monkeypatch.setattr(greedy_matching, "_MOST_UNPROVEN", 1)


def test_matching_is_pymatching():
    dem = MemoryExperiment("rotated", 5, p=0.008).error_model()
    events = dem.compile_sampler(seed=1).sample(3000)[0]
    expected = pymatching.Matching(dem).decode_batch(events)
    assert np.array_equal(compile_decoder("matching", dem).decode(events), expected)


def test_joined_pieces_fail_less_than_pymatchings_own_correlations():
    dem = MemoryExperiment("rotated", 5, p=0.008).error_model()
    events, flips, _ = dem.compile_sampler(seed=1).sample(20_000)
    peer = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    theirs = peer.decode_batch(events, enable_correlations=True)
    ours = compile_decoder("correlated_matching", dem).decode(events)
    assert (ours != flips).sum() < 0.97 * (theirs != flips).sum()


@pytest.mark.parametrize("probabilities", [None, [0.1], [0.05, 0.2, 0.4]], ids=str)
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.usefixtures("always_greedy")
def test_greedy_matching_has_minimum_weight(seed, probabilities):
    graph = RandomGraph(seed, size=40, boundaries=2 * (seed % 4), probabilities=probabilities)
    events = graph.sample(500)
    optimum = pymatching.Matching(graph.dem).decode_batch(events) @ graph.weights
    ours = compile_decoder("greedy_matching", graph.dem).decode(events) @ graph.weights
    assert ours == pytest.approx(optimum, abs=1e-4)
    # Both ways out are taken, so the proof was put to the test.
    first = GreedyPreDecoder().compile_predecoder_for_dem(dem=graph.dem)
    assert 0 < len(first.predecode(pack(events)).unsettled) < 490


@pytest.mark.usefixtures("always_greedy")
def test_greedy_matching_against_brute_force():
    graph = RandomGraph(99, size=12)
    decoder = compile_decoder("greedy_matching", graph.dem)
    for events in graph.sample(200):
        optimum = graph.minimum_weight(np.flatnonzero(events).tolist())
        assert decoder.decode(events) @ graph.weights == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize(("p", "most_left"), [(0.001, 0.01), (0.005, 0.15)])
def test_greedy_settles_most_shots_as_pymatching_would(p, most_left):
    dem = MemoryExperiment("rotated", 5, p=p).error_model()
    events = dem.compile_sampler(seed=2).sample(10_000)[0]
    expected = pymatching.Matching(dem).decode_batch(events)
    assert np.count_nonzero(compile_decoder("greedy_matching", dem).decode(events) != expected) <= 2
    first = GreedyPreDecoder().compile_predecoder_for_dem(dem=dem).predecode(pack(events))
    assert len(first.unsettled) < most_left * len(events)
    assert np.array_equal(unpack(first.residual, dem.num_detectors), events[first.unsettled])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("most_unproven", [1, -1], ids=["greedy first", "PyMatching alone"])
@IGNORE_SPLIT_ERRORS
def test_exact_decoders_agree_on_awkward_models(seed, most_unproven, monkeypatch):
    monkeypatch.setattr(greedy_matching, "_MOST_UNPROVEN", most_unproven)
    # Distinct probabilities leave no ties.
    dem, random = odd_model(seed), np.random.default_rng(seed)
    varied = type(dem)()
    for instruction in dem:
        if instruction.type == "error" and 0 < (p := instruction.args_copy()[0]) < 1:
            varied.append("error", p * random.uniform(0.5, 1), instruction.targets_copy())
        else:
            varied.append(instruction)
    events = varied.compile_sampler(seed=seed).sample(300)[0]
    expected = compile_decoder("matching", varied).decode(events)
    assert np.array_equal(compile_decoder("greedy_matching", varied).decode(events), expected)
    correlated = compile_decoder(get_decoder("matching", correlated=True), dem)
    assert correlated.decode(dem.compile_sampler(seed=0).sample(50)[0]).shape == (50, 10)


@pytest.mark.parametrize("p", [1e-4, 0.003])
def test_correlated_matching_undoes_each_single_fault_at_distance_3(p):
    dem = MemoryExperiment("rotated", 3, p=p).error_model()
    events, flips = single_faults(dem)
    assert len(np.unique(events, axis=0)) == 219
    assert undone(compile_decoder(CORRELATED, dem), events, flips).all()
    peer = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    assert (peer.decode_batch(events, enable_correlations=True) != flips).any()


@IGNORE_SPLIT_ERRORS
@pytest.mark.parametrize("probabilities", [(1e-5, 1e-4), (0.001, 0.3), (0.2, 0.9)], ids=str)
def test_correlated_matching_undoes_each_single_fault_that_plain_matching_does(probabilities):
    for seed in range(15):
        dem = random_split_model(seed, 11, 30, probabilities)
        plain, correlated = compile_decoder("matching", dem), compile_decoder(CORRELATED, dem)
        events, flips = single_faults(dem)
        assert (undone(correlated, events, flips) >= undone(plain, events, flips)).all()
        # The same faults, as departures from the errors that are likelier than not.
        likely = [error.args_copy()[0] > 0.5 for error in dem if error.type == "error"]
        events, flips = (bits ^ (bits[likely].sum(axis=0) % 2 == 1) for bits in (events, flips))
        assert (undone(correlated, events, flips) >= undone(plain, events, flips)).all()


def test_correlations_help_at_distance_3_when_shots_hold_several_faults():
    experiment = MemoryExperiment("rotated", 3, p=0.001, rounds=25)
    sampler, dem = experiment.to_stim().compile_detector_sampler(seed=1), experiment.error_model()
    shots = sampler.sample(50_000, separate_observables=True)
    plain, correlated = (
        np.count_nonzero(~undone(compile_decoder(decoder, dem), *shots))
        for decoder in ("matching", CORRELATED)
    )
    assert correlated < 0.95 * plain


@pytest.mark.parametrize(("p", "is_greedy"), [(0.001, True), (0.02, False)])
def test_the_greedy_stage_runs_only_where_its_proofs_mostly_succeed(p, is_greedy):
    dem = MemoryExperiment("rotated", 7, p=p).error_model()
    decoder = compile_decoder("greedy_matching", dem)
    events = dem.compile_sampler(seed=0).sample(100, bit_packed=True)[0]
    assert (len(decoder._first.predecode(events).unsettled) < 100) == is_greedy
    expected = pymatching.Matching(dem).decode_batch(events, bit_packed_shots=True)
    assert (decoder.predict_packed(events) == expected).all()
