"""Placements from any dimod sampler: a rising penalty, then repair."""

import inspect
from collections.abc import Mapping
from typing import Any

import dimod
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from qiskit_qstack.routing._layered.graph import Ints
from qiskit_qstack.routing._layered.objective import Objective
from qiskit_qstack.routing._layered.qubo import to_bqm, variables

# The one-hot penalty starts at this many CNOTs, and is tried at this many values. Set by hand.
_FIRST_PENALTY = 8.0
_PENALTY_STEPS = 6


def sample_placements(
    sampler: dimod.Sampler,
    options: Mapping[str, Any],
    objective: Objective,
    guess: Ints | None,
    seed: int,
) -> Ints:
    """Double the penalty until a sample is feasible, and return the best one, repaired or not."""
    layers, size, _ = objective.fields.shape
    labels = variables(layers, size)
    # Some samplers take no seed, and some take one without listing it.
    takes_seed = "seed" in {*sampler.parameters, *inspect.signature(sampler.sample).parameters}
    candidates: list[Ints] = []
    for step in range(_PENALTY_STEPS):
        seeded = {"seed": (seed + step) % 2**31} if takes_seed else {}  # Neal's limit.
        found = sampler.sample(to_bqm(objective, _FIRST_PENALTY * 2**step), **{**seeded, **options})
        columns = [found.variables.index(label) for label in labels]
        bits = found.record.sample[:, columns].reshape(-1, layers, size, size) > 0
        feasible = is_feasible(bits)
        if feasible.any():
            candidates += list(bits[feasible].argmax(axis=3).astype(np.int32))
            break
        if len(bits):
            candidates.append(repair(bits[found.record.energy.argmin()], objective, guess))
    if not candidates:
        raise ValueError(f"sampler must return at least one sample, got none from {sampler!r}")
    return min(candidates, key=objective.energy)


def is_feasible(bits: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Tell for each sample of shape (layer, wire, qubit) whether it meets equation 4."""
    return np.asarray(((bits.sum(axis=-1) == 1) & (bits.sum(axis=-2) == 1)).all(axis=(-2, -1)))


def repair(bits: NDArray[np.bool_], objective: Objective, previous: Ints | None) -> Ints:
    """Return placements that keep as many set bits as possible, and otherwise move little."""
    placements = np.empty(bits.shape[:2], dtype=np.int32)
    before = None if previous is None else previous[0]
    for layer, chosen in enumerate(bits):
        travel = np.zeros(chosen.shape) if before is None else objective.move_costs[before]
        reward = 1 + len(chosen) * np.ptp(travel)
        before = placements[layer] = linear_sum_assignment(travel - reward * chosen)[1]
    return placements
