"""Torch, the ``neural`` extra, which only training and ``device=`` import."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import torch


def require(module: str) -> ModuleType:
    """Import a module of the extra, or say how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"training the neural decoder, or giving it a device, needs {module}, the neural "
            f"extra: pip install {module}",
            name=error.name,
        ) from error


def check_device(device: object) -> "torch.device":
    """Return the torch device of this name, if tensors can be kept on it."""
    require("torch")
    import torch

    if not isinstance(device, str):
        raise TypeError(f"device must be a name such as 'cpu' or 'cuda:0', got {device!r}")
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        reason = str(error).partition("\n")[0].partition(". ")[0]
        raise ValueError(
            f"device must be one that torch can use, got {device!r}: {reason}"
        ) from None
    return torch.device(device)
