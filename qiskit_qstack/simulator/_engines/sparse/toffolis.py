"""Compiles long stretches of reversible logic straight from the program's words.

Making a Python object of a gate takes many times as long as applying it to the planes. So where
standard gates are Toffolis on the planes, those of the phases included, NumPy lists their operands.
"""

from itertools import chain, islice
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.isa import HEADER_WORDS, Opcode
from qiskit_qstack.simulator._compiler.reading import JUMPS, Instruction
from qiskit_qstack.simulator._engines.interpreter.shots import CompiledGates
from qiskit_qstack.simulator._engines.workload import Workload

# Planes that follow the qubits': that of all rows, and those of the phases i and -1.
_ALL: Final = -3
_QUARTER: Final = -2
_HALF: Final = -1

_Toffoli = tuple[int, int, int]  # Two controls and a target: places among a gate's qubits.


def _phase_i(control: int) -> list[_Toffoli]:
    return [(control, _QUARTER, _HALF), (control, _ALL, _QUARTER)]


_TOFFOLIS: dict[str, list[_Toffoli]] = {
    "x": [(_ALL, _ALL, 0)],
    "y": [*_phase_i(_ALL), (_ALL, 0, _HALF), (_ALL, _ALL, 0)],
    "z": [(_ALL, 0, _HALF)],
    "s": _phase_i(0),
    "sdg": _phase_i(0)[::-1],
    "cx": [(_ALL, 0, 1)],
    "cy": [*_phase_i(0), (0, 1, _HALF), (_ALL, 0, 1)],
    "cz": [(0, 1, _HALF)],
    "swap": [(_ALL, 0, 1), (_ALL, 1, 0), (_ALL, 0, 1)],
    "ccx": [(0, 1, 2)],
    "cswap": [(_ALL, 1, 2), (0, 2, 1), (_ALL, 1, 2)],
}
_OPERANDS = np.array([toffoli for toffolis in _TOFFOLIS.values() for toffoli in toffolis])
_COUNTS = np.array([len(toffolis) for toffolis in _TOFFOLIS.values()])

_SHORTEST_STRETCH = 16  # In gates. A shorter one costs more in the interpreter than it saves.


class Toffolis(NamedTuple):
    """The planes of each Toffoli. After the qubits' come those of all rows, of i and of -1."""

    first_controls: list[int]
    second_controls: list[int]
    targets: list[int]


def with_toffolis(workload: Workload) -> list[Instruction | CompiledGates]:
    """Return the listing's main part, with its stretches compiled. They suit every binding."""
    listing = workload.listing
    kinds, stretches = _find_stretches(workload)
    if not stretches:
        return [*listing.main]
    counts = np.where(kinds < 0, 0, _COUNTS[kinds])
    offsets = np.append(0, counts.cumsum())
    # For each Toffoli: its row of `_OPERANDS`, and where its gate's qubits are among the words.
    rows = np.arange(offsets[-1]) + ((_COUNTS.cumsum() - _COUNTS)[kinds] - offsets[:-1]).repeat(
        counts
    )
    qubits_at = (listing.starts[:-1] + HEADER_WORDS).repeat(counts)
    planes = []
    for operands in _OPERANDS.T:
        places = operands[rows]
        own = listing.words[qubits_at + places]
        planes.append(np.where(places < 0, places + workload.num_qubits - _ALL, own).tolist())

    is_apart = np.ones(len(kinds), np.bool_)
    for first, end in stretches:
        is_apart[first:end] = False
    items: list[Instruction | CompiledGates] = []
    others, done = iter(listing.selected(is_apart)), 0
    for first, end in stretches:
        own = slice(offsets[first], offsets[end])
        compiled = CompiledGates(Toffolis(*(column[own] for column in planes)))
        items += [*islice(others, first - done), compiled]
        is_apart[first], done = True, end
    places_now = is_apart.cumsum() - 1
    return [
        item._replace(argument=int(places_now[item.argument]))
        if isinstance(item, Instruction) and item.opcode in JUMPS
        else item
        for item in chain(items, others)
    ]


def _find_stretches(workload: Workload) -> tuple[NDArray[np.intp], list[tuple[int, int]]]:
    """Return each instruction's place in ``_TOFFOLIS``, or -1, and the bounds of the stretches."""
    known, words, starts = workload.program.known, workload.listing.words, workload.listing.starts
    opcodes, arguments, widths, extras = (words[starts[:-1] + word] for word in range(HEADER_WORDS))
    kinds = np.full(len(opcodes), -1)
    for kind, name in enumerate(_TOFFOLIS):
        if name in known:
            kinds[arguments == known[name]] = kind
    kinds[(opcodes > Opcode.QN.value) | (extras > 0)] = -1
    firsts, ends = np.flatnonzero(np.diff(kinds >= 0, prepend=False, append=False)).reshape(-1, 2).T
    # Gates on fewer qubits may belong to a transpiled Toffoli, which `regrouping` must see whole.
    wide = np.append(0, (widths == 3).cumsum())
    is_kept = (ends - firsts >= _SHORTEST_STRETCH) & (wide[ends] > wide[firsts])
    return kinds, list(zip(firsts[is_kept].tolist(), ends[is_kept].tolist(), strict=True))
