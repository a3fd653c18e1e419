import numpy as np
import pytest
import sinter

from qiskit_qstack.decoders import (
    MemoryExperiment,
    compile_decoder,
    estimate_pseudo_threshold,
    estimate_threshold,
    plot_thresholds,
)

RATES = [0.02, 0.025, 0.028, 0.032, 0.036]


def point(d, p, shots, errors, decoder="test", **fields):
    return sinter.TaskStats(
        strong_id=f"{decoder} {d} {p}",
        decoder=decoder,
        json_metadata={"d": d, "p": p},
        shots=shots,
        errors=int(errors),
        **fields,
    )


def synthetic(seed, rates=RATES, shots=5000, decoder="test"):
    """Curves that cross at exactly 0.03."""
    random = np.random.default_rng(seed)
    odds = {(d, p): 0.1 * (p / 0.03) ** ((d + 1) / 2) for d in (3, 5, 7) for p in rates}
    return [
        point(d, p, shots, random.binomial(shots, o / (1 + o)), decoder)
        for (d, p), o in odds.items()
    ]


def test_intervals_cover_the_truth_as_often_as_they_claim():
    found = [estimate_threshold(synthetic(seed), confidence=0.8) for seed in range(60)]
    assert 40 <= sum(c.low < 0.03 < c.high for c in found) <= 56
    assert np.mean([c.value for c in found]) == pytest.approx(0.03, rel=0.01)


def test_the_pseudo_threshold():
    # At d = 5: 0.1 (p / 0.03)^3 = p / (1 - p).
    found = estimate_pseudo_threshold(synthetic(1, [0.01, 0.015, 0.02], shots=10**6), 5)
    assert found.low < 0.01657 < found.high < 1.02 * found.low


def test_the_repetition_code_against_its_formula():
    # Three bits flip at q = 2p/3 and fail at 3q^2 - 2q^3, which stays below p.
    stats = []
    for d in (3, 5):
        for p in (0.1, 0.3, 0.5):
            dem = MemoryExperiment("repetition", d, p=p, noise="code_capacity").error_model()
            events, flips, _ = dem.compile_sampler(seed=1).sample(20_000)
            errors = (compile_decoder("greedy_matching", dem).decode(events) != flips).sum()
            stats.append(point(d, p, 20_000, errors))
            q = 2 * p / 3
            assert d == 5 or errors / 20_000 == pytest.approx(3 * q**2 - 2 * q**3, abs=0.01)
    assert estimate_threshold(stats) is None
    assert estimate_pseudo_threshold(stats, 3) is None


def test_nothing_is_extrapolated():
    assert estimate_threshold(synthetic(1, [0.01, 0.015, 0.02])) is None
    assert estimate_threshold(synthetic(1, [0.04, 0.05])) is None
    assert estimate_threshold(synthetic(1)[:5]) is None
    assert estimate_threshold([]) is None
    edge = estimate_threshold(synthetic(2, [0.02, 0.0305]))
    assert edge.low < edge.value
    assert edge.high is None


def test_points_without_failures_or_at_saturation_do_not_mislead():
    extremes = [point(d, 1e-5, 1000 // d, 0) for d in (3, 5, 7)]
    extremes += [point(d, 0.4, 5000, 2500 - 5 * d) for d in (3, 5, 7)]
    assert (
        estimate_threshold(synthetic(3) + extremes).value == estimate_threshold(synthetic(3)).value
    )
    unlucky = [point(3, 1e-5, 1000, 0), point(3, 1e-4, 1000, 0), point(3, 1e-3, 10**6, 10)]
    assert estimate_pseudo_threshold(unlucky[:2], 3) is None
    assert estimate_pseudo_threshold([unlucky[0], point(3, 0.1, 10**6, 10)], 3) is None
    # No failure in 1,000 shots does not show that the rate is above 0.00001.
    found = estimate_pseudo_threshold([unlucky[0], unlucky[2], point(3, 0.1, 1000, 500)], 3)
    assert 1e-3 < found.value < 0.1


def test_mixed_statistics_are_refused():
    with pytest.raises(ValueError, match="one decoder"):
        estimate_threshold(synthetic(1) + synthetic(1, decoder="other"))
    with pytest.raises(ValueError, match="one experiment at"):
        estimate_threshold([*synthetic(1), synthetic(1)[0].with_edits(strong_id="other")])
    with pytest.raises(ValueError, match="keys 'd' and 'p'"):
        estimate_threshold([synthetic(1)[0].with_edits(json_metadata={"d": 3})])


def test_the_plot_has_a_panel_for_each_decoder():
    figure = plot_thresholds(synthetic(1, decoder="a") + synthetic(1, [0.01, 0.02], decoder="b"))
    assert figure._repr_png_().startswith(b"\x89PNG")  # What a fresh notebook shows.
    legends = {a.get_title(): [t.get_text() for t in a.get_legend().texts] for a in figure.axes}
    assert legends["b"] == ["d = 3", "d = 5", "d = 7", "failures = p"]
    assert legends["a"][-1].startswith("threshold 0.0")
