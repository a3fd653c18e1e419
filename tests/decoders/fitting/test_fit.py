from itertools import combinations, product

import numpy as np
import pytest
import stim

from qiskit_qstack.decoders import MemoryExperiment, fit_error_model
from qiskit_qstack.decoders._fitting.correlations import DetectorSets


def errors_of(dem):
    return [item for item in dem.flattened() if item.type == "error"]


def probabilities(dem):
    return np.array([error.args_copy()[0] for error in errors_of(dem)])


def scaled(dem, factors):
    model = stim.DetectorErrorModel()
    for error, factor in zip(errors_of(dem), factors, strict=True):
        model.append("error", error.args_copy()[0] * factor, error.targets_copy())
    return model


def divergence(actual, model):
    """Errors that differ only in their observables count together."""
    detectors = [str(error).partition(")")[2].partition(" L")[0] for error in errors_of(actual)]
    groups = np.unique(detectors, return_inverse=True)[1]
    p, q = (np.bincount(groups, probabilities(dem)) for dem in (actual, model))
    return np.sum(p * np.log(p / q) - p + q)


def test_joint_rates_and_their_variances_by_brute_force():
    symptoms = [(0,), (0, 1), (1, 2), (0, 1, 2, 3), (2, 3), (3,)]
    chances = np.array([0.1, 0.05, 0.2, 0.03, 0.15, 0.07])
    sets = DetectorSets(symptoms, 4)
    members = [set(), *(set(row) for table in sets.members for row in table.tolist())]
    assert members[1:] == [set(c) for size in range(1, 5) for c in combinations(range(4), size)]
    fired = np.array(list(product([0, 1], repeat=6)))
    weights = np.where(fired, chances, 1 - chances).prod(axis=1)
    signs = (-1) ** (fired @ [[len(one & set(s)) for one in members] for s in symptoms])
    means = weights @ signs
    rates = [
        sum(-np.log(1 - 2 * p) for p, s in zip(chances, symptoms, strict=True) if one <= set(s))
        for one in members[1:]
    ]
    assert sets.joint_rates(means)[1:] == pytest.approx(rates)
    assert sets.mean_products(np.array([0, *rates])) == pytest.approx(means)
    moved = [sets.joint_rates(means + 1e-7 * (row - means))[1:] - rates for row in signs]
    assert sets.variances(means)[1:] == pytest.approx(weights @ np.square(moved) / 1e-14, rel=1e-4)


@pytest.mark.parametrize("task", ["surface_code:rotated_memory_x", "color_code:memory_xyz"])
def test_more_shots_bring_an_uneven_device_closer(task):
    nominal = stim.Circuit.generated(
        task, distance=3, rounds=3, after_clifford_depolarization=0.004
    ).detector_error_model()
    actual = scaled(nominal, 2 * np.random.default_rng(0).lognormal(0, 0.6, nominal.num_errors))
    events = actual.compile_sampler(seed=0).sample(400_000, bit_packed=True)[0]
    few, many = (fit_error_model(nominal, events[:shots]) for shots in (2000, 400_000))
    assert divergence(actual, few) < 0.3 * divergence(actual, nominal)
    assert divergence(actual, many) < 0.05 * divergence(actual, few)


def test_the_mechanisms_stay_and_every_form_of_events_gives_the_same():
    nominal = MemoryExperiment("rotated", 3, p=0.01, rounds=8).error_model()
    events = nominal.compile_sampler(seed=1).sample(1001)[0]
    fitted = fit_error_model(nominal, events)
    assert [e.targets_copy() for e in errors_of(fitted)] == [
        e.targets_copy() for e in errors_of(nominal)
    ]
    assert fitted.get_detector_coordinates() == nominal.get_detector_coordinates()
    packed = np.packbits(events, axis=1, bitorder="little")
    for form in (packed, events.astype(int).tolist(), iter([events[:7], packed[7:]])):
        assert fit_error_model(nominal, form) == fitted


def test_errors_that_events_cannot_tell_apart_or_see():
    nominal = stim.DetectorErrorModel("""
        error[a (tag)](0.01) D0 L0
        error(0.02) D0 D1 ^ D1
        error(0.3) L0
        error(0) D1
        error(0.5) D2
        error(0.1) D2 D3
        detector D4
    """)
    actual = scaled(nominal, [3, 3, 1, 1, 1, 2])
    events = np.pad(actual.compile_sampler(seed=2).sample(200_000)[0], ((0, 0), (0, 1)))
    fitted = fit_error_model(nominal, events)
    assert probabilities(fitted) == pytest.approx([0.03, 0.06, 0.3, 0, 0.5, 0.2], rel=0.03)
    assert (fitted[0].tag, fitted.num_detectors) == ("a (tag)", 5)


@pytest.mark.parametrize("shots", [1, 1000])
def test_silence_and_an_error_of_many_detectors_give_a_valid_model(shots):
    wide = " ".join(f"D{i}" for i in range(300))
    nominal = stim.DetectorErrorModel(f"error(0.01) {wide}\nerror(0.01) D0 L0")
    fitted = probabilities(fit_error_model(nominal, np.zeros((shots, 300), bool)))
    assert (fitted > 0).all()
    assert (fitted < 0.01).all()


@pytest.mark.parametrize("detector", [0, 2])
def test_a_detector_that_no_probability_explains_is_named(detector):
    nominal = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D1\ndetector D2")
    events = nominal.compile_sampler(seed=3).sample(1000)[0]
    events[:, detector] ^= True
    with pytest.warns(UserWarning, match=f"D{detector} fires in"):
        fitted = fit_error_model(nominal, events)
    assert probabilities(fitted) == pytest.approx([0.1, 0.1], rel=0.25)


@pytest.mark.parametrize(
    ("text", "events", "message"),
    [
        ("error(0.1) D0 D1", np.zeros((5, 3)), r"shape \(shots, 2\), got \(5, 3\)"),
        ("error(0.1) D0 D1", np.zeros((0, 2)), "at least one shot"),
        ("error(0.1) D0 D1", [[0, 2]], "zeros and ones, got 2"),
        ("error(0.1) L0", np.zeros((5, 0)), "flips a detector, got none"),
        ("repeat 3000000 {\nerror(0.1) D0\n}", [[0]], "at most 2,000,000 errors"),
    ],
)
def test_bad_arguments_are_named(text, events, message):
    with pytest.raises(ValueError, match=message):
        fit_error_model(stim.DetectorErrorModel(text), events)
