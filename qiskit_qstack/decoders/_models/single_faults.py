"""Recognises the shots that one fault of a model explains, by hashing their packed bits."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .bits import Bits, PackedBits, packed_width, unpack
from .graph import DecodingGraph

Hashes = NDArray[np.uint64]


class SingleFaults:
    """The syndrome and the observable flips of each error, as hashes.

    A row's hash is the sum of its bytes, each times a random number, modulo 2⁶⁴. Two different rows
    collide at most once in 2⁵⁷.
    """

    def __init__(self, graph: DecodingGraph) -> None:
        random = np.random.default_rng(0)
        self._event_keys = random_hashes(packed_width(graph.num_detectors), random)
        self._flip_keys = random_hashes(packed_width(graph.num_observables), random)
        detectors, observables = graph.symptoms(np.arange(len(graph.model.probabilities)))
        # A fault is alone if it is the only departure from the assumed errors, or the only error.
        offsets = [(0 * graph.assumed_events, 0 * graph.assumed_flips)]
        if graph.assumed.any():
            offsets.append((graph.assumed_events, graph.assumed_flips))
        syndromes = [_hash_columns(detectors, bits, self._event_keys) for bits, _ in offsets]
        flips = [_hash_columns(observables, bits, self._flip_keys) for _, bits in offsets]
        self._syndromes = np.sort(np.concatenate(syndromes))
        self._symptoms = np.sort(np.concatenate(syndromes) + np.concatenate(flips))

    def find_syndromes(self, syndromes: PackedBits) -> NDArray[np.intp]:
        """List the shots that have the syndrome of a single fault."""
        return np.flatnonzero(locate(self._syndromes, _hash_rows(syndromes, self._event_keys)) >= 0)

    def has_symptoms(self, syndromes: PackedBits, flips: PackedBits) -> Bits:
        """Mark the shots for which one fault gives both the syndrome and the flips."""
        hashes = _hash_rows(syndromes, self._event_keys) + _hash_rows(flips, self._flip_keys)
        return locate(self._symptoms, hashes) >= 0


def random_hashes(count: int, random: np.random.Generator) -> Hashes:
    """Draw 64-bit numbers."""
    return random.integers(1 << 64, size=count, dtype=np.uint64)


def xor_columns(matrix: sparse.csc_array, hashes: Hashes) -> Hashes:
    """XOR the hashes of each column's rows."""
    running = np.insert(np.bitwise_xor.accumulate(hashes[matrix.indices]), 0, 0)
    return np.asarray(running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]])


def locate(table: Hashes, hashes: Hashes) -> NDArray[np.intp]:
    """Give the place of each hash in a sorted table, or -1."""
    if len(table) == 0:
        return np.full(len(hashes), -1)
    places = np.minimum(np.searchsorted(table, hashes), len(table) - 1)
    return np.where(table[places] == hashes, places, -1)


def _hash_rows(rows: PackedBits, keys: Hashes) -> Hashes:
    return np.asarray(np.einsum("ij,j->i", rows, keys))


def _hash_columns(matrix: sparse.csc_array, offset: PackedBits, keys: Hashes) -> Hashes:
    """Hash each column as if it were packed, and then toggled by ``offset``."""
    bits = np.arange(matrix.shape[0], dtype=np.uint64)
    terms = keys[bits >> 3] << (bits & 7)
    terms = np.where(unpack(offset, len(bits)), -terms, terms)
    return np.asarray(matrix.T @ terms + _hash_rows(offset[np.newaxis], keys))
