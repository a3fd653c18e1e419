"""Decoder plugins for stim, sinter and Qiskit, and the experiments that measure them."""

import lazy_loader

from . import _pickles

# __init__.pyi lists the public names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_pickles.register_former_modules()
