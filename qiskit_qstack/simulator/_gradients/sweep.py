"""Plans a program's adjoint sweep on the qubits that matter, and runs it on the native kernels."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._common.limits import MEBIBYTE, available_memory
from qiskit_qstack._common.simd import chosen_simd
from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._engines.tuning import native_tuning, shot_groups
from qiskit_qstack.simulator._gradients.layers import light_cone, plan_layers
from qiskit_qstack.simulator._gradients.operations import Kind, Operation, read_operations

_Reals = NDArray[np.float64]

_FUSION_THRESHOLD = 11  # In qubits of the vector, as for the backend.
_SMALL_BYTES = 64 * MEBIBYTE  # For vectors this small, the system is not asked what is free.
_KEPT_SWEEPS = 16
_LARGEST_KEPT_BYTES = 4 * MEBIBYTE  # Of a program and its Paulis.


class Sweep:
    """Computes the values of some Paulis, and derivatives of their weighted sums by angles.

    Args:
        program: The circuit.
        x: By Pauli and qubit, whether it has X or Y.
        z: Likewise, Z or Y.
        wanted: The numbers of the angles by which to differentiate.
    """

    def __init__(
        self, program: Bytecode, x: NDArray[np.bool_], z: NDArray[np.bool_], wanted: frozenset[int]
    ) -> None:
        observed = np.flatnonzero((x | z).any(axis=0)).tolist()
        operations = light_cone(read_operations(program), observed)
        used = {qubit for one in operations for qubit in one.controls + one.targets}
        self._qubits, self._length = len(used), len(operations)
        self._spare_bytes(self._qubits)  # Refuses a wide circuit before any planning.

        rotations = {at: one for at, one in enumerate(operations) if one.kind is Kind.ROTATION}
        self._angles = np.array([one.argument for one in rotations.values()], np.intp)
        self._factors = np.array([one.factor for one in rotations.values()])
        layers = plan_layers(
            operations, {at for at, one in rotations.items() if one.argument in wanted}
        )
        # The first qubit to be dropped gets the highest bit, so that the rest stays contiguous.
        retired = [layer.retired for layer in reversed(layers) if layer.retired is not None]
        order = [*sorted(used.difference(retired)), *retired]
        bits = {qubit: bit for bit, qubit in enumerate(order)}

        # An idle qubit is 0: there Z is 1, and a term with X or Y vanishes.
        self._terms = np.flatnonzero(x.sum(axis=1) == x[:, order].sum(axis=1))
        self._num_terms = len(x)
        powers = np.uint64(1) << np.arange(len(order), dtype=np.uint64)
        self._native = _simulator.AdjointSweep(
            len(order),
            [_describe(operation, bits) for operation in operations],
            program.constants,
            [(members, 0 if qubit is None else 1 << bits[qubit]) for members, qubit in layers],
            [one.argument in wanted for one in rotations.values()],
            np.stack([part[self._terms][:, order] @ powers for part in (x, z)], axis=1),
        )

    def expectations(self, angles: _Reals, threads: int) -> _Reals:
        """Return each Pauli's value for each row of angles."""
        values = np.zeros((len(angles), self._num_terms))
        resources = self._resources(self._qubits, len(angles), threads)
        values[:, self._terms] = self._native.expectations(self._turns(angles), resources)
        return values

    def differentiate(self, angles: _Reals, weights: _Reals, threads: int) -> tuple[_Reals, _Reals]:
        """Return each row's weighted sum of the Paulis, and its derivative by each wanted angle."""
        resources = self._resources(self._qubits + 1, len(angles), threads)
        values, by_rotation = self._native.differentiate(
            self._turns(angles), np.ascontiguousarray(weights[:, self._terms]), resources
        )
        derivatives = np.zeros_like(angles)
        np.add.at(derivatives.T, self._angles, (by_rotation * self._factors).T)
        return values, derivatives

    def _turns(self, angles: _Reals) -> _Reals:
        """Return the angle of each rotation."""
        return np.ascontiguousarray(angles[:, self._angles] * self._factors)

    def _spare_bytes(self, vector_qubits: int) -> int:
        required = 16 << vector_qubits
        limit = available_memory() if required > _SMALL_BYTES else 4 * _SMALL_BYTES
        if required > limit:
            raise MemoryError(
                f"a gradient on {self._qubits} qubits needs {(32 << self._qubits) // MEBIBYTE}M "
                f"of memory, and {limit // MEBIBYTE}M is free"
            )
        return limit - required

    def _resources(self, vector_qubits: int, rows: int, threads: int) -> _simulator.Resources:
        groups = shot_groups(
            threads=threads,
            bindings=rows,
            shots=1,
            instructions=self._length + len(self._terms),
            one_history=True,
            qubits=vector_qubits,
            state_bytes=16 << vector_qubits,
            spare_bytes=self._spare_bytes(vector_qubits),
        )
        return _simulator.Resources(
            simd=chosen_simd(),
            tuning=native_tuning(),
            threads=threads,
            own_states=groups > 0,
            tile_qubits=0,
            fusion_threshold=_FUSION_THRESHOLD,
        )


@dataclass(frozen=True)
class _Request:
    """A way to make a sweep, compared by everything that the sweep depends on."""

    content: tuple[object, ...]
    make: Callable[[], Sweep] = field(compare=False)


@lru_cache(_KEPT_SWEEPS)
def _kept(request: _Request) -> Sweep:
    return request.make()


def sweep_for(
    program: Bytecode, x: NDArray[np.bool_], z: NDArray[np.bool_], wanted: frozenset[int]
) -> Sweep:
    """Return a :class:`Sweep`. Recent ones are kept, since planning outlasts a small one's run."""
    make = partial(Sweep, program, x, z, wanted)
    arrays = (program.code, program.constants, x, z)
    if sum(array.nbytes for array in arrays) > _LARGEST_KEPT_BYTES:
        return make()
    content = *(array.tobytes() for array in arrays), x.shape, tuple(program.bound.gates()), wanted
    return _kept(_Request(content, make))


def _describe(
    operation: Operation, bits: dict[int, int]
) -> tuple[int, int, list[int], int, int, int, int]:
    """Return an operation as the native sweep takes it."""
    targets = [bits[qubit] for qubit in operation.targets]
    controls = values = 0
    for place, qubit in enumerate(operation.controls):
        controls |= 1 << bits[qubit]
        values |= (operation.control_value >> place & 1) << bits[qubit]
    if operation.kind is not Kind.ROTATION:
        return operation.kind, operation.argument, targets, controls, values, 0, 0
    x = sum(1 << place for place, axis in enumerate(operation.axes) if axis != "Z")
    z = sum(1 << place for place, axis in enumerate(operation.axes) if axis != "X")
    return operation.kind, 0, targets, controls, values, x, z
