import numpy as np
import pytest
import stim

from qiskit_qstack.decoders import (
    GreedyPreDecoder,
    MemoryExperiment,
    TwoStageDecoder,
    compile_decoder,
    list_decoders,
    plot_postselection,
    postselect,
)
from qiskit_qstack.decoders._models.bits import pack
from qiskit_qstack.decoders._models.graph import DecodingGraph
from qiskit_qstack.decoders._models.whole_errors import weights_of
from qiskit_qstack.decoders._solvers.gaps import MatchingGaps
from tests.decoders.brute_force import gaps_of, lightest_by_class, random_model, write_model


@pytest.mark.parametrize("seed", range(15))
def test_the_gap_of_matching_is_exact(seed):
    probabilities, detectors, observables = random_model(seed, largest=2)
    # An observable on the boundary, moved into the graph by adding detectors to it.
    observables &= detectors.sum(axis=1, keepdims=True) == 1
    observables ^= detectors @ np.random.default_rng(seed).integers(2, size=(7, 2)) % 2 == 1
    dem = write_model(probabilities, detectors, observables)
    events, weights = lightest_by_class(probabilities, detectors, observables)
    predictions, confidence = compile_decoder("greedy_matching", dem).decode_with_confidence(events)
    expected = gaps_of(weights, predictions)
    np.testing.assert_allclose(confidence, expected, atol=1e-4)

    graph = DecodingGraph(dem)
    table = np.tile(weights_of(graph.probabilities), (len(events), 1))
    reweighted = MatchingGaps(graph).reweighted(pack(events), pack(predictions), table)
    np.testing.assert_allclose(reweighted, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "events", "expected"),
    [
        (
            "error(0.1) D0 D1 L0\nerror(0.1) D1 D2\nerror(0.1) D0 D2",
            [1, 1, 0],
            np.log(9),
        ),  # A ring.
        ("error(0.1) D0 L0\nerror(0.2) D0", [1], np.log(9 / 4)),
        ("error(0.1) D0\nerror(0.01) L0", [1], np.log(99)),
        ("error(0.1) D0 L0\nerror(0.1) D0 D1", [1, 0], np.inf),
    ],
)
@pytest.mark.parametrize("name", ["matching", "greedy", "bp_osd", "pymatching"])
def test_gaps_of_odd_models(name, model, events, expected):
    decoder = compile_decoder(name, stim.DetectorErrorModel(model))
    assert abs(decoder.decode_with_confidence(events)[1]) == pytest.approx(expected, abs=1e-4)
    assert decoder.decode_with_confidence(np.zeros((0, len(events))))[1].shape == (0,)


@pytest.mark.parametrize(
    "decoder",
    [*list_decoders(), "pymatching", TwoStageDecoder(GreedyPreDecoder(), "matching")],
    ids=str,
)
def test_every_decoder_is_least_sure_where_it_fails(decoder):
    dem = MemoryExperiment("rotated", 3, p=0.005).error_model()
    events, flips, _ = dem.compile_sampler(seed=1).sample(1200)
    compiled = compile_decoder(decoder, dem)
    predictions, confidence = compiled.decode_with_confidence(events)
    assert np.array_equal(predictions, compiled.decode(events))
    failed = (predictions != flips)[:, 0]
    assert failed[postselect(confidence, 0.25)].sum() < 0.3 * failed.sum()


def test_the_plot_shows_failures_per_kept_shot():
    results = {"a": ([3, 1, 2, 4], [1, 1, 0, 0]), "b": ([1.0], [0])}
    figure = plot_postselection(results)
    assert figure._repr_png_().startswith(b"\x89PNG")  # What a fresh notebook shows.
    first, second = figure.axes[0].lines
    np.testing.assert_allclose(first.get_xydata(), [[0, 1 / 2], [0.25, 1 / 3], [0.5, 1 / 2]])
    assert second.get_label() == "b (no failures)"
    with pytest.raises(ValueError, match="NaN"):
        postselect([1, np.nan], 0.5)
    with pytest.raises(ValueError, match="discard"):
        postselect([1, 2], 10)


@pytest.mark.filterwarnings("ignore::qiskit_qstack.decoders.DecompositionWarning")
def test_the_gap_uses_what_other_components_show():
    dem = stim.DetectorErrorModel("error(0.1) D0\nerror(0.01) D0 L0 ^ D1\nerror(0.03) D1")
    predictions, gaps = compile_decoder("matching", dem).decode_with_confidence([[1, 0], [1, 1]])
    assert not predictions.any()
    # D1 raises the chance of the edge D0 L0 from 0.01 to a quarter.
    np.testing.assert_allclose(gaps, np.log([99 / 9, 3 / 9]))
