"""The ``qstack`` command: arguments and printing only.

``_main`` finds the commands, one to a file. ``_arguments``, ``_printing`` and ``_errors`` hold what
they share. Files are read and written by ``qiskit_qstack.io``.
"""

from qiskit_qstack.cli._main import main

__all__ = ["main"]
