"""The expectation values of a circuit, as differentiable functions of its parameters."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit.circuit import Parameter, QuantumCircuit

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.simulator._backend.options import cpu_count
from qiskit_qstack.simulator._compiler.cache import PROGRAMS
from qiskit_qstack.simulator._compiler.compile import Compiler
from qiskit_qstack.simulator._compiler.rotations import NeedsValuesError
from qiskit_qstack.simulator._gradients.angles import Angles, ChainRule
from qiskit_qstack.simulator._gradients.observables import read_observables
from qiskit_qstack.simulator._gradients.sweep import Sweep, sweep_for

_Reals = NDArray[np.float64]


class Expectations:
    """A compiled circuit with observables. Later edits of either do not reach it.

    Its methods take ``values`` with a row for each binding, in the order of ``parameters``.
    ``columns`` are the places of the parameters by which to differentiate; the others' entries of
    a gradient are zero.
    """

    def __init__(
        self, circuit: QuantumCircuit, observables: Sequence[Any], max_parallel_threads: int = 0
    ) -> None:
        if not isinstance(circuit, QuantumCircuit):
            raise TypeError(f"circuit must be a QuantumCircuit, got {type(circuit).__name__}")
        self._most_threads = check_int("max_parallel_threads", max_parallel_threads)
        self._x, self._z, self._weights = read_observables(observables, circuit.num_qubits)
        try:
            self._program = PROGRAMS.program(circuit, __name__, lambda: Compiler(circuit).finish())
        except NeedsValuesError as error:
            raise ValueError(
                f"circuit cannot be differentiated: {error.message}. Write that gate with rotations"
            ) from None
        self.parameters: tuple[Parameter, ...] = tuple(circuit.parameters)
        if strays := set(self._program.parameters).difference(self.parameters):
            names = ", ".join(sorted(parameter.name for parameter in strays))
            raise ValueError(f"circuit must list the parameters of its gates, and lacks {names}")
        # The last angle is the one that RIGHT_ANGLE numbers.
        self._angles = Angles([*self._program.bound.angles, math.pi / 2], self.parameters)
        self._plans: dict[frozenset[int], tuple[ChainRule, Sweep]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_plans": {}}  # Native objects cannot be copied.

    def plan(self, columns: frozenset[int]) -> tuple[ChainRule, Sweep]:
        """Prepare to differentiate, or raise the reason why that cannot be done."""
        if columns not in self._plans:
            chain = ChainRule(self._angles, columns)
            self._plans[columns] = chain, sweep_for(self._program, self._x, self._z, chain.wanted)
        return self._plans[columns]

    def values(self, values: _Reals) -> _Reals:
        """Return the expectation values, by row and observable."""
        _, sweep = next(iter(self._plans.values()), None) or self.plan(frozenset())
        return sweep.expectations(self._angles.evaluate(values), self._threads()) @ self._weights.T

    def jacobian(self, values: _Reals, columns: frozenset[int]) -> tuple[_Reals, _Reals]:
        """Return the values and their gradients, by observable and row."""
        chain, sweep = self.plan(columns)
        angles, threads = self._angles.evaluate(values), self._threads()
        results = [
            sweep.differentiate(angles, np.tile(weights, (len(values), 1)), threads)
            for weights in self._weights
        ]
        expected, derivatives = map(np.array, zip(*results, strict=True))
        return expected, chain.apply(values, derivatives)

    def weighted_gradient(self, values: _Reals, factors: _Reals, columns: frozenset[int]) -> _Reals:
        """Return, in one sweep a row, the gradient of its factors' sum of the observables."""
        chain, sweep = self.plan(columns)
        angles, weights = self._angles.evaluate(values), factors @ self._weights
        return chain.apply(values, sweep.differentiate(angles, weights, self._threads())[1])

    def _threads(self) -> int:
        cpus = cpu_count()
        return min(self._most_threads or cpus, cpus)


def checked_values(name: str, values: ArrayLike, count: int) -> _Reals:
    """Return finite real numbers whose last axis has so many entries."""
    expected = f"{name} must hold a real number for each of the {count} parameters"
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        raise ValueError(f"{expected}, got rows of different lengths") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{expected}, got values of type {array.dtype}")
    if array.shape[-1] != count:
        raise ValueError(f"{expected}, got shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got infinity or NaN")
    return array.astype(np.float64)
