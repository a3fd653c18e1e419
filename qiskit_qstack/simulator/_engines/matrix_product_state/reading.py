"""Samples and contracts a row of tensors.

A row is a stretch of a chain that begins at the centre, so all that lies beyond its two outer
bonds is orthonormal, and drops out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.matrix_product_state.factoring import ROUNDING, Tensor
from qiskit_qstack.simulator._engines.matrix_product_state.meter import Meter

_BATCH_ENTRIES = 1 << 16  # Shots times bond in one batch: a few MiB, which stay in the cache.
_COPIES = 4  # Of a partial contraction: itself, its product, a transpose and LAPACK's.
_DICTIONARY_ENTRIES = 12  # What a key and its value take, in complex numbers.
# By a Pauli's X bit plus twice its Z bit.
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])


class Site(NamedTuple):
    """A tensor, and the bit of the result that its qubit is. With none, it is traced out."""

    tensor: Tensor
    bit: int | None


def _weights(vectors: Tensor) -> NDArray[np.float64]:
    """Return the squared length along the last axis."""
    parts = np.ascontiguousarray(vectors).view(np.float64)
    weights: NDArray[np.float64] = np.einsum("...i,...i->...", parts, parts)
    return weights


def _triangular_factor(matrices: Tensor) -> Tensor:
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def sample(
    tensors: Sequence[Tensor], shots: int, random: np.random.Generator, meter: Meter
) -> NDArray[np.bool_]:
    """Return a row of outcomes for each site. All shots pass a site in one matrix product."""
    outcomes = np.empty((len(tensors), shots), np.bool_)
    batch = max(1, _BATCH_ENTRIES // max(tensor.shape[2] for tensor in tensors))
    # The left bond is measured as if it were a qubit with more levels.
    totals = np.cumsum(_weights(tensors[0].reshape(len(tensors[0]), -1)))
    for start in range(0, shots, batch):
        count = min(batch, shots - start)
        levels = np.searchsorted(totals, random.random(count) * totals[-1], side="right")
        both, evens = tensors[0][levels], np.arange(0, 2 * count, 2)
        for site, tensor in enumerate(tensors):
            meter.multiply(2 * count * tensor.shape[2], len(tensor))
            weights = _weights(both.reshape(2 * count, -1))
            ones = weights[1::2]
            drawn = random.random(count) * (weights[::2] + ones) < ones
            outcomes[site, start : start + count] = drawn
            if site + 1 < len(tensors):
                chosen, following = evens + drawn, tensors[site + 1]
                vectors = both.reshape(2 * count, -1).take(chosen, axis=0)
                vectors *= (1 / np.sqrt(weights.take(chosen)))[:, None]
                both = vectors.dot(following.reshape(len(following), -1))
    return outcomes


class _Contraction:
    """The product of the sites so far, with the axes (kept qubits, traced ones, open bond)."""

    def __init__(self, sites: Sequence[Site], meter: Meter) -> None:
        self.array: Tensor = np.eye(len(sites[0].tensor), dtype=np.complex128)[None]
        self.bits = [site.bit for site in sites if site.bit is not None]
        self._meter, self._held = meter, sum(site.tensor.size for site in sites)

    def reserve(self, entries: int) -> None:
        self._meter.reserve(self._held + entries, f"reading {len(self.bits)} qubits at once")

    def add(self, site: Site) -> None:
        tensor = site.tensor
        if self.array.shape[2] != len(tensor):  # An unentangled qubit follows the row's last bond.
            self.array = self.array.reshape(len(self.array), -1, 1)
        (kept, traced, bond), right = self.array.shape, tensor.shape[2]
        entries = kept * traced * 2 * right
        self.reserve(_COPIES * entries)
        self._meter.multiply(entries, bond)
        product = self.array.reshape(-1, bond).dot(tensor.reshape(bond, -1))
        if site.bit is None:
            self.array = product.reshape(kept, 2 * traced, right)
        else:
            by_outcome = product.reshape(kept, traced, 2, right).transpose(0, 2, 1, 3)
            self.array = by_outcome.reshape(2 * kept, traced, right)

    def narrow_each(self) -> None:
        """Shorten the traced axis, keeping only the probabilities of the kept qubits."""
        kept, traced, bond = self.array.shape
        if traced > bond:
            self._meter.factorize(kept * traced, bond)
            self.array = _triangular_factor(self.array)

    def narrow_together(self) -> None:
        """Shorten the traced axis, keeping the coherences of the kept qubits too."""
        kept, traced, bond = self.array.shape
        if traced > kept * bond:
            self._meter.factorize(traced, kept * bond)
            upper = _triangular_factor(self.array.transpose(1, 0, 2).reshape(traced, -1))
            self.array = upper.reshape(-1, kept, bond).transpose(1, 0, 2)

    def by_bits(self) -> Tensor:
        """Return a row for each value of the kept qubits, in the order of the result's bits."""
        axes = np.argsort(self.bits)[::-1].tolist()
        array = self.array.reshape((2,) * len(axes) + (-1,)).transpose(*axes, len(axes))
        return array.reshape(len(self.array), -1)


