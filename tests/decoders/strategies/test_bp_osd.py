import pickle

import numpy as np
import pytest
import stim

from qiskit_qstack._common.simd import available_simd
from qiskit_qstack.decoders import (
    MemoryExperiment,
    SoftPreDecoder,
    UnmatchableError,
    compile_decoder,
    get_decoder,
)
from qiskit_qstack.decoders._solvers import ensemble
from tests.decoders.brute_force import gaps_of, lightest_by_class, random_model, write_model

COLOUR = stim.Circuit.generated(
    "color_code:memory_xyz", distance=5, rounds=4, after_clifford_depolarization=0.004
).detector_error_model()


def bp_osd(dem, **options):
    dem = stim.DetectorErrorModel(dem) if isinstance(dem, str) else dem
    return compile_decoder(get_decoder("bp_osd", **options), dem)


@pytest.mark.parametrize("seed", range(8))
def test_small_models_get_the_lightest_class_and_its_gap(monkeypatch, seed):
    monkeypatch.setattr(ensemble, "_CLOSE", 0)  # The next test covers this departure from it.
    model = random_model(seed, largest=4)
    events, weights = lightest_by_class(*model)
    decoder = bp_osd(write_model(*model), ensemble=256)
    predictions, confidence = decoder.decode_with_confidence(events)
    gaps = gaps_of(weights, predictions)
    assert gaps.min() > 0
    assert np.isclose(confidence, gaps).mean() > 0.98


def test_many_light_explanations_outweigh_one_lighter():
    # D0 alone has odds 0.015 with L0, and 3 × 0.01 without.
    pairs = [f"error({1 / 11}) D0 D{k}\nerror({1 / 11}) D{k}" for k in (1, 2, 3)]
    decoder = bp_osd("\n".join(["error(0.015) D0 L0", *pairs]))
    assert decoder.decode([1, 0, 0, 0]).tolist() == [False]


def test_a_larger_ensemble_fails_less():
    events, flips, _ = COLOUR.compile_sampler(seed=1).sample(1000)
    one, many = ((bp_osd(COLOUR, ensemble=size).decode(events) != flips).sum() for size in (1, 64))
    assert many < 0.9 * one < 0.5 * flips.sum()


def test_the_surface_code_fails_less_than_with_matching():
    dem = MemoryExperiment("rotated", 5, p=0.009).error_model()
    events, flips, _ = dem.compile_sampler(seed=2).sample(600)
    ours, matching = (
        (compile_decoder(name, dem).decode(events) != flips).sum()
        for name in ("bp_osd", "matching")
    )
    assert ours < 0.9 * matching


def test_results_depend_on_neither_kernel_nor_batch_nor_pickling(monkeypatch):
    events = COLOUR.compile_sampler(seed=3).sample(40)[0]
    decoder = bp_osd(COLOUR, ensemble=20)
    predictions, confidence = decoder.decode_with_confidence(events)
    for simd in available_simd():
        monkeypatch.setenv("QSTACK_SIMD", simd)
        again = pickle.loads(pickle.dumps(decoder)).decode_with_confidence(events[::-1])
        np.testing.assert_equal(again, (predictions[::-1], confidence[::-1]))


@pytest.mark.parametrize(
    ("model", "events", "expected"),
    [
        ("error(0.1) D0 D1 D2 L0", [1, 1, 1], [1]),
        ("error(0.1) D0 D1 ^ D1 D2 ^ L0", [1, 0, 1], [1]),
        ("error(1) D0 L0\nerror(0.1) D0", [0], [1]),
        ("error(0.9) L0\nerror(0) D0 L1\nerror(0.001) D0", [1], [1, 0]),
        ("error(0.5) D0 L0\nerror(1e-300) D0", [1], [1]),
        ("error(0.1) D0\nerror(0.1) D0\nerror(0.15) D0 L0", [1], [0]),
        ("repeat 2 {\nerror[tag](0.1) D0 D1 L69\nshift_detectors 1\n}", [0, 1, 1], [0] * 69 + [1]),
        ("error(0.1) D0", [1], []),
        ("logical_observable L0", [], [0]),
    ],
)
def test_odd_models(model, events, expected):
    assert bp_osd(model).decode(events).tolist() == expected
    assert bp_osd(model).decode_with_confidence(events)[0].tolist() == expected


def test_a_long_chain_between_two_events_is_found():
    chain = [f"error(0.01) D{k} D{k + 1}" + " L0" * (k == 200) for k in range(400)]
    assert bp_osd("\n".join(chain)).decode(np.isin(np.arange(401), [0, 400])).tolist() == [True]


def test_events_that_nothing_explains_are_refused():
    with pytest.raises(UnmatchableError, match="shot 1 "):
        bp_osd("error(0.1) D0 D1 D2 L0").decode([[1, 1, 1], [1, 1, 0]])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("error(0.1) D32768", "at most 32,768 detectors for bp_osd, got 32,769"),
        ("repeat 4000001 {\nerror(0.1) D0\n}", "at most 4,000,000 errors"),
    ],
)
def test_size_limits(model, message):
    with pytest.raises(ValueError, match=message):
        bp_osd(model)


def test_bad_options():
    with pytest.raises(ValueError, match="ensemble"):
        get_decoder("bp_osd", ensemble=0)
    with pytest.raises(TypeError, match="first_stage must be a SoftPreDecoder"):
        get_decoder("bp_osd", first_stage="neural")


class Fixed(SoftPreDecoder):
    def __init__(self, posteriors):
        self.posteriors = posteriors

    def compile_posteriors_for_dem(self, *, dem):
        return lambda events: np.tile(self.posteriors, (len(events), 1))


def test_a_first_stage_orders_the_errors():
    # Two equal chains explain D0, after an error that cannot happen.
    model = "error(0) D0\nerror(0.1) D0 D1\nerror(0.1) D1 L0\nerror(0.1) D0 D2\nerror(0.1) D2"
    for posteriors, expected in ([0, 0.9, 0.9, 0, 0], True), ([0, 0, 0, 1, 0.9], False):
        decoder = bp_osd(model, first_stage=Fixed(posteriors))
        assert decoder.decode([1, 0, 0]).tolist() == [expected]
    for posteriors, message in ([0.1] * 4, r"shape \(1, 5\)"), ([np.nan] * 5, "from 0 to 1"):
        with pytest.raises(ValueError, match=message):
            bp_osd(model, first_stage=Fixed(posteriors)).decode([1, 0, 0])
