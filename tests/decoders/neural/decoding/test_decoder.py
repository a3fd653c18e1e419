import pickle
import subprocess
import sys

import numpy as np
import pytest

from qiskit_qstack.decoders import (
    MatchingDecoder,
    MemoryExperiment,
    TwoStageDecoder,
    UnmatchableError,
    compile_decoder,
    get_decoder,
)
from qiskit_qstack.decoders.neural import NeuralDecoder, NeuralPreDecoder
from tests.decoders.neural.support import failures, model, planar, random_graph, sample

GENERAL = [
    pytest.param(options, id=str(options))
    for options in ({}, {"bypass": False}, {"method": "hard"}, {"bypass": False, "device": "cpu"})
]


@pytest.fixture(scope="module")
def memory():
    experiment = MemoryExperiment("rotated", 5, p=0.008)
    return experiment.error_model(), *sample(experiment, 12_000)


def test_the_shipped_weights_beat_correlated_matching(memory):
    dem, events, flips = memory
    peer = failures(compile_decoder("pymatching-correlated", dem), events, flips)
    assert failures(compile_decoder("neural", dem), events, flips) < 0.95 * peer


def test_most_shots_bypass_the_network_and_keep_their_predictions():
    experiment = MemoryExperiment("rotated", 5, p=0.004)
    dem, (events, _) = experiment.error_model(), sample(experiment, 3000)
    quick, thorough = (compile_decoder(NeuralDecoder(bypass=b), dem) for b in (True, False))
    assert 0.005 < quick.needs_network(events).mean() < 0.15
    assert thorough.needs_network(events).all()
    assert (quick.decode(events) != thorough.decode(events)).sum() <= 2


def test_weak_noise_does_not_let_more_hard_shots_past_the_network():
    events, _ = sample(MemoryExperiment("rotated", 5, p=0.003), 2000)
    strong, weak = (
        compile_decoder("neural", MemoryExperiment("rotated", 5, p=p).error_model())
        for p in (0.003, 0.0001)
    )
    assert weak.needs_network(events).sum() > 0.6 * strong.needs_network(events).sum()


@pytest.mark.parametrize("second_stage", ["matching", "greedy", MatchingDecoder(correlated=True)])
def test_hard_corrections_compose_with_any_second_stage(memory, second_stage):
    dem, events, flips = memory[0], memory[1][:1200], memory[2][:1200]
    decoder = compile_decoder(NeuralDecoder(method="hard", second_stage=second_stage), dem)
    composed = compile_decoder(TwoStageDecoder(NeuralPreDecoder(), second_stage), dem)
    np.testing.assert_array_equal(decoder.decode(events[:200]), composed.decode(events[:200]))
    assert failures(decoder, events, flips) < failures(
        compile_decoder("matching", dem), events, flips
    )


@pytest.mark.parametrize("options", GENERAL)
@pytest.mark.parametrize(
    ("lines", "events", "expected"),
    [
        (["error(1) D0 L0"], [[1]], [[1]]),
        (["error(0.9) D0 L0", "error(0.2) D0"], [[1], [0]], [[1], [1]]),
        (["error(0.01) D0", "error(0.3) D0 L0"], [[1], [0]], [[1], [0]]),
        (["error(0.3) D0 L0", "error(0.01) D0"], [[1]], [[1]]),
        (["error(0.9) L0", "error(0.1) D0"], [[0], [1]], [[1], [1]]),
        (["error(0.1) D0 D0 D1 L69"], [[0, 1]], [[0] * 69 + [1]]),
        (["error(0.1) D0 D1 L0", "error(0.1) D1 D2", "error(0.1) D0 D2"], [[1, 1, 0]], [[1]]),
        (["error(1e-30) D0 L0", "error(0.5) D1"], [[1, 1], [0, 1]], [[1], [0]]),
        (["error(0.1) D0 ^ D1 ^ D2 L0"], [[1, 1, 1]], [[1]]),
        (["detector D0", "logical_observable L0"], [[0]], [[0]]),
        (["error(0.1) L0"], [[]], [[0]]),
        (["error(0.499) L0", "error(0.501) L1", "error(0.1) D0"], [[1]], [[0, 1]]),
    ],
)
def test_odd_models(options, lines, events, expected):
    decoder = compile_decoder(get_decoder("neural", **options), model(*lines))
    assert decoder.decode(events).tolist() == expected
    assert decoder.decode(np.array(events)[:0]).shape == (0, len(expected[0]))


@pytest.mark.parametrize("bypass", [True, False])
@pytest.mark.parametrize("p", [1e-3, 1e-7])
def test_every_single_fault_is_corrected_at_distance_3(p, bypass):
    dem = MemoryExperiment("rotated", 3, p=p).error_model()
    faults = np.eye(dem.num_errors, dtype=np.bool_)
    events, flips, _ = dem.compile_sampler().sample(len(faults), recorded_errors_to_replay=faults)
    assert failures(compile_decoder(NeuralDecoder(bypass=bypass), dem), events, flips) == 0


