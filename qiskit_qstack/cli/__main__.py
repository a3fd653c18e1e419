"""Runs the command as ``python -m qiskit_qstack.cli``."""

from qiskit_qstack.cli import main

if __name__ == "__main__":
    main()
