"""Places the decompositions of a program's gates on the bits of the state's indices."""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.reading import Instruction
from qiskit_qstack.simulator._engines.exact.decomposition import (
    STEP_WORDS,
    Decomposition,
    Kind,
    Step,
    decompose_gate,
)
from qiskit_qstack.simulator._engines.exact.ring import Phase


class OutsideRingError(Exception):
    """Its argument is the gate."""


class Gates(NamedTuple):
    """Consecutive gates."""

    steps: NDArray[np.int64]
    phase: Phase


def _under_controls(decomposition: Decomposition, count: int, value: int) -> list[Step]:
    """Return steps over a gate's controls, which are the low bits, and its targets."""
    mask = (1 << count) - 1
    steps = [
        Step(kind, own << count | mask, wanted << count | value, flip << count, argument)
        for kind, own, wanted, flip, argument, _, _ in decomposition.steps
    ]
    # The amplitudes that the controls leave alone must share the new denominator.
    for place in range(count):
        seen = (2 << place) - 1
        steps += [Step(Kind.SCALE, seen, (value ^ 1 << place) & seen)] * decomposition.exponent
    if steps:
        steps[0] = steps[0]._replace(exponent=decomposition.exponent, growth=decomposition.growth)
    return steps


class Placer:
    """Compiles runs of gates, and collects the terms of the general ones.

    Args:
        table: The gates' constants.
        places: The bit of each qubit that the state has.
    """

    def __init__(self, table: NDArray[np.complex128], places: dict[int, int]) -> None:
        self._table, self._places = table, places
        self._place_of = np.zeros(max(places, default=0) + 1, np.int64)
        self._place_of[list(places)] = list(places.values())
        self._decompositions: dict[
            tuple[int, int, tuple[int, ...]], tuple[Decomposition, bytes]
        ] = {}
        self._terms: list[NDArray[np.int64]] = [np.empty((0, 4), np.int64)]
        self._num_terms = 0
        self._general: dict[Instruction, bytes] = {}

    def terms(self) -> NDArray[np.int64]:
        """Return the rows to which the steps compiled so far refer."""
        return np.concatenate(self._terms)

    def _decomposition(self, gate: Instruction) -> tuple[Decomposition, bytes]:
        decomposition = decompose_gate(gate.entries(self._table), controlled=gate.num_controls > 0)
        if decomposition is None:
            raise OutsideRingError(gate)
        if len(gate.qubits) > len(self._places):
            return decomposition, b""  # It is left out, and its masks might not fit a word.
        steps = _under_controls(decomposition, gate.num_controls, gate.control_value)
        return decomposition, np.array(steps, np.int64).tobytes()

    def _with_terms(self, gate: Instruction, terms: NDArray[np.int64], steps: bytes) -> bytes:
        """The kernel numbers a matrix's rows by the order of its qubits in the state."""
        if gate not in self._general:
            ranks = np.argsort(np.argsort(gate.qubits[gate.num_controls :]))
            indices = sum((terms[:, :2] >> place & 1) << rank for place, rank in enumerate(ranks))
            self._terms += [np.column_stack([indices, terms[:, 2:]]), np.full((1, 4), -1)]
            words = np.frombuffer(steps, np.int64).copy()
            words[Step._fields.index("argument")] = self._num_terms
            self._num_terms += len(terms) + 1
            self._general[gate] = words.tobytes()
        return self._general[gate]

    def compile(self, gates: list[Instruction]) -> Gates:
        """Return the steps of consecutive gates, without those on qubits that the state lacks."""
        decompositions, has_all = self._decompositions, set(self._places).issuperset
        all_steps, all_qubits, phases = [], [], []
        for gate in gates:
            opcode, argument, qubits, extra = gate
            if (found := decompositions.get((opcode, argument, extra))) is None:
                found = decompositions[opcode, argument, extra] = self._decomposition(gate)
            if has_all(qubits):
                decomposition, steps = found
                if decomposition.terms is not None:
                    steps = self._with_terms(gate, decomposition.terms, steps)
                all_steps.append(steps)
                all_qubits.append(qubits)
                phases.append(decomposition.phase)
        sixteenths = sum([phase.sixteenths for phase in phases])
        phase = Phase(sixteenths, math.fsum([phase.rest for phase in phases]))
        return Gates(self._placed(all_steps, all_qubits), phase)

    def _placed(self, steps: list[bytes], qubits: list[tuple[int, ...]]) -> NDArray[np.int64]:
        rows = np.frombuffer(b"".join(steps), np.int64).reshape(-1, STEP_WORDS).copy()
        counts = np.fromiter(map(len, steps), np.int64) // (STEP_WORDS * rows.itemsize)
        widths = np.fromiter(map(len, qubits), np.int64)
        places = self._place_of[np.fromiter(chain.from_iterable(qubits), np.int64)]
        firsts, masks = np.repeat(widths.cumsum() - widths, counts), rows[:, 1:4].copy()
        rows[:, 1:4] = 0
        for own in range(widths.max(initial=0)):
            rows[:, 1:4] |= (masks >> own & 1) << places.take(firsts + own, mode="clip")[:, None]
        return rows
