"""Gates as the chain takes them, and a queue that fuses those on one or two qubits."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qiskit_qstack.simulator._engines import listing
from qiskit_qstack.simulator._engines.matrix_product_state.factoring import (
    COPIES_IN_A_SPLIT,
    ROUNDING,
    Tensor,
    split,
)
from qiskit_qstack.simulator._engines.matrix_product_state.meter import Meter

# Python's own numbers are several times quicker than NumPy's for so few.
Amplitudes: TypeAlias = tuple[complex, complex]
Entries: TypeAlias = Sequence[complex]  # Of a 2 x 2 matrix, by rows.

SWAPPED = np.array([0, 2, 1, 3])  # The basis states of two qubits, with the qubits exchanged.
_IDENTITY = (1 + 0j, 0j, 0j, 1 + 0j)
_PROJECTORS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], dtype=np.complex128)


class Gate(NamedTuple):
    """An operator whose first qubits are its controls. The first target is its lowest bit."""

    qubits: tuple[int, ...]
    matrix: Tensor  # On the targets. With one axis, it is a diagonal.
    num_controls: int = 0
    control_value: int = 0

    def dense(self) -> Tensor:
        """Return the matrix on all the qubits."""
        matrix = np.diag(self.matrix) if self.matrix.ndim == 1 else self.matrix
        if not self.num_controls:
            return matrix
        whole = np.eye(1 << len(self.qubits), dtype=np.complex128)
        enabled = slice(self.control_value, None, 1 << self.num_controls)
        whole[enabled, enabled] = matrix
        return whole

    def factors(self, sites: Sequence[int], meter: Meter) -> dict[int, Tensor]:
        """Return a matrix product operator: by site, a tensor (left, output, input, right).

        A controlled gate is 1 + P ⊗ (U - 1), where P projects on the enabling value, so any
        number of controls widens the operator's bonds by one.
        """
        count, matrix = self.num_controls, self.matrix
        if count:
            matrix = matrix - (1 if matrix.ndim == 1 else np.eye(len(matrix)))
        on_targets = _operator_train(matrix, sites[count:], meter)
        if not count:
            return on_targets
        values = {site: self.control_value >> bit & 1 for bit, site in enumerate(sites[:count])}
        factors, bond = {}, 1
        for site in sorted(sites):
            if site in values:
                term = np.einsum("lr,oi->loir", np.eye(bond), _PROJECTORS[values[site]])
            else:
                term = on_targets[site]
            bond = term.shape[3]
            factors[site] = np.zeros((len(term) + 1, 2, 2, bond + 1), dtype=np.complex128)
            factors[site][0, :, :, 0] = np.eye(2)
            factors[site][1:, :, :, 1:] = term
        factors[min(sites)] = factors[min(sites)].sum(axis=0, keepdims=True)
        factors[max(sites)] = factors[max(sites)].sum(axis=3, keepdims=True)
        return factors


class CompiledGate(NamedTuple):
    """A gate in the forms that its ways of running need."""

    gate: Gate  # With all the controls that its matrix has.
    entries: Entries  # If it has one target. Otherwise empty.
    whole: Gate  # On two qubits, as one matrix. Otherwise the gate.


def _without_controls(matrix: Tensor) -> tuple[Tensor, int]:
    """Return what a matrix such as that of ``ccx`` applies, and how many controls it has."""
    count = 0
    while matrix.ndim == 2 and len(matrix) > 2 and matrix[0, 0] == 1:
        inner, expected = matrix[1::2, 1::2], np.eye(len(matrix), dtype=np.complex128)
        expected[1::2, 1::2] = inner
        if not (matrix == expected).all():
            break
        matrix, count = inner, count + 1
    return matrix, count


def _compile(source: listing.Gate) -> CompiledGate:
    matrix, value, count = source.entries, source.control_value, len(source.controls)
    if not source.targets:  # A controlled phase is a diagonal on its last control.
        count -= 1
        phases = np.ones(2, np.complex128)
        phases[value >> count] = matrix.item()
        matrix, value = phases, value & (1 << count) - 1
    matrix, found = _without_controls(matrix)
    if matrix.shape == (2,):
        matrix = np.diag(matrix)
    value |= (1 << found) - 1 << count
    gate = Gate(source.controls + source.targets, matrix, count + found, value)
    whole = Gate(gate.qubits, gate.dense()) if len(gate.qubits) == 2 else gate
    return CompiledGate(gate, matrix.ravel().tolist() if len(matrix) == 2 else (), whole)


def compile_gates(sources: Sequence[listing.Gate]) -> list[CompiledGate]:
    """Prepare a run of gates. Each matrix is looked at once."""
    compiled = []
    by_identity: dict[int, CompiledGate] = {}
    by_matrix: dict[tuple[int, ...], CompiledGate] = {}
    for source in sources:
        if (own := by_identity.get(id(source))) is None:
            _, targets, controls, value, key = source
            kind, qubits = (key, len(targets), len(controls), value), controls + targets
            if (like := by_matrix.get(kind)) is None:
                own = by_matrix[kind] = _compile(source)
            else:
                gate = Gate(qubits, *like.gate[1:])
                whole = Gate(qubits, like.whole.matrix) if len(qubits) == 2 else gate
                own = CompiledGate(gate, like.entries, whole)
            by_identity[id(source)] = own
        compiled.append(own)
    return compiled


def axes_by_site(sites: Sequence[int]) -> list[int]:
    """Return the axes of an index over some sites, lowest bit first, from the leftmost site on."""
    return sorted(range(len(sites)), key=sites[::-1].__getitem__)


def _tensor_train(array: Tensor, dimension: int, meter: Meter) -> list[Tensor]:
    """Factor an array into a tensor for each of its indices, which all have this dimension."""
    meter.reserve(COPIES_IN_A_SPLIT * array.size, "factoring a wide gate or state")
    factors, rest = [], array.reshape(1, -1)
    while rest.shape[1] > dimension:
        matrix = rest.reshape(len(rest) * dimension, -1)
        meter.factorize(*matrix.shape)
        # A column is a small share of a long row, so the cutoff must shrink with their number.
        isometry, rest = split(matrix, ROUNDING * min(1, np.abs(matrix).max()))
        factors.append(isometry.reshape(-1, dimension, len(rest)))
    return [*factors, rest.reshape(-1, dimension, 1)]


def preparation(amplitudes: Tensor, sites: Sequence[int], meter: Meter) -> dict[int, Tensor]:
    """Return the factors of the operator that takes all zeros to these amplitudes."""
    train = _tensor_train(
        amplitudes.reshape((2,) * len(sites)).transpose(axes_by_site(sites)), 2, meter
    )
    factors = [np.einsum("lor,i->loir", tensor, (1, 0)) for tensor in train]
    return dict(zip(sorted(sites), factors, strict=True))


def _operator_train(matrix: Tensor, sites: Sequence[int], meter: Meter) -> dict[int, Tensor]:
    width, axes = len(sites), axes_by_site(sites)
    if matrix.ndim == 1:
        train = _tensor_train(matrix.reshape((2,) * width).transpose(axes), 2, meter)
        factors = [np.einsum("lor,oi->loir", tensor, np.eye(2)) for tensor in train]
    else:
        paired = [axis + offset for axis in axes for offset in (0, width)]
        train = _tensor_train(matrix.reshape((2,) * 2 * width).transpose(paired), 4, meter)
        factors = [tensor.reshape(len(tensor), 2, 2, -1) for tensor in train]
    return dict(zip(sorted(sites), factors, strict=True))


def _kron(high: Entries, low: Entries) -> Tensor:
    (a, b, c, d), (e, f, g, h) = high, low
    return np.array(
        (
            (a * e, a * f, b * e, b * f),
            (a * g, a * h, b * g, b * h),
            (c * e, c * f, d * e, d * f),
            (c * g, c * h, d * g, d * h),
        )
    )


class GateQueue:
    """Gates that wait. Each run on a pair of qubits becomes one matrix.

    Attributes:
        gates: Those on several qubits, in order.
        latest: For each qubit that they act on, the place of its last gate.
        trailing: For a qubit, the product of the one-qubit gates that follow all those.
    """

    def __init__(self) -> None:
        self.gates: list[Gate] = []
        self.latest: dict[int, int] = {}
        self.trailing: dict[int, Entries] = {}

    def copy(self) -> "GateQueue":
        """Return a queue that can change without this one."""
        other = GateQueue()
        other.gates, other.latest = self.gates.copy(), self.latest.copy()
        other.trailing = self.trailing.copy()
        return other

    def add_single(self, qubit: int, entries: Entries) -> None:
        """Append a gate on one qubit."""
        if (earlier := self.trailing.get(qubit)) is not None:
            (a, b, c, d), (e, f, g, h) = entries, earlier
            entries = (a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)
        self.trailing[qubit] = entries

    def add(self, gate: Gate) -> None:
        """Append a gate on several qubits."""
        trailing, latest = self.trailing, self.latest
        if len(gate.qubits) > 2:
            for qubit in gate.qubits:
                if qubit in trailing:
                    self._append(Gate((qubit,), np.array(trailing.pop(qubit)).reshape(2, 2)))
            self._append(gate)
            return
        (low, high), matrix = gate.qubits, gate.dense()
        if low in trailing or high in trailing:
            matrix = matrix.dot(_kron(trailing.pop(high, _IDENTITY), trailing.pop(low, _IDENTITY)))
        place = latest.get(low)
        if place is None or place != latest.get(high) or len(self.gates[place].qubits) > 2:
            self._append(Gate(gate.qubits, matrix))
            return
        earlier = self.gates[place]
        if earlier.qubits[0] != low:
            matrix = matrix.take(SWAPPED, axis=0).take(SWAPPED, axis=1)
        self.gates[place] = Gate(earlier.qubits, matrix.dot(earlier.matrix))

    def close(self, qubits: Sequence[int]) -> None:
        """Fuse no later gate on these qubits with an earlier one. Only for planning."""
        for qubit in qubits:
            self.latest.pop(qubit, None)

    def take(self, needed: Collection[int] | None = None) -> list[Gate]:
        """Remove and return the gates on several qubits.

        If only some qubits are needed, a gate on two others stays as long as more can join it.
        """
        gates, latest = self.gates, self.latest
        self.gates, self.latest = [], {}
        if needed is None:
            return gates
        closed = []
        for place, gate in enumerate(gates):
            first, last = gate.qubits[0], gate.qubits[-1]
            is_open = len(gate.qubits) == 2 and latest[first] == place == latest[last]
            if is_open and first not in needed and last not in needed:
                self._append(gate)
            else:
                closed.append(gate)
        return closed

    def _append(self, gate: Gate) -> None:
        for qubit in gate.qubits:
            self.latest[qubit] = len(self.gates)
        self.gates.append(gate)
