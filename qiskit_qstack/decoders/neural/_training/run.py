"""The optimiser's state in a training run, and its checkpoints."""

import math
import os
from typing import Any

import torch

from .._networks.weights import FilePath, Tensors, read_tensors, write_tensors
from .tasks import TrainingTask


class TrainingRun:
    """A network's parameters and their optimiser, part of the way through a task.

    Attributes:
        step: The steps done.
        losses: The result of each validation.
        best: The parameters that had the lowest.
    """

    def __init__(
        self, task: TrainingTask, tensors: Tensors, settings: dict[str, Any], device: torch.device
    ) -> None:
        self._task, self._settings = task, settings
        self._parameters = {
            name: torch.tensor(tensors[name], device=device, requires_grad=True)
            for name in sorted(tensors)
        }
        self._optimiser = task.optimiser(self._parameters)
        self.step = 0
        self.losses: list[float] = []
        self.best = tensors

    def advance(self, learning_rate: float) -> None:
        """Take one step."""
        for group in self._optimiser.param_groups:
            group["lr"] = learning_rate
        self._optimiser.zero_grad()
        self._task.backward(self._parameters, self.step)
        size = torch.nn.utils.clip_grad_norm_(
            self._parameters.values(), self._task.max_gradient_norm
        )
        if not math.isfinite(size):
            raise ValueError(f"training diverged at step {self.step}: lower the learning rate")
        self._optimiser.step()
        self.step += 1

    def _tensors(self) -> Tensors:
        return {name: p.detach().cpu().numpy().copy() for name, p in self._parameters.items()}

    def validate(self) -> None:
        """Score the parameters, and keep them if they are the best."""
        tensors = self._tensors()
        loss = self._task.validate(tensors)
        if not math.isfinite(loss):
            raise ValueError(f"training diverged by step {self.step}: lower the learning rate")
        if loss < min(self.losses, default=math.inf):
            self.best = tensors
        self.losses.append(loss)

    def save(self, checkpoint: FilePath | None) -> None:
        """Write all that resuming needs, if there is a file for it."""
        if checkpoint is None:
            return
        tensors = {}
        for name, tensor in self._tensors().items():
            tensors[f"latest/{name}"], tensors[f"best/{name}"] = tensor, self.best[name]
        for index, state in self._optimiser.state_dict()["state"].items():
            tensors |= {f"{index}/{name}": value.cpu().numpy() for name, value in state.items()}
        details = {"settings": self._settings, "step": self.step, "losses": self.losses}
        write_tensors(checkpoint, "checkpoint", tensors, details)

    def restore(self, checkpoint: FilePath) -> None:
        """Undo ``save``."""
        tensors, details = read_tensors(checkpoint, "checkpoint")
        changed = [
            key for key, value in self._settings.items() if details["settings"][key] != value
        ]
        if changed:
            raise ValueError(
                f"{os.fspath(checkpoint)} is the checkpoint of another run, which differs in: "
                f"{', '.join(changed)}. Repeat that run's settings, or delete the file"
            )
        self.step, self.losses = details["step"], details["losses"]
        self.best, saved = {}, self._optimiser.state_dict()
        for key, tensor in tensors.items():
            owner, name = key.split("/")
            if owner == "best":
                self.best[name] = tensor
            elif owner == "latest":
                self._parameters[name].data.copy_(torch.tensor(tensor))
            else:
                saved["state"].setdefault(int(owner), {})[name] = torch.tensor(tensor)
        self._optimiser.load_state_dict(saved)
