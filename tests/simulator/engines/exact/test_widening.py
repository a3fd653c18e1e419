"""The native state's integers must not depend on when they are cancelled or widened."""

import numpy as np
import pytest

from qiskit_qstack._native import _exact
from qiskit_qstack.simulator._engines.exact.decomposition import Kind
from qiskit_qstack.simulator._engines.tuning import exact_options


def reduced_state(seed, declared_growth):
    """Apply H³ and T to one qubit many times. H³ always leaves a factor of two to cancel."""
    rng = np.random.default_rng(seed)
    # Spread over many amplitudes, the integers still fit a word when their bound does not.
    steps = [[Kind.BUTTERFLY, 1 << qubit, 0, 1 << qubit, 0, 1, 1] for qubit in range(1, 8)]
    for power in rng.choice([1, 3, 5, 7], 400):
        steps.append([Kind.BUTTERFLY, 1, 0, 1, 0, 3, declared_growth])
        steps += [[Kind.BUTTERFLY, 1, 0, 1, 0, 0, 0]] * 2
        steps.append([Kind.ROTATE, 1, 1, 0, power, 0, 0])
    options = exact_options("baseline", 1, 0, 2**20, int)
    state = _exact.State(8, options)
    state.apply(np.array(steps, np.int64), np.empty((0, 4), np.int64), options)
    state.reduce(options)
    limbs = [plane.astype(object) << 32 * place for place, plane in enumerate(state.planes())]
    return state.exponent, sum(limbs).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_the_declared_growth_of_gates_changes_nothing(seed):
    exponent, integers = reduced_state(seed, 3)
    assert sum(value**2 for row in integers for value in row) == 2**exponent > 2**124
    assert reduced_state(seed, 28) == (exponent, integers)
