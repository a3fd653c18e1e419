"""Reads a sum of Pauli strings."""
