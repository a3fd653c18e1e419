"""Qiskit extensions for routing, simulation, qubitization and surface-code decoding."""

__version__ = "0.1.0"
