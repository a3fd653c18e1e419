"""The coefficients of equation 13, which make a SWAP count linear in a permutation."""

import itertools
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from qiskit_qstack.routing._layered.graph import Floats, Graph, Ints

# Up to this size all permutations (5,040) are solved. Above it, `_SAMPLING_WORK` / N² random ones
# are, since each takes quadratic time.
_ENUMERATED_QUBITS = 7
_SAMPLING_WORK = 500_000
# Set by hand: the samples that a regression needs, in all and for each pair (μ, ν).
_MIN_SAMPLES = 200
_MIN_SAMPLES_PER_CELL = 20

# How often each (permutation, SWAP count) was seen: the paper's data set D.
Observations = Mapping[tuple[tuple[int, ...], int], int]


@lru_cache(maxsize=32)
def uniform_coefficients(graph: Graph) -> Floats:
    """Equation 20: the best coefficients if every permutation is equally likely."""
    size = graph.size
    if size <= _ENUMERATED_QUBITS:
        goals = np.array(list(itertools.permutations(range(size))), dtype=np.int32)
        conditional = _cell_means(goals, graph.swapper.solve(goals, 1, 0, 1)[1].astype(float))
    else:
        conditional = _sampled_conditional_means(graph)
    coefficients: Floats = ((size - 1) * conditional - (size - 2) * conditional.mean()) / size
    coefficients.flags.writeable = False
    return coefficients


def _cell_means(goals: Ints, values: Floats) -> Floats:
    """Average ``values`` over the rows that send μ to ν, for every μ and ν."""
    size = goals.shape[1]
    cells = (goals + size * np.arange(size)).ravel()
    totals = np.bincount(cells, np.repeat(values, size), size * size)
    means: Floats = totals / np.maximum(np.bincount(cells, minlength=size * size), 1)
    return means.reshape(size, size)


def _sampled_conditional_means(graph: Graph) -> Floats:
    """Estimate the mean SWAP count given σ(μ) = ν from random permutations.

    A plain average would be mostly noise. The tokens' total distance explains most of a count and
    has known conditional means, so only the rest is averaged, and shrunk by its share of noise.
    """
    size, distances = graph.size, graph.distances.astype(float)
    samples = max(8, _SAMPLING_WORK // size**2)
    identities = np.tile(np.arange(size, dtype=np.int32), (samples, 1))
    goals = np.random.default_rng(0).permuted(identities, axis=1)
    counts = graph.swapper.solve(goals, 2, 0, 1)[1].astype(float)
    travel = distances[np.arange(size), goals].sum(axis=1)
    # With few samples the regression is unreliable, and the ratio of the means stands in.
    if samples >= _MIN_SAMPLES:
        slope = np.cov(travel, counts)[0, 1] / travel.var(ddof=1)
    else:
        slope = counts.mean() / travel.mean()
    offset = counts.mean() - slope * travel.mean()
    residuals = counts - slope * travel - offset

    rows = distances.sum(axis=1)
    others = (rows.sum() - rows[:, None] - rows[None, :] + distances) / (size - 1)
    conditional: Floats = offset + slope * (distances + others)
    if samples >= _MIN_SAMPLES_PER_CELL * size:
        rest = _cell_means(goals, residuals)
        noise = residuals.var() * size / samples
        conditional += rest * max(0.0, 1 - noise / max(rest.var(), 1e-12))
    return conditional


def fitted_coefficients(observations: Observations, start: Floats, anchor: float) -> Floats:
    """Minimise equation 17 plus ``anchor / 2`` times the squared distance from ``start``.

    With no anchor this is the minimum-norm solution of equation 19, which LSQR reaches from zero.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import lsqr

    size = len(start)
    keys = sorted(observations)  # The order of recording must not reach the rounding.
    cells = np.array([goals for goals, _ in keys]) + size * np.arange(size)
    weights = np.sqrt([observations[key] for key in keys])
    design = csr_array(
        (np.repeat(weights, size), cells.ravel(), size * np.arange(len(keys) + 1)),
        shape=(len(keys), size * size),
    )
    origin = start.ravel() if anchor else np.zeros(size * size)
    misfit = weights * [count for _, count in keys] - design @ origin
    step = lsqr(design, misfit, damp=anchor**0.5, atol=1e-12, btol=1e-12, iter_lim=5000)[0]
    fitted: Floats = (origin + step).reshape(size, size)
    return fitted
