"""A state as rows: the basis states that occur, in no order, each with its amplitude."""

import copy
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.protocol import UnsuitableError
from qiskit_qstack.simulator._engines.sparse.blocks import Block, exceeds_rounding, squared
from qiskit_qstack.simulator._engines.sparse.monomials import EIGHTH_ROOTS
from qiskit_qstack.simulator._engines.sparse.planes import (
    as_columns,
    as_integers,
    as_mask,
    as_numbers,
    as_planes,
    bits_at,
    group_rows,
    planes_of_numbers,
)
from qiskit_qstack.simulator._engines.sparse.steps import (
    EIGHTHS,
    FLIP,
    MIX,
    PHASE,
    Run,
    Step,
    first_steps,
)
from qiskit_qstack.simulator._engines.sparse.toffolis import Toffolis

# A block may have so many entries for each row, or else so many in all. Opening more qubits at once
# saves regroupings, but most of the block may then be zeros.
_ENTRIES_PER_ROW = 4
_SMALL_BLOCK_ENTRIES = 256
_BYTES_PER_ENTRY = 96  # Its amplitude and variance, two copies of them, and its indices.
_BYTES_PER_DICTIONARY_ENTRY = 250

# Nanoseconds, as a fixed part and a part for each row or entry, measured to within a factor of 2.
_TOFFOLI_WORK = 50, 0.05
_PLANE_STEP_WORK = 250, 0.1
_PASS_WORK = 5_000, 4  # A pass of NumPy over the amplitudes.
_BLOCK_PASS_WORK = 20_000, 8
_REGROUPING_WORK = 200_000, 60
_PLANE_COPY_WORK = 300, 0.7  # Taking one plane apart and putting it together.
_STEPS_PER_CHECK = 256  # Of the budget.

_ROOTS = np.array(EIGHTH_ROOTS)


class _Grouping(NamedTuple):
    """The rows, sorted into groups that differ only in some open qubits."""

    varying: list[int]  # The closed qubits that are not the same in all rows.
    columns: NDArray[np.uint8]  # Their values, by row.
    members: NDArray[np.int64]  # A row of each group.
    groups: NDArray[np.int64]  # The group of each row.


