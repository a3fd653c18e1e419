"""Reads and writes circuits, devices, Hamiltonians, error models and shots.

These are the readers of the ``qstack`` command. Each takes a path, or the string ``"-"`` for
standard input. Content that cannot be read raises `InputError`, a missing file raises `OSError`,
and anything read with a doubt gives an `InputWarning`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
