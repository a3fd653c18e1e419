"""The edge network's optimiser: Adam in the eigenbasis of each dense layer's gradients.

This is SOAP (Vyas et al.). The layers are so small that it costs next to nothing, and it reaches a
given loss in far fewer steps than Adam does.
"""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from .._networks.shapes import EDGE_LAYER

# For each step. The shipped weights were trained with these.
_FIRST_MOMENT_DECAY, _SECOND_MOMENT_DECAY = 0.9, 0.99
_BASIS_REFRESH_STEPS = 10


class Soap(torch.optim.Optimizer):
    """Treats a dense layer's bias as one more row of its weights. Tensors are stacks of layers."""

    def __init__(self, parameters: Mapping[str, Tensor]) -> None:
        groups = [
            {"params": [parameters[f"{dense}.weight"], parameters[f"{dense}.bias"]]}
            for dense in EDGE_LAYER
        ]
        super().__init__(groups, {"lr": 0.0})

    def step(self, closure: Any = None) -> Any:
        """Move the parameters against their gradients."""
        for group in self.param_groups:
            weight, bias = group["params"]
            gradient = torch.cat([weight.grad, bias.grad[:, None]], dim=1)
            direction = _direction(self.state[weight], gradient)
            weight.data -= group["lr"] * direction[:, :-1]
            bias.data -= group["lr"] * direction[:, -1]


def _direction(state: dict[str, Tensor], gradient: Tensor) -> Tensor:
    def average(name: str, value: Tensor, decay: float) -> Tensor:
        state[name] = decay * state.get(name, 0) + (1 - decay) * value
        return state[name] / (1 - decay**step)

    step = int(state.get("step", 0)) + 1
    state["step"] = torch.tensor(float(step))
    for side, product in (("left", gradient @ gradient.mT), ("right", gradient.mT @ gradient)):
        covariance = average(side, product, _SECOND_MOMENT_DECAY)
        if step % _BASIS_REFRESH_STEPS == 1:
            basis = torch.linalg.eigh(covariance.cpu().double()).eigenvectors
            state[f"{side}_basis"] = basis.to(gradient).contiguous()
    left, right = state["left_basis"], state["right_basis"]
    mean = left.mT @ average("mean", gradient, _FIRST_MOMENT_DECAY) @ right
    square = average("square", (left.mT @ gradient @ right) ** 2, _SECOND_MOMENT_DECAY)
    return left @ (mean / (square.sqrt() + 1e-8)) @ right.mT