class SparseState:
    """Follows ``interpreter.State``, with a bit plane for each qubit.

    A Toffoli is then an AND and an XOR of integers, whatever the number of qubits. Phases in
    eighths of a turn are added up in three more planes, and reach the amplitudes when those are
    needed. Arrays are replaced and never changed, so that copies can share them.
    """

    def __init__(self, num_qubits: int, budget: Budget) -> None:
        self._budget = budget
        self._planes = [0] * num_qubits
        self._amplitudes = np.ones(1, np.complex128)
        self._variances = np.zeros(1)  # Of their rounding errors: see `blocks`.
        self._all = 1  # The plane that has every row.
        self._eighths = 0, 0, 0
        self._factor: complex = 1  # On all amplitudes.
        self._roundings = 0  # Of every amplitude, which its variance does not count yet.

    @property
    def rows(self) -> int:
        """How many amplitudes are not zero."""
        return len(self._amplitudes)

    @property
    def nbytes(self) -> int:
        """The memory that a copy takes, once it has changed."""
        return 24 * self.rows + len(self._planes) * (8 + self.rows // 7)

    def copy(self) -> Self:
        """Return a state that changes independently."""
        twin = copy.copy(self)
        twin._planes = self._planes[:]
        return twin

    def is_equal(self, other: Self) -> bool:
        """Tell whether both have the same rows in the same order, but for rounding."""
        if self.rows != other.rows or self._planes != other._planes:
            return False
        self._spend(_PASS_WORK, 5)
        self._settle()
        other._settle()
        variances = self._counted_variances() + other._counted_variances()
        return not exceeds_rounding(self._amplitudes - other._amplitudes, variances).any()

    def apply(self, gates: Run | Toffolis) -> None:
        """Apply a run of gates."""
        if isinstance(gates, Toffolis):
            self._apply_toffolis(gates)
            return
        left = gates.num_gates  # For the progress. Most gates make one step.
        for steps, layer in gates:
            for start in range(0, len(steps), _STEPS_PER_CHECK):
                self._apply_to_planes(steps[start : start + _STEPS_PER_CHECK])
            start = 0
            while start < len(layer):
                if layer[start][0] == MIX:
                    start = self._mix(layer, start)
                else:
                    self._apply_to_planes(layer[start : start + 1])
                    start += 1
            self._budget.report(min((count := len(steps) + len(layer)) / max(left, 1), 0.5))
            left -= count

    def probability_of_one(self, qubit: int) -> float:
        """Return the chance that measuring a qubit gives 1."""
        plane = self._planes[qubit]
        if plane in (0, self._all):
            return float(plane != 0)
        self._spend(_PASS_WORK, 2)
        weights = squared(self._amplitudes)
        return float(weights @ as_mask(plane, self.rows) / weights.sum())

    def collapse(self, qubit: int, outcome: int, probability: float) -> None:
        """Keep the rows that have an outcome."""
        plane = self._planes[qubit] ^ (0 if outcome else self._all)
        if plane == self._all:
            return
        self._spend(_PASS_WORK, 15)
        self._settle()
        kept = np.flatnonzero(as_mask(plane, self.rows))
        amplitudes, varying = self._amplitudes[kept], self._varying()
        total = squared(amplitudes).sum()
        columns = self._columns(varying).take(kept, axis=1)
        self._set_rows(varying, columns, amplitudes / total**0.5, self._variances[kept] / total)
        self._roundings += 1

    def apply_operator(self, matrix: NDArray[np.complex128], qubits: Sequence[int]) -> None:
        """Apply a Kraus operator."""
        self._mix([(MIX, tuple(qubits), (), (), matrix)], 0)

    def prepare(self, amplitudes: NDArray[np.complex128], qubits: Sequence[int]) -> None:
        """Give these amplitudes to qubits that are all in state 0."""
        states, varying = np.flatnonzero(amplitudes), self._varying()
        self._reserve(len(states) * self.rows, len(varying))
        self._settle()
        values, spelled = amplitudes[states], states.repeat(self.rows)
        self._set_rows(
            varying,
            np.tile(self._columns(varying), len(states)),
            np.outer(values, self._amplitudes).ravel(),
            np.outer(squared(values), self._variances).ravel(),
        )
        self._set_planes(qubits, planes_of_numbers(spelled, len(qubits)))
        self._roundings += 1

    def sample(
        self, qubits: Sequence[int], shots: int, random: np.random.Generator
    ) -> NDArray[np.bool_]:
        """Return a row of outcomes for each shot."""
        self._spend(_PASS_WORK, 2)
        planes = [self._planes[qubit] for qubit in qubits]
        if self.rows == 1:
            return np.broadcast_to(np.array(planes, np.bool_), (shots, len(qubits)))
        bounds = squared(self._amplitudes).cumsum()
        drawn = bounds.searchsorted(random.random(shots) * bounds[-1], side="right")
        return bits_at(planes, self.rows, drawn).T

    def density_matrix(self, qubits: Sequence[int]) -> NDArray[np.complex128]:
        """Return the reduced density matrix."""
        self._settle()
        grouping = self._grouped(qubits)
        self._reserve(len(grouping.members) << len(qubits), 0)
        block = self._spread(self._amplitudes, self._places(qubits, grouping), qubits, grouping)
        return np.asarray(block @ block.conj().T)

    def probabilities(self, qubits: Sequence[int]) -> dict[int, float]:
        """Return the chance of each outcome that is possible."""
        self._spend(_REGROUPING_WORK)
        columns = self._columns(qubits)
        members, groups = group_rows(columns)
        return self._by_state(columns[:, members], np.bincount(groups, squared(self._amplitudes)))

    def statevector(self, qubits: Sequence[int]) -> dict[int, complex]:
        """Return the amplitudes that are not zero."""
        self._settle()
        return self._by_state(self._columns(qubits), self._amplitudes)

    def amplitudes(self, qubits: Sequence[int], states: Sequence[int]) -> NDArray[np.complex128]:
        """Return the amplitudes of some basis states."""
        self._settle()
        found = np.zeros(len(states), np.complex128)
        for place, state in enumerate(states):
            self._spend(_PLANE_STEP_WORK, len(qubits))
            ones = _within(state, qubits)
            if row := self._rows_where(ones, {*qubits}.difference(ones)):
                found[place] = self._amplitudes[row.bit_length() - 1]
        return found

    def expectations(
        self, qubits: Sequence[int], paulis: Sequence[tuple[int, int]]
    ) -> NDArray[np.float64]:
        """Return the mean of each Pauli."""
        self._settle()
        means, overlaps, last_x = np.zeros(len(paulis)), None, None
        for place, (x, z) in sorted(enumerate(paulis), key=lambda item: item[1]):
            if x != last_x:
                overlaps, last_x = self._overlaps(_within(x, qubits)), x
            if overlaps is not None:
                self._spend(_PASS_WORK)
                parity = 0
                for qubit in _within(z, qubits):
                    parity ^= self._planes[qubit]
                total = np.where(as_mask(parity, self.rows), -overlaps, overlaps).sum()
                means[place] = (total * 1j ** ((x & z).bit_count() % 4)).real
        return means

    def saved(self, name: str, qubits: Sequence[int]) -> Any:
        """Refuse another method's save."""
        raise UnsuitableError(f"{name!r} belongs to another method")

    def load(self, name: str, value: Any, qubits: Sequence[int]) -> None:
        """Refuse another method's state."""
        raise UnsuitableError(f"{name!r} belongs to another method")

    def _apply_toffolis(self, toffolis: Toffolis) -> None:
        planes = [*self._planes, self._all, *self._eighths[1:]]
        operands, count = zip(*toffolis, strict=True), len(toffolis.targets)
        for start in range(0, count, _STEPS_PER_CHECK):
            self._spend(_TOFFOLI_WORK, min(_STEPS_PER_CHECK, count - start))
            for first, second, target in islice(operands, _STEPS_PER_CHECK):
                planes[target] ^= planes[first] & planes[second]
        self._planes, self._eighths = planes[:-3], (self._eighths[0], planes[-2], planes[-1])

    def _apply_to_planes(self, steps: list[Step]) -> None:
        self._spend(_PLANE_STEP_WORK, len(steps))
        planes, everywhere = self._planes, self._all
        for kind, targets, ones, zeros, value in steps:
            rows = everywhere
            for qubit in ones:
                rows &= planes[qubit]
            for qubit in zeros:
                rows ^= rows & planes[qubit]
            if not rows:
                continue
            if kind == FLIP:
                planes[targets[0]] ^= rows
            elif kind == EIGHTHS:
                self._add_eighths(rows, value)
            else:
                self._multiply(rows, value if kind == PHASE else value[self._numbers(targets)])

    def _add_eighths(self, rows: int, eighths: int) -> None:
        low, middle, high = self._eighths
        if eighths & 1:
            carry = low & rows
            low, middle, high = low ^ rows, middle ^ carry, high ^ (middle & carry)
        if eighths & 2:
            middle, high = middle ^ rows, high ^ (middle & rows)
        self._eighths = low, middle, high ^ rows if eighths & 4 else high

    def _multiply(self, rows: int, factors: Any) -> None:
        self._roundings += 1
        if rows == self._all and isinstance(factors, complex):
            self._factor *= factors
        else:
            self._spend(_PASS_WORK, 2)
            self._amplitudes = self._amplitudes * np.where(as_mask(rows, self.rows), factors, 1)

    def _settle(self) -> None:
        """Multiply the amplitudes by the phases that wait."""
        if any(self._eighths):
            eighths = as_columns(self._eighths, self.rows)[0]
            self._amplitudes = self._amplitudes * (self._factor * _ROOTS).take(eighths)
        elif self._factor != 1:
            self._amplitudes = self._amplitudes * self._factor
        self._eighths, self._factor = (0, 0, 0), 1

    def _counted_variances(self) -> NDArray[np.float64]:
        return self._variances + self._roundings * squared(self._amplitudes)

    def _mix(self, layer: list[Step], start: int) -> int:
        """Apply as many steps of a layer as suit one block, and return where they end."""
        room = max(_ENTRIES_PER_ROW * self.rows, _SMALL_BLOCK_ENTRIES)
        most_qubits = room.bit_length() - 1
        while True:
            end, opened = first_steps(layer, start, most_qubits)
            grouping = self._grouped(opened)
            entries = len(grouping.members) << len(opened)
            if entries <= room or len(opened) > most_qubits:
                break
            most_qubits = len(opened) - ((entries - 1) // room).bit_length()
        self._reserve(entries, len(grouping.varying))
        self._settle()
        self._roundings += end - start
        variances = self._counted_variances()
        places = self._places(opened, grouping)
        block = Block(
            opened,
            *(self._spread(one, places, opened, grouping) for one in (self._amplitudes, variances)),
        )
        block.apply(
            layer[start:end],
            partial(self._groups_where, grouping),
            partial(
                self._budget.spend,
                _BLOCK_PASS_WORK[0] + _BLOCK_PASS_WORK[1] * entries,
                f"{entries:,} amplitudes",
            ),
        )
        self._roundings = 0
        self._take_rows(block, places, opened, grouping)
        return end

    def _take_rows(
        self, block: Block, places: NDArray[np.int64], opened: list[int], grouping: _Grouping
    ) -> None:
        """Become the significant amplitudes of a block, in which the rows had these places."""
        is_kept = exceeds_rounding(block.amplitudes, block.variances).ravel()
        amplitudes, variances = block.amplitudes.ravel(), block.variances.ravel()
        if np.count_nonzero(is_kept) == self.rows and is_kept.take(places).all():
            self._amplitudes, self._variances = amplitudes.take(places), variances.take(places)
            return
        kept = np.flatnonzero(is_kept)
        spelled, groups = np.divmod(kept, len(grouping.members))
        columns = grouping.columns.take(grouping.members[groups], axis=1)
        self._set_rows(grouping.varying, columns, amplitudes[kept], variances[kept])
        self._set_planes(opened, planes_of_numbers(spelled, len(opened)))

    def _overlaps(self, flipped: list[int]) -> NDArray[np.complex128] | None:
        """Return each amplitude times the conjugate of that with some qubits flipped, if any is."""
        if not flipped:
            return squared(self._amplitudes).astype(np.complex128)
        varying, planes = self._varying(), self._planes[:]
        if not {*varying}.issuperset(flipped):
            return None
        self._reserve(2 * self.rows, len(varying))
        self._spend(_REGROUPING_WORK, 2)
        for qubit in flipped:
            planes[qubit] ^= self._all
        images = as_columns([planes[qubit] for qubit in varying], self.rows)
        members, groups = group_rows(np.hstack([self._columns(varying), images]))
        by_group = np.zeros(len(members), np.complex128)
        by_group[groups[: self.rows]] = self._amplitudes
        return by_group[groups[self.rows :]].conj() * self._amplitudes

    def _grouped(self, opened: Sequence[int]) -> _Grouping:
        self._spend(_REGROUPING_WORK)
        varying = self._varying()
        closed = sorted({*varying}.difference(opened))
        columns = self._columns(closed)
        if len(closed) == len(varying):  # The rows differ in the closed qubits alone.
            return _Grouping(closed, columns, np.arange(self.rows), np.arange(self.rows))
        return _Grouping(closed, columns, *group_rows(columns))

    def _places(self, opened: Sequence[int], grouping: _Grouping) -> NDArray[np.int64]:
        """Return where each row lies in a flattened block."""
        return self._numbers(opened) * len(grouping.members) + grouping.groups

    @staticmethod
    def _spread(
        values: NDArray[Any], places: NDArray[np.int64], opened: Sequence[int], grouping: _Grouping
    ) -> NDArray[Any]:
        block = np.zeros((1 << len(opened), len(grouping.members)), values.dtype)
        block.ravel()[places] = values
        return block

    def _groups_where(
        self, grouping: _Grouping, ones: Iterable[int], zeros: Iterable[int]
    ) -> NDArray[np.bool_]:
        return as_mask(self._rows_where(ones, zeros), self.rows)[grouping.members]

    def _rows_where(self, ones: Iterable[int], zeros: Iterable[int]) -> int:
        rows = self._all
        for qubit in ones:
            rows &= self._planes[qubit]
        for qubit in zeros:
            rows ^= rows & self._planes[qubit]
        return rows

    def _varying(self) -> list[int]:
        everywhere = self._all
        return [qubit for qubit, plane in enumerate(self._planes) if plane and plane != everywhere]

    def _columns(self, qubits: Sequence[int]) -> NDArray[np.uint8]:
        self._spend(_PLANE_COPY_WORK, len(qubits))
        return as_columns([self._planes[qubit] for qubit in qubits], self.rows)

    def _numbers(self, qubits: Sequence[int]) -> NDArray[np.int64]:
        return as_numbers([self._planes[qubit] for qubit in qubits], self.rows)

    def _set_rows(
        self,
        varying: list[int],
        columns: NDArray[np.uint8],
        amplitudes: NDArray[np.complex128],
        variances: NDArray[np.float64],
    ) -> None:
        """Replace the rows. Qubits other than the varying keep their one value."""
        self._amplitudes, self._variances = amplitudes, variances
        everywhere = self._all = (1 << len(amplitudes)) - 1
        self._planes = [plane and everywhere for plane in self._planes]
        self._set_planes(varying, as_planes(columns, len(varying)))

    def _set_planes(self, qubits: Sequence[int], planes: list[int]) -> None:
        for qubit, plane in zip(qubits, planes, strict=True):
            self._planes[qubit] = plane

    def _by_state(self, columns: NDArray[np.uint8], values: NDArray[Any]) -> dict[int, Any]:
        size = len(values) * (_BYTES_PER_DICTIONARY_ENTRY + 3 * len(columns))
        self._budget.reserve(self.nbytes + size, f"saving {len(values):,} values")
        self._spend(_REGROUPING_WORK, 4)
        return dict(zip(as_integers(columns), values.tolist(), strict=True))

    def _reserve(self, entries: int, num_varying: int) -> None:
        # Any plane may come to vary. Those that do are also held as columns, and as sorted keys.
        size = entries * (_BYTES_PER_ENTRY + len(self._planes) // 7 + num_varying // 2)
        self._budget.reserve(self.nbytes + size, f"{entries:,} amplitudes")

    def _spend(self, work: tuple[float, float], times: float = 1) -> None:
        rows = len(self._amplitudes)
        self._budget.spend(times * (work[0] + work[1] * rows), f"{rows:,} non-zero amplitudes")


def _within(mask: int, qubits: Sequence[int]) -> list[int]:
    return [qubit for place, qubit in enumerate(qubits) if mask >> place & 1]
