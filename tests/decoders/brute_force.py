"""Small random error models, and their answers from trying every set of errors."""

import numpy as np
import stim


def write_model(probabilities, detectors, observables):
    lines = [
        f"error({p}) "
        + " ".join([f"D{d}" for d in np.flatnonzero(ds)] + [f"L{k}" for k in np.flatnonzero(ks)])
        for p, ds, ks in zip(probabilities, detectors, observables, strict=True)
    ]
    lines += [
        f"detector D{detectors.shape[1] - 1}",
        f"logical_observable L{observables.shape[1] - 1}",
    ]
    return stim.DetectorErrorModel("\n".join(lines))


def random_model(seed, *, largest, num_detectors=7, num_errors=12, num_observables=2):
    """Errors on distinct sets of up to ``largest`` detectors. Some are more likely than not."""
    random, sets = np.random.default_rng(seed), set()
    while len(sets) < num_errors:
        size = random.integers(1, largest + 1)
        sets.add(tuple(sorted(random.choice(num_detectors, size, replace=False).tolist())))
    detectors = np.array([np.isin(np.arange(num_detectors), one) for one in sorted(sets)])
    observables = random.random((num_errors, num_observables)) < 0.25
    probabilities = np.exp(random.uniform(-7, -2, num_errors))
    probabilities = np.where(random.random(num_errors) < 0.15, 1 - probabilities, probabilities)
    return probabilities, detectors, observables


def lightest_by_class(probabilities, detectors, observables):
    """Give all possible events, and for each the least weight with every value of the flips."""
    count, width = observables.shape
    sets = np.arange(1 << count)[:, None] >> np.arange(count) & 1
    events, shot = np.unique(sets @ detectors % 2, axis=0, return_inverse=True)
    weights = np.full((len(events), 1 << width), np.inf)
    classes = as_numbers(sets @ observables % 2)
    np.minimum.at(weights, (shot.ravel(), classes), sets @ np.log(1 / probabilities - 1))
    return events, weights


def as_numbers(flips):
    return flips @ (1 << np.arange(flips.shape[1]))


def gaps_of(weights, predictions):
    """The least weight with other flips, less the least with the predicted ones."""
    is_predicted = np.arange(weights.shape[1]) == as_numbers(predictions)[:, None]
    return np.where(is_predicted, np.inf, weights).min(axis=1) - weights[is_predicted]
