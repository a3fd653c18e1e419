"""Turns runs of gates into the steps of a sparse state.

Flips and phases keep the number of rows, and take a few operations on bit planes. Other gates mix
rows, for which the state must be regrouped, so as many as possible are gathered into one layer.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any, Final, NamedTuple

import numpy as np

from qiskit_qstack.simulator._engines.listing import Gate
from qiskit_qstack.simulator._engines.matrices import Matrix, without_rounding
from qiskit_qstack.simulator._engines.sparse.monomials import (
    eighths_of,
    flips_for,
    phase_polynomial,
)
from qiskit_qstack.simulator._engines.sparse.regrouping import Regrouper

# The kinds of step, each with its value. They are plain numbers for the sake of the inner loop.
FLIP: Final = 0  # None.
EIGHTHS: Final = 1  # The phase, in eighths of a turn.
PHASE: Final = 2  # The factor.
TABLE: Final = 3  # The diagonal on the targets.
MIX: Final = 4  # The matrix on the targets.

_MOST_MONOMIAL_QUBITS = 5  # A wider matrix could take hundreds of flips and phases.
_FORM_WORK = 30_000  # Nanoseconds to find the steps of a small matrix.
_PHASE_ROUNDING = 1e-15  # Of a quotient of a few phases.

# A kind, the targets, the qubits that must be 1 and those that must be 0, and the value.
Step = tuple[int, tuple[int, ...], tuple[int, ...], tuple[int, ...], Any]


class Stage(NamedTuple):
    """Steps that keep the number of rows, and then a layer that begins with one that mixes."""

    steps: list[Step]
    layer: list[Step]


def _steps_of_matrix(matrix: Matrix, targets: tuple[int, ...]) -> list[Step]:
    """Split a matrix on the qubits whose value it keeps, which then act as controls."""
    rows, columns = matrix.nonzero()
    if len(rows) == len(matrix) and len(targets) <= _MOST_MONOMIAL_QUBITS:
        order = columns.argsort()
        return _steps_of_monomial(
            rows[order].tolist(), matrix[rows, columns][order].tolist(), targets
        )
    changed = int(np.bitwise_or.reduce(rows ^ columns))
    if not changed:
        return [(TABLE, targets, (), (), matrix.diagonal())]
    if changed == len(matrix) - 1:
        return [(MIX, targets, (), (), matrix)]
    bit = (~changed & changed + 1).bit_length() - 1
    control, others = targets[bit : bit + 1], targets[:bit] + targets[bit + 1 :]
    is_set = np.arange(len(matrix)) >> bit & 1 == 1
    if_zero, if_one = (
        _steps_of_matrix(matrix[half][:, half], others) for half in (~is_set, is_set)
    )
    return [
        *((kind, on, ones, zeros + control, value) for kind, on, ones, zeros, value in if_zero),
        *((kind, on, ones + control, zeros, value) for kind, on, ones, zeros, value in if_one),
    ]


def _steps_of_monomial(
    images: list[int], phases: list[complex], targets: tuple[int, ...]
) -> list[Step]:
    def within(mask: int) -> tuple[int, ...]:
        return tuple(target for bit, target in enumerate(targets) if mask >> bit & 1)

    steps: list[Step] = []
    for mask, factor in enumerate(phase_polynomial(phases)):
        if (eighths := eighths_of(factor, _PHASE_ROUNDING)) is None:
            steps.append((PHASE, (), within(mask), (), factor))
        elif eighths:
            steps.append((EIGHTHS, (), within(mask), (), eighths))
    return steps + [
        (FLIP, (targets[bit],), within(mask), (), None) for bit, mask in flips_for(images)
    ]


class Run:
    """The stages of a run of gates. They are made when reached, since most tries end soon."""

    def __init__(self, stages: Iterator[Stage], num_gates: int) -> None:
        self.num_gates = num_gates
        self._made: list[Stage] = []
        self._to_make: Iterator[Stage] | None = stages

    def __iter__(self) -> Iterator[Stage]:
        return iter(self._made) if self._to_make is None else self._making(self._to_make)

    def _making(self, stages: Iterator[Stage]) -> Iterator[Stage]:
        yield from self._made
        for stage in stages:
            self._made.append(stage)
            yield stage
        self._to_make = None


class StepCompiler:
    """Compiles the runs of gates of one binding, and reports its work to ``spend``."""

    def __init__(self, spend: Callable[[float, str], None]) -> None:
        self._spend = spend
        # By a gate's key: its steps on the places of its targets, and whether none mixes.
        self._forms: dict[int, tuple[list[Step], bool]] = {}
        self._steps: dict[int, list[Step]] = {}  # By the id of a gate, which `_gates` keeps alive.
        self._gates: list[Gate] = []
        self._regrouper = Regrouper(self._is_monomial, spend)

    def compile(self, gates: list[Gate]) -> Run:
        """Return what ``SparseState.apply`` takes."""
        return Run(self._stages(gates), len(gates))

    def _form(self, gate: Gate) -> tuple[list[Step], bool]:
        if (form := self._forms.get(gate.key)) is None:
            entries, places = gate.entries, tuple(range(len(gate.targets)))
            self._spend(_FORM_WORK + 20 * entries.size, "gates that seldom repeat")
            if entries.ndim == 2:
                steps = _steps_of_matrix(without_rounding(entries), places)
            elif len(places) <= _MOST_MONOMIAL_QUBITS:
                steps = _steps_of_monomial(list(range(len(entries))), entries.tolist(), places)
            else:
                steps = [(TABLE, places, (), (), entries)]
            form = self._forms[gate.key] = steps, all(step[0] != MIX for step in steps)
        return form

    def _is_monomial(self, gate: Gate) -> bool:
        return self._form(gate)[1]

    def _steps_of(self, gate: Gate) -> list[Step]:
        if (steps := self._steps.get(id(gate))) is not None:
            return steps
        place, enabled = gate.targets.__getitem__, gate.control_value
        high = low = ()  # type: tuple[int, ...]
        if gate.controls:
            high = tuple(qubit for bit, qubit in enumerate(gate.controls) if enabled >> bit & 1)
            low = tuple(qubit for bit, qubit in enumerate(gate.controls) if ~enabled >> bit & 1)
        steps = self._steps[id(gate)] = [
            (
                kind,
                (*map(place, on),),
                (*high, *map(place, ones)),
                (*low, *map(place, zeros)),
                value,
            )
            for kind, on, ones, zeros, value in self._form(gate)[0]
        ]
        self._gates.append(gate)
        return steps

    def _stages(self, gates: list[Gate]) -> Iterator[Stage]:
        if all(map(self._is_monomial, {gate.key: gate for gate in gates}.values())):
            yield Stage([*chain.from_iterable(map(self._steps_of, gates))], [])
        else:
            gates = self._regrouper.regroup(gates)
            yield from _in_layers(chain.from_iterable(map(self._steps_of, gates)))


def _in_layers(steps: Iterator[Step]) -> Iterator[Stage]:
    """Gather the mixing steps. Others go before a layer if they can, and else into or after it."""
    stage = Stage([], [])
    changed: set[int] = set()  # By the layer.
    used: set[int] = set()
    for step in steps:
        kind, targets, ones, zeros, _ = step
        if kind != MIX:
            is_free = not changed or (
                changed.isdisjoint(ones)
                and changed.isdisjoint(zeros)
                and (used if kind == FLIP else changed).isdisjoint(targets)
            )
            if is_free:
                stage.steps.append(step)
                continue
            if kind == TABLE or not changed.issuperset(targets):
                yield stage
                stage, changed, used = Stage([step], []), set(), set()
                continue
        stage.layer.append(step)
        changed.update(targets)
        used.update(targets, ones, zeros)
    yield stage


def first_steps(layer: Sequence[Step], start: int, most_qubits: int) -> tuple[int, list[int]]:
    """Return the end of the steps, at least one, that change so few qubits, and those qubits."""
    changed = set(layer[start][1])
    for end in range(start + 1, len(layer)):
        if not changed.issuperset(targets := layer[end][1]):
            if len(changed.union(targets)) > most_qubits:
                return end, sorted(changed)
            changed.update(targets)
    return len(layer), sorted(changed)
