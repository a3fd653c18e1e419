"""Reads and writes circuits, devices, Hamiltonians, error models and shots."""

from ._devices import find_device

__all__ = ["find_device"]
