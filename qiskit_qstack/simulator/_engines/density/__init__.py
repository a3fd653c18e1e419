"""Simulation of the density matrix, which averages over every error and reset in one pass."""
