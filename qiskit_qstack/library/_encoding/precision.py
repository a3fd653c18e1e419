"""Chooses the PREPARE with the fewest T gates that keeps an operator within an error."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.library._circuits.counts import MeasurableTally
from qiskit_qstack.library._circuits.rotations import t_gates_per_rotation
from qiskit_qstack.library._encoding.alias import apportion, max_precision_bits
from qiskit_qstack.library._encoding.prepare import PreparationPlan, plan_preparation
from qiskit_qstack.library._select.index_tree import index_width


def rounding_error(
    coefficients: NDArray[np.complex128], probabilities: NDArray[np.float64]
) -> float:
    """Bound the norm of the change to a sum of unitaries whose weights become ``probabilities``."""
    magnitudes = np.abs(coefficients)
    return float(np.abs(probabilities * magnitudes.sum() - magnitudes).sum())


def cheapest_preparation(coefficients: NDArray[np.complex128], error: float) -> PreparationPlan:
    """Return the plan whose PREPARE and its inverse take the fewest T gates, rotations included."""
    unrounded = plan_preparation(coefficients, None, None, None, None)
    plans = [unrounded]
    if unrounded.method != "uniform":
        plans += alias_preparations(coefficients, error)
    return min(plans, key=lambda plan: t_cost(plan, coefficients, error))


def alias_preparations(
    coefficients: NDArray[np.complex128], error: float
) -> Iterator[PreparationPlan]:
    """Yield the forms of alias sampling within ``error`` that might be the cheapest."""
    magnitudes = np.abs(coefficients)
    most = max_precision_bits(len(magnitudes))
    for fewest in range(1, most + 1):
        shares = apportion(magnitudes / magnitudes.sum(), fewest)
        if rounding_error(coefficients, shares / shares.sum()) < error:
            break
    else:
        return
    width = index_width(len(magnitudes))
    # One more bit leaves the rotations more of the error, and never rounds worse by much.
    for bits in range(fewest, min(fewest + 1, most) + 1):
        yield plan_preparation(coefficients, "alias", bits, "sawtooth", None)
        # Loading k words of b bits at once takes about L / k + b k ANDs.
        best = math.log2(len(magnitudes) / (width + bits)) / 2
        for parallelism in range(max(1, math.floor(best)), min(width, math.ceil(best)) + 1):
            yield plan_preparation(coefficients, "alias", bits, "select_swap", parallelism)


def t_cost(plan: PreparationPlan, coefficients: NDArray[np.complex128], error: float) -> float:
    """Count the T gates that depend on the plan, with rotations at the error that is left."""
    prepare = plan.construction
    counts = MeasurableTally.of(prepare.tally(0)).with_inverse().lowered(0, "measurement")
    left = error - rounding_error(coefficients, prepare.probabilities)
    if left <= 0 and plan.method == "alias":
        return math.inf
    # Each rotation moves the block by its own error at most, and the operator by λ times that.
    accuracy = (left if left > 0 else error) / plan.one_norm / max(1, counts.rotations)
    reflection = 4 * prepare.num_coin_qubits  # One AND for each.
    return counts.t_gates + reflection + counts.rotations * t_gates_per_rotation(accuracy)