def purification(sites: Sequence[Site], meter: Meter) -> Tensor:
    """Return M, where M M† is the kept qubits' density matrix. With all kept, it is the state."""
    contraction = _Contraction(sites, meter)
    for site in sites:
        contraction.add(site)
        contraction.narrow_together()
    return contraction.by_bits()


def probabilities(sites: Sequence[Site], meter: Meter) -> NDArray[np.float64]:
    """Return the chance of each outcome of the kept qubits."""
    contraction = _Contraction(sites, meter)
    for site in sites:
        contraction.add(site)
        if site.bit is None:
            contraction.narrow_each()
    return _weights(contraction.by_bits())


def possible_outcomes(sites: Sequence[Site], meter: Meter) -> tuple[list[int], Tensor]:
    """Return the outcomes that can occur, and for each a row whose squared length is its chance."""
    contraction, outcomes = _Contraction(sites, meter), [0]
    for site in sites:
        contraction.add(site)
        if site.bit is None:
            contraction.narrow_each()
            continue
        array = contraction.array
        contraction.reserve(2 * array.size + _DICTIONARY_ENTRIES * len(array))
        meter.multiply(_DICTIONARY_ENTRIES * len(array), 1)
        rows = np.flatnonzero(_weights(array.reshape(len(array), -1)) > ROUNDING**2)
        outcomes = [outcomes[row >> 1] | (row & 1) << site.bit for row in rows.tolist()]
        contraction.array = array[rows]
    return outcomes, contraction.array.reshape(len(outcomes), -1)


def amplitudes(sites: Sequence[Site], states: Sequence[int], meter: Meter) -> Tensor:
    """Return the amplitudes of some basis states. The sites are all that the state has."""
    result = np.empty(len(states), np.complex128)
    batch = max(1, _BATCH_ENTRIES // max(len(site.tensor) for site in sites))
    for start in range(0, len(states), batch):
        own = states[start : start + batch]
        vectors, rows = np.ones((len(own), 1), np.complex128), np.arange(len(own))
        for tensor, bit in sites:
            meter.multiply(2 * len(own) * tensor.shape[2], len(tensor))
            both = vectors.dot(tensor.reshape(len(tensor), -1)).reshape(len(own), 2, -1)
            vectors = both[rows, [state >> (bit or 0) & 1 for state in own]]
        result[start : start + batch] = vectors[:, 0]
    return result


def pauli_letters(paulis: Sequence[tuple[int, int]], width: int) -> NDArray[np.uint8]:
    """Return for each pair of X and Z masks a row with each qubit's place in PAULIS."""
    length = (width + 7) // 8
    packed = b"".join(mask.to_bytes(length, "little") for masks in paulis for mask in masks)
    masks = np.frombuffer(packed, np.uint8).reshape(len(paulis), 2, length)
    bits = np.unpackbits(masks, axis=2, count=width, bitorder="little")
    return np.asarray(bits[:, 0] | bits[:, 1] << 1, np.uint8)


def pauli_means(tensors: Sequence[Tensor], words: Sequence[bytes], meter: Meter) -> list[float]:
    """Return the means of Paulis that begin at the first site, each a place in PAULIS by site.

    A word takes over the contraction of what it shares with the one before, so they come sorted.
    """
    means, earlier = [], b""
    environments: list[Tensor] = [np.eye(len(tensors[0]), dtype=np.complex128)]
    for word in words:
        differences = (at for at, (a, b) in enumerate(zip(word, earlier, strict=False)) if a != b)
        shared = next(differences, min(len(word), len(earlier)))
        del environments[shared + 1 :]
        for tensor, letter in zip(tensors[shared : len(word)], word[shared:], strict=True):
            left, _, right = tensor.shape
            meter.multiply(tensor.size, left + right)
            ket = environments[-1].dot(tensor.reshape(left, -1)).reshape(tensor.shape)
            if letter:
                ket = PAULIS[letter] @ ket
            environments.append(tensor.reshape(-1, right).conj().T.dot(ket.reshape(-1, right)))
        means.append(float(environments[-1].trace().real))
        earlier = word
    return means
