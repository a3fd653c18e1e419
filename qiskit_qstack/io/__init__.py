"""Reads and writes circuits, devices, Hamiltonians, error models and shots.

These are the readers of the ``qstack`` command. Each takes a path, or the string ``"-"`` for
standard input. Content that cannot be read raises `InputError`, a missing file raises `OSError`,
and anything read with a doubt gives an `InputWarning`.

Text may be UTF-8 or UTF-16, with or without a byte-order mark, with any line endings, and with
comments in any code page. A file is written whole or not at all.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
