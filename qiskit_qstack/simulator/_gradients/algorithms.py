"""``AdjointGradient``: the estimator gradient of qiskit-algorithms and qiskit-machine-learning.

Each of the two has a base class of its own, and neither is a dependency. So this follows their
shared interface without deriving from either.
"""

import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, PrimitiveJob
from qiskit.providers import Options

from qiskit_qstack._common.checks import check_int
from qiskit_qstack._common.noise import as_noise_model
from qiskit_qstack.simulator._backend.primitives.estimator import EstimatorV2
from qiskit_qstack.simulator._gradients.expectations import Expectations, checked_values
from qiskit_qstack.simulator._gradients.observables import is_several

_CLIENTS = ("qiskit_algorithms.gradients", "qiskit_machine_learning.gradients")


@dataclass(frozen=True)
class GradientResult:
    """The fields of both libraries' ``EstimatorGradientResult``."""

    gradients: list[NDArray[np.float64]]
    metadata: list[dict[str, Any]]
    precision: float = 0.0
    options: Options = field(default_factory=Options)


class AdjointGradient:
    """Exact gradients for ``VQE``, ``EstimatorQNN`` and whatever else takes an estimator gradient.

    It takes the circuits that :func:`value_and_gradient` does. It cannot see the estimator that an
    algorithm uses beside it, or that estimator's noise. ``VarQRTE`` needs an imaginary derivative
    type, and is refused.

    Args:
        estimator: Needed only by algorithms that borrow their gradient's estimator, as ``VarQITE``
            does. The gradient itself is that of the ideal circuit, so a noisy one is refused.
        max_parallel_threads: The most threads to use. With 0, one for each core.

    Example:
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.ry(Parameter("t"), 0)
        >>> AdjointGradient().run([circuit], ["Z"], [[0.5]]).result().gradients[0].round(4)
        array([-0.4794])
    """

    def __init__(
        self, estimator: BaseEstimatorV2 | None = None, *, max_parallel_threads: int = 0
    ) -> None:
        if not isinstance(estimator, BaseEstimatorV2 | None):
            raise TypeError(f"estimator must be a BaseEstimatorV2, got {type(estimator).__name__}")
        self._most_threads = check_int("max_parallel_threads", max_parallel_threads)
        # The variational principles of qiskit-algorithms read the first, and set the second.
        self._estimator = EstimatorV2() if estimator is None else estimator
        self._derivative_type: Any = None
        _check_ideal(self._estimator)
        for name in _CLIENTS:
            if (client := sys.modules.get(name)) is not None:
                client.BaseEstimatorGradient.register(AdjointGradient)
                self._derivative_type = self._derivative_type or client.DerivativeType.REAL

    @property
    def derivative_type(self) -> Any:
        """Always ``DerivativeType.REAL``: the derivative of the expectation value."""
        return self._derivative_type

    def run(
        self,
        circuits: Sequence[QuantumCircuit] | QuantumCircuit,
        observables: Any,
        parameter_values: Sequence[Sequence[float]] | NDArray[np.float64],
        parameters: Sequence[Sequence[Parameter] | None] | None = None,
        *,
        precision: float | Sequence[float] | None = None,
    ) -> PrimitiveJob:
        """Start computing one gradient for each circuit, and return the job.

        Args:
            circuits: Circuits without noise, measurements or control flow.
            observables: One for each circuit.
            parameter_values: For each, its values in the order of ``circuit.parameters``.
            parameters: For each, those by which to differentiate, in the order of the gradient.
                None stands for all.
            precision: Has no effect, since the gradients are exact.
        """
        if (kind := getattr(self._derivative_type, "name", "REAL")) != "REAL":
            raise ValueError(
                f"AdjointGradient has only the derivative type REAL, got {kind}: use "
                "LinCombEstimatorGradient for real-time evolution"
            )
        _check_ideal(self._estimator)
        circuits = [circuits] if isinstance(circuits, QuantumCircuit) else list(circuits)
        observables = list(observables) if is_several(observables) else [observables]
        chosen = [None] * len(circuits) if parameters is None else list(parameters)
        lists = {"observables": observables, "parameter_values": parameter_values}
        for name, entries in {**lists, "parameters": chosen}.items():
            if len(entries) != len(circuits):
                raise ValueError(
                    f"{name} must have an entry for each of the {len(circuits)} circuits, "
                    f"got {len(entries)}"
                )

        # A neural network repeats the same objects for each sample. They make one batch.
        groups = defaultdict(list)
        for place, entry in enumerate(zip(circuits, observables, chosen, strict=True)):
            groups[tuple(map(id, entry))].append(place)
        batches = []
        for places in groups.values():
            first = places[0]
            expectations = Expectations(circuits[first], [observables[first]], self._most_threads)
            values = [parameter_values[place] for place in places]
            batches.append(_Batch(expectations, chosen[first], values, places))
        job = PrimitiveJob(_run, batches, len(circuits))
        job._submit()
        return job


class _Batch:
    """The entries of a run that differ only in their values."""

    def __init__(
        self,
        expectations: Expectations,
        chosen: Sequence[Parameter] | None,
        values: Sequence[Any],
        places: list[int],
    ) -> None:
        self.expectations, self.places = expectations, places
        known = expectations.parameters
        self.values = checked_values("parameter_values", values, len(known))
        if self.values.ndim != 2:
            raise ValueError(
                "parameter_values must hold one list of numbers for each circuit, got entries of "
                f"shape {self.values.shape[1:]}"
            )
        self.parameters = list(known if chosen is None else chosen)
        self.columns = list(range(len(known)))
        if chosen is not None:
            column_of = dict(zip(known, self.columns, strict=True))
            if strays := [one for one in self.parameters if one not in column_of]:
                raise ValueError(f"parameters must be the circuit's own, got {strays[0]}")
            self.columns = [column_of[parameter] for parameter in self.parameters]
        expectations.plan(frozenset(self.columns))


def _run(batches: list[_Batch], count: int) -> GradientResult:
    gradients: dict[int, NDArray[np.float64]] = {}
    metadata: dict[int, dict[str, Any]] = {}
    for batch in batches:
        _, found = batch.expectations.jacobian(batch.values, frozenset(batch.columns))
        gradients.update(zip(batch.places, found[0][:, batch.columns], strict=True))
        metadata.update((place, {"parameters": batch.parameters}) for place in batch.places)
    order = range(count)
    return GradientResult([gradients[at] for at in order], [metadata[at] for at in order])


def _check_ideal(estimator: BaseEstimatorV2) -> None:
    """Refuse an estimator, of ours or Aer's or on such a backend, that has a noise model."""
    options = getattr(estimator, "options", None)
    backend = getattr(estimator, "_backend", None)
    models = [getattr(getattr(backend, "options", None), "noise_model", None)]
    for name in ("backend_options", "run_options"):
        models.append(getattr(options, name, {}).get("noise_model"))
    if any(model is not None and not model.is_ideal() for model in map(as_noise_model, models)):
        raise ValueError(
            "estimator must be free of noise for an adjoint gradient, got one with a noise model: "
            "use ParamShiftEstimatorGradient(estimator)"
        )
