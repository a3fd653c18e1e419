"""Reads an error model with each error whole, however many detectors it flips."""

from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from qiskit_qstack._native import _decoders

from .bits import Bits, PackedBits, pack
from .error_model import check_model, incidence
from .graph import odd_probability
from .single_faults import random_hashes, xor_columns


class WholeErrors(NamedTuple):
    """Independent errors.

    Attributes:
        probabilities: Each error's probability.
        detectors: Shape ``(detectors, errors)``: the detectors that each error flips.
        observables: Shape ``(observables, errors)``.
    """

    probabilities: NDArray[np.float64]
    detectors: sparse.csc_array
    observables: sparse.csc_array


def read_whole_errors(dem: stim.DetectorErrorModel) -> WholeErrors:
    """Read every error of ``dem.flattened()``, in its order, adding up the pieces of each."""
    check_model(dem)
    probabilities, detectors, observables = _decoders.read_errors(str(dem.without_tags()))
    return WholeErrors(
        probabilities,
        incidence(*detectors, dem.num_detectors),
        incidence(*observables, dem.num_observables),
    )


class Hypergraph:
    """A model's uncertain errors, with equal ones merged into one hyperedge.

    As in ``DecodingGraph``, errors that are more likely than not are assumed to have happened, and
    a hyperedge fires when it departs from that.

    Attributes:
        detectors: Shape ``(detectors, hyperedges)``.
        observables: Shape ``(observables, hyperedges)``.
        weights: ``log((1 - p) / p)`` for each hyperedge.
        assumed_events: The detection events of the assumed errors, packed.
        assumed_flips: Their observable flips, packed.
    """

    def __init__(self, errors: WholeErrors) -> None:
        self._assumed: Bits = errors.probabilities > 0.5
        self.assumed_events: PackedBits = pack(errors.detectors @ self._assumed.astype(int) % 2)
        self.assumed_flips: PackedBits = pack(errors.observables @ self._assumed.astype(int) % 2)
        chances = np.minimum(errors.probabilities, 1 - errors.probabilities)
        self._uncertain = np.flatnonzero(chances > 0)
        targets = sparse.vstack([errors.detectors, errors.observables], format="csc")
        hashes = xor_columns(targets, random_hashes(targets.shape[0], np.random.default_rng(0)))
        _, first, groups = np.unique(
            hashes[self._uncertain], return_index=True, return_inverse=True
        )
        # The model's order keeps the errors of a detector close together in memory.
        self._groups = np.argsort(np.argsort(first))[groups]
        kept = self._uncertain[np.sort(first)]
        self.detectors, self.observables = errors.detectors[:, kept], errors.observables[:, kept]
        self.weights = weights_of(
            odd_probability(self._groups, chances[self._uncertain], len(kept))
        )

    def weights_given(self, probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
        """Weigh the hyperedges by other probabilities of the errors, with a row for each shot."""
        departures = np.where(self._assumed, 1 - probabilities, probabilities)[:, self._uncertain]
        members = incidence(np.arange(len(self._groups) + 1), self._groups, len(self.weights))
        # Posteriors of equal errors are close to exclusive, so they add up.
        return weights_of(np.minimum(members @ departures.T, 1).T)


def weights_of(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give ``log((1 - p) / p)``, which is infinite at 0 and 1."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log1p(-probabilities) - np.log(probabilities))
