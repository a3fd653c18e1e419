"""Chooses what places a chunk: the native annealer directly, or a sampler through the QUBO."""

from functools import partial

import numpy as np

from qiskit_qstack.routing._layered.chunks import Solver
from qiskit_qstack.routing._layered.graph import Ints
from qiskit_qstack.routing._layered.objective import (
    DEFAULT_SWEEPS,
    END_TEMPERATURE,
    START_TEMPERATURE,
    START_TEMPERATURE_FROM_NEIGHBOUR,
    Objective,
)
from qiskit_qstack.routing._layered.options import LayeredOptions

# A chunk is annealed `_LAYER_READS` / (the circuit's layers) times, from 1 to `_MOST_READS`, since
# time hardly matters for short circuits. Both were set by hand.
_LAYER_READS = 256
_MOST_READS = 8


def choose_solver(options: LayeredOptions, num_layers: int, effort: float) -> Solver:
    """Return a picklable solver. The default one needs neither dimod nor the QUBO's terms."""
    if options.sampler is None and not options.sampler_options:
        reads = min(_MOST_READS, max(1, _LAYER_READS // num_layers))
        return partial(_anneal, reads, max(10, round(effort * DEFAULT_SWEEPS)))

    from qiskit_qstack.routing._layered.annealer import PermutationAnnealer
    from qiskit_qstack.routing._layered.sampling import sample_placements

    sampler = PermutationAnnealer() if options.sampler is None else options.sampler
    return partial(sample_placements, sampler, dict(options.sampler_options))


def _anneal(reads: int, sweeps: int, objective: Objective, guess: Ints | None, seed: int) -> Ints:
    hot = START_TEMPERATURE_FROM_NEIGHBOUR
    if guess is None:
        layers, size, _ = objective.fields.shape
        guess = np.tile(np.arange(size, dtype=np.int32), (layers, 1))
        hot = START_TEMPERATURE
    results = [
        objective.anneal(guess, sweeps, (hot, END_TEMPERATURE), seed * reads + read)
        for read in range(reads)
    ]
    return min(results, key=lambda result: result[1])[0]
