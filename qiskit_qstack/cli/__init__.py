"""The ``qstack`` command: arguments, files and printing only."""

from qiskit_qstack.cli._main import main

__all__ = ["main"]
