"""A matrix product state in mixed canonical form, and how gates change it."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import pairwise

import numpy as np

from qiskit_qstack.simulator._engines.matrix_product_state.factoring import (
    COPIES_IN_A_SPLIT,
    ROUNDING,
    Tensor,
    Truncation,
    split,
    split_truncated,
)
from qiskit_qstack.simulator._engines.matrix_product_state.gates import (
    SWAPPED,
    Amplitudes,
    Gate,
    axes_by_site,
)
from qiskit_qstack.simulator._engines.matrix_product_state.meter import Meter

_WIDEST_MERGED = 3  # Up to so many neighbours are contracted into one tensor for a gate.
_FEWEST_CHECKED_ENTRIES = 1 << 10  # Adding up the chain's size takes longer than a smaller split.


class Chain:
    """A row of tensors (left bond, qubit, right bond), which are replaced and never changed.

    Those left of the centre are isometries from their right bond, and those right of it from
    their left bond. So the centre holds the norm, and splitting it finds the Schmidt rank.

    A qubit that takes part in one distant gate after another travels to its partners. Only one is
    away from its place at a time, which at most doubles any bond.

    Attributes:
        qubits: The one at each site.
        phase: A factor of the whole state.
        discarded: The sum of the weights that truncation has dropped.
    """

    def __init__(self, truncation: Truncation, meter: Meter) -> None:
        self.tensors: list[Tensor] = []
        self.qubits: list[int] = []
        self.centre = 0
        self.phase = 1 + 0j
        self.discarded = 0.0
        self.meter = meter
        self._truncation = truncation
        self._places: list[int] = []  # For each site, ascending: where new qubits fit in.
        self._previous: tuple[int, ...] = ()  # The qubits of the last gate on several.
        self._traveller: tuple[int, int] | None = None  # Its name and its own place.
        self._sites_crossed = 0  # By distant gates, since one last acted on the traveller.

    def copy(self) -> "Chain":
        """Return a chain that can change without this one."""
        other = copy(self)
        other.tensors, other.qubits = self.tensors.copy(), self.qubits.copy()
        other._places = self._places.copy()
        return other

    @property
    def size(self) -> int:
        """How many complex numbers it holds."""
        return sum([tensor.size for tensor in self.tensors])

    def reserve(self, entries: int) -> None:
        """Make sure of memory for so many more complex numbers."""
        if entries > _FEWEST_CHECKED_ENTRIES:
            self.meter.reserve(self.size + entries)

    def replace(self, qubits: Sequence[int], tensors: Sequence[Tensor]) -> None:
        """Become the state of some tensors in any gauge. Each qubit's place is its site."""
        self.qubits, self.tensors = list(qubits), list(tensors)
        self._places, self._traveller = list(range(len(qubits))), None
        for site in range(len(tensors) - 1):
            self._step_right(site, cutoff=0.0)
        self.centre, self.phase = len(tensors) - 1, 1

    def rename(self, names: dict[int, int]) -> None:
        """Give some qubits new names."""
        self.qubits = [names.get(qubit, qubit) for qubit in self.qubits]
        if self._traveller is not None:
            qubit, place = self._traveller
            self._traveller = names.get(qubit, qubit), place

    def insert(self, qubit: int, place: int, amplitudes: Amplitudes) -> None:
        """Take in an unentangled qubit. Its tensor is an isometry from either side."""
        site = bisect(self._places, place)
        bond = self.tensors[site - 1].shape[2] if site else 1
        tensor = np.array(amplitudes, dtype=np.complex128).reshape(1, 2, 1)
        if bond > 1:
            self.reserve(3 * bond * bond)
            tensor = tensor * np.eye(bond)[:, None, :]
        if self.tensors and site <= self.centre:
            self.centre += 1
        self.tensors.insert(site, tensor)
        self.qubits.insert(site, qubit)
        self._places.insert(site, place)

    def centre_on(self, qubit: int) -> Tensor:
        """Move the centre to a qubit, and return its tensor."""
        self.move_centre(self.qubits.index(qubit))
        return self.tensors[self.centre]

    def remove(self, qubit: int, outcome: int) -> None:
        """Project a qubit on an outcome, normalise, and let the qubit go."""
        rest = self.centre_on(qubit)[:, outcome]
        rest = rest / np.vdot(rest, rest).real ** 0.5
        site, tensors = self.centre, self.tensors
        del tensors[site], self.qubits[site], self._places[site]
        if self._traveller is not None and self._traveller[0] == qubit:
            self._traveller = None
        if site < len(tensors):
            tensors[site] = _times(rest, tensors[site])
        elif tensors:
            tensors[-1] = tensors[-1] @ rest
            self.centre -= 1
        else:
            self.phase *= rest.item()

    def normalize(self) -> float:
        """Scale the centre to a norm of one, and return the norm that it had."""
        centre = self.tensors[self.centre]
        norm = float(np.vdot(centre, centre).real ** 0.5)
        if norm:
            self.tensors[self.centre] = centre / norm
        return norm

    def move_centre(self, goal: int) -> None:
        """Move the centre to a site. Across a bond of one, it is an isometry as it is."""
        tensors = self.tensors
        for site in range(self.centre, goal):
            if tensors[site].shape[2] > 1:
                self._step_right(site)
        for site in range(self.centre, goal, -1):
            if len(tensors[site]) > 1:
                self._step_left(site)
        self.centre = goal

    def apply_all(self, gates: Sequence[Gate]) -> None:
        """Apply unitary gates. A layer runs in one sweep, from the end nearer the centre."""
        left = len(gates)
        for layer in _layers(gates):
            if len(layer) > 1:
                layer.sort(key=lambda gate: self.qubits.index(gate.qubits[0]))
                first, last = (self.qubits.index(layer[end].qubits[0]) for end in (0, -1))
                if last - self.centre < self.centre - first:
                    layer.reverse()
            for gate in layer:
                self.apply(gate)
                self.meter.note_gate(gate.qubits, self.tensors)
            self.meter.budget.report(len(layer) / max(left, 1))
            left -= len(layer)

    def apply(self, gate: Gate) -> None:
        """Apply a gate that keeps the norm. For one on a single qubit, unitary or at the centre."""
        sites = [self.qubits.index(qubit) for qubit in gate.qubits]
        if len(sites) == 1:
            self.tensors[sites[0]] = gate.matrix @ self.tensors[sites[0]]
            return
        if max(sites) - min(sites) >= len(sites):
            self._bring_closer(sorted(sites))
            sites = [self.qubits.index(qubit) for qubit in gate.qubits]
        self._previous = gate.qubits
        first, width = min(sites), len(sites)
        if max(sites) - first >= width or width > _WIDEST_MERGED:
            self.apply_factors(gate.factors(sites, self.meter))
            return
        axes = axes_by_site(sites)
        matrix = gate.dense().reshape((2,) * 2 * width)
        matrix = matrix.transpose(axes + [axis + width for axis in axes]).reshape(1 << width, -1)
        is_rightwards = self.centre <= first
        self._separate(first, matrix @ self._merged(first, width), is_rightwards)

    def sort(self) -> None:
        """Make each qubit's number its place. That may widen the bonds without limit."""
        for qubit, goal in zip(sorted(self.qubits), range(len(self.qubits)), strict=True):
            self._move(self.qubits.index(qubit), goal)
        self._places, self._traveller = self.qubits.copy(), None

    def _bring_closer(self, sites: list[int]) -> None:
        """Move the qubit at one end of a distant gate next to the others, if that should pay."""
        ends = [(sites[0], sites[1] - 1), (sites[-1], sites[-2] + 1)]
        moves = [(self.qubits[site], site, goal) for site, goal in ends if site != goal]
        for qubit, site, goal in moves:
            if self._traveller is not None and self._traveller[0] == qubit:
                self._sites_crossed = 0
                self._travel(site, goal)
                return
        self._sites_crossed += sites[-1] - sites[0]
        for qubit, site, goal in moves:
            if qubit not in self._previous:
                continue
            if self._traveller is None:
                self._traveller, self._sites_crossed = (qubit, self._places[site]), 0
                self._travel(site, goal)
            else:
                gate_qubits = [self.qubits[one] for one in sites]
                if self._send_home(*self._traveller):
                    self._bring_closer(sorted(self.qubits.index(one) for one in gate_qubits))
            return

    def _send_home(self, qubit: int, place: int) -> bool:
        """Return the traveller to its place, once that costs less than it has cost others."""
        site, goal = self.qubits.index(qubit), bisect(self._places, place)
        goal -= goal > site
        if abs(goal - site) > self._sites_crossed:
            return False
        self._travel(site, goal)
        self._places[goal], self._traveller = place, None
        return True

    def _travel(self, site: int, goal: int) -> None:
        self._move(site, goal)
        self._places.insert(goal, self._places[goal])
        del self._places[site + (goal < site)]

    def _move(self, site: int, goal: int) -> None:
        """Swap a qubit along the chain."""
        for here, there in pairwise(range(site, goal + 1) or range(site, goal - 1, -1)):
            first = min(here, there)
            self._separate(first, self._merged(first, 2).take(SWAPPED, axis=1), there > here)
        self.qubits.insert(goal, self.qubits.pop(site))

    def _merged(self, first: int, width: int) -> Tensor:
        """Bring the centre into some neighbouring sites, and return their product."""
        self.move_centre(min(max(self.centre, first), first + width - 1))
        tensors = self.tensors[first : first + width]
        merged, left, right = tensors[0], len(tensors[0]), tensors[-1].shape[2]
        self.reserve(COPIES_IN_A_SPLIT * left * right << width)
        for tensor in tensors[1:]:
            merged = merged.reshape(-1, len(tensor)).dot(tensor.reshape(len(tensor), -1))
        return merged.reshape(left, -1, right)

    def _separate(self, first: int, merged: Tensor, is_rightwards: bool) -> None:
        """Split a product of sites up again, and leave the centre at one end of them."""
        last = first + merged.shape[1].bit_length() - 2
        left, _, right = merged.shape
        if is_rightwards:
            for site in range(first, last):
                isometry, merged = self._cut(merged.reshape(2 * left, -1))
                self.tensors[site], left = isometry.reshape(left, 2, -1), len(merged)
        else:
            for site in range(last, first, -1):
                isometry, rest = self._cut(merged.reshape(-1, 2 * right).T)
                self.tensors[site] = isometry.T.reshape(-1, 2, right)
                merged, right = rest.T, len(rest)
        self.centre = last if is_rightwards else first
        self.tensors[self.centre] = merged.reshape(left, 2, right)

    def apply_factors(self, factors: dict[int, Tensor]) -> None:
        """Multiply by an operator in a sweep to the right, and narrow the bonds on the way back."""
        first, last, tensors = min(factors), max(factors), self.tensors
        self.move_centre(min(max(self.centre, first), last))
        # Axes: the new bond, the operator's and the old one.
        carried = np.eye(len(tensors[first]), dtype=np.complex128)[:, None, :]
        for site in range(first, last + 1):
            (left, bond, old), right = carried.shape, tensors[site].shape[2]
            widest = max(bond, factors[site].shape[3]) if site in factors else bond
            self.reserve(COPIES_IN_A_SPLIT * left * 2 * widest * right)
            product = _times(carried.reshape(-1, old), tensors[site])
            if site in factors:
                operator = factors[site].transpose(1, 3, 0, 2).reshape(-1, 2 * bond)
                product = operator @ product.reshape(left, 2 * bond, right)
            else:
                product = product.reshape(left, bond, 2, right).transpose(0, 2, 1, 3)
            if site == last:
                tensors[site] = product.reshape(left, 2, right)
                break
            matrix = product.reshape(2 * left, -1)
            self.meter.factorize(*matrix.shape)
            # What lies to the right is no isometry yet, so a small part here may be a large one.
            isometry, rest = split(matrix, 0.0)
            tensors[site], carried = (
                isometry.reshape(left, 2, -1),
                rest.reshape(len(rest), -1, right),
            )
        for site in range(last, first, -1):
            self._step_left(site, may_truncate=True)
        self.centre = first

    def _cut(self, matrix: Tensor, may_truncate: bool = True) -> tuple[Tensor, Tensor]:
        self.meter.factorize(*matrix.shape)
        if may_truncate and self._truncation.may_cut(min(matrix.shape)):
            isometry, rest, weight = split_truncated(matrix, self._truncation)
            self.discarded += weight
            self.meter.note_discarded(weight, self.discarded)
        else:
            isometry, rest = split(matrix)
        self.meter.note_bond(len(rest))
        return isometry, rest

    def _step_right(self, site: int, cutoff: float = ROUNDING) -> None:
        tensor = self.tensors[site]
        self.meter.factorize(2 * len(tensor), tensor.shape[2])
        isometry, rest = split(tensor.reshape(2 * len(tensor), -1), cutoff)
        self.tensors[site] = isometry.reshape(len(tensor), 2, -1)
        self.tensors[site + 1] = _times(rest, self.tensors[site + 1])

    def _step_left(self, site: int, *, may_truncate: bool = False) -> None:
        tensor, before = self.tensors[site], self.tensors[site - 1]
        isometry, rest = self._cut(tensor.reshape(len(tensor), -1).T, may_truncate)
        self.tensors[site] = isometry.T.reshape(len(rest), 2, -1)
        self.tensors[site - 1] = (
            before.reshape(-1, len(tensor)).dot(rest.T).reshape(-1, 2, len(rest))
        )


def _times(matrix: Tensor, tensor: Tensor) -> Tensor:
    """Multiply a tensor's left bond by a matrix."""
    product: Tensor = matrix.dot(tensor.reshape(len(tensor), -1))
    return product.reshape(len(matrix), 2, -1)


def _layers(gates: Sequence[Gate]) -> Iterator[list[Gate]]:
    """Yield the runs of gates that share no qubit."""
    layer: list[Gate] = []
    busy: set[int] = set()
    for gate in gates:
        if not busy.isdisjoint(gate.qubits):
            yield layer
            layer, busy = [], set()
        layer.append(gate)
        busy.update(gate.qubits)
    yield layer
