"""Draws outcomes for many shots at once, and writes the final measurements into their clbits."""

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.isa import Opcode
from qiskit_qstack.simulator._compiler.reading import Instruction
from qiskit_qstack.simulator._engines.listing import Listing

_SHORTEST_STRETCH = 8  # Of clbits, on average. For shorter ones, transposing them all is quicker.


def draw(weights: NDArray[np.float64], count: int, random: np.random.Generator) -> NDArray[np.intp]:
    """Return so many indices, each drawn with a chance in proportion to its weight."""
    bounds: NDArray[np.float64] = weights.cumsum()
    return np.asarray(bounds.searchsorted(random.random(count) * bounds[-1], side="right"))


def readout_matrix(readout: Instruction, table: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Return the chance of each reading, in a row for each true value of the clbits."""
    size = 1 << len(readout.extra)
    return table[readout.argument : readout.argument + size * size].real.reshape(size, size)


def misread(
    readout: Instruction,
    clbits: NDArray[np.uint8],
    table: NDArray[np.complex128],
    random: np.random.Generator,
) -> None:
    """Apply a readout error to clbits that have a row each, and a column for each shot."""
    rows, places = list(readout.extra), np.arange(len(readout.extra))[:, None]
    bounds = readout_matrix(readout, table).cumsum(axis=1)[(clbits[rows] << places).sum(axis=0)]
    points = random.random((len(bounds), 1)) * bounds[:, -1:]
    clbits[rows] = (bounds <= points).sum(axis=1) >> places & 1


def measured_qubits(listing: Listing) -> list[int]:
    """Return the qubits that a listing's final measurements read, once each."""
    if listing.final_pairs is not None:
        return sorted(set(listing.final_pairs[0].tolist()))
    return sorted({item.qubits[0] for item in listing.final if item.opcode == Opcode.MEASURE})


def write_final(
    listing: Listing,
    outcomes: NDArray[np.bool_],
    clbits: NDArray[np.uint8],
    table: NDArray[np.complex128],
    random: np.random.Generator,
) -> NDArray[np.uint8]:
    """Apply the final measurements and readout errors, and return an ``Outcome``'s memory.

    Args:
        listing: The program's.
        outcomes: A row for each shot, with a column for each of :func:`measured_qubits`.
        clbits: A row for each clbit, with a column for each shot or one for all.
        table: The binding's constants.
        random: For the readout errors.
    """
    pairs = listing.final_pairs
    if pairs is not None and not clbits.any() and (stretches := _stretches(*pairs)):
        distinct = outcomes if outcomes.strides[0] else outcomes[:1]  # One row may be broadcast.
        by_shot = np.zeros((len(distinct), len(clbits)), np.bool_)
        for column, clbit, length in stretches:
            by_shot[:, clbit : clbit + length] = distinct[:, column : column + length]
        packed = np.packbits(by_shot, axis=1, bitorder="little")
        return packed.repeat(len(outcomes) // len(distinct), axis=0)
    clbits = clbits.repeat(len(outcomes) // clbits.shape[1], axis=1)
    by_qubit = dict(zip(measured_qubits(listing), np.ascontiguousarray(outcomes.T), strict=True))
    for item in listing.final:
        if item.opcode == Opcode.MEASURE:
            clbits[item.argument] = by_qubit[item.qubits[0]]
        else:
            misread(item, clbits, table, random)
    return np.packbits(np.ascontiguousarray(clbits.T), axis=1, bitorder="little")


def _stretches(qubits: NDArray[np.int64], clbits: NDArray[np.int64]) -> list[tuple[int, int, int]]:
    """Return a column of outcomes, a clbit and a length for each copy, if a few write them all."""
    columns = np.unique(qubits, return_inverse=True)[1]
    firsts = np.append(0, np.flatnonzero((np.diff(clbits) != 1) | (np.diff(columns) != 1)) + 1)
    if len(firsts) * _SHORTEST_STRETCH > len(clbits):
        return []
    lengths = np.diff(firsts, append=len(clbits))
    return list(zip(columns[firsts], clbits[firsts], lengths, strict=True))