@pytest.mark.parametrize("seed", range(5))
def test_it_keeps_up_with_matching_on_graphs_unlike_any_code(seed):
    dem = random_graph(np.random.default_rng(seed), 30, 50)
    events, flips, _ = dem.compile_sampler(seed=seed).sample(2000)
    peer = failures(compile_decoder("matching", dem), events, flips)
    assert failures(compile_decoder("neural", dem), events, flips) < 1.1 * peer


@pytest.mark.parametrize("options", GENERAL)
def test_a_boundary_that_is_written_as_a_detector_does_no_harm(options):
    def chains(end):
        links = "error(0.05) {0} D{1} L0\nerror(0.05) D{1} D{2}\nerror(0.05) D{2} {0}"
        return model(*(links.format(end, i, i + 1) for i in range(1, 400, 2)))

    events, _, _ = chains("D0").compile_sampler(seed=0).sample(16)
    expected = compile_decoder("matching", chains("D0")).decode(events)
    decoder = compile_decoder(NeuralDecoder(**options), chains("D0"))
    np.testing.assert_array_equal(decoder.decode(events), expected)
    if "method" not in options:
        plain = compile_decoder(NeuralDecoder(**options), chains(""))
        without_hub = events & (np.arange(events.shape[1]) > 0)
        assert np.sort(decoder.posteriors(events)) == pytest.approx(
            np.sort(plain.posteriors(without_hub)), abs=1e-3
        )


def test_posteriors_of_likely_and_unseen_edges():
    dem = model("error(1) D0", "error(0.9) D0 D1", "error(0.3) L0")
    chances = compile_decoder("neural", dem).posteriors([[0, 1], [1, 0]])
    np.testing.assert_allclose(chances, [[1, 1, 0.3], [1, 0, 0.3]], atol=0.02)


@pytest.mark.parametrize("options", GENERAL)
def test_hyperedges_and_unmatchable_shots_are_refused(options):
    decoder = NeuralDecoder(**options)
    with pytest.raises(ValueError, match="hyperedge"):
        compile_decoder(decoder, model("error(0.1) D0 D1 D2 L0"))
    with pytest.raises(UnmatchableError, match="shot 2 "):
        compile_decoder(decoder, model("error(0.1) D0 D1 L0")).decode([[0, 0], [1, 1], [1, 0]])


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"method": "firm"}, ValueError, "method must be one of 'soft', .*, got 'firm'"),
        ({"bypass": "no"}, TypeError, "bypass must be True or False"),
        ({"second_stage": "greedy"}, ValueError, "second_stage must be None for the soft method"),
        ({"weights": 3}, TypeError, "weights must be a path or NetworkWeights, got 3"),
        ({"device": "abacus"}, ValueError, "device must be one that torch can use, got 'abacus'"),
        ({"device": "cuda:99"}, ValueError, "device must be one that torch can use"),
    ],
)
def test_bad_options_are_refused(options, kind, message):
    with pytest.raises(kind, match=message):
        NeuralDecoder(**options)


@pytest.mark.parametrize("method", ["soft", "hard", "single", "group"])
def test_it_survives_pickling_before_and_after_use(method):
    dem, (events, _) = planar(3, 0.05).error_model(), sample(planar(3, 0.05), 100)
    decoder = NeuralDecoder(method=method)
    compiled = compile_decoder(decoder, dem)
    expected = compiled.decode(events)
    for copy in (
        compile_decoder(pickle.loads(pickle.dumps(decoder)), dem),
        pickle.loads(pickle.dumps(compiled)),
    ):
        np.testing.assert_array_equal(copy.decode(events), expected)


def test_listing_and_decoding_do_not_import_torch():
    script = """
import sys, stim
from qiskit_qstack.decoders import compile_decoder, sinter_decoders
decoders = sinter_decoders()
assert "neural" in decoders
for decoder in decoders.values():
    assert compile_decoder(decoder, stim.DetectorErrorModel("error(0.1) D0 L0")).decode([1])
import qiskit_qstack.cli._train
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_only_a_device_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    planar = MemoryExperiment("planar", 3, p=0.02, noise="phenomenological").error_model()
    for method in ("soft", "hard", "single", "group"):
        decoder = get_decoder("neural", method=method).compile_decoder_for_dem(dem=planar)
        assert not decoder.decode(np.arange(planar.num_detectors) == 17).any()
    with pytest.raises(ImportError, match="the neural extra: pip install torch"):
        get_decoder("neural", device="cpu")
