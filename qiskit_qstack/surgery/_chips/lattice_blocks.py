"""Recognises a nearest-neighbour lattice, and cuts it into the paper's rectangular blocks."""

import math
from collections.abc import Iterator

import numpy as np

from qiskit_qstack.library._operators.terms import Terms
from qiskit_qstack.surgery._arrays import Longs

_MAX_DIMENSIONS = 3
_MAX_IMBALANCE = 1.25  # The largest block's qubits over the mean. Beyond it, annealing takes over.


def cut_lattice(terms: Terms, num_nodes: int) -> tuple[tuple[int, ...], Longs, Longs] | None:
    """Return the shape and the chips of qubits and terms, if there are fairly equal blocks."""
    sizes = np.diff(terms.boundaries)
    if sizes.max() != 2:
        return None
    firsts = terms.boundaries[:-1]
    is_bond = sizes == 2
    ends = np.sort(terms.qubits[firsts[is_bond, None] + np.arange(2)], axis=1)
    shape = _find_shape(np.unique(ends, axis=0), terms.num_qubits)
    if shape is None:
        return None
    coordinates = np.indices(shape).reshape(len(shape), -1)
    # A chip runs the bonds that leave its spins forwards, so it borrows one face along each axis.
    wraps = (coordinates[:, ends[:, 1]] - coordinates[:, ends[:, 0]]).max(axis=0) > 1
    owners, others = np.where(wraps, ends.T[::-1], ends.T)
    options = []
    for cuts in _factorisations(num_nodes, len(shape)):
        blocks = [x * cut // n for x, cut, n in zip(coordinates, cuts, shape, strict=True)]
        homes = np.asarray(np.ravel_multi_index(blocks, cuts), np.int64)
        loads = np.bincount(homes, minlength=num_nodes)
        if loads.min() and loads.max() <= _MAX_IMBALANCE * math.ceil(loads.mean()):
            options.append(homes)
    if not options:
        return None
    homes = min(options, key=lambda homes: int((homes[owners] != homes[others]).sum()))
    term_nodes = np.zeros(len(terms), np.int64)
    term_nodes[sizes == 1] = homes[terms.qubits[firsts[sizes == 1]]]
    term_nodes[is_bond] = homes[owners]
    return shape, homes, term_nodes


def _find_shape(bonds: Longs, num_qubits: int) -> tuple[int, ...] | None:
    """Find a grid, numbered row by row, that has exactly these bonds apart from wrapping ones."""
    strides = set(np.unique(bonds[:, 1] - bonds[:, 0]).tolist())
    for dimensions in range(1, _MAX_DIMENSIONS + 1):
        for shape in _factorisations(num_qubits, dimensions):
            if min(shape) < 2 or any(math.prod(shape[i + 1 :]) not in strides for i in range(3)):
                continue
            low, high = (np.array(np.unravel_index(ends, shape)) for ends in bonds.T)
            steps, lengths = np.abs(high - low), np.array(shape)[:, None]
            along_one_axis = (steps > 0).sum(axis=0) == 1
            is_short = ((steps <= 1) | (steps == lengths - 1)).all(axis=0)
            inner = sum(num_qubits // length * (length - 1) for length in shape)
            if (along_one_axis & is_short).all() and (steps == 1).sum() == inner:
                return shape
    return None


def _factorisations(number: int, parts: int) -> Iterator[tuple[int, ...]]:
    if parts == 1:
        yield (number,)
        return
    small = [factor for factor in range(1, math.isqrt(number) + 1) if number % factor == 0]
    for factor in sorted({*small, *(number // factor for factor in small)}):
        for rest in _factorisations(number // factor, parts - 1):
            yield (factor, *rest)
