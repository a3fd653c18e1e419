"""A circuit's expectation values as a layer of a PyTorch model, with adjoint gradients."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import Parameter, QuantumCircuit

from qiskit_qstack.simulator._gradients.expectations import Expectations, checked_values
from qiskit_qstack.simulator._gradients.observables import is_several

try:
    import torch
except ModuleNotFoundError as error:
    raise ImportError(
        "ExpectationLayer needs torch, the neural extra: pip install torch",
        name="torch",
    ) from error

__all__ = ["ExpectationLayer"]


class ExpectationLayer(torch.nn.Module):
    """Maps inputs of shape ``(..., inputs)`` to expectation values of shape ``(..., observables)``.

    The backward pass takes one adjoint sweep for each sample, however many parameters and
    observables there are. It gives first derivatives only. The simulation runs on the CPU in double
    precision, and the result has the type and the device of the tensors.

    Args:
        circuit: As for :func:`~qiskit_qstack.simulator.value_and_gradient`.
        observables: A list of Hermitian observables, or one, which counts as a list of one.
        input_params: The parameters that the inputs set, in order.
        weight_params: Those that are trained, in the order of ``weight``. By default all the
            others, in the order of ``circuit.parameters``.
        initial_weights: By default uniform in [-π, π), from torch's generator.
        max_parallel_threads: The most threads to use. With 0, one for each core.

    Attributes:
        weight: The trained parameters' values.

    Example:
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> x, w = Parameter("x"), Parameter("w")
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.ry(w * x, 0)
        >>> layer = ExpectationLayer(circuit, ["Z"], input_params=[x], initial_weights=[0.5])
        >>> layer(torch.tensor([[1.0], [2.0]])).sum().backward()
        >>> layer.weight.grad
        tensor([-2.1624])
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        observables: Any,
        input_params: Iterable[Parameter] = (),
        weight_params: Iterable[Parameter] | None = None,
        *,
        initial_weights: ArrayLike | torch.Tensor | None = None,
        max_parallel_threads: int = 0,
    ) -> None:
        super().__init__()
        for name, value in ("input_params", input_params), ("weight_params", weight_params):
            if isinstance(value, QuantumCircuit):
                raise TypeError(f"{name} must list parameters, got a circuit: pass its .parameters")
        listed = observables if is_several(observables) else [observables]
        self._expectations = Expectations(circuit, listed, max_parallel_threads)
        self._outputs = len(listed)
        known = self._expectations.parameters
        self.input_params = tuple(input_params)
        taken = set(self.input_params)
        others = (parameter for parameter in known if parameter not in taken)
        self.weight_params = tuple(others if weight_params is None else weight_params)
        given = self.input_params + self.weight_params
        if len(given) != len(known) or set(given) != set(known):
            wrong = set(given) ^ set(known) or {one for one in given if given.count(one) > 1}
            raise ValueError(
                "input_params and weight_params must list each of the circuit's parameters once, "
                f"and do not so list {', '.join(sorted(map(str, wrong))[:5])}"
            )
        column_of = {parameter: column for column, parameter in enumerate(known)}
        self._input_columns = [column_of[parameter] for parameter in self.input_params]
        self._weight_columns = [column_of[parameter] for parameter in self.weight_params]
        self._expectations.plan(frozenset(self._weight_columns))

        weight = torch.empty(len(self.weight_params))
        if initial_weights is None:
            weight.uniform_(-math.pi, math.pi)
        else:
            if isinstance(initial_weights, torch.Tensor):
                weight = weight.to(torch.promote_types(weight.dtype, initial_weights.dtype))
                initial_weights = _to_numpy(initial_weights)
            start = checked_values("initial_weights", initial_weights, len(weight))
            if start.ndim != 1:
                raise ValueError(f"initial_weights must be a vector, got shape {start.shape}")
            weight.copy_(torch.from_numpy(start))
        self.weight = torch.nn.Parameter(weight)

    def forward(self, inputs: torch.Tensor | None = None) -> torch.Tensor:
        """Return the expectation values. A layer without input parameters needs no inputs."""
        count = len(self.input_params)
        if inputs is None and count == 0:
            inputs = self.weight.new_empty(0)
        if not isinstance(inputs, torch.Tensor) or inputs.is_complex():
            found = inputs.dtype if isinstance(inputs, torch.Tensor) else type(inputs).__name__
            raise TypeError(f"inputs must be a real tensor, got {found}")
        if inputs.shape[-1:] != (count,):
            hint = "" if count else ". Name the parameters that they set in input_params"
            raise ValueError(
                f"inputs must have shape (..., {count}), got {tuple(inputs.shape)}{hint}"
            )
        batch = inputs.shape[:-1]
        rows = inputs.reshape(math.prod(batch), count)
        values: torch.Tensor = _Expectations.apply(rows, self.weight, self)  # type: ignore[no-untyped-call]
        return values.reshape(*batch, self._outputs)

    def extra_repr(self) -> str:
        """Return the sizes that printing a model shows."""
        sizes = len(self.input_params), len(self.weight_params), self._outputs
        return "inputs={}, weights={}, observables={}".format(*sizes)


def _to_numpy(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().numpy()


class _Expectations(torch.autograd.Function):
    """The layer's function of a matrix of inputs and a vector of weights."""

    @staticmethod
    def forward(
        context: Any, inputs: torch.Tensor, weight: torch.Tensor, layer: ExpectationLayer
    ) -> torch.Tensor:
        table = np.empty((len(inputs), inputs.shape[1] + len(layer.weight_params)))
        table[:, layer._input_columns] = _to_numpy(inputs)
        table[:, layer._weight_columns] = _to_numpy(weight)
        context.table = checked_values("inputs and weights", table, table.shape[1])
        context.layer, context.devices = layer, (inputs.device, weight.device)
        values = torch.from_numpy(layer._expectations.values(context.table))
        return values.to(weight.device, torch.promote_types(inputs.dtype, weight.dtype))

    @staticmethod
    def backward(context: Any, factors: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        if torch.is_grad_enabled():  # A second derivative would silently lack this layer's share.
            raise RuntimeError("ExpectationLayer has first derivatives only, got create_graph=True")
        layer: ExpectationLayer = context.layer
        by_inputs, by_weight, _ = context.needs_input_grad
        columns = frozenset(layer._input_columns * by_inputs + layer._weight_columns * by_weight)
        found = layer._expectations.weighted_gradient(context.table, _to_numpy(factors), columns)
        parts = found[:, layer._input_columns], found[:, layer._weight_columns].sum(axis=0)
        inputs, weight = (
            torch.from_numpy(part).to(device, factors.dtype)
            for part, device in zip(parts, context.devices, strict=True)
        )
        return inputs if by_inputs else None, weight if by_weight else None, None
