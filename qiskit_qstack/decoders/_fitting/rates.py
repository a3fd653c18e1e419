"""Finds the likeliest rates of the errors, given joint rates and a log-normal prior.

The joint rates have two kinds of noise. Each error fires a random number of times, which moves all
its sets together; that enters as one more unknown for each error. Unrelated errors also fire at
once by chance, which moves each set nearly on its own. So every matrix here is sparse.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg

from .correlations import DetectorSets, Floats

# Gauss-Newton steps, and conjugate-gradient steps in each. Fixed caps keep the time linear. On the
# Sycamore data and on simulated surface, colour and bicycle codes the fit settles well within them.
_MAX_STEPS, _MAX_INNER_STEPS = 30, 100
_SETTLED = 1e-3  # The root mean square of a step, in the logarithms of the rates.
_LONGEST_STEP = 0.7  # In the same units. The model of a step is linear in the rate.
# The least share of a joint rate's variance that counts as its own. It bounds the condition number.
_LEAST_OWN_VARIANCE = 0.05
_LARGEST_RATE = 5.0  # A probability of 0.497.


def fit_rates(
    sets: DetectorSets,
    measured: Floats,
    is_usable: NDArray[np.bool_],
    shots: int,
    nominal: Floats,
    prior_width: float,
) -> Floats:
    """Return each error's rate, from the ``measured`` joint rates of the usable sets."""
    matrix = sets.flipped_by[np.flatnonzero(is_usable)]
    transposed, measured = matrix.T.tocsr(), measured[is_usable]

    # The prior is the nominal model, scaled to the overall rate of events. One event more on each
    # side keeps the scale finite.
    singles = slice(int(is_usable[1 : 1 + len(sets.members[0])].sum()))
    scale = (measured[singles].sum() + 2 / shots) / ((matrix @ nominal)[singles].sum() + 2 / shots)
    centre = np.log(np.minimum(nominal * scale, _LARGEST_RATE))
    centre = np.where(np.diff(transposed.indptr) > 0, centre, np.log(nominal))
    logs, shift = centre.copy(), np.zeros_like(centre)
    for _ in range(_MAX_STEPS):
        rates = np.exp(logs)
        counting = np.expm1(2 * rates) / shots
        with np.errstate(all="ignore"):  # Sets near p = 1/2 overflow, and get no weight.
            total = sets.variances(sets.mean_products(sets.flipped_by @ rates))[is_usable] / shots
            own = np.maximum(total - matrix @ counting, _LEAST_OWN_VARIANCE * total)
        # No count is known to better than a small fraction of one event.
        weights = np.nan_to_num(1 / np.maximum(own, _LEAST_OWN_VARIANCE / shots**2))

        mean, spread = rates * (1 + centre - logs), (prior_width * rates) ** 2
        precision = 1 / (spread + counting)
        unit = (transposed @ weights + precision) ** -0.5  # Jacobi's preconditioner.

        def normal(
            x: Floats, unit: Floats = unit, weights: Floats = weights, precision: Floats = precision
        ) -> Floats:
            x = unit * x
            return np.asarray(unit * (transposed @ (weights * (matrix @ x)) + precision * x))

        right = unit * (transposed @ (weights * (measured - matrix @ mean)))
        operator = LinearOperator((len(unit),) * 2, normal, dtype=np.float64)
        shift = unit * cg(operator, right, shift / unit, rtol=1e-6, maxiter=_MAX_INNER_STEPS)[0]
        step = (mean + spread * precision * shift) / rates - 1
        step = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        logs = np.minimum(logs + step, np.maximum(np.log(_LARGEST_RATE), centre))
        if np.sqrt(np.mean(step**2)) < _SETTLED:
            break
    return np.asarray(np.exp(logs))
